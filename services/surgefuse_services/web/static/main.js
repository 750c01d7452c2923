// Follows the services' state, asks for what the viewer has chosen, and hands the answers to the map and the panels.

import { Subscription, ask, token } from "./api.js";
import { byId, fill, options, utc } from "./dom.js";
import { SPANS, allGauges, showGauge, showGauges } from "./gauges.js";
import { SOURCES, layersOf, paint } from "./layers.js";
import { MapView } from "./map.js";
import * as panels from "./panels.js";

const PAUSE_MS = 400, RETRY_MS = 2000;
const PRODUCT_OF = { field: "fields", forecast: "forecasts", "return-levels": "return-levels" };
const COASTWIDE = ["return-levels", "alerts"];

// What the viewer has asked for lives in the address, so that a link shows another viewer the same.
const asked = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
function choose(changes) {
  history.replaceState(null, "", `#${new URLSearchParams({ ...asked(), ...changes })}`);
  update();
}
const chooseGauge = (gauge) => choose({ gauge });

const subscriptions = {};
const want = (question, ...what) => (subscriptions[question] ??= new Subscription(question, update)).want(...what);
const map = new MapView(chooseGauge, update);
let state = null, clockOffset = 0, choice = {}, painted = {};

const ofStudy = (each, study) => each.key === study && !COASTWIDE.includes(each.product);
const newest = (product, name) =>
  state.products.find((each) => each.product === product && (COASTWIDE.includes(product) || ofStudy(each, choice.study)) && (!name || each.name === name));
const versionOf = (product) => product && [product.version, product.settled, product.published_at];

/** What was asked for if it exists; or else what is on show already; or else the first. */
function settle(name, possible) {
  return (choice[name] = [asked()[name], choice[name]].find((value) => possible.includes(value)) ?? possible[0]);
}

function chooseStudy() {
  const active = (study) => state.products.some((each) => ofStudy(each, study) && each.product !== "emulators");
  const studies = state.studies.map((each) => each.study);
  const study = settle("study", [...studies.filter(active), ...studies]);
  const events = state.events.filter((each) => each.study === study).sort((a, b) => Date.parse(b.start) - Date.parse(a.start));
  const event = settle("event", events.map((each) => each.event));
  settle("period", ["100", ...panels.PERIODS]);
  settle("span", Object.keys(SPANS));
  fill(byId("study"), options(studies, study));
  const windows = new Map(events.map((each) => [each.event, `${utc(each.start).slice(0, -4)} to ${utc(each.end)}`]));
  fill(byId("event"), options([...windows.keys()], event, (name) => `${name} · ${windows.get(name)}`));
  [byId("study").value, byId("event").value] = [study, event];
}

/** The chosen layer of the chosen product, and the painting of it once both it and its mesh are here. */
function chooseLayer(study, mesh) {
  const products = Object.fromEntries(Object.keys(SOURCES).map((source) => [source, newest(PRODUCT_OF[source], source === "field" && choice.event)]));
  const possible = Object.keys(SOURCES).filter((source) => choice.study && products[source] && (source !== "return-levels" || study?.geographic));
  const source = (choice.source = possible.includes(asked().source) ? asked().source : possible[0]);
  const queries = { field: { event: choice.event }, forecast: {}, "return-levels": { period: choice.period } };
  const answers = Object.fromEntries(Object.keys(SOURCES).map((each) =>
    [each, want(each, each === source && study ? { study: choice.study, mesh: study.mesh_digest, ...queries[each] } : null, versionOf(products[each]))]));
  const layers = Object.fromEntries(possible.map((each) => [each, layersOf(each, answers[each].value)]));
  const listed = layers[source] ?? [], layer = listed.find((each) => each.id === asked().layer) ?? listed[0];
  choice.layer = layer?.id;
  panels.showLayers(layers, choice, choose);

  const { value, error } = answers[source] ?? {}, colours = want("colours", {}).value;
  const answer = mesh && colours && value?.arrays[layer.column].length === mesh.arrays.ground_m.length ? value : null;
  if (answer !== painted.answer || choice.layer !== painted.layer) {
    painted = { answer, layer: choice.layer, painting: answer && { ...paint(layer, answer, mesh), colours: colours.arrays[layer.scale] } };
    panels.showLegend(layer, answer, painted.painting);
  }
  return { listed, layer, answer, error, painting: painted.painting };
}

function chooseGauges(observations) {
  const fitted = versionOf(newest("return-levels")), alerted = versionOf(newest("alerts"));
  const sites = want("sites", fitted ? {} : null, fitted).value?.sites ?? [];
  const gauges = allGauges(state.stations, sites, observations, want("alerts", alerted ? {} : null, alerted).value?.alerts ?? []);
  const highestFirst = gauges.toSorted((a, b) => (b.last_level_m ?? -1e9) - (a.last_level_m ?? -1e9));
  const station = settle("gauge", highestFirst.map((each) => each.station));
  const gauge = gauges.find((each) => each.station === station);
  const span = SPANS[choice.span];
  const start = span && gauge?.last_time ? { start: new Date(Date.parse(gauge.last_time) - span).toISOString() } : {};
  const series = want("series", gauge?.readings ? { station, span: choice.span } : null, [gauge, span && state.now], start);
  const curve = want("curve", gauge && fitted ? { station } : null, fitted);
  showGauges(gauges, station, chooseGauge);
  showGauge(gauge, { series, curve, fitted, span: choice.span, chooseSpan: (name) => choose({ span: name }) });
  return gauges;
}

function update() {
  if (!state) return;
  chooseStudy();
  const now = Date.now() + clockOffset, named = choice.study ? { study: choice.study } : null;
  const described = want("study", named, state.now), study = described.value?.summary;
  const meshed = want("mesh", study ? { ...named, mesh: study.mesh_digest } : null), mesh = meshed.value;
  const { listed, layer, answer, error, painting } = chooseLayer(study, mesh);
  const observations = answer?.observations ?? [], gauges = chooseGauges(observations);
  const placed = study?.geographic === false ? [] : gauges.filter((gauge) => gauge.lon !== null);
  map.show({ mesh, painting, gauges: placed, marks: observations.filter((each) => each.source === "mark"), chosen: choice.gauge });

  const message = (described.error ?? meshed.error ?? error)?.message ??
    (!named ? "There is no study yet, so no mesh to draw."
      : !map.canDraw ? "This browser has no WebGL 2, so the mesh cannot be drawn."
        : !mesh || (layer && !answer) ? "Loading…"
          : !layer && "This study has no fused field, forecast or return levels yet.");
  const designed = versionOf(newest("designs")), design = want("design", designed ? named : null, designed);
  panels.showCaption(choice, layer, answer, message, now);
  panels.showReadout(mesh, map.node, listed, answer);
  panels.showProducts(state.products.filter((each) => each === newest(each.product, each.product === "fields" && choice.event)), now);
  panels.showStorms(design);
  panels.showNotes([...state.problems, ...(answer?.summary.warnings ?? []), ...(design.value?.summary.warnings ?? [])]);
}

function showLink(text, lost) {
  byId("link").textContent = text;
  document.body.classList.toggle("lost", lost);
}

/** Resolves once the viewer has given a token. Nothing stays on show meanwhile. */
async function signIn() {
  const [main, form] = [document.querySelector("main"), byId("sign-in")];
  [main.hidden, form.hidden, state] = [true, false, null];
  showLink("Waiting for a token", false);
  byId("refusal").textContent = token.get() ? "That token was refused." : "It is kept until this tab closes.";
  byId("token").focus();
  await new Promise((resolve) => (form.onsubmit = (event) => resolve(event.preventDefault())));
  token.set(byId("token").value.trim());
  form.reset();
  [main.hidden, form.hidden] = [false, true];
}

async function follow() {
  for (let seen = ""; ; ) {
    const news = await ask("state", { seen }).catch((error) => error);
    seen = news.digest ?? "";
    if (news.status === 401) {
      await signIn();
      continue;
    }
    if (seen) {
      // A list whose service is down stays as it was, and a note says so.
      for (const list of ["studies", "events", "stations"]) news[list] ??= state?.[list] ?? [];
      [state, clockOffset] = [news, Date.parse(news.now) - Date.now()];
      showLink(news.lag ? `Live · ${news.lag} messages to absorb` : "Live", false);
      queueMicrotask(update);
    } else {
      showLink(state ? `No connection since ${utc(state.now)}` : "No connection", true);
      if (!state) panels.showNotes([news.message]);
    }
    await new Promise((resolve) => setTimeout(resolve, seen ? PAUSE_MS : RETRY_MS));
  }
}

for (const name of ["study", "event"]) byId(name).addEventListener("change", (event) => choose({ [name]: event.target.value }));
byId("gauge-filter").addEventListener("input", update);
addEventListener("hashchange", update);
setInterval(update, 1000);
follow();
