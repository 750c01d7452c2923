// What can be drawn on the mesh, and how a product's columns become colours.

import { datumName, metres, percent, roundStep } from "./dom.js";

// `column` is drawn, less `minus` if given. It is dry where the column `wetBy` is at or below the ground.
const level = (column, label) => ({ id: column, label, column, wetBy: column, scale: "level", aboveDatum: true });
const chance = (column, label) => ({ id: column, label, column, scale: "probability", blank: "under 0.5%" });
const error = (column, label) => ({ id: column, label, column, wetBy: "level_m", scale: "error" });
const depth = (column, label) => ({ ...level(column, label), id: "depth", minus: "ground_m", aboveDatum: false, onLand: true });

const FIELD = [
  level("level_m", "Peak level"),
  error("sd_m", "Standard deviation"),
  depth("level_m", "Depth over land"),
  { id: "correction", label: "Fused minus model", column: "level_m", minus: "model_m", wetBy: "level_m", scale: "difference" },
  chance("wet_probability", "Chance of being wet"),
];
const RETURN_LEVELS = [{ ...level("level_m", "Level"), narrow: true }, error("se_m", "Standard error")]
  .map((layer) => ({ ...layer, blank: "ground is higher" }));

const number = (text) => text.replace("p", ".").replace("minus", "−");
const FORECAST = [
  [/^median_m$/, (column) => level(column, "Median level")],
  [/^exceedance_(.+)pct_m$/, (column, share) => level(column, `${number(share)}% exceedance level`)],
  [/^wet_probability$/, (column) => chance(column, "Chance of being wet")],
  [/^(level|depth)_over_(.+)m_probability$/, (column, what, height) => chance(column, `Chance of ${what} over ${number(height)} m`)],
];

export const SOURCES = { field: "Fused field", forecast: "Forecast", "return-levels": "Return levels" };

/** A forecast's layers depend on its settings, so all but the median wait for its columns. */
export function layersOf(source, answer) {
  if (source !== "forecast") return source === "field" ? FIELD : RETURN_LEVELS;
  return Object.keys(answer?.arrays ?? { median_m: null }).flatMap((column) =>
    FORECAST.filter(([pattern]) => pattern.test(column)).map(([pattern, layer]) => layer(...column.match(pattern))));
}

export const labelWithUnits = ({ label, scale, aboveDatum }, datum) =>
  scale === "probability" ? label : `${label} (${aboveDatum ? `m above ${datumName(datum)}` : "m"})`;

/** Functions of a node's position: the layer's value there, and how far the water is above the ground. */
function readers(layer, answer, mesh) {
  const columns = { ...answer.arrays, ground_m: mesh.arrays.ground_m };
  const [values, minus, ground] = [columns[layer.column], columns[layer.minus], columns.ground_m];
  // Levels above one datum say nothing about ground above another.
  const wetBy = answer.summary.mesh_datum ? null : columns[layer.wetBy];
  return {
    value: minus ? (node) => values[node] - minus[node] : (node) => values[node],
    clearance: wetBy ? (node) => wetBy[node] - ground[node] : layer.scale === "probability" ? (node) => values[node] - 0.005 : () => 1,
  };
}

export function describe(layer, answer, mesh, node) {
  const { value, clearance } = readers(layer, answer, mesh);
  if (layer.scale === "probability") return percent(value(node));
  return clearance(node) <= 0 ? (layer.blank ?? "dry") : layer.onLand && mesh.arrays.ground_m[node] < 0 ? "–" : metres(value(node));
}

/** Three numbers a node for the shader (value, clearance, doubt), and round limits that hold every wet value. */
export function paint(layer, answer, mesh) {
  const { value, clearance } = readers(layer, answer, mesh);
  const ground = mesh.arrays.ground_m, far = answer.arrays.far;
  const nodes = new Float32Array(3 * ground.length);
  let low = Infinity, high = -Infinity;
  for (let node = 0; node < ground.length; node++) {
    const here = value(node), above = clearance(node), known = Number.isFinite(here + above);
    nodes[3 * node] = known ? here : 0;
    nodes[3 * node + 1] = known ? above : -1;
    nodes[3 * node + 2] = !known || far?.[node] ? 1 : 0;
    if (known && above > 0 && !(layer.onLand && ground[node] < 0)) [low, high] = [Math.min(low, here), Math.max(high, here)];
  }
  return { nodes, scale: layer.scale, onLand: Boolean(layer.onLand), ...limits(layer, low, high) };
}

function limits(layer, lowest, highest) {
  if (layer.scale === "probability" || lowest > highest) return { low: 0, high: 1, step: 0.2 };
  const reach = Math.max(-lowest, highest, 0.005);
  const [low, high] = layer.scale === "difference" ? [-reach, reach] : [layer.narrow ? lowest : Math.min(lowest, 0), highest];
  const step = roundStep(Math.max(high - low, 0.01) / 7);
  const half = step / 2, first = Math.floor(low / half);
  return { low: first * half, high: Math.max(Math.ceil(high / half), first + 2) * half, step };
}
