"""The posterior of one fidelity's correlation parameters, with means, variances and scale factors integrated out."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from surgefuse.arrays import Floats
from surgefuse.emulation.augmentation import TINY
from surgefuse.emulation.correlation import Family
from surgefuse.emulation.priors import Prior, geometry_ridge
from surgefuse.emulation.sparse_cholesky import ETA, Graph, Regressions
from surgefuse.gp import Cholesky


class Evidence(Protocol):
    """The part of minus the log likelihood that depends on the values, as a mean over nodes."""

    def __call__(self, precision: Floats, slopes: bool) -> tuple[float, Floats | None]:
        """Its value at the projected precision Q and, if `slopes`, minus its derivative in the covariance K."""


@dataclass(frozen=True, eq=False)
class IndependentNodes(Evidence):
    """(n - q)/2 log S^2 + 1/2 log w'Qw for each node (Ma et al., equation 8).

    Attributes:
        values: (runs, nodes).
        lower: The values w one fidelity down, if there is a scale factor to estimate.
        gaps: (runs, gaps) effect on w of each missing lower run.
        gap_variance: (gaps, nodes) their variances; EM takes the expectation of each quadratic form over them.
    """

    values: Floats
    lower: Floats | None = None
    gaps: Floats | None = None
    gap_variance: Floats | None = None

    def __call__(self, precision: Floats, slopes: bool) -> tuple[float, Floats | None]:
        runs, nodes = self.values.shape
        solved = precision @ self.values
        squares = np.einsum("ij,ij->j", solved, self.values)
        if self.lower is None:
            squares = np.maximum(squares, TINY)
            solved *= np.sqrt((runs - 1) / squares / (2 * nodes))
            return (runs - 1) / 2 * np.log(squares).mean(), solved @ solved.T if slopes else None
        gaps = np.empty((runs, 0)) if self.gaps is None else self.gaps
        gap_variance = np.empty((0, nodes)) if self.gap_variance is None else self.gap_variance
        solved_lower, solved_gaps = precision @ self.lower, precision @ gaps
        ww = np.einsum("ij,ij->j", solved_lower, self.lower) + (solved_gaps * gaps).sum(axis=0) @ gap_variance + TINY
        scale = np.einsum("ij,ij->j", solved_lower, self.values) / ww
        # An exact multiple of the lower fidelity leaves only rounding, which must not steer the fit.
        squares = np.maximum(squares - scale * scale * ww, 1e-12 * squares + TINY)
        value = np.mean((runs - 2) * np.log(squares) + np.log(ww)) / 2
        if not slopes:
            return value, None
        weight = (runs - 2) / squares
        residual = (solved - scale * solved_lower) * np.sqrt(weight)
        solved_lower /= np.sqrt(ww)
        through_gaps = solved_gaps * (gap_variance @ (weight * scale * scale + 1 / ww)) @ solved_gaps.T
        return value, (residual @ residual.T + solved_lower @ solved_lower.T + through_gaps) / (2 * nodes)


@dataclass(frozen=True, eq=False)
class NeighbouringNodes(Evidence):
    """nu/2 log d + 1/2 log |V^-1| for each node's regression on its neighbours (SEP's proposition 2.1).

    `rows` is (nodes, runs), in the graph's order.
    """

    rows: Floats
    graph: Graph

    def __call__(self, precision: Floats, slopes: bool) -> tuple[float, Floats | None]:
        nodes, runs = self.rows.shape
        sizes, directions = np.linalg.eigh(precision)
        whitener = directions * np.sqrt(np.maximum(sizes, 0))
        whitened = self.rows @ whitener
        around = self.graph.around(whitened)
        fits, dof = Regressions.of(whitened, around), ETA + runs - 1
        root = np.linalg.cholesky(fits.precision)
        value = np.mean(dof / 2 * np.log(fits.squares) + np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1))
        if not slopes:
            return value, None
        residual = (whitened - (fits.coefficients[:, None] @ around)[:, 0]) * np.sqrt(dof / fits.squares)[:, None]
        spread = (np.linalg.inv(root) @ around).reshape(-1, runs)
        return value, whitener @ (residual.T @ residual + spread.T @ spread) @ whitener.T / (2 * nodes)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Minus the log posterior, divided by `nodes`, the number of columns that count as evidence."""

    family: Family
    points: Floats
    evidence: Evidence
    prior: Prior
    nodes: int

    def __call__(self, parameters: Floats) -> float:
        return self._evaluate(parameters, slopes=False)[0]

    def with_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        return self._evaluate(parameters, slopes=True)

    def mode(self, start: Floats | None = None, iterations: int = 80) -> Floats:
        from scipy.optimize import minimize

        start = self.family.start if start is None else start
        options = {"maxiter": iterations, "ftol": 1e-7, "gtol": 1e-3, "maxcor": 20}
        return minimize(
            self.with_gradient, start, jac=True, method="L-BFGS-B", bounds=self.family.bounds, options=options
        ).x

    def _evaluate(self, parameters: Floats, slopes: bool) -> tuple[float, Floats]:
        covariance = self.family(parameters)
        matrix = covariance.matrix(self.points)
        factor = Cholesky.of(matrix)
        precision = factor.inverse()
        by_mean = precision.sum(axis=1)
        precision -= np.outer(by_mean, by_mean / by_mean.sum())
        value, pull = self.evidence(precision, slopes)
        prior, prior_slope = self.prior(self.family, parameters)
        ridge, ridge_slope = geometry_ridge(self.family, parameters)
        value += (factor.log_determinant + np.log(by_mean.sum())) / 2 + prior / self.nodes + ridge
        gradient = prior_slope / self.nodes + ridge_slope
        if pull is not None:
            gradient += covariance.gradient(self.points, matrix, precision / 2 - pull)
        return float(value), gradient
