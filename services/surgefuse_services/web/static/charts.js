// A gauge's two charts, as SVG.

import { roundStep, svg, ticks } from "./dom.js";

const WIDTH = 340, HEIGHT = 168, LEFT = 30, RIGHT = 20, TOP = 8, BOTTOM = 20;
const HOUR = 3_600_000, DAY = 24 * HOUR;
const GAP_IN_STEPS = 6;

/** `marks` are [class, runs of [x, y]]. The y range holds `levels`; a band beyond it is cut off. */
function chart(label, [first, last], xTicks, levels, marks) {
  const [lowest, highest] = [Math.min(...levels), Math.max(...levels)];
  const step = roundStep(Math.max(highest - lowest, 0.1) / 5);
  const low = lowest - step / 4, high = highest + step / 4;
  const across = (x) => (LEFT + ((WIDTH - LEFT - RIGHT) * (x - first)) / (last - first)).toFixed(1);
  const up = (y) => (HEIGHT - BOTTOM - ((HEIGHT - TOP - BOTTOM) * (y - low)) / (high - low)).toFixed(1);
  const path = (runs) => runs.map((run) => `M${run.map(([x, y]) => `${across(x)} ${up(y)}`).join("L")}h0`).join("");
  const box = { x: LEFT - 3, y: TOP, width: WIDTH - LEFT - RIGHT + 6, height: HEIGHT - TOP - BOTTOM };
  return svg("svg", { class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label },
    ticks(low, high, step).map((y) => [
      svg("path", { class: "grid", d: path([[[first, y], [last, y]]]) }),
      svg("text", { x: LEFT - 6, y: up(y), dy: 3.5, "text-anchor": "end" }, `${y}`),
    ]),
    xTicks.map(([x, text]) => [
      svg("path", { class: "grid", d: path([[[x, low], [x, high]]]) }),
      svg("text", { x: across(x), y: HEIGHT - 6, "text-anchor": "middle" }, text),
    ]),
    svg("svg", { ...box, viewBox: Object.values(box).join(" ") }, marks.map(([kind, runs]) => svg("path", { class: kind, d: path(runs) }))));
}

function timeTicks(first, last) {
  const words = (time, format) => new Date(time).toLocaleString("en-GB", { timeZone: "UTC", ...format });
  const rough = (last - first) / 5;
  if (rough > 150 * DAY) {
    const years = ticks(...[first, last].map((time) => 1970 + time / (365.2425 * DAY)), Math.ceil(roundStep(rough / (365 * DAY))));
    return years.map((year) => [Date.UTC(year, 0), `${year}`]);
  }
  const step = HOUR * ([1, 2, 3, 6, 12].find((hours) => hours * HOUR >= rough) ?? 24 * Math.ceil(rough / DAY));
  const [day, clock] = [{ day: "numeric", month: "short" }, { hour: "2-digit", minute: "2-digit" }];
  return ticks(first, last, step).map((time) => [time, words(time, time % DAY ? clock : day)]);
}

export const isSuspect = (reading, { doubted, spike, flat }) => reading.flags & (doubted | spike | flat);

/** The line breaks where readings are missing. */
export function seriesChart({ readings, summary }) {
  const points = readings.map((reading) => [Date.parse(reading.time), reading.level_m]);
  const steps = points.slice(1).map(([time], at) => time - points[at][0]);
  const longest = GAP_IN_STEPS * steps.toSorted((a, b) => a - b)[steps.length >> 1];
  const runs = [];
  points.forEach((point, at) => (at && steps[at - 1] <= longest ? runs.at(-1).push(point) : runs.push([point])));
  const last = points.at(-1)[0], first = Math.min(points[0][0], last - HOUR);
  const suspect = points.filter((_, at) => isSuspect(readings[at], summary.flags)).map((point) => [point]);
  return chart("Water level", [first, last], timeTicks(first, last), points.map(([, level]) => level), [
    ["line level", runs],
    ["dots suspect", suspect],
  ]);
}

export function curveChart({ curve, maxima }) {
  const points = (rows, column) => rows.filter((row) => row[column] !== null).map((row) => [Math.log10(row.period), row[column]]);
  const [fused, own] = ["fused", "site"].map((basis) => curve.filter((row) => row.basis === basis));
  const banded = fused.length ? fused : own, observed = points(maxima, "adjusted_m");
  const band = [...points(banded, "lower_m"), ...points(banded, "upper_m").reverse()];
  const middles = [...points(curve, "level_m"), ...observed].map(([, level]) => level);
  // A heavy tail's band would otherwise flatten everything else.
  const ceiling = 1.6 * Math.max(...middles) - 0.6 * Math.min(...middles);
  const levels = [...middles, ...band.map(([, level]) => Math.min(Math.max(level, Math.min(...middles)), ceiling))];
  const periods = [1, 2, 5, 10, 25, 50, 100, 200, 500].map((years) => [Math.log10(years), `${years}`]);
  const line = (rows) => (rows.length ? [points(rows, "level_m")] : []);
  return chart("Return levels", [0, Math.log10(500)], periods, levels, [
    [fused.length ? "band fused" : "band own", band.length ? [band] : []],
    ["line own", line(own)],
    ["line fused", line(fused)],
    ["dots", observed.map((point) => [point])],
  ]);
}
