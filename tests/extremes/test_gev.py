import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import genextreme

from surgefuse.errors import InputError
from surgefuse.extremes import Gev, GevEstimate

shapes = st.floats(-0.8, 0.9) | st.sampled_from([0.0, 1e-13, -1e-9, 1e-5])
periods = st.floats(1.01, 1e4)


@given(shapes, periods)
def test_levels_match_scipy_and_invert(shape, period):
    gev = Gev.of(np.array([1.1, -1.7, shape]))
    level = gev.level(period)
    assert level == pytest.approx(genextreme.isf(1 / period, -round(shape, 30), 1.1, np.exp(-1.7)), rel=1e-9)
    assert gev.return_period(level) == pytest.approx(period, rel=1e-7)


@given(shapes, periods)
def test_level_gradient_matches_finite_differences(shape, period):
    point, steps = np.array([1.1, -1.7, shape]), 1e-6 * np.eye(3)
    slopes = (Gev.of(point + steps).level(period) - Gev.of(point - steps).level(period)) / 2e-6
    np.testing.assert_allclose(Gev.of(point).level_gradient(period), slopes, rtol=1e-6, atol=1e-8)


def test_periods_beyond_the_ends_and_of_dry_nodes():
    assert Gev.of(np.array([1.0, -2.0, -0.3])).return_period(5.0) == np.inf
    np.testing.assert_equal(Gev.of(np.array([1.0, -2.0, 0.3])).return_period([-5.0, np.nan]), [1.0, np.nan])


@pytest.mark.parametrize("period", [1, 0, -10, np.nan, np.inf])
def test_an_impossible_period_is_refused(period):
    with pytest.raises(InputError, match="give years above 1"):
        Gev.of(np.zeros(3)).level([100, period])


@pytest.fixture
def estimate():
    correlation = np.array([[1, 0.3, -0.2], [0.3, 1, 0.1], [-0.2, 0.1, 1]])
    sd = np.array([0.05, 0.1, 0.08])
    return GevEstimate(np.array([[1.0, -1.8, 0.2]]), (correlation * np.outer(sd, sd))[None])


def test_errors_match_a_large_independent_simulation(estimate):
    mu, log_sigma, xi = (
        np.random.default_rng(5).multivariate_normal(estimate.mean[0], estimate.covariance[0], 200_000).T
    )
    drawn = genextreme.isf(0.01, -xi, mu, np.exp(log_sigma))
    expected = [drawn.std(), *np.quantile(drawn, [0.025, 0.975])]
    simulated, delta = estimate.levels(100, "monte-carlo"), estimate.levels(100, "delta")
    np.testing.assert_allclose(np.ravel([simulated.se_m, simulated.lower_m, simulated.upper_m]), expected, rtol=0.02)
    np.testing.assert_allclose(np.ravel([delta.lower_m, delta.upper_m]), expected[1:], rtol=0.01)


def test_the_delta_error_is_the_limit_of_the_simulated_one(estimate):
    narrow = GevEstimate(estimate.mean, estimate.covariance / 1e4)
    assert estimate.levels(100, "delta").se_m == pytest.approx(100 * narrow.levels(100, "monte-carlo").se_m, rel=1e-3)


def test_the_period_interval_is_the_level_interval_read_sideways(estimate):
    levels = estimate.levels(100)
    found = estimate.periods(np.ravel([levels.level_m, levels.lower_m, levels.upper_m]))
    assert found.years[0, 0] == pytest.approx(100)
    assert [found.upper_years[0, 1], found.lower_years[0, 2]] == pytest.approx([100, 100], rel=0.01)
