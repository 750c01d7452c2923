"""Real files against answers that were worked out with other tools."""

import numpy as np
import pytest

from surgefuse.errors import InputError
from surgefuse.formats.adcirc import is_adcirc, read_mesh, read_peaks, read_station_series, summarise
from surgefuse.formats.adcirc.simulated_maxima import simulated_maxima
from surgefuse.formats.adcirc.station_list import read_station_list


@pytest.fixture
def samples(reference_data):
    return reference_data / "formats" / "adcirc"


@pytest.mark.parametrize(
    ("name", "kind", "sets", "places", "dry", "max_m", "where", "seconds"),
    [
        ("apes_irene/fort.63", "fort.63", 43, 1069, 1264, 4.613166, 25, 180000),
        ("apes_irene/maxele.63", "maxele.63", 2, 1069, 0, 4.719510, 25, 181480),
        ("internal_overflow/fort.63.nc", "fort.63", 43, 2716, 105236, 2.497962 * 0.3048, 1370, 348000),
        ("internal_overflow/maxele.63", "maxele.63", 2, 2716, 0, 2.532790, 1933, 345095),
        ("internal_overflow/sparse_fort.63", "fort.63", 43, 2716, 105236, 2.497962, 1370, 348000),
        ("pontchartrain_v49/fort.61", "fort.61", 144, 3, 144, 2.825401, 3, 1200),
        ("shinnecock/maxele.63", "maxele.63", 2, 3070, 8, 0.722166, 2302, 34845),
        ("shinnecock_ensembleperturbation/maxele.63.nc", "maxele.63", 2, 3070, 8, 0.722419, 2302, 34848),
    ],
)
def test_outputs_give_the_known_answers(samples, name, kind, sets, places, dry, max_m, where, seconds):
    found = summarise(samples / name)
    place = "station" if kind == "fort.61" else "node"
    assert (found["kind"], found["sets"], found[f"{place}s"], found["missing"]) == (kind, sets, places, dry)
    assert found["count"] == places * (1 if kind == "maxele.63" else sets) - dry
    assert found["max_m"] == pytest.approx(max_m, abs=1e-6)
    assert (found[f"max_{place}"], found["max_seconds"]) == (where, seconds)


@pytest.mark.parametrize(
    ("name", "nodes", "elements", "x_range", "coordinates"),
    [
        ("apes_irene", 1069, 1737, [-77.0454, -75.4705], "geographic"),
        ("internal_overflow", 2716, 4978, [-10178.1, 49914.8], "cartesian"),
        ("shinnecock", 3070, 5780, [-72.9241, -72.0325], "geographic"),
        ("shinnecock_ensembleperturbation", 3070, 5780, [-72.9241, -72.0325], "geographic"),
    ],
)
def test_meshes_give_the_known_answers(samples, name, nodes, elements, x_range, coordinates):
    found = summarise(samples / name / "fort.14")
    assert (found["nodes"], found["elements"], found["coordinates"]) == (nodes, elements, coordinates)
    assert found["x_range"] == pytest.approx(x_range, rel=1e-6)


@pytest.mark.parametrize("name", ["fort.61.nc", "fort.63.nc", "maxele.63.nc"])
def test_a_file_that_was_never_written_to_is_not_calm_water(samples, name):
    with pytest.raises(InputError, match="holds no results"):
        summarise(samples / "shinnecock_nems" / name)


def test_files_are_recognised_by_content_whatever_their_names(reference_data, tmp_path):
    for path in [*reference_data.glob("formats/*/*.*"), *reference_data.glob("formats/adcirc/*/*")]:
        (tmp_path / "file").write_bytes(path.read_bytes())
        assert is_adcirc(tmp_path / "file") == (path.parent.parent.name == "adcirc" and path.suffix != ".csv"), path


def test_zero_for_dry_land_is_named_and_can_be_read(samples):
    folder = samples / "internal_overflow"
    mesh = read_mesh(folder / "fort.14", units="ft")
    assert "533 nodes hold exactly 0.0" in summarise(folder / "maxele.63")["warnings"][0]
    with pytest.raises(InputError, match=r"533 nodes hold exactly 0\.0.*--zero-is-dry"):
        read_peaks(folder / "maxele.63", mesh, units="ft")
    assert np.isnan(read_peaks(folder / "maxele.63", mesh, units="ft", zero_is_dry=True)).sum() == 533


def test_feet_by_flag_agree_with_feet_by_attribute(samples):
    folder = samples / "internal_overflow"
    mesh, carried = read_mesh(folder / "fort.14", units="ft"), read_mesh(folder / "fort.63.nc")
    np.testing.assert_allclose([carried.lon, carried.ground_m], [mesh.lon, mesh.ground_m])
    np.testing.assert_array_equal(carried.triangles, mesh.triangles)
    np.testing.assert_allclose(
        read_peaks(folder / "sparse_fort.63", mesh, "ft"), read_peaks(folder / "fort.63.nc", mesh)
    )


def test_a_station_that_is_never_wet_is_named(samples):
    folder = samples / "pontchartrain_v49"
    assert summarise(folder / "fort.61")["warnings"] == ["stations that are never wet (1): 1"]
    assert np.isnan(read_station_series(folder / "fort.61").level_m).all(axis=0).tolist() == [True, False, False]
    assert read_station_list(folder / "stations.csv").lon.tolist() == [-90.0127, -90.5, -91.0]


def test_every_layout_of_one_storm_agrees(reference_data):
    folder = reference_data / "pamlico"
    mesh = read_mesh(folder / "fort.14")
    peaks = read_peaks(folder / "test" / "test-000.maxele.63.gz", mesh)
    assert (np.isnan(peaks).sum(), mesh.node[np.nanargmax(peaks)]) == (676, 2551)
    assert np.nanmax(peaks) == pytest.approx(3.376375, abs=1e-6)
    for name in ("maxele.63.nc", "maxele.63.netcdf3.nc"):
        np.testing.assert_allclose(read_peaks(folder / "formats" / name, mesh), peaks, atol=1e-9)
    saved = read_peaks(folder / "formats" / "fort.63.sparse", mesh)
    np.testing.assert_allclose(read_peaks(folder / "formats" / "fort.63.nc", mesh), saved, atol=1e-9)
    assert not (saved > peaks + 1e-9).any()
    text, binary = (read_station_series(folder / name) for name in ("test/test-000.fort.61.gz", "formats/fort.61.nc"))
    np.testing.assert_allclose(text.level_m, binary.level_m, atol=1e-9)
    assert (binary.names[0], binary.start.isoformat()) == ("G01", "2024-09-01T00:00:00+00:00")


def test_swapped_station_positions_are_not_believed(reference_data):
    with pytest.raises(InputError, match="swapped"):
        simulated_maxima([reference_data / "pamlico" / "formats" / "fort.61.nc"])
