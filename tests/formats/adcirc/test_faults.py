"""Broken files and broken runs are named, never read as something else."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

from surgefuse.errors import InputError
from surgefuse.formats.adcirc import read_mesh, read_peaks, read_station_series, summarise, write_mesh, write_peaks
from tests.support.meshes import beach, flood


def refusal(read, *arguments):
    with pytest.raises(InputError) as caught:
        read(*arguments)
    message = str(caught.value)
    assert message.startswith(str(arguments[0]))
    assert "\n" not in message
    return message


@pytest.mark.parametrize("with_times", [False, True])
def test_a_maxele_cut_at_any_byte_is_refused(with_times, mesh, peaks, tmp_path):
    path = tmp_path / "maxele.63"
    write_peaks(path, mesh, peaks, peak_seconds=1e4 * peaks if with_times else None)
    whole = path.read_bytes().rstrip()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        message = refusal(read_peaks, path, mesh)
        assert size < 100 or "truncated" in message or "no results" in message, message


def test_a_gzip_cut_anywhere_is_refused(maxele, mesh):
    whole = gzip.compress(maxele.read_bytes())
    for size in range(2, len(whole), 7):
        maxele.write_bytes(whole[:size])
        assert "truncated" in refusal(read_peaks, maxele, mesh)


@pytest.mark.parametrize("layout", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_cut_netcdf_file_is_not_read_as_zeros(layout, netcdf_file):
    path = netcdf_file(layout, zeta_max=("node", np.ones(2000), {}))
    whole = path.read_bytes()
    for size in (9, 60, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        assert ".nc: " in refusal(read_peaks, path)


def test_a_mesh_cut_before_its_last_element_ends_is_refused(mesh, tmp_path):
    path = tmp_path / "fort.14"
    write_mesh(path, mesh)
    whole = path.read_bytes().removesuffix(b"\n0\n0\n0\n0\n")
    for size in [*range(0, len(whole), 11), len(whole) - 1]:
        path.write_bytes(whole[:size])
        refusal(read_mesh, path)


def test_a_run_for_another_mesh(maxele, mesh, peaks, netcdf_file, tmp_path):
    assert "12 nodes and the mesh 13" in refusal(read_peaks, maxele, beach(13))
    assert "node number 1 is not in the mesh" in refusal(read_peaks, maxele, replace(mesh, node=mesh.node + 1))
    moved = netcdf_file(x=("node", mesh.lon + 0.01, {}), y=("node", mesh.lat, {}), zeta_max=("node", np.ones(12), {}))
    assert "another mesh" in refusal(read_peaks, moved, mesh)
    write_peaks(maxele, beach(200), flood(beach(200)))
    assert "below the ground" in refusal(read_peaks, maxele, beach(200, seed=1))


@pytest.mark.parametrize("value", ["NaN", "-Infinity", "*" * 20, "1.7+123", "3.2E+005", "-9999.0", "45.0"])
def test_a_run_that_blew_up(value, text_file):
    path = text_file("1 3", "60.0 1", "1 0.5", f"2 {value}", "3 0.5")
    mesh = replace(beach(3), ground_m=np.full(3, -5.0))
    message = refusal(read_peaks, path, mesh)
    assert "node 2" in message
    assert "blew up" in message


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["2 2"], "holds no results"),
        (["1 2", "60.0 1", "1 -99999.0", "2 -99999.0"], "holds no results"),
        (["1 2", "60.0 1", "1 0.0", "2 0.0"], "holds no results"),
        (["2 2", "60.0 1 0 -99999.0", "120.0 2 0 -99999.0"], "holds no results"),
        (["2 2", "60.0 1 2 -99999.0", "120.0 2 2 -99999.0"], "holds no results"),
        (["1 2", "60.0 1", "1 0.5", "1 0.6"], "node 1 is listed twice"),
        (["1 2", "60.0 1 1 -99999.0", "7 0.5"], "outside 1 to 2"),
        (["1 2", "60.0 1", "1 0,5", "2 0,6"], "line 4: expected 2 numbers"),
        (["1 2", "60.0 1", "1 0.5", "2 high"], "line 5: a value is not a number"),
        (["1 2", "60.0 1", "1 0.5", "2**********"], "blew up"),
        (["1 1 60.0 1 2", "60.0 1", "1 0.5 0.5"], "not of water levels"),
        (["3 1", "60.0 1", "1 0.5", "120.0 2", "1 0.5"], "2 of the 3 data sets"),
        (["3 1", "60.0 1", "1 0.5", "9.97E+036 2", "1 0.5", "180.0 3", "1 0.5"], "set 2, 9.97e+36 s, is absurd"),
        (["3 1", "60.0 1", "1 0.5", "120.0 2", "1 0.5", "60.0 1", "1 0.5"], "set 3, 60 s, is not after"),
    ],
)
def test_faulty_output(lines, cause, text_file):
    assert cause in refusal(read_peaks, text_file(*lines))


def test_unwritten_times_after_a_hot_start(netcdf_file):
    path = netcdf_file(time=("time", [-99999, 60], {}), zeta=("time station", [[0.5], [0.7]], {}))
    assert "hot start" in refusal(read_station_series, path)


def test_an_absurd_time_of_peak_spoils_only_the_time(maxele, mesh, peaks):
    write_peaks(maxele, mesh, peaks, peak_seconds=np.full(len(mesh), 1e36))
    found = summarise(maxele)
    assert (found["max_time"], found["max_m"]) == (None, pytest.approx(np.nanmax(peaks)))
    assert "hot start" in found["warnings"][0]


def test_zeros_at_sea_are_levels_but_zeros_on_land_are_not(maxele, mesh, peaks):
    write_peaks(maxele, mesh, np.where(mesh.ground_m < -2, 0.0, peaks))
    assert (read_peaks(maxele, mesh) == 0).sum() == (mesh.ground_m < -2).sum() > 0
    write_peaks(maxele, mesh, np.nan_to_num(peaks))
    assert "mark dry land with 0.0" in refusal(read_peaks, maxele, mesh)
    np.testing.assert_allclose(read_peaks(maxele, mesh, zero_is_dry=True), peaks)


def test_a_run_that_honestly_peaks_below_the_ground_can_be_read(maxele, mesh):
    write_peaks(maxele, mesh, np.full(len(mesh), -0.75))
    assert "--buried-is-dry" in refusal(read_peaks, maxele, mesh)
    expected = np.where(mesh.ground_m > -0.75, np.nan, -0.75)
    np.testing.assert_array_equal(read_peaks(maxele, mesh, buried_is_dry=True), expected)


def test_the_wrong_kind_of_file(maxele, mesh, tmp_path, netcdf_file):
    write_mesh(tmp_path / "fort.14", mesh)
    assert "is a mesh" in refusal(read_peaks, tmp_path / "fort.14")
    assert "not a mesh" in refusal(read_mesh, maxele)
    assert "holds peaks" in refusal(read_station_series, maxele)
    assert "no water levels" in refusal(read_peaks, netcdf_file(vel_max=("node", [1.0], {})))
    assert "not of water levels" in refusal(read_peaks, maxele.rename(tmp_path / "maxvel.63"))
    assert "cannot be opened" in refusal(read_peaks, maxele)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["1 0 0 1", "1 1 0 1", "3 0 1 1", "1 3 1 1 3"], "node 1 is listed twice"),
        (["1 0 0 1", "2 1 0 1", "3 0 1 1", "1 3 1 2 4"], "uses node 4"),
        (["1 0 0 1", "2 1 0 NaN", "3 0 1 1", "1 3 1 2 3"], "node 2 has an impossible"),
        (["1 0 0 1", "2 1 0 -99999", "3 0 1 1", "1 3 1 2 3"], "node 2 has an impossible"),
        (["1 0 0 1", "2 1 0 1", "3 0 1 1", "1 4 1 2 3 1"], "not a triangle"),
        (["1 0,5 0,5 1", "2 1 0 1", "3 0 1 1", "1 3 1 2 3"], "line 3: expected 4 numbers"),
    ],
)
def test_faulty_mesh(rows, cause, text_file):
    assert cause in refusal(read_mesh, text_file("1 3", *rows))
