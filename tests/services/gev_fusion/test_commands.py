import json

import numpy as np
import pytest
import xarray
from pyarrow.csv import read_csv

from surgefuse.formats.adcirc import write_mesh
from surgefuse.synthetic import toy_mesh
from tests.support.coasts import synthetic_coast, write_maxima


@pytest.fixture
def coast(surgefuse, tmp_path):
    surgefuse("return-levels", "configure", "--replicates", 100, "--starts", 2)
    surgefuse("maxima", "add", write_maxima(tmp_path / "maxima.csv", synthetic_coast(7, 8)))
    (tmp_path / "points.csv").write_text("lon,lat,level_m\n-76,31,2\n-76,35,2.5\n")
    return lambda *arguments, status=0: surgefuse("return-levels", *arguments, status=status)


def test_periods_may_be_listed_in_any_way(coast, tmp_path):
    points, out = tmp_path / "points.csv", tmp_path / "levels.csv"
    for words in (
        [points, "--period", 10, 100],
        ["--period", "10,100", points],
        [points, "--period=10", "--period", 100],
    ):
        coast("at", *words, "--out", out)
        table = read_csv(out)
        assert table.column_names[:7] == ["lon", "lat", "period", "level_m", "se_m", "lower_m", "upper_m"]
        assert table["period"].to_pylist() == [10, 100, 10, 100]
    assert "--period" in coast("at", points, "--period", "1,000", status=2).err
    assert "2026 conditions, metres above MSL" in coast("at", points, "--year", 2026).out
    assert "model of MODEL: the records' mean climate" in coast("at", points, "--model", "simulation-only").out
    assert len(json.loads(coast("period", points, "--level", 1.5, 2, 3, "--json").out)["rows"]) == 6
    assert [row["level_m"] for row in json.loads(coast("period", points, "--json").out)["rows"]] == [2, 2.5]


def test_levels_on_a_mesh_open_in_xarray(coast, surgefuse, tmp_path):
    mesh = toy_mesh(60)
    write_mesh(tmp_path / "fort.14", mesh)
    surgefuse("study", "create", "toy", "--mesh", tmp_path / "fort.14")
    printed = coast("mesh", "toy", "--period", 10, 100, "--out", tmp_path / "levels.nc")
    assert "60 of 60 points are over 100 km from all data" in printed.err
    assert "the ground is above MODEL" in coast("mesh", "toy", "--out", tmp_path / "levels.63", status=2).err
    with xarray.open_dataset(tmp_path / "levels.nc") as levels:
        assert (levels.level_m.sel(period=100) > levels.level_m.sel(period=10)).sum() == 60


def test_validation_reports_the_contract_keys_and_takes_named_blocks(coast, tmp_path):
    (tmp_path / "blocks.csv").write_text("site,block\n" + "".join(f"g{i:02d},part {i // 2}\n" for i in range(7)))
    report = json.loads(coast("validate", "--blocks", tmp_path / "blocks.csv", "--json").out)
    for model in ("joint", "gauge_only"):
        assert np.isfinite([report[model][key] for key in ("level_rmse_m", "location_rmse_m", "lpd")]).all()
    assert list(report["correlation"]) == ["location", "log_scale", "shape"]
    assert report["block"]["blocks"]["part 3"] == ["g06"]
    assert f"{report['joint']['level_rmse_m']:.3f}" in coast("validate", "--block-count", 0).out


def test_every_answer_can_be_drawn(coast, tmp_path):
    points = tmp_path / "points.csv"
    for words in (["at", points], ["period", points], ["site", "g01"], ["sites"], ["validate", "--block-count", 0]):
        coast(*words, "--out", tmp_path / f"{words[0]}.png")
        assert (tmp_path / f"{words[0]}.png").stat().st_size > 20_000


def test_the_reference_coast_gives_948_levels(surgefuse, reference_data, tmp_path):
    surgefuse("maxima", "add", reference_data / "us-coast/annual_maxima.csv")
    grid = reference_data / "us-coast/coast_grid.csv"
    printed = surgefuse("return-levels", "at", grid, "--period", 100, "--out", tmp_path / "levels.csv")
    table = read_csv(tmp_path / "levels.csv")
    level, se, lower, upper = (table[name].to_numpy() for name in ("level_m", "se_m", "lower_m", "upper_m"))
    assert (len(level), printed.err) == (948, "")
    # The paper's lowest is 1.28 m. The two gauges in the Florida Keys have 1.03 and 1.10 m of their own.
    assert 1.03 < level.min() < 1.35
    assert level.max() == pytest.approx(4.29, abs=0.05)
    assert ((lower < level) & (level < upper) & (se > 0.05) & (se < 1)).all()


def test_sewells_point_from_its_hourly_record(surgefuse, reference_data):
    archive = reference_data / "formats/gauges/coops_hourly_height_8638610_1928-2021.tar.xz"
    station = ["--station", 8638610, "--lon", -76.33, "--lat", 36.947, "--datum", "NAVD88", "--units", "m"]
    surgefuse("gauges", "add", archive, *station, "--tz", "UTC")
    answer = json.loads(surgefuse("return-levels", "site", 8638610, "--period", 100, "--json").out)
    fit, (row,) = answer["fit"], answer["rows"]
    assert (fit["years"], row["datum"], row["reference_year"], row["basis"]) == (91, "NAVD88", 2000, "site")
    found = [fit["location_m"], fit["scale_m"], fit["shape"], row["level_m"]]
    assert found == pytest.approx([1.078, 0.164, 0.148, 2.160], abs=6e-4)
    assert 1000 * fit["trend_m_per_year"] == pytest.approx(4.88, abs=6e-3)
    grid = reference_data / "us-coast/coast_grid.csv"
    assert "need 5 gauges" in surgefuse("return-levels", "at", grid, status=2).err


def test_alerts_in_geojson_stand_at_their_gauges(coast, surgefuse, tmp_path):
    def features():
        coast("alerts", "--out", tmp_path / "alerts.geojson")
        return json.loads((tmp_path / "alerts.geojson").read_text())["features"]

    assert features() == []
    readings = "".join(f"2026-03-01T{hour:02}:00Z,{4 * np.exp(-(((hour - 12) / 6) ** 2)):.3f}\n" for hour in range(24))
    (tmp_path / "storm.csv").write_text("time,level_m\n" + readings)
    surgefuse("gauges", "add", tmp_path / "storm.csv", "--station", "new", "--datum", "MSL", "--lon", -76, "--lat", 33)
    (alert,) = features()
    assert (alert["properties"]["site"], alert["geometry"]["coordinates"]) == ("new", [-76, 33])
