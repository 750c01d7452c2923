from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from surgefuse.errors import InputError
from surgefuse.formats.adcirc import read_mesh, read_peaks
from surgefuse.imputation import METHODS, impute
from surgefuse.mesh import Mesh
from tests.support.meshes import beach, flood

ALL_NODES_TOLERANCE_M = 0.002


def dense(mesh, level_m, neighbours=None):
    """The formula as printed, over all wet nodes or the nearest few."""
    dry = np.isnan(level_m)
    distance = cdist(mesh.points_km[dry], mesh.points_km[~dry])
    weight = 1 / distance
    if neighbours:
        weight[distance.argsort(axis=1).argsort(axis=1) >= neighbours] = 0
    filled = level_m.copy()
    filled[dry] = np.minimum(weight @ level_m[~dry] / weight.sum(axis=1), mesh.ground_m[dry])
    return filled


def on_a_line(x_km, ground_m):
    count = len(x_km)
    return Mesh(np.arange(count), 1e3 * np.array(x_km), np.zeros(count), np.array(ground_m), np.empty((0, 3)), False)


@pytest.mark.parametrize("method", METHODS)
def test_a_case_worked_by_hand(method):
    mesh = on_a_line([0.0, 1, 4, 5], [-1.0, 9, -1, 0.5])
    # At 1 km: (1/1 + 3/3) / (1/1 + 1/3). At 5 km the mean is above the ground.
    np.testing.assert_allclose(impute(mesh, np.array([1, np.nan, 3, np.nan]), method), [1, 1.5, 3, 0.5], rtol=1e-6)


@given(st.integers(3, 900), st.integers(1, 10), st.floats(0.02, 0.98), st.integers(0, 99))
def test_both_methods_match_the_dense_formula_on_rough_fields(nodes, neighbours, dry_share, seed):
    random = np.random.default_rng(seed)
    mesh = replace(beach(nodes, seed), ground_m=np.full(nodes, 9.0))
    level_m = np.where(random.uniform(size=nodes) < dry_share, np.nan, random.uniform(0, 3, nodes))
    level_m[0] = 1.0
    np.testing.assert_allclose(impute(mesh, level_m, neighbours=neighbours), dense(mesh, level_m, neighbours))
    np.testing.assert_allclose(impute(mesh, level_m, "all_nodes"), dense(mesh, level_m), atol=ALL_NODES_TOLERANCE_M)


def test_both_methods_match_the_dense_formula_on_real_runs(reference_data):
    mesh = read_mesh(reference_data / "pamlico" / "fort.14")
    for path in sorted(reference_data.glob("pamlico/runs/high*"))[:3]:
        peaks = read_peaks(path, mesh)
        np.testing.assert_allclose(impute(mesh, peaks), dense(mesh, peaks, 6), atol=1e-9)
        np.testing.assert_allclose(impute(mesh, peaks, "all_nodes"), dense(mesh, peaks), atol=ALL_NODES_TOLERANCE_M)


def test_all_nodes_holds_its_tolerance_where_the_mesh_is_graded_a_thousandfold():
    mesh = beach(5000)
    mesh = replace(mesh, lon=-76 + (mesh.lon + 76) ** 3, lat=35 + 4 * (mesh.lat - 35.6) ** 3)
    level_m = 3 * flood(beach(5000))
    mesh = replace(mesh, ground_m=np.full(5000, 20.0))
    np.testing.assert_allclose(impute(mesh, level_m, "all_nodes"), dense(mesh, level_m), atol=ALL_NODES_TOLERANCE_M)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_wet_nodes_are_untouched_and_dry_nodes_stay_dry(method, dtype):
    mesh = beach(500)
    runs = np.array([flood(mesh, height) for height in (-1, 0.5, 2, 9)], dtype)
    runs[:, mesh.ground_m.argsort()[:50]] = np.nan  # Low land behind a levee, where the cap binds.
    given = runs.copy()
    filled, wet = impute(mesh, runs, method), ~np.isnan(runs)
    assert filled.dtype == dtype
    np.testing.assert_array_equal(runs, given)
    np.testing.assert_array_equal(filled[wet], runs[wet])
    np.testing.assert_array_equal(filled > mesh.ground_m, wet)
    np.testing.assert_array_equal(filled[2], impute(mesh, runs[2], method))


@pytest.mark.parametrize("method", METHODS)
def test_a_dry_node_on_top_of_a_wet_one_takes_its_level(method):
    mesh = on_a_line([0.0, 0, 1], [-1.0, 5, -1])
    assert impute(mesh, np.array([2, np.nan, 1]), method)[1] == pytest.approx(2)


@pytest.mark.parametrize(
    ("level_m", "options", "cause"),
    [
        ([np.nan] * 3, {}, "no wet node"),
        ([1.0, 2], {}, "do not fit a mesh of 3"),
        ([1.0, np.inf, np.nan], {}, "infinite"),
        ([1.0, 2, 3], {"method": "kriging"}, "not known"),
        ([1.0, 2, 3], {"neighbours": 0}, "at least one"),
    ],
)
def test_bad_input_is_named(level_m, options, cause):
    with pytest.raises(InputError, match=cause):
        impute(beach(3), np.array(level_m), **options)
