import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from surgefuse.emulation import Emulator, Ensemble, Recipe, estimate
from surgefuse.errors import InputError
from surgefuse.forecast import Draws, Thresholds, forecast
from surgefuse.forecast.products import sample_count
from tests.support.toy_emulators import TOY, toy_draws, toy_emulator

GROUND = TOY.mesh.ground_m


def chance_above(emulator, storms, level_m):
    """The exact mixture of each draw's Student-t prediction."""
    weights, loadings = emulator.weights(storms), emulator.loadings(slice(None))
    scale = np.sqrt(weights.variance @ loadings.variance * (1 - 2 / emulator.dof)) + 1e-12
    return stats.t.sf((emulator.transform.forward(level_m) - weights.mean @ loadings.mean) / scale, emulator.dof).mean(
        0
    )


@pytest.mark.parametrize(("transform", "counts"), [("none", (24,)), ("log", (24,)), ("sqrt", (24, 8))])
def test_products_match_the_exact_mixture(transform, counts):
    emulator, storms = toy_emulator(transform, counts), toy_draws(300)
    result, sea = forecast(emulator, Draws.of(storms)), GROUND < 0
    film = emulator.transform.inverse(emulator.wet_threshold()) - GROUND
    for percent, height in result.heights_m.items():
        np.testing.assert_allclose(chance_above(emulator, storms, height)[sea], percent / 100, atol=0.015)
    for level, chance in result.above_level.items():
        np.testing.assert_allclose(chance, chance_above(emulator, storms, np.maximum(level, GROUND + film)), atol=0.015)
    for depth, chance in result.above_ground.items():
        np.testing.assert_allclose(chance, chance_above(emulator, storms, GROUND + np.maximum(depth, film)), atol=0.015)


def test_the_forecast_is_close_to_running_the_model_on_every_draw():
    storms, sea = toy_draws(300), GROUND < 0
    result, truth = forecast(toy_emulator(counts=(60,)), Draws.of(storms)), TOY.peaks(storms, fidelity=1)
    assert np.abs(result.heights_m[50][sea] - np.median(truth[:, sea], axis=0)).mean() < 0.04
    assert np.abs(result.heights_m[10][sea] - np.quantile(truth[:, sea], 0.9, axis=0)).mean() < 0.08
    assert np.abs(result.above_ground[0] - np.isfinite(truth).mean(axis=0)).mean() < 0.02


def test_one_draw_gives_the_emulator_s_own_interval():
    emulator, storm = toy_emulator(), toy_draws(1)
    result, alone = forecast(emulator, Draws.of(storm), Thresholds(exceedance_percent=(2.5,))), emulator.predict(storm)
    np.testing.assert_allclose(result.heights_m[50], alone.level_m[0], atol=2e-3)
    np.testing.assert_allclose(result.heights_m[2.5], alone.upper_m[0], atol=1e-2)


def test_the_order_of_draws_does_not_matter():
    given, reversed_ = (forecast(toy_emulator(), Draws.of(toy_draws(30)[::step])).columns() for step in (1, -1))
    np.testing.assert_equal(given, reversed_)


def test_weights_are_repeats_to_within_one_sample():
    emulator, storms = toy_emulator(), toy_draws(4)
    weighted = forecast(emulator, Draws.of(storms, [1, 3, 0, 1]))
    repeated = forecast(emulator, Draws.of(storms[[3, 1, 1, 0, 1]]))
    for level, chance in weighted.above_level.items():
        np.testing.assert_allclose(chance, repeated.above_level[level], atol=3 / 3500)


def test_misses_count_as_still_water():
    emulator, storms, sea = toy_emulator(), toy_draws(100), GROUND < 0
    hit = forecast(emulator, Draws.of(storms), Thresholds(exceedance_percent=(25,)))
    partial = forecast(emulator, Draws.of(storms, probability=0.4))
    np.testing.assert_allclose(partial.heights_m[10][sea], hit.heights_m[25][sea], atol=1e-6)
    np.testing.assert_allclose(partial.heights_m[50][sea], 0)
    np.testing.assert_allclose(partial.above_level[2], 0.4 * hit.above_level[2], atol=1e-6)
    np.testing.assert_allclose(partial.above_ground[0], 0.4 * hit.above_ground[0] + 0.6 * sea, atol=1e-6)


@pytest.mark.parametrize(("hits", "drawn", "samples"), [(3499, 3500, 3499), (1, 3500, 3500), (2000, 2000, 4000)])
def test_few_draws_are_repeated_but_a_few_misses_add_no_work(hits, drawn, samples):
    assert sample_count(Draws.of(np.zeros((hits, 1)), probability=hits / drawn)) == samples


def test_a_storm_that_misses_is_a_calm_answer():
    result = forecast(toy_emulator(), Draws.of(np.empty((0, 5)), probability=0))
    assert result.peaks_m()["exceedance_10pct"] == 0
    assert not result.above_level[1].any()
    np.testing.assert_array_equal(result.above_ground[0], GROUND < 0)


def test_a_miss_does_not_flood_low_ground_behind_a_levee():
    levels = np.column_stack([1 + toy_draws(8)[:, 3] / 100, np.full(8, -2.0)])
    ensemble = replace(Ensemble.from_arrays("abcde", toy_draws(8), levels), ground_m=np.array([-2.0, -2.0]))
    emulator = Emulator(ensemble, estimate(ensemble, Recipe()))
    result = forecast(emulator, Draws.of(toy_draws(5), probability=0.2), still_water_m=0.3)
    np.testing.assert_allclose(result.above_ground[0], [1, 0])
    np.testing.assert_allclose(result.heights_m[50], [0.3, -2], atol=1e-5)


def test_draws_outside_the_runs_are_flagged_by_input():
    (note,) = forecast(toy_emulator(), Draws.of(toy_draws(50) + np.array([0, 0, 0, 200, 0]))).notes
    assert "max_wind_kt (100% of them)" in note


def test_a_later_landfall_is_less_certain_than_one_at_the_time_of_the_runs():
    emulator = toy_emulator(counts=(60,), timed=True)
    storm = emulator.ensemble.runs[2].inputs
    soon, late = (forecast(emulator, Draws.of(storm + np.eye(6)[-1] * hours)).heights_m for hours in (1, 72))
    assert (late[10] - late[90]).mean() > 1.2 * (soon[10] - soon[90]).mean()


def test_draws_times_nodes_is_never_held(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    small, draws = toy_emulator(), Draws.of(toy_draws(3500))
    large = Emulator(small.ensemble.on_nodes(np.arange(20_000) % 200), small.hyperparameters)
    expected = forecast(small, draws).heights_m[10]
    tracemalloc.start()
    result = forecast(large, draws)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.15 * 20_000 * 3500 * 4
    np.testing.assert_allclose(result.heights_m[10], np.tile(expected, 100), atol=1e-4)


@pytest.mark.parametrize(("storms", "weights"), [([[np.nan]], None), ([[1.0]], [0]), ([[1.0], [2.0]], [2, -1])])
def test_unusable_draws_are_refused(storms, weights):
    with pytest.raises(InputError, match="draws"):
        Draws.of(storms, weights)
