// The map: keeps the mesh, the overlay and the markers in step with the camera.

import { Camera, followGestures } from "./camera.js";
import { byId } from "./dom.js";
import { drawOverlay, fillMarkers, placeMarkers } from "./overlay.js";
import { Painter } from "./painter.js";

// A mesh that takes longer than this to draw is moved as a picture, and drawn again once the gesture rests.
const FRAME_MS = 12, REST_MS = 250;

export class MapView {
  #camera = new Camera();
  #canvas = byId("mesh");
  #painter = Painter.on(this.#canvas);
  #scene = { mesh: null, painting: null, gauges: [], marks: [], chosen: null };
  #markersKey; #areaKey; #drawn = null; #frame = 0; #rest = 0; #steered = false; #pointer = null; #choose; #point;
  /** The position of the node under the pointer, or null. */
  node = null;

  /** `choose` is told of a click on a gauge, and `point` of a change of `node`. */
  constructor(choose, point) {
    [this.#choose, this.#point] = [choose, point];
    const camera = this.#camera, map = byId("map");
    const moved = (factor) => {
      if (factor) camera.zoom(factor);
      [this.#steered, this.#pointer] = [true, null];
      this.#request();
    };
    followGestures(map, camera, moved, (pixel) => {
      this.#pointer = pixel;
      this.#request();
    });
    byId("zoom-in").addEventListener("click", () => moved(2));
    byId("zoom-out").addEventListener("click", () => moved(0.5));
    byId("zoom-fit").addEventListener("click", () => this.#fit());
    new ResizeObserver(() => this.#resize(map)).observe(map);
    this.#canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    this.#canvas.addEventListener("webglcontextrestored", () => {
      this.#painter = Painter.on(this.#canvas);
      this.#upload(true);
    });
  }

  get canDraw() {
    return Boolean(this.#painter);
  }

  show(scene) {
    const before = this.#scene, { mesh, gauges, chosen } = (this.#scene = scene);
    if (mesh !== before.mesh) this.node = null;
    if (mesh !== before.mesh || scene.painting !== before.painting) this.#upload(mesh !== before.mesh);
    const places = gauges.map((gauge) => [gauge.station, gauge.lon, gauge.lat]);
    const markersKey = JSON.stringify([places, gauges.map((gauge) => gauge.flagged), chosen]);
    const changed = markersKey !== this.#markersKey;
    if (changed) {
      fillMarkers(byId("markers"), gauges, chosen, this.#choose);
      placeMarkers(byId("markers"), gauges, this.#camera, chosen);
    }
    const areaKey = JSON.stringify(mesh ? [mesh.origin, mesh.size] : places);
    if (areaKey !== this.#areaKey && (mesh || !this.#steered || before.mesh)) this.#fit();
    [this.#markersKey, this.#areaKey] = [markersKey, areaKey];
    if (changed || scene.marks.length || before.marks.length) this.#request();
  }

  #upload(meshToo) {
    if (meshToo) this.#painter?.setMesh(this.#scene.mesh);
    this.#painter?.setPainting(this.#scene.painting);
    this.#redraw();
  }

  #fit() {
    this.#camera.fit(this.#scene.mesh ?? areaOf(this.#scene.gauges));
    this.#steered = false;
    this.#redraw();
  }

  #resize(map) {
    if (!map.clientWidth) return;
    Object.assign(this.#camera, { width: map.clientWidth, height: map.clientHeight });
    for (const canvas of [this.#canvas, byId("overlay")]) {
      canvas.width = Math.round(map.clientWidth * devicePixelRatio);
      canvas.height = Math.round(map.clientHeight * devicePixelRatio);
    }
    if (!this.#steered) this.#fit();
    // Resizing clears the canvases, and the next frame would be too late to hide that.
    this.#drawn = null;
    this.#draw();
  }

  #redraw() {
    this.#drawn = null;
    this.#request();
  }

  #request() {
    this.#frame ||= requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    cancelAnimationFrame(this.#frame);
    this.#frame = 0;
    const camera = this.#camera, { mesh, gauges, marks, chosen } = this.#scene;
    this.#drawMesh();
    const node = mesh && this.#pointer ? nodeAt(mesh, ...camera.toWorld(...this.#pointer)) : null;
    if (node !== this.node) this.#point((this.node = node));
    drawOverlay(byId("overlay"), camera, marks, node === null ? null : placeOf(mesh, node));
    placeMarkers(byId("markers"), gauges, camera, chosen);
  }

  #drawMesh() {
    const camera = this.#camera, drawn = this.#drawn, view = [camera.x, camera.y, camera.scale].join();
    if (drawn?.view === view) return;
    clearTimeout(this.#rest);
    if (drawn?.slow) {
      const [left, top] = camera.toScreen(...drawn.corner);
      this.#canvas.style.transform = `translate(${left}px, ${top}px) scale(${camera.scale / drawn.scale})`;
      drawn.view = view;
      this.#rest = setTimeout(() => this.#redraw(), REST_MS);
      return;
    }
    const took = this.#painter?.draw(camera, this.#scene.mesh?.origin ?? [0, 0]);
    this.#canvas.style.transform = "";
    this.#drawn = { view, scale: camera.scale, corner: camera.toWorld(0, 0), slow: took > FRAME_MS };
  }
}

export const placeOf = ({ origin, arrays: { points } }, node) => [origin[0] + points[2 * node], origin[1] + points[2 * node + 1]];

/** The nearest corner of the triangle that holds a place, or null off the mesh. */
function nodeAt({ origin, arrays: { points, triangles } }, east, north) {
  const x = east - origin[0], y = north - origin[1];
  const turn = (a, b) => (points[2 * a] - x) * (points[2 * b + 1] - y) - (points[2 * b] - x) * (points[2 * a + 1] - y);
  for (let at = 0; at < triangles.length; at += 3) {
    const a = triangles[at], b = triangles[at + 1], c = triangles[at + 2], west = points[2 * a] < x;
    if (west === points[2 * b] < x && west === points[2 * c] < x) continue;
    const weights = [turn(b, c), turn(c, a), turn(a, b)], total = weights[0] + weights[1] + weights[2];
    if (total && weights.every((weight) => weight / total >= 0)) {
      const sizes = weights.map(Math.abs);
      return triangles[at + sizes.indexOf(Math.max(...sizes))];
    }
  }
  return null;
}

function areaOf(gauges) {
  const spans = ["lon", "lat"].map((axis) => gauges.map((gauge) => gauge[axis]).sort((a, b) => a - b));
  return {
    origin: spans.map((span) => (span[0] + span.at(-1)) / 2 || 0),
    size: spans.map((span) => 1.1 * (span.at(-1) - span[0]) + 0.5 || 120),
    geographic: true,
  };
}
