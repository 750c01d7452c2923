"""Reading, imputing, ingesting and exporting at full scale, on a synthetic coast."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from benchmarks.report import peak_memory_gb, print_table, timed
from surgefuse import exports
from surgefuse.formats.adcirc import read_mesh, read_peaks, write_mesh, write_peaks
from surgefuse.imputation import METHODS, NEIGHBOURS, impute
from surgefuse.mesh import Mesh
from surgefuse.synthetic import ToySurge, random_storms, toy_mesh
from surgefuse_services.local import local_client

CHECKED_NODES = 400
RUNS = 10


def best_of_three(work):
    return min((timed(work) for _ in range(3)), key=lambda result: result[1])


def reading(folder, mesh, peaks):
    for name in ("maxele.63", "maxele.63.gz"):
        write_peaks(folder / name, mesh, peaks, peak_seconds=1e4 * np.abs(peaks))
        read, seconds = best_of_three(lambda name=name: read_peaks(folder / name, mesh))
        np.testing.assert_allclose(read, peaks, atol=1e-9)
        _, peer = timed(lambda name=name: np.loadtxt(folder / name, skiprows=2))
        yield f"Read {name}, two sets (s)", seconds, peer, "numpy.loadtxt, with no checks"
    write_mesh(folder / "fort.14", mesh)
    yield "Read fort.14 (s)", timed(lambda: read_mesh(folder / "fort.14"))[1], "", ""


def with_scipy(mesh, peaks):
    dry = np.isnan(peaks)
    distance, nearest = KDTree(mesh.points_km[~dry]).query(mesh.points_km[dry], NEIGHBOURS, workers=-1)
    return (peaks[~dry][nearest] / distance).sum(axis=1) / (1 / distance).sum(axis=1)


def direct_sums(mesh, peaks, nodes):
    wet_km, wet_m = mesh.points_km[~np.isnan(peaks)], peaks[~np.isnan(peaks)]
    weights = (1 / cdist(mesh.points_km[block], wet_km) for block in np.array_split(nodes, 20))
    return np.concatenate([weight @ wet_m / weight.sum(axis=1) for weight in weights])


def imputing(mesh, peaks):
    small = toy_mesh(500)
    for method in METHODS:
        impute(small, ToySurge(small).peaks(random_storms(1)[0]), method)
    # Raised ground keeps the cap from hiding any error.
    uncapped = Mesh(mesh.node, mesh.lon, mesh.lat, np.full(len(mesh), 99.0), mesh.triangles)
    yield "Impute by neighbours, first run on a mesh (s)", timed(lambda: impute(uncapped, peaks))[1], "", ""
    _, seconds = best_of_three(lambda: impute(uncapped, peaks))
    yield "Impute by neighbours (s)", seconds, timed(lambda: with_scipy(mesh, peaks))[1], "scipy KDTree, all cores"

    filled, seconds = best_of_three(lambda: impute(uncapped, peaks, "all_nodes"))
    dry = np.flatnonzero(np.isnan(peaks))
    checked = np.random.default_rng(0).choice(dry, CHECKED_NODES, replace=False)
    exact, peer = timed(lambda: direct_sums(mesh, peaks, checked))
    yield (
        "Impute by all nodes (s)",
        seconds,
        peer * len(dry) / CHECKED_NODES,
        f"direct sums, scaled from {CHECKED_NODES} nodes",
    )
    yield "  its largest error at those nodes (mm)", 1000 * np.abs(filled[checked] - exact).max(), "", ""


def ingesting(folder, mesh):
    rows = [f"run-{number},1,maxele.63,{number}\n" for number in range(RUNS)]
    (folder / "runs.csv").write_text("".join(["run,fidelity,file,number\n", *rows]))
    with local_client(folder / "stack") as client:
        client.studies.create("coast", mesh)
        _, stored = timed(lambda: client.studies.add_run_files("coast", folder / "runs.csv"))
        _, imputed = timed(lambda: client.studies.imputed_run("coast", "run-0"))
    yield f"{RUNS} runs, files to acknowledged (s)", stored, "", ""
    yield "  then all imputed both ways and published (s)", imputed, "", ""


def exporting(folder, mesh, peaks):
    table = pa.table({"node": mesh.node, "level_m": impute(mesh, peaks), "sd_m": np.nan_to_num(peaks) / 10})
    for extension in exports.EXTENSIONS:
        path = folder / f"field{extension}"
        yield f"Export {extension} (s)", timed(lambda path=path: exports.write(path, table, {}, mesh))[1], "", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=500_000)
    mesh = toy_mesh(parser.parse_known_args()[0].nodes)
    peaks = ToySurge(mesh).peaks(random_storms(1)[0])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [*reading(folder, mesh, peaks), *imputing(mesh, peaks), *ingesting(folder, mesh)]
        rows += [*exporting(folder, mesh, peaks), ("Peak memory (GB)", peak_memory_gb(), "", "")]
    title = f"{len(mesh):,} nodes, {np.isnan(peaks).mean():.0%} dry (synthetic)"
    print_table(title, rows, ("Measure", "Ours", "Reference", "Which is"))


if __name__ == "__main__":
    main()
