from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import erf
from scipy.stats import multivariate_normal

from surgefuse.errors import InputError, NotEnoughDataError
from surgefuse.footprint.melding import (
    Cells,
    Data,
    Melding,
    Parameters,
    Points,
    Prior,
    Process,
    Support,
    fit,
    starting_parameters,
)
from surgefuse.footprint.melding.model import CELL_JITTER
from surgefuse.footprint.melding.support import Lags
from surgefuse.gp import Gaussian, Matern, PoweredExponential

PARAMETERS = Parameters(
    Process(Matern(2.5), 1.2, (2.0, 3.0)), Process(PoweredExponential(1.5), 0.4, (1.0,)), (0.2, 0.4), (0.9,)
)


def altitude_mean(points):
    return np.stack([np.ones(len(points)), np.sin(points[:, 0])], axis=1)


def layout(points=14, side=4, seed=0, **options):
    """Two sources of observations, some with their own error, and a square of cells; the values are noise."""
    random = np.random.default_rng(seed)
    axis = (np.arange(side) + 0.5) * 8 / side
    centres = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    known_sd = np.where(np.arange(points) % 5 == 0, 0.1, np.nan)
    observed = Points(random.uniform(0, 8, (points, 2)), random.normal(size=points), np.arange(points) % 2, known_sd)
    cells = Cells(Support.rectangles(centres, (8 / side, 8 / side)), random.normal(size=len(centres)))
    return Data(observed, cells, altitude_mean, **options)


def dense_covariance(data, parameters, extra):
    """The paper's equations 10 to 12, entry by entry, for observations, cells and Z at `extra` points."""
    beta = parameters.gain[0]
    regions = [(point[None], np.ones(1), 1.0, 0.0) for point in data.points.position]
    regions += [(p, w, beta, 1.0) for p, w in zip(data.cells.support.points, data.cells.support.weights, strict=True)]
    regions += [(point[None], np.ones(1), 1.0, 0.0) for point in extra]
    matrix = np.array(
        [
            [
                wa
                @ (ga * gb * parameters.truth.covariance(a, b) + da * db * parameters.discrepancy.covariance(a, b))
                @ wb
                for b, wb, gb, db in regions
            ]
            for a, wa, ga, da in regions
        ]
    )
    source_sd = np.array(parameters.noise_sd)[data.points.source]
    noise = np.where(np.isnan(data.points.known_sd), source_sd, data.points.known_sd) ** 2
    jitter = np.full(len(data.cells), CELL_JITTER * parameters.truth.sd**2)
    design = [
        np.concatenate(
            [gain * weights @ altitude_mean(points), is_cell * weights @ np.c_[np.ones(len(points)), points]]
        )
        for points, weights, gain, is_cell in regions
    ]
    return matrix + np.diag(np.concatenate([noise, jitter, np.zeros(len(extra))])), np.array(design)


def simulated(parameters, seed, points=120, side=12):
    data = layout(points, side, seed, bias_degree=1)
    lower = Melding(data).at(parameters).likelihood.factor.lower
    values = lower @ np.random.default_rng(seed).normal(size=len(lower))
    return replace(
        data, points=replace(data.points, value=values[:points]), cells=replace(data.cells, value=values[points:] + 0.7)
    )


def test_cell_correlation_matches_the_closed_form_of_the_gaussian_kernel():
    def along(gap, side, reach):
        def twice_integrated(x):
            return reach**2 / 2 * np.exp(-((x / reach) ** 2)) + np.sqrt(np.pi) * reach * x / 2 * erf(x / reach)

        return (twice_integrated(gap + side) - 2 * twice_integrated(gap) + twice_integrated(gap - side)) / side**2

    centres = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 2.0]])
    gaps = centres[:, None] - centres
    exact = along(gaps[..., 0], 1.0, 1.5) * along(gaps[..., 1], 2.0, 4.0)
    correlation = Process(Gaussian(), 1.0, (1.5, 4.0)).correlation
    assert Lags(Support.rectangles(centres, (1, 2), 5)).correlation(correlation) == pytest.approx(exact, abs=1e-7)
    assert Lags(Support.rectangles(centres, (1, 2))).correlation(correlation) == pytest.approx(exact, abs=5e-3)


def test_likelihood_and_prediction_match_a_dense_version():
    data, new = layout(bias_degree=1), np.array([[1.0, 2.0], [7.5, 3.0], [9.0, 9.0]])
    covariance, design = dense_covariance(data, PARAMETERS, new)
    seen = len(data.values)
    precision = np.linalg.inv(covariance[:seen, :seen])
    coefficients = np.linalg.solve(
        design[:seen].T @ precision @ design[:seen], design[:seen].T @ precision @ data.values
    )
    posterior = Melding(data).at(PARAMETERS)
    density = multivariate_normal(design[:seen] @ coefficients, covariance[:seen, :seen])
    assert posterior.likelihood.negative_log == pytest.approx(-density.logpdf(data.values))

    vague = covariance + 1e7 * design @ design.T
    weights = np.linalg.solve(vague[:seen, :seen], vague[:seen, seen:])
    expected = vague[seen:, seen:] - vague[seen:, :seen] @ weights
    mean, sd = posterior.predict(new)
    assert mean == pytest.approx(data.values @ weights, abs=1e-5)
    assert sd**2 == pytest.approx(np.diag(expected), abs=1e-5)
    _, joint = posterior.predict_observations(Points(new, np.zeros(3)))
    assert joint == pytest.approx(expected + 0.2**2 * np.eye(3), abs=1e-5)


@pytest.mark.parametrize("kernel", [Gaussian(), Matern(1.5), PoweredExponential(1.2)])
@pytest.mark.parametrize("options", [{"bias_degree": 2}, {"bias_degree": 1, "bias_sd": (0.3, 0.1, 0.1)}])
def test_gradient_matches_finite_differences(kernel, options):
    melding = Melding(layout(**options))
    parameters = Parameters(
        Process(kernel, 1.2, (2.0, 3.0)), Process(kernel, 0.6, (1.0,)), (0.2, 0.4), (0.9, 0.1, -0.2)
    )
    numeric = approx_fprime(
        parameters.vector(), lambda vector: melding.at(parameters.with_vector(vector)).likelihood.negative_log, 1e-7
    )
    assert melding.at(parameters).gradient() == pytest.approx(numeric, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("options", [{"bias_degree": 1}, {"bias_degree": 1, "bias_sd": (0.3, 0.1, 0.1)}])
def test_truth_and_model_error_add_up_to_the_model_where_it_is_seen(options):
    data, spots = layout(**options), np.array([[1.0, 1.5], [6.0, 2.5]])
    cells = Cells(data.cells.support.joined(Support.at(spots)), np.append(data.cells.value, [0.5, -0.2]))
    posterior = Melding(replace(data, cells=cells)).at(PARAMETERS)
    (truth, truth_sd), (error, added, removed) = posterior.predict(spots), posterior.model_error(spots)
    assert error + 0.9 * truth == pytest.approx([0.5, -0.2], abs=1e-5)
    error_variance = 0.4**2 + (added**2).sum(axis=1) - (removed**2).sum(axis=1)
    assert error_variance == pytest.approx((0.9 * truth_sd) ** 2, abs=1e-5)


def test_fit_recovers_the_parameters_within_their_stated_errors():
    result = fit(simulated(PARAMETERS, seed=1), PARAMETERS.with_vector(PARAMETERS.vector() + 0.4))
    errors = (result.parameters.vector() - PARAMETERS.vector()) / np.sqrt(np.diag(result.covariance))
    assert result.converged
    assert np.abs(errors).max() < 3
    assert np.abs(result.posterior.gradient()).max() < 0.5
    draws = np.array([sample.vector() for sample in result.sample_parameters(400)])
    assert draws.std(axis=0) == pytest.approx(np.sqrt(np.diag(result.covariance)), rel=0.15)


def test_smoothness_constraint_keeps_the_truth_the_smoother():
    rough_truth = Parameters(Process(Matern(), 1.0, (0.8,)), Process(Matern(), 1.0, (3.0,)), (0.1, 0.1))
    data = simulated(rough_truth, seed=2, points=80, side=8)
    start = starting_parameters(data, Matern(), Matern())
    free, held = fit(data, start).parameters, fit(data, start, smoother_truth=True).parameters
    assert free.truth.ranges[0] < free.discrepancy.ranges[0]
    assert held.truth.ranges[0] >= held.discrepancy.ranges[0] * (1 - 1e-6)


def test_a_tight_prior_holds_the_parameters():
    prior = Prior(PARAMETERS, np.full(len(PARAMETERS.vector()), 1e-2))
    assert fit(layout(), prior=prior).parameters.vector() == pytest.approx(PARAMETERS.vector(), abs=0.02)


def test_unusable_data_is_refused_with_a_remedy():
    with pytest.raises(NotEnoughDataError, match="lower bias_degree"):
        fit(layout(points=3, bias_degree=2))
    with pytest.raises(InputError, match="not finite"):
        replace(layout(), points=Points(np.zeros((1, 2)), np.array([np.nan])))
