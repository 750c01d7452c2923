"""Each format is read back by a tool that we did not write."""

import csv
import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import xarray
from PIL import Image

from surgefuse import exports
from surgefuse.errors import InputError
from surgefuse.formats.adcirc import read_peaks
from surgefuse.imputation import impute
from surgefuse.plots.style import new_figure
from tests.support.meshes import beach, flood

MESH = beach(30, labels=np.arange(30, 0, -1) * 3)
PEAKS = np.array([flood(MESH, 0.5), flood(MESH, 1.5)])
LEVELS = impute(MESH, PEAKS.astype(np.float32))
FIELDS = pa.table(
    {"run": ["a"] * 30 + ["é"] * 30, "node": np.tile(MESH.node, 2), "level_m": LEVELS.ravel(), "sd_m": np.full(60, 0.1)}
)
POINTS = pa.table({"lon": [284.0, -75], "lat": [35.0, 36], "period": [100.0, 100], "level_m": [np.nan, np.inf]})
LINEAGE = {"study": 'a "ß"\nb', "version": np.int64(3), "datum": "MSL", "score": float("nan"), "offsets": {"runs": [4]}}
READ_BACK = LINEAGE | {"score": None}


@pytest.fixture
def export(tmp_path):
    def write(name, table, mesh=None, **options):
        exports.write(tmp_path / name, table, LINEAGE, mesh, **options)
        return tmp_path / name

    return write


def csv_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_csv_is_a_plain_table(export):
    path = export("out.CSV", FIELDS, MESH)
    assert path.read_text().startswith("run,node,level_m,sd_m\na,90,")
    pd.testing.assert_frame_equal(pd.read_csv(path), FIELDS.to_pandas(), check_dtype=False)


def test_cells_that_a_spreadsheet_would_run_stay_text(export):
    formulas = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t1", '=HYPERLINK("x","y")']
    harmless = ["-1.5", "a=b", "a;=1", 'say "hi",\nthen']
    table = pa.table({"=name": pa.array(formulas + harmless).dictionary_encode(), "level_m": [-1.0] * 11})
    rows = csv_rows(export("out.csv", table))
    assert [row["'=name"] for row in rows] == ["'" + cell for cell in formulas] + harmless
    assert rows[0]["level_m"] == "-1"


def test_times_are_utc_and_nan_is_empty(export):
    table = pa.table({"time": [datetime(2020, 1, 2, 3, tzinfo=UTC)], "level_m": [np.nan]})
    assert csv_rows(export("out.csv", table)) == [{"time": "2020-01-02T03:00:00Z", "level_m": ""}]
    assert xarray.load_dataset(export("out.nc", table))["time"][0] == np.datetime64("2020-01-02T03:00")


def test_parquet(export):
    table = pyarrow.parquet.read_table(export("out.parquet", FIELDS, MESH))
    assert table.equals(FIELDS)
    assert json.loads(table.schema.metadata[b"lineage"]) == READ_BACK


def test_geojson_takes_positions_from_the_mesh(export):
    collection = json.loads(export("out.geojson", FIELDS, MESH).read_text())
    feature = collection["features"][31]
    assert (collection["lineage"], len(collection["features"])) == (READ_BACK, 60)
    assert feature["geometry"] == {"type": "Point", "coordinates": [MESH.lon[1], MESH.lat[1]]}
    assert feature["properties"] == {"run": "é", "node": 87, "level_m": pytest.approx(LEVELS[1, 1]), "sd_m": 0.1}


def test_geojson_is_strict(export):
    features = json.loads(export("out.geojson", POINTS).read_text(), parse_constant=pytest.fail)["features"]
    assert [feature["properties"]["level_m"] for feature in features] == [None, None]
    assert features[0]["geometry"]["coordinates"] == [-76, 35]
    with pytest.raises(InputError, match="Cartesian"):
        export("out.geojson", FIELDS, replace(MESH, geographic=False))


def test_netcdf_is_ugrid_whatever_the_order_of_rows(export):
    shuffled = FIELDS.take(np.random.default_rng(0).permutation(60))
    file = xarray.load_dataset(export("out.nc", shuffled, MESH))
    np.testing.assert_array_equal(file["level_m"].sel(run=["a", "é"]), LEVELS)
    assert file["level_m"].attrs | {"long_name": ""} == {
        "long_name": "",
        "units": "m",
        "mesh": "mesh",
        "location": "node",
    }
    topology = file[file["level_m"].mesh]
    np.testing.assert_array_equal(file[topology.face_node_connectivity], MESH.triangles)
    np.testing.assert_array_equal([file[name] for name in topology.node_coordinates.split()], [MESH.lon, MESH.lat])
    assert (json.loads(file.lineage), file.vertical_datum, file["node"][0]) == (READ_BACK, "MSL", 90)


def test_netcdf_finds_any_key_and_leaves_absent_nodes_empty(export):
    table = pa.table(
        {"node": [3, 3, 6, 6], "chance": [0.5, 0.1, 0.4, 0.2], "height_m": [1.0, 2, 1, 2], "far": [True] * 4}
    )
    file = xarray.load_dataset(export("out.nc", table, MESH))
    assert (file["chance"].sel(node=6, height_m=2), file["chance"].count(), file["far"].sum()) == (0.2, 4, 4)


def test_netcdf_tells_the_grounds_datum_from_the_levels(tmp_path):
    exports.write(tmp_path / "out.nc", FIELDS, {"summary": {"datum": "MSL", "mesh_datum": "NAVD88"}}, MESH)
    file = xarray.load_dataset(tmp_path / "out.nc")
    assert (file.vertical_datum, file["ground_m"].vertical_datum) == ("MSL", "NAVD88")


def test_netcdf_of_rows_keeps_awkward_names(export):
    file = xarray.load_dataset(export("out.nc", POINTS.append_column("a/b", [["x", None]])))
    assert (set(file.coords), file["a_b"].values.tolist()) == ({"lon", "lat"}, ["x", ""])


def test_maxele_marks_levels_at_the_ground_as_dry(export):
    capped = np.where(np.isnan(PEAKS[0]), MESH.ground_m, PEAKS[0]).astype(np.float32)
    path = export("maxele.63", pa.table({"node": MESH.node, "level_m": capped}), MESH)
    np.testing.assert_allclose(read_peaks(path, MESH), PEAKS[0], atol=1e-6)
    assert json.loads(path.read_text().splitlines()[0].removeprefix("SurgeFuse level_m ")) == READ_BACK
    with pytest.raises(InputError, match="holds one field, but there are 2"):
        export("maxele.63", FIELDS, MESH)
    with pytest.raises(InputError, match="left out as dry"):
        export("maxele.63", FIELDS[:29], MESH)


@pytest.mark.parametrize(("table", "mesh"), [(FIELDS[:30], MESH), (POINTS, None)])
def test_png_carries_its_lineage(table, mesh, export):
    with Image.open(export("out.png", table, mesh)) as image:
        assert json.loads(image.text["lineage"]) == READ_BACK


def test_a_commands_own_figure_is_drawn_only_for_a_png(export):
    table = pa.table({"year": [2000]})
    export("out.csv", table, figure=pytest.fail)
    assert export("out.png", table, figure=lambda: new_figure(size=(1, 1))[0]).exists()
    with pytest.raises(InputError, match="nothing to draw"):
        export("out.png", table)


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.geojson", "out.nc"])
@pytest.mark.parametrize("mesh", [None, MESH])
def test_an_empty_table_is_written(name, mesh, export):
    assert export(name, FIELDS[:0], mesh).stat().st_size


@pytest.mark.parametrize(
    ("name", "cause"),
    [("out.xlsx", "not known"), ("out", "not known"), ("out.63", "only a field"), ("no/out.csv", "does not exist")],
)
def test_a_bad_target_is_refused_before_the_work(name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        exports.check(tmp_path / name)


def test_a_failed_write_leaves_the_old_file_and_no_other(export, tmp_path):
    before = export("out.geojson", POINTS).read_bytes()
    with pytest.raises(TypeError):
        export("out.geojson", pa.table({"blob": [b"JSON has no bytes"]}))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
