// The list of gauges, and the one that is open.

import { curveChart, isSuspect, seriesChart } from "./charts.js";
import { byId, climate, datumName, fill, html, metres, table, tag, toggle, utc } from "./dom.js";

const DAY = 86_400_000, MOST_LISTED = 200;
export const SPANS = { "2 days": 2 * DAY, "30 days": 30 * DAY, All: null };

/** Stations with readings, then gauges known only by their annual maxima. */
export function allGauges(stations, sites, observations, alerts) {
  const gauges = new Map(sites.map((site) => [site.site, { ...site, station: site.site }]));
  for (const station of stations) gauges.set(station.station, { ...station });
  for (const { name, source, flagged } of observations) {
    if (source === "gauge" && gauges.has(name)) gauges.get(name).flagged = flagged;
  }
  for (const alert of alerts) {
    const gauge = gauges.get(alert.site);
    if (gauge && Date.parse(gauge.last_time) - Date.parse(alert.time) <= SPANS["2 days"]) gauge.alert = true;
  }
  return [...gauges.values()].sort((a, b) => !a.readings - !b.readings || (a.station < b.station ? -1 : 1));
}

const tags = (gauge, alert) =>
  [gauge.alert && alert, gauge.flagged && "flagged", gauge.feed === "stale" && "stale"]
    .filter(Boolean).map((text) => [" ", tag(text, true)]);

export function showGauges(gauges, chosen, choose) {
  const wanted = byId("gauge-filter").value.trim().toLowerCase();
  const found = gauges.filter((gauge) => `${gauge.station} ${gauge.name ?? ""}`.toLowerCase().includes(wanted));
  const rows = found.slice(0, MOST_LISTED).map((gauge) => [
    [toggle(gauge.station, gauge.station === chosen, () => choose(gauge.station), gauge.name || gauge.station), tags(gauge, ">10 yr")],
    gauge.readings ? `${metres(gauge.last_level_m)} ${gauge.datum}` : "–",
    gauge.last_time ? utc(gauge.last_time).slice(0, -4) : "maxima only",
  ]);
  fill(byId("gauges"),
    rows.length ? table(["Station", "Latest", "UTC"], rows) : html("small", {}, "No gauges."),
    found.length > MOST_LISTED && html("small", {}, `and ${found.length - MOST_LISTED} more; type a name to find one`));
}

const key = (...entries) => html("small", { class: "key" }, entries.filter(Boolean).map(([kind, text]) => html("span", { class: kind }, text)));
const waiting = ({ error }, otherwise) => html("small", {}, error?.message ?? otherwise);

// Drawing a chart again each second, only to find it unchanged, would be wasteful.
const drawn = new WeakMap();
const once = (answer, draw) => (drawn.get(answer) ?? drawn.set(answer, draw(answer)).get(answer)).cloneNode(true);

function seriesPart(gauge, series) {
  const answer = series.value;
  if (!answer?.readings.length) return waiting(series, gauge.readings && !answer ? "Loading…" : "No readings.");
  const { datum, flags } = answer.summary;
  const suspect = answer.readings.some((reading) => isSuspect(reading, flags));
  const highest = Math.max(...answer.readings.map((reading) => reading.level_m));
  return [once(answer, seriesChart), key(["", `m above ${datumName(datum)}, UTC`], ["", `highest ${metres(highest)}`], suspect && ["suspect", "• suspect"])];
}

function curvePart(curve, fitted) {
  const answer = curve.value;
  if (!answer) return waiting(curve, fitted ? "Loading…" : "No return levels yet.");
  const has = (basis) => answer.curve.some((row) => row.basis === basis);
  const { datum, warnings } = answer.summary;
  const hundred = answer.curve.find((row) => row.period === 100);
  return [
    once(answer, curveChart),
    key(has("fused") && ["fused", "— fused"], has("site") && ["own", "- - this gauge alone"], ["", "• annual maxima"]),
    html("small", {}, `m above ${datumName(datum)} in ${climate(answer.summary)}, by period in years`),
    html("p", {}, "100-year level ", html("b", {}, metres(hundred.level_m)), ` (95%: ${metres(hundred.lower_m)} to ${metres(hundred.upper_m)})`),
    warnings.map((warning) => html("small", { class: "problem" }, warning)),
  ];
}

export function showGauge(gauge, { series, curve, fitted, span, chooseSpan }) {
  if (!gauge) return fill(byId("gauge"));
  const spans = Object.keys(SPANS).map((name) => toggle(name, name === span, () => chooseSpan(name), name));
  fill(byId("gauge"),
    html("h3", {}, gauge.station, gauge.name && ` ${gauge.name}`, tags(gauge, "passed its 10-year level")),
    gauge.last_time && html("small", {}, `${metres(gauge.last_level_m)} at ${utc(gauge.last_time)}`),
    html("h2", {}, "Water level", html("span", {}, spans)), seriesPart(gauge, series),
    html("h2", {}, "Return levels"), curvePart(curve, fitted));
}
