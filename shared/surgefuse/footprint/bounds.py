"""Lower bounds as Gaussian observations, by expectation propagation.

A running maximum b says only that peak + error >= b. Each is replaced by the Gaussian observation that gives the
same mean and variance at its gauge, given all the others. One far below the forecast gets no weight at all.
"""

import math

import numpy as np
from scipy.linalg import blas
from scipy.special import erfcx

from surgefuse.arrays import Bools, Floats
from surgefuse.gp import Cholesky

NO_WEIGHT = 1e6
"""The variance, in square metres, of an observation that tells nothing."""
MOST_SWEEPS = 30
TOLERANCE = 1e-3
"""In standard deviations at the gauge."""


def stand_ins(covariance: Floats, value: Floats, noise: Floats, is_bound: Bools) -> tuple[Floats, Floats]:
    """Values and noise variances that stand in for the bounds; the other observations keep their own.

    Args:
        covariance: (n, n) of the true peaks, whose prior mean is zero.
    """
    value, noise = value.copy(), noise.copy()
    if is_bound.any():
        exact = ~is_bound
        mean, spread = np.zeros(is_bound.sum()), covariance[np.ix_(is_bound, is_bound)]
        if exact.any():
            factor = Cholesky.of(covariance[np.ix_(exact, exact)] + np.diag(noise[exact]))
            explained = factor.whiten(covariance[np.ix_(exact, is_bound)])
            mean, spread = factor.whiten(value[exact]) @ explained, spread - explained.T @ explained
        value[is_bound], noise[is_bound] = _propagate(mean, np.asfortranarray(spread), value[is_bound], noise[is_bound])
    return value, noise


def _propagate(mean: Floats, covariance: Floats, bound: Floats, noise: Floats) -> tuple[Floats, Floats]:
    precision, shift = np.zeros(len(bound)), np.zeros(len(bound))
    # The most violated bounds go first; they leave most of the others with nothing to add.
    order = np.argsort((mean - bound) / np.sqrt(np.diag(covariance) + noise), kind="stable").tolist()
    for _ in range(MOST_SWEEPS):
        settled = True
        for site in order:
            variance = max(covariance[site, site], 1e-12)
            cavity_variance = 1 / max(1 / variance - precision[site], 1 / NO_WEIGHT)
            cavity_mean = cavity_variance * (mean[site] / variance - shift[site])
            value, new_precision = _match_moments(cavity_mean, cavity_variance, bound[site], noise[site])
            more_precision, more_shift = new_precision - precision[site], new_precision * value - shift[site]
            damping = 1 + more_precision * variance
            pull = (more_shift - more_precision * mean[site]) / damping
            if max(abs(pull) * math.sqrt(variance), abs(more_precision) * variance) > TOLERANCE:
                column = covariance[:, site].copy()
                mean += pull * column
                covariance = blas.dger(-more_precision / damping, column, column, a=covariance, overwrite_a=True)
                precision[site], shift[site], settled = new_precision, new_precision * value, False
        if settled:
            break
    precision = np.maximum(precision, 1 / NO_WEIGHT)
    return shift / precision, 1 / precision


def _match_moments(mean: float, variance: float, bound: float, noise: float) -> tuple[float, float]:
    """The value and precision of the Gaussian observation that does to N(mean, variance) what the bound does."""
    sd = math.sqrt(variance + noise)
    margin = (mean - bound) / sd
    if margin > 6:
        return mean, 0.0
    hazard = math.sqrt(2 / math.pi) / float(erfcx(-margin / math.sqrt(2)))
    excess = max(margin + hazard, 1e-9)
    shrinkage = min(hazard * excess, 1.0)
    return mean + sd / excess, shrinkage / (noise + (1 - shrinkage) * variance)
