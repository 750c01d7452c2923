"""The live map at 500,000 nodes, in headless Chromium with WebGL in software."""

import sys
import tempfile
import time

import numpy as np
import pyarrow as pa

from benchmarks.report import print_table, timed
from surgefuse.client import Client
from surgefuse.synthetic import ToySurge
from surgefuse_services.demo.feed import EVENT, STUDY, Feed
from surgefuse_services.demo.world import FORECAST, STORM_HOURS, World
from tests.support.browser import WINDOW, chromium
from tests.support.processes import Server

# One step of a drag in each frame, as a hand gives them. Returns the milliseconds between frames.
DRAG = """async () => {
  const map = document.getElementById("map"), times = [];
  for (let step = 0; step < 120; step++) {
    const place = { clientX: 700 + 150 * Math.sin(step / 10), clientY: 400, pointerId: 1 };
    map.dispatchEvent(new PointerEvent("pointermove", place));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, at) => time - times[at]);
}"""
# The page's own modules, timed piece by piece; and the same field as JSON, for comparison.
PIECES = """async (query) => {
  const [{ ask }, { Painter }, { Camera }, { layersOf, paint }] =
    await Promise.all(["api", "painter", "camera", "layers"].map((name) => import(`./${name}.js`)));
  const took = async (work) => { const start = performance.now(); return [await work(), performance.now() - start]; };
  const [mesh, meshMs] = await took(() => ask("mesh", query));
  const [field, fieldMs] = await took(() => ask("field", query));
  const [painting, paintMs] = await took(() => paint(layersOf("field")[0], field, mesh));
  const { width, height } = document.getElementById("mesh");
  const painter = Painter.on(Object.assign(document.createElement("canvas"), { width, height }));
  const camera = Object.assign(new Camera(), { width, height });
  camera.fit(mesh);
  painter.setMesh(mesh);
  painter.setPainting({ ...painting, colours: (await ask("colours")).arrays.level });
  const drawMs = Math.min(...[0, 1, 2].map(() => painter.draw(camera, mesh.origin)));
  const text = JSON.stringify(Object.values(field.arrays).map((array) => Array.from(array, (x) => +x.toPrecision(7))));
  const megabytes = (answer) => Object.values(answer.arrays)[0].buffer.byteLength / 1e6;
  const sizes = { meshMb: megabytes(mesh), fieldMb: megabytes(field), jsonMb: text.length / 1e6 };
  return { meshMs, fieldMs, paintMs, drawMs, ...sizes };
}"""


def load(feed):
    world, run = feed.world, pa.table({"run": ["middle"], "fidelity": [1], "wind": [1.0]})
    feed.client.studies.create(STUDY, world.mesh, datum="MSL")
    feed.client.studies.add_runs(STUDY, run, [ToySurge(world.mesh).peaks(FORECAST)])
    feed.readings(0, STORM_HOURS)
    feed.client.fields.create_event(STUDY, EVENT, world.start, world.end, run="middle")
    feed.client.fields.field(STUDY, EVENT)


def wait_for_picture(page, text):
    page.locator("#caption").get_by_text(text).wait_for()
    page.evaluate("new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))")


def main(nodes=500_000):
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, Client(server.address) as client:
        feed = Feed(World(nodes=nodes), client)
        load(feed)
        with chromium() as browser:
            page = browser.new_page(viewport=WINDOW)
            page.set_default_timeout(120_000)
            url = f"http://127.0.0.1:{server.settings['web_port']}/"
            _, opening_s = timed(lambda: (page.goto(url), wait_for_picture(page, "Version")))
            page.wait_for_timeout(2000)
            page.mouse.move(700, 400)
            page.mouse.down()
            frames_ms = page.evaluate(DRAG)
            moved = page.locator("#mesh").evaluate("mesh => mesh.style.transform")
            page.mouse.up()
            feed.marks()
            lineage = client.fields.field(STUDY, EVENT).lineage
            wait_for_picture(page, f"Version {lineage.version} ")
            update_s = time.time() - lineage.published_at.timestamp()
            took = page.evaluate(PIECES, {"study": STUDY, "event": EVENT})
    rows = [
        ("From opening the page to the field on show, s", opening_s, ""),
        ("From a new version's publication to its picture, s", update_s, ""),
        (
            f"Frame while dragging{', as a picture' * bool(moved)}: median, ms",
            np.median(frames_ms),
            f"{took['drawMs']:.0f} if redrawn",
        ),
        ("  95th percentile, ms", np.percentile(frames_ms, 95), ""),
        ("Mesh, MB", took["meshMb"], ""),
        ("  fetched in, ms", took["meshMs"], ""),
        ("A version of the field, MB", took["fieldMb"], f"{took['jsonMb']:.1f} as JSON"),
        ("  fetched in, ms", took["fieldMs"], ""),
        ("  made ready to draw in, ms", took["paintMs"], ""),
    ]
    print_table(f"Live map, {nodes:,} nodes", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
