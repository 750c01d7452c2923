import numpy as np
import pytest
from scipy.spatial.distance import pdist

from surgefuse.design import Batch, next_storms
from surgefuse.design.criteria import Criterion
from surgefuse.design.search import value_and_gradient
from surgefuse.design.uncertainty import Uncertainty
from surgefuse.emulation import Run
from surgefuse.errors import InputError
from surgefuse.forecast import Draws
from tests.support.toy_emulators import TOY, toy_draws, toy_emulator

DRAWS = Draws.of(toy_draws(150))
NODES = np.arange(len(TOY.mesh))


def brute_force(emulator, name, storms):
    """Equations 4.1 and 4.2 at every draw and node, from dense kriging on the old runs and the new ones together."""
    hyperparameters = emulator.hyperparameters
    *log_ranges, log_nugget = hyperparameters.parameters[0][0]
    widths = np.subtract(hyperparameters.space.upper, hyperparameters.space.lower) * np.exp(log_ranges)

    def correlation(a, b):
        u = np.sqrt(5) * np.abs(a[:, None] - b) / widths
        return ((1 + u + u * u / 3) * np.exp(-u)).prod(axis=2)

    def kriging_variance(points):
        system = np.ones((len(points) + 1, len(points) + 1))
        system[:-1, :-1], system[-1, -1] = correlation(points, points) + np.exp(log_nugget) * np.eye(len(points)), 0
        h = np.vstack([correlation(points, DRAWS.storms), np.ones(len(DRAWS))])
        return 1 + np.exp(log_nugget) - (h * np.linalg.solve(system, h)).sum(axis=0)

    old = np.array([run.inputs for run in emulator.ensemble.runs])
    node_variance = emulator.level_weights(NODES)[0]
    before, after = (np.outer(kriging_variance(points), node_variance) for points in (old, np.vstack([old, storms])))
    if name == "imse":
        return after.mean()
    mean = np.maximum(emulator.weights(DRAWS.storms).mean @ emulator.loadings(NODES).mean, 0)
    return (np.exp(2 * mean + 2 * before) * (1 - np.exp(-after))).mean()


@pytest.mark.parametrize("name", ["e-imse", "imse"])
def test_the_criterion_and_each_gain_match_brute_force(name):
    emulator, pending = toy_emulator(), Batch(toy_draws(3, seed=5), np.ones(3, int))
    design = next_storms(emulator, DRAWS, 4, criterion=name, pending=pending)
    storms = np.vstack([pending.storms, design.batch.storms])
    expected = [brute_force(emulator, name, storms[:count]) for count in (0, 3, 4, 5, 6, 7)]
    ours = [design.current, design.after_pending, *(design.after_pending - np.cumsum(design.gains))]
    np.testing.assert_allclose(ours, expected, rtol=1e-5)


def test_the_design_beats_every_one_of_many_random_batches():
    emulator = toy_emulator()
    designed = brute_force(emulator, "e-imse", next_storms(emulator, DRAWS, 5).batch.storms)
    assert designed < min(brute_force(emulator, "e-imse", toy_draws(5, seed)) for seed in range(60))


def test_the_gradient_matches_central_differences_with_two_fidelities_and_pending_runs():
    emulator = toy_emulator(counts=(24, 8))
    uncertainty = Uncertainty(emulator, DRAWS.storms, NODES, Batch(toy_draws(2, seed=7), np.array([1, 2])))
    criterion = Criterion("e-imse", emulator, DRAWS.storms, DRAWS.weights, NODES)
    batch, directions = Batch(toy_draws(3, seed=8), np.array([2, 1, 2])), np.diag([1.0, 50, 12, 100, 125])
    _, gradient = value_and_gradient(uncertainty, criterion, batch, directions)
    for run, axis in np.ndindex(gradient.shape):
        step = 1e-4 * np.outer(np.eye(3)[run], directions[axis])
        up, down = (uncertainty.shares_left(Batch(batch.storms + s, batch.fidelity))[-1] for s in (step, -step))
        slope = (criterion.value(up) - criterion.value(down)) / 2e-4
        assert gradient[run, axis] == pytest.approx(slope, abs=1e-3 * np.abs(gradient).max())


def test_e_imse_picks_stronger_storms_than_imse():
    emulator = toy_emulator()
    winds = [next_storms(emulator, DRAWS, 8, criterion=name).batch.storms[:, 3].mean() for name in ("e-imse", "imse")]
    assert winds[0] > winds[1]


def test_the_designed_runs_do_lower_the_real_error():
    emulator, unseen, sea = toy_emulator(), toy_draws(100, seed=9), TOY.mesh.ground_m < 0
    storms = next_storms(emulator, DRAWS, 10).batch.storms
    after = emulator.with_runs(Run.of(f"new-{n}", 1, s, TOY.peaks(s, 1), TOY.mesh) for n, s in enumerate(storms))
    errors = [np.std((model.predict(unseen).level_m - TOY.peaks(unseen, 1))[:, sea]) for model in (emulator, after)]
    assert errors[1] < 0.7 * errors[0]


def test_storms_keep_to_the_bounds_and_the_forecast_time_and_repeat_exactly():
    emulator, draws = toy_emulator(timed=True), Draws.of(np.c_[toy_draws(100), np.full(100, 60.0)])
    bounds = {"max_wind_kt": (120.0, 125.0), "heading_deg": (10.0, 10.0)}
    first, again = (next_storms(emulator, draws, 4, bounds=bounds, now=36.0) for _ in range(2))
    np.testing.assert_array_equal(first.batch.storms, again.batch.storms)
    assert ((first.bounds[:, 0] <= first.batch.storms) & (first.batch.storms <= first.bounds[:, 1])).all()
    assert first.bounds[[1, 3, 5]].tolist() == [[10, 10], [120, 125], [36, 36]]


def test_a_single_draw_does_not_get_the_same_run_twice():
    design = next_storms(toy_emulator(), Draws.of(toy_draws(1)), 4)
    assert pdist(design.batch.storms / np.diff(design.bounds).T, "chebyshev").min() > 1e-3
    assert design.gains[0] > 0.8 * design.gains.sum()


def test_costs_choose_the_fidelity_within_a_budget():
    emulator = toy_emulator(counts=(24, 8))
    assert set(next_storms(emulator, DRAWS, 4).batch.fidelity) == {2}
    assert set(next_storms(emulator, DRAWS, 4, costs={1: 1, 2: 1}).batch.fidelity) == {2}
    mixed = next_storms(emulator, DRAWS, 50, costs={1: 1, 2: 8}, budget=24)
    dear = next_storms(emulator, DRAWS, 50, costs={2: 8}, budget=24)
    assert np.where(mixed.batch.fidelity == 1, 1, 8).sum() == 24
    assert len(dear.batch) == 3
    assert mixed.gains.sum() > dear.gains.sum()


def test_a_storm_that_misses_needs_no_runs():
    assert len(next_storms(toy_emulator(), Draws.of(np.empty((0, 5)), probability=0), 5).batch) == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"count": 0}, "count of 1 or more"),
        ({"count": 10**6}, "past the limit"),
        ({"criterion": "entropy"}, "e-imse or imse"),
        ({"bounds": {"tide": (0, 1)}}, "'tide' is not an input"),
        ({"bounds": {"heading_deg": (5, 1)}}, "not a range"),
        ({"costs": {3: 1.0}}, "does not use fidelity 3"),
        ({"costs": {1: 0.0}}, "no cost"),
        ({"costs": {1: 5.0}, "budget": 2.0}, "buys no run"),
    ],
)
def test_an_impossible_request_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        next_storms(toy_emulator(), DRAWS, **{"count": 3} | options)
