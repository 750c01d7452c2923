"""The commands as the manual promises them, with no further flag, on a real ADCIRC ensemble."""

import gzip
import json

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv

from surgefuse.formats.adcirc import read_mesh, read_peaks

NODES = 2554


def columns(path):
    table = csv.read_csv(path)
    return {name: table[name].to_numpy() for name in table.column_names}


def test_from_files_to_predictions_forecast_design_and_field(surgefuse, reference_data, tmp_path):
    pamlico, out = reference_data / "pamlico", tmp_path / "out.csv"
    mesh = read_mesh(pamlico / "fort.14")
    truth = read_peaks(pamlico / "test" / "test-000.maxele.63.gz", mesh)
    sound = np.isfinite(truth) & (mesh.ground_m < -0.5)

    def error(levels):
        return np.sqrt(np.mean((levels[sound] - truth[sound]) ** 2))

    surgefuse("study", "create", "pamlico", "--mesh", pamlico / "fort.14")
    surgefuse("runs", "add", "pamlico", pamlico / "runs.csv")

    surgefuse("predict", "pamlico", pamlico / "test_storms.csv", "--out", out)
    predicted = columns(out)
    assert list(predicted)[:7] == ["run", "node", "level_m", "sd_m", "lower_m", "upper_m", "wet_probability"]
    assert len(predicted["run"]) == 30 * NODES
    assert error(predicted["level_m"][predicted["run"] == "test-000"]) < 0.15

    storms = columns(pamlico / "test_storms.csv")
    noise = np.random.default_rng(0).normal
    draws = tmp_path / "draws.csv"
    inputs = {name: noise(values[0], 0.1 * np.ptp(values), 200) for name, values in storms.items() if name != "run"}
    csv.write_csv(pa.table(inputs), draws)
    surgefuse("forecast", "pamlico", "--draws", draws, "--out", out)
    assert error(columns(out)["median_m"]) < 0.2

    surgefuse("design", "pamlico", "--draws", draws, "--count", 4, "--out", out)
    design = columns(out)
    assert {"run", "fidelity", "file", *inputs} <= design.keys()
    assert len(set(design["run"])) == 4

    window = "--start", "2024-09-01T00:00Z", "--end", "2024-09-02T16:00Z"
    marked, marks = np.flatnonzero(sound)[::40], tmp_path / "marks.csv"
    csv.write_csv(pa.table({"lon": mesh.lon[marked], "lat": mesh.lat[marked], "level_m": truth[marked]}), marks)
    for event, source in {"ahead": ("--draws", draws), "behind": ("--run", "low-000")}.items():
        surgefuse("event", "create", "pamlico", event, *source, *window)
        surgefuse("marks", "add", "pamlico", event, marks)
        surgefuse("field", "pamlico", event, "--out", out)
        field = columns(out)
        assert {"node", "lon", "lat", "level_m", "sd_m", "model_m"} <= field.keys()
        assert error(field["level_m"]) < error(field["model_m"])


def test_a_bad_file_among_good_ones_gets_one_line_and_nothing_is_stored(surgefuse, reference_data, tmp_path):
    pamlico = reference_data / "pamlico"
    surgefuse("study", "create", "pamlico", "--mesh", pamlico / "fort.14")
    whole = gzip.decompress((pamlico / "runs" / "low-000.maxele.63.gz").read_bytes()).decode()
    lines = whole.splitlines(keepends=True)
    (tmp_path / "good.63").write_text(whole)
    (tmp_path / "cut.63").write_text("".join(lines[:1000]))
    (tmp_path / "other.63").write_text("".join([lines[0], "1 100 1.0 1 1\n", *lines[2:103]]))
    tables = {
        "cut.63": "run,fidelity,file,radius\na,1,good.63,20\nb,1,cut.63,30\n",
        "other.63": "run,fidelity,file,radius\na,1,good.63,20\nb,1,other.63,30\n",
        "fidelity": "run,file,radius\na,good.63,20\n",
    }
    for named, table in tables.items():
        (tmp_path / "runs.csv").write_text(table)
        complaint = surgefuse("runs", "add", "pamlico", tmp_path / "runs.csv", status=2).err
        assert complaint.count("\n") == 1
        assert named in complaint
    assert json.loads(surgefuse("runs", "list", "pamlico", "--json").out)["rows"] == []
