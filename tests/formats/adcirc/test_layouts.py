"""The many ways of writing the same numbers."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

from surgefuse.errors import InputError
from surgefuse.formats.adcirc import (
    lines,
    netcdf,
    read_mesh,
    read_peaks,
    read_station_series,
    summarise,
    write_mesh,
    write_peaks,
    write_station_series,
)
from tests.support.meshes import beach, flood

RESPELLINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "latin title": lambda text: ("Baie d'Émeraude " + text).encode("latin-1"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "tabs": lambda text: re.sub(" +", "\t", text).encode(),
    "commas": lambda text: re.sub(r"(?<=\d) +(?=[-\d])", ", ", text).encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "comments": lambda text: text.replace("\n", " ! a note, with a comma\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "empty title": lambda text: text[text.index("\n") :].encode(),
    "d exponents": lambda text: re.sub(r"E(?=[-+])", "d", text).encode(),
    "exponents with no letter": lambda text: re.sub(r"E([-+])", r"\g<1>0", text).encode(),
}


@pytest.mark.parametrize("respell", RESPELLINGS.values(), ids=RESPELLINGS)
def test_spelling_changes_nothing(respell, maxele, mesh, peaks, tmp_path):
    write_mesh(tmp_path / "mesh", mesh)
    for path in (maxele, tmp_path / "mesh"):
        path.write_bytes(respell(path.read_text()))
    again = read_mesh(tmp_path / "mesh")
    np.testing.assert_allclose([again.lon, again.lat, again.ground_m], [mesh.lon, mesh.lat, mesh.ground_m], atol=1e-9)
    np.testing.assert_array_equal(again.triangles, mesh.triangles)
    np.testing.assert_allclose(read_peaks(maxele, again), peaks)


@pytest.mark.parametrize("block_bytes", [97, 128, 333])
def test_block_boundaries_change_nothing(block_bytes, monkeypatch, maxele, mesh, peaks):
    monkeypatch.setattr(lines, "BLOCK_BYTES", block_bytes)
    np.testing.assert_allclose(read_peaks(maxele, mesh), peaks)


def test_fortran_numbers(text_file):
    path = text_file("1 5", "1.0D+03 1", "1 1.25D+00", "2 1.5-101", "3 -.5E+000", "4 +2.", "5 -1.000E+05")
    np.testing.assert_array_equal(read_peaks(path), [1.25, 1.5e-101, -0.5, 2.0, np.nan])


def test_one_set_and_two_hold_the_same_peaks(maxele, mesh, peaks, tmp_path):
    write_peaks(tmp_path / "one.gz", mesh, peaks)
    np.testing.assert_array_equal(read_peaks(tmp_path / "one.gz", mesh), read_peaks(maxele, mesh))
    assert summarise(tmp_path / "one.gz")["max_time"] is None
    assert summarise(maxele)["max_time"] == pytest.approx(1e4 * np.nanmax(peaks))


def test_two_sets_at_different_times_are_a_series(text_file):
    path = text_file("2 2", "60.0 1", "1 0.5", "2 0.7", "120.0 2", "1 0.9", "2 0.1")
    assert read_peaks(path).tolist() == [0.9, 0.7]


def test_sets_appended_after_a_hot_start_are_read(text_file):
    assert read_peaks(text_file("1 1", "60.0 1", "1 0.5", "120.0 2", "1 0.6", "180.0 3", "1 0.9")).tolist() == [0.9]


def test_a_sparse_set_gives_its_default_to_unlisted_nodes(text_file):
    path = text_file("3 3", "60.0 1 1 -99999.0", "2 0.5", "120.0 2 0 -99999.0", "180.0 3 1 -0.25", "3 0.75")
    assert read_peaks(path).tolist() == [-0.25, 0.5, 0.75]
    assert (summarise(path)["count"], summarise(path)["missing"]) == (4, 5)


def test_labels_need_not_run_from_one_nor_be_in_the_meshs_order(tmp_path):
    mesh = beach(12, labels=np.random.default_rng(1).permutation(12) * 7 + 100)
    write_mesh(tmp_path / "fort.14", mesh)
    write_peaks(tmp_path / "maxele.63", mesh, flood(mesh))
    rows = (tmp_path / "maxele.63").read_text().splitlines(keepends=True)
    (tmp_path / "maxele.63").write_text("".join(rows[:3] + sorted(rows[3:])))
    again = read_mesh(tmp_path / "fort.14")
    np.testing.assert_array_equal(again.triangles, mesh.triangles)
    np.testing.assert_allclose(read_peaks(tmp_path / "maxele.63", again), flood(mesh))


def test_a_cartesian_mesh_in_feet(text_file):
    path = text_file("1 3 = NE, NP", "1 0 0 10", "2 1000 0 10", "3 0 1000 -10", "1 3 1 2 3")
    mesh = read_mesh(path, units="ft")
    assert (mesh.geographic, mesh.lon[1], mesh.ground_m.tolist()) == (False, 304.8, [-3.048, -3.048, 3.048])


def test_a_small_cartesian_mesh_needs_the_flag(text_file):
    path = text_file("1 3", "1 0 0 1", "2 10 0 1", "3 0 10 1", "1 3 1 2 3")
    assert read_mesh(path).geographic
    assert read_mesh(path, cartesian=True).points_km[1, 0] == 0.01


@pytest.mark.parametrize("layout", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("packed", [False, True])
def test_netcdf_in_feet(layout, packed, netcdf_file, mesh, peaks):
    path = netcdf_file(layout, zeta_max=("node", np.nan_to_num(peaks / 0.3048, nan=-99999), {"units": "ft"}))
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    np.testing.assert_allclose(read_peaks(path, mesh), peaks)
    with pytest.raises(InputError, match="says it is in ft"):
        read_peaks(path, mesh, units="m")


def test_nan_is_dry_only_where_it_is_the_fill_value(netcdf_file, mesh, peaks):
    np.testing.assert_allclose(read_peaks(netcdf_file(zeta_max=("time node", [peaks], {"fill": np.nan})), mesh), peaks)
    with pytest.raises(InputError, match=r"NaN.*blew up"):
        read_peaks(netcdf_file(zeta_max=("node", peaks, {})), mesh)


@pytest.mark.parametrize(
    ("units", "moment"),
    [
        ("seconds since 2020-08-01 06:00:00 UTC", "2020-08-01T06:00:02Z"),
        ("seconds since 2020-08-01 00:00:00 -06:00", "2020-08-01T06:00:02Z"),
        ("seconds since 2020-08-01 06:00:00   ! NCDATE", "2020-08-01T06:00:02Z"),
        ("hours since 2020-08-01", "2020-08-01T02:00:00Z"),
        ("seconds since Met", 2.0),
    ],
)
def test_netcdf_start_dates(units, moment, netcdf_file):
    path = netcdf_file(time=("time", [1, 2], {"units": units}), zeta=("time station", [[0.5], [0.7]], {}))
    assert summarise(path)["max_time"] == moment


def test_station_series_round_trip(tmp_path):
    level_m = np.array([[0.5, np.nan], [0.25, 1.0], [-0.5, np.nan]])
    write_station_series(tmp_path / "fort.61.gz", np.array([60.0, 120, 180]), level_m)
    series = read_station_series(tmp_path / "fort.61.gz")
    np.testing.assert_array_equal(series.level_m, level_m)
    assert series.seconds.tolist() == [60, 120, 180]


def test_netcdf_3_that_is_nearly_all_header(netcdf_file):
    for notes in range(0, 400, 20):
        attributes = {f"note_{number}": "x" * 30 for number in range(notes)}
        path = netcdf_file("NETCDF3_CLASSIC", zeta_max=("node", [1.0, 2.0], attributes))
        assert read_peaks(path).tolist() == [1, 2]
        whole = path.read_bytes()
        path.write_bytes(whole[: whole.index(np.array([1, 2], ">f8").tobytes()) + 15])
        with pytest.raises(InputError, match="truncated"):
            read_peaks(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_netcdf_too_large_to_hold_is_mapped(pack, netcdf_file, monkeypatch):
    monkeypatch.setattr(netcdf, "HELD_BYTES", 100)
    path = netcdf_file(zeta_max=("node", [1.0, 2.0], {}))
    path.write_bytes(pack(path.read_bytes()))
    assert read_peaks(path).tolist() == [1, 2]


def test_a_run_numbered_61_is_not_a_station_series(maxele, mesh, peaks):
    np.testing.assert_allclose(read_peaks(maxele.rename(maxele.with_name("run.61.maxele.63")), mesh), peaks)


@pytest.mark.parametrize(("units", "metres"), [("metric", 1.0), ("english", 0.3048)])
def test_peaks_converted_to_netcdf_under_the_name_maxele(units, metres, netcdf_file):
    path = netcdf_file(maxele=("time node", [[1.5, -99999.0]], {"units": units}))
    np.testing.assert_array_equal(read_peaks(path), [1.5 * metres, np.nan])


def test_a_river_on_high_ground_has_not_blown_up(text_file):
    mesh = replace(beach(3), ground_m=np.array([-5.0, 30.0, 140.0]))
    assert read_peaks(text_file("1 3", "60.0 1", "1 2.0", "2 33.0", "3 141.5"), mesh).tolist() == [2, 33, 141.5]


def test_a_few_wet_nodes_may_peak_below_the_ground(tmp_path):
    mesh = beach(200)
    peaks = flood(mesh)
    few = np.flatnonzero(~np.isnan(peaks))[:3]
    peaks[few] = mesh.ground_m[few] - 1
    write_peaks(tmp_path / "maxele.63", mesh, peaks)
    np.testing.assert_allclose(read_peaks(tmp_path / "maxele.63", mesh), peaks)
