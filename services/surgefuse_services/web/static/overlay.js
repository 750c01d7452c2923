// What lies over the mesh: the graticule, a scale bar, high-water marks, and the gauges' buttons.

import { fill, html, roundStep, ticks, toggle } from "./dom.js";

const INK = "#17232e", SOFT = "#5a6875", VERMILION = "#c45100";
const METRES_PER_DEGREE = 111_195;

export function placeName(x, y, geographic, digits) {
  const lon = x - 360 * Math.round(x / 360);
  const degrees = (value, ahead, behind) => `${Number(Math.abs(value).toFixed(digits))}°${value < 0 ? behind : ahead}`;
  return geographic ? [degrees(lon, "E", "W"), degrees(y, "N", "S")] : [x, y].map((value) => `${Number(value.toFixed(1))} m`);
}

export function drawOverlay(canvas, camera, marks, ringed) {
  const pen = canvas.getContext("2d");
  pen.resetTransform();
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.scale(canvas.width / camera.width, canvas.height / camera.height);
  pen.font = `10.5px ${getComputedStyle(canvas).fontFamily}`;
  pen.lineWidth = 1;
  drawGraticule(pen, camera);
  drawScaleBar(pen, camera);
  for (const flagged of [false, true]) {
    const corners = flagged ? [[-4, -4], [4, -4], [4, 4], [-4, 4]] : [[0, -4], [4, 0], [0, 4], [-4, 0]];
    pen.beginPath();
    for (const mark of marks.filter((each) => each.flagged === flagged)) {
      const [left, top] = camera.toScreen(mark.lon, mark.lat);
      pen.moveTo(left + corners[3][0], top + corners[3][1]);
      for (const [right, down] of corners) pen.lineTo(left + right, top + down);
    }
    pen.fillStyle = flagged ? VERMILION : "#fff";
    pen.fill();
    pen.stroke();
  }
  if (ringed) {
    pen.beginPath();
    pen.arc(...camera.toScreen(...ringed), 4, 0, 2 * Math.PI);
    for (const [colour, width] of [["#fff", 4], [INK, 1.5]]) Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  }
}

function drawGraticule(pen, camera) {
  const { width, height, geographic } = camera;
  const [[west, north], [east, south]] = [camera.toWorld(0, 0), camera.toWorld(width, height)];
  const [across, up] = camera.pixelsPerUnit;
  Object.assign(pen, { strokeStyle: "#7f8c9930", fillStyle: SOFT, textAlign: "left" });
  const label = (text, left, top) => {
    pen.fillStyle = "#f3f5f7d0";
    pen.fillRect(left - 2, top - 10, pen.measureText(text).width + 4, 13);
    pen.fillStyle = SOFT;
    pen.fillText(text, left, top);
  };
  for (const x of ticks(west, east, roundStep(110 / across))) {
    const left = Math.round((x - west) * across) + 0.5;
    pen.strokeRect(left, -1, 0, height + 2);
    label(placeName(x, 0, geographic, 6)[0], left + 4, height - 5);
  }
  for (const y of ticks(south, north, roundStep(110 / up)).filter((each) => !geographic || Math.abs(each) <= 90)) {
    const top = Math.round((north - y) * up) + 0.5;
    pen.strokeRect(-1, top, width + 2, 0);
    label(placeName(0, y, geographic, 6)[1], 4, top - 4);
  }
}

/** True from north to south everywhere, and from east to west at the middle of the area. */
function drawScaleBar(pen, camera) {
  const perPixel = (camera.geographic ? METRES_PER_DEGREE : 1) / camera.scale;
  const length = roundStep(50 * perPixel), pixels = length / perPixel, text = length < 1000 ? `${length} m` : `${length / 1000} km`;
  const [right, top] = [camera.width - 18, camera.height - 32];
  pen.fillStyle = "#fffffff2";
  pen.fillRect(right - pixels - 6, top - 17, pixels + 12, 24);
  Object.assign(pen, { strokeStyle: INK, fillStyle: INK, textAlign: "right" });
  pen.fillRect(right - pixels, top, pixels, 2);
  pen.fillText(text, right, top - 4);
}

export function fillMarkers(node, gauges, chosen, choose) {
  fill(node, gauges.map((gauge) => {
    const button = toggle(gauge.station, gauge.station === chosen, () => choose(gauge.station), html("span", {}, gauge.station));
    button.className = gauge.flagged ? "marker flagged" : "marker";
    button.ariaLabel = gauge.station;
    return button;
  }));
}

/** A name that would overlap one already placed shows only under the pointer. */
export function placeMarkers(node, gauges, camera, chosen) {
  const named = [];
  const order = [...gauges.keys()].sort((a, b) => (gauges[b].station === chosen) - (gauges[a].station === chosen));
  for (const at of order) {
    const [left, top] = camera.toScreen(gauges[at].lon, gauges[at].lat), button = node.children[at];
    const half = Math.min(3.6 * gauges[at].station.length + 5, 75);
    button.hidden = left < 0 || top < 0 || left > camera.width || top > camera.height;
    if (button.hidden) continue;
    const crowded = named.some((other) => Math.abs(other.top - top) < 24 && Math.abs(other.left - left) < other.half + half);
    if (!crowded) named.push({ left, top, half });
    button.classList.toggle("crowded", crowded);
    button.style.transform = `translate(${left}px, ${top}px)`;
  }
}
