import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surgefuse.errors import InputError
from surgefuse.synthetic import ToySurge, random_storms, toy_mesh

STORM = np.array([-86.0, 20.0, 10.0, 120.0, 140.0])


@pytest.fixture(scope="module")
def toy():
    return ToySurge(toy_mesh(1500))


@given(st.integers(50, 3000))
def test_a_mesh_of_any_size_is_one_sheet_of_anticlockwise_triangles(nodes):
    mesh = toy_mesh(nodes)
    x, y = mesh.lon[mesh.triangles], mesh.lat[mesh.triangles]
    twice_area = (x[:, 1] - x[:, 0]) * (y[:, 2] - y[:, 0]) - (x[:, 2] - x[:, 0]) * (y[:, 1] - y[:, 0])
    edges = np.unique(np.sort(mesh.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    assert len(mesh) == len(np.unique(mesh.triangles)) == nodes
    assert (twice_area > 0).all()
    assert nodes - len(edges) + len(mesh.triangles) == 1


def test_about_two_fifths_of_nodes_stay_dry_and_the_sea_never_does(toy):
    dry = np.isnan(toy.peaks(random_storms(60)))
    assert 0.36 < dry.mean() < 0.44
    assert not dry[:, toy.mesh.ground_m < 0].any()


def test_the_highest_water_is_right_of_the_track_and_grows_with_the_wind(toy):
    weak, strong = toy.peaks([STORM, STORM + np.array([0, 0, 0, 30, 0])])
    assert toy.mesh.lon[np.nanargmax(weak)] > STORM[0]
    assert np.nanmax(strong) > np.nanmax(weak) > 2


def test_the_fidelities_and_forecast_times_differ_a_little(toy):
    high = toy.surface(STORM)
    for other in (toy.surface(STORM, fidelity=1), toy.surface(STORM, forecast_time=24.0)):
        assert 0.005 < np.linalg.norm(other - high) / np.linalg.norm(high) < 0.3


def test_levels_are_smooth_in_every_input(toy):
    for step in np.diag([0.002, 0.1, 0.02, 0.2, 0.2]):
        before, at, after = toy.surface([STORM - step, STORM, STORM + step])
        assert np.abs(after - 2 * at + before).max() < 0.05 * np.abs(after - before).max()


def test_storms_far_outside_the_ranges_still_give_numbers(toy):
    assert np.isfinite(toy.surface([[-70, 170, 0, 0, 0], [-86, -80, 40, 220, 500]])).all()


@pytest.mark.parametrize(("storm", "fidelity"), [(STORM[:4], 2), (STORM, 3)])
def test_a_wrong_storm_or_fidelity_is_refused(toy, storm, fidelity):
    with pytest.raises(InputError, match="toy"):
        toy.peaks(storm, fidelity)
