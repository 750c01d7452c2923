// The words around the map: layers, products, the caption and legend, the node's values, and the next storms.

import { age, byId, climate, datumName, fill, html, metres, options, percent, table, tag, ticks, toggle } from "./dom.js";
import { SOURCES, describe, labelWithUnits } from "./layers.js";
import { placeOf } from "./map.js";
import { placeName } from "./overlay.js";

export const PERIODS = ["2", "10", "25", "50", "100", "500"];
const PRODUCTS = {
  fields: "Fused field", forecasts: "Forecast", "return-levels": "Return levels",
  emulators: "Emulator", designs: "Next storms", alerts: "Alerts",
};

const stage = (lineage) => tag(lineage.settled ? "settled" : "provisional", !lineage.settled);

export function showLayers(layers, choice, choose) {
  const period = html("select", { "data-key": "period", "aria-label": "Return period", change: (event) => choose({ period: event.target.value }) },
    options(PERIODS, choice.period, (years) => `${years}-year`));
  fill(byId("layers"), Object.entries(layers).map(([source, listed]) => [
    html("h2", {}, SOURCES[source], source === "return-levels" && period),
    listed.map(({ id, label }) =>
      toggle(`${source}/${id}`, source === choice.source && id === choice.layer, () => choose({ source, layer: id }), label)),
  ]));
}

export function showProducts(products, now) {
  const rows = Object.entries(PRODUCTS).flatMap(([product, label]) =>
    products.filter((each) => each.product === product).map((each) => html("li", { "data-product": product, title: each.model },
      html("b", {}, label, each.problem ? tag("not made", true) : stage(each)),
      html("small", {}, [`version ${each.version}`, age(each.published_at, now), each.datum && `${each.units} above ${datumName(each.datum)}`].filter(Boolean).join(" · ")),
      each.problem && html("small", { class: "problem" }, each.problem))));
  fill(byId("products"), rows.length ? rows : html("li", {}, html("small", {}, "None yet.")));
}

function basis({ source }, summary) {
  if (source === "forecast") {
    const chance = summary.advisory ? `; ${percent(summary.probability)} chance that the storm crosses the gate` : "";
    return `From ${summary.draws} draws and ${summary.runs} runs${chance}`;
  }
  if (source === "field") {
    const tide = summary.includes_tide ? "" : "; without the tide";
    return `${summary.peaks} observed peaks and ${summary.lower_bounds} lower bounds${tide}`;
  }
  const sites = Object.entries(summary.site_counts).map(([name, count]) => `${count} ${name}`).join(" and ");
  return `For ${climate(summary)}, from ${sites} sites`;
}

/** The version here is that of the colours on the map, which for a moment may trail the list of products. */
export function showCaption(choice, layer, answer, message, now) {
  const source = choice.source === "return-levels" ? `${choice.period}-year return period` : SOURCES[choice.source];
  fill(byId("caption"),
    layer && html("h3", {}, `${source}: ${layer.label.toLowerCase()}`),
    answer && html("p", {}, `Version ${answer.lineage.version} · ${age(answer.lineage.published_at, now)} `, stage(answer.lineage)),
    answer && html("small", {}, basis(choice, answer.summary)),
    message && html("p", {}, message));
}

export function showLegend(layer, answer, painting) {
  if (!painting) return fill(byId("legend"));
  const { low, high, step, colours } = painting, chance = layer.scale === "probability";
  const bar = html("canvas", { width: 256, height: 1, "data-scale": layer.scale });
  bar.getContext("2d").putImageData(new ImageData(new Uint8ClampedArray(colours), 256), 0, 0);
  const labels = ticks(low, high, step).map((value) => {
    const label = html("span", {}, chance ? percent(value) : `${value}`);
    label.style.left = `${(100 * (value - low)) / (high - low)}%`;
    return label;
  });
  const observed = answer.observations ?? [];
  fill(byId("legend"),
    html("b", {}, labelWithUnits(layer, answer.lineage.datum)), bar, html("div", { class: "ticks" }, labels),
    html("div", { class: "key" },
      !answer.summary.mesh_datum && html("span", { class: chance ? "swatch bare" : "swatch" }, layer.blank ?? "dry"),
      html("span", {}, "— shore"), html("span", {}, "○ gauge"),
      observed.some((each) => each.source === "mark") && html("span", {}, "◇ mark"),
      observed.some((each) => each.flagged) && html("span", { class: "problem" }, "■ flagged"),
      answer.arrays.far?.includes(1) && html("span", { class: "swatch far" }, "far from all data")));
}

export function showReadout(mesh, node, layers, answer) {
  if (node === null) return fill(byId("readout"));
  const values = answer ? layers.map((layer) => [layer.label, describe(layer, answer, mesh, node)]) : [];
  fill(byId("readout"),
    html("b", {}, `Node ${mesh.arrays.node[node]}`),
    html("small", {}, placeName(...placeOf(mesh, node), mesh.geographic, 4).join(", ")),
    table([], [...values, ["Ground", metres(mesh.arrays.ground_m[node])]]));
}

export function showStorms({ value: design, error }) {
  if (!design) return fill(byId("storms"), error && [html("h2", {}, "Storms to run next"), html("small", {}, error.message)]);
  const columns = Object.keys(design.runs[0] ?? {}).filter((name) => name !== "file");
  const cell = (value) => (typeof value === "number" ? `${Number(value.toPrecision(Math.abs(value) < 1000 ? 5 : 8))}` : value);
  const left = design.gains.map((gain) => percent(gain.share_left));
  fill(byId("storms"),
    html("h2", {}, "Storms to run next", html("span", {}, `version ${design.lineage.version} · ${design.summary.criterion}`)),
    table([...columns, ...(left.length ? ["squared error left"] : [])],
      design.runs.map((run, at) => [...columns.map((name) => cell(run[name])), ...left.slice(at, at + 1)])));
}

export function showNotes(notes) {
  fill(byId("notes"), [...new Set(notes)].map((note) => html("li", {}, note)));
}
