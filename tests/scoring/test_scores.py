import numpy as np
import pytest
from scipy import integrate, stats

from surgefuse import scoring

DRY = np.nan


def test_the_surge_score_has_the_papers_four_cases():
    truth, predicted = np.array([2.0, 1.5, DRY, DRY, DRY]), np.array([2.3, DRY, 1.2, DRY, 0.4])
    assert scoring.surge_score(truth, predicted, np.ones(5)) == pytest.approx((0.3 + 0.5 + 0.2) / 5)
    assert scoring.misclassification(truth, predicted, np.ones(5)) == 2 / 5


def test_point_scores_match_a_worked_example():
    truth, predicted = np.array([[1.0, 10], [3, 14]]), np.array([[2.0, 10], [3, 12]])
    assert scoring.rmse(truth, predicted) == pytest.approx(np.sqrt(5 / 4))
    assert scoring.mae(truth, predicted) == 3 / 4
    assert scoring.nash_sutcliffe(truth, predicted) == pytest.approx(1 - 5 / 10)
    assert np.isnan(scoring.nash_sutcliffe(np.ones(3), np.zeros(3)))


def test_interval_scores_match_a_worked_example():
    truth, lower, upper = np.array([0.5, 1.2, -0.1, 1.0]), np.zeros(4), np.ones(4)
    assert scoring.coverage(truth, lower, upper) == 0.5
    assert scoring.interval_score(truth, lower, upper) == pytest.approx(1 + 40 * 0.3 / 4)


@pytest.mark.parametrize("truth", [-1.0, 0.4, 3.0])
def test_both_forms_of_crps_equal_its_defining_integral(truth):
    normal = stats.norm(0.3, 0.8)
    below = integrate.quad(lambda z: normal.cdf(z) ** 2, -10, truth)[0]
    expected = below + integrate.quad(lambda z: normal.sf(z) ** 2, truth, 10)[0]
    assert scoring.crps_quantiles(truth, normal.ppf) == pytest.approx(expected, rel=5e-3)


def test_dawid_sebastiani_is_the_normal_log_score_and_stays_finite_with_no_spread():
    expected = -2 * stats.norm(0.3, 0.8).logpdf(1.0) - np.log(2 * np.pi)
    assert scoring.dawid_sebastiani(1.0, 0.3, 0.8) == pytest.approx(expected)
    assert np.isfinite(scoring.dawid_sebastiani(1.0, 1.0, 0.0))
