import numpy as np
import pytest
from scipy.stats import kstest

from surgefuse.footprint.diagnostics import leave_one_out, normal_order_statistics, pivoted_errors, validate
from surgefuse.footprint.melding import Cells, Data, Melding, Points, Process, Support, fit
from surgefuse.gp import Gaussian
from surgefuse.plots.fields import validation_figure


@pytest.fixture(scope="module")
def study():
    """A fit to 60 observations and 30 values of a biased model, and 40 observations that it has not seen."""
    random = np.random.default_rng(3)
    points = random.uniform(0, 6, (130, 2))
    truth = random.multivariate_normal(np.zeros(130), Process(Gaussian(), 1, (1.5,)).covariance(points, points))
    seen = truth + random.normal(0, 0.2, 130)
    cells = Cells(Support.at(points[100:]), 0.5 + 1.2 * seen[100:])
    return fit(Data(Points(points[:60], seen[:60]), cells)), Points(points[60:100], seen[60:100])


def test_pivoted_errors_are_each_one_given_those_before():
    covariance, miss = np.array([[1.0, 0.5, 0.2], [0.5, 4.0, 1.9], [0.2, 1.9, 1.5]]), np.array([0.3, -1.0, 0.4])
    errors, order = pivoted_errors(miss, covariance)
    assert order.tolist() == [1, 0, 2]
    assert errors[1] == pytest.approx(-0.5)
    assert errors[0] == pytest.approx((0.3 + 0.5 / 4) / np.sqrt(1 - 0.25 / 4))
    assert errors @ errors == pytest.approx(miss @ np.linalg.solve(covariance, miss))


def test_held_out_errors_are_standard_normal_inside_their_bands(study):
    result, held_out = study
    errors = validate(result, held_out, samples=60)
    assert kstest(errors.pivoted, "norm").pvalue > 0.05
    assert (errors.quantile_lower < errors.quantile_upper).all()
    assert (
        np.mean((errors.quantile_lower <= np.sort(errors.pivoted)) & (np.sort(errors.pivoted) <= errors.quantile_upper))
        > 0.9
    )
    figure = validation_figure(result.posterior.predict(held_out.position)[0], errors)
    assert figure.axes[2].lines[0].get_ydata() == pytest.approx(errors.pivoted[errors.order])


def test_leave_one_out_equals_leaving_one_out(study):
    result, points = study[0], study[0].melding.data.points
    rest = Data(Points(points.position[1:], points.value[1:]), result.melding.data.cells)
    mean, covariance = (
        Melding(rest).at(result.parameters).predict_observations(Points(points.position[:1], points.value[:1]))
    )
    assert [column[0] for column in leave_one_out(result)] == pytest.approx([mean[0], covariance[0, 0] ** 0.5])


def test_order_statistics_match_simulation():
    samples = np.sort(np.random.default_rng(0).normal(size=(40_000, 7)))
    assert normal_order_statistics(7) == pytest.approx(np.quantile(samples, [0.025, 0.5, 0.975], axis=0), abs=0.03)
