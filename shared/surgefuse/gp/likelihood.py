"""The Gaussian likelihood with a linear mean profiled out, and what its gradient needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surgefuse.arrays import Floats
from surgefuse.gp.cholesky import Cholesky


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The fit of y ~ N(H beta, K) at the best beta.

    Attributes:
        negative_log: Minus the log likelihood, constants included.
        coefficients: beta, by generalised least squares.
        coefficient_covariance: (H' K^-1 H)^-1.
        weights: K^-1 (y - H beta), which is also d negative_log / d y.
        factor: The Cholesky factor of K.
        solved_design: K^-1 H.
        restricted: Whether beta was integrated out (REML) rather than maximised over.
    """

    negative_log: float
    coefficients: Floats
    coefficient_covariance: Floats
    weights: Floats
    factor: Cholesky
    solved_design: Floats
    restricted: bool

    @cached_property
    def sensitivity(self) -> Floats:
        """d negative_log / d K. The slope for any parameter p is `np.vdot(sensitivity, dK_dp)`."""
        precision = self.factor.inverse()
        if self.restricted:
            precision -= self.solved_design @ self.coefficient_covariance @ self.solved_design.T
        return (precision - np.outer(self.weights, self.weights)) / 2


def gaussian_likelihood(
    covariance: Floats, values: Floats, design: Floats | None = None, *, restricted: bool = False
) -> Likelihood:
    """The likelihood of `values` (n,) under `covariance` K (n, n) and the mean `design` H (n, q); None is mean zero."""
    factor = Cholesky.of(covariance)
    if design is None:
        design = np.empty((len(values), 0))
    solved_design = factor.solve(design)
    information = design.T @ solved_design
    coefficient_covariance = np.linalg.inv(information)
    coefficients = coefficient_covariance @ (solved_design.T @ values)
    residuals = values - design @ coefficients
    weights = factor.solve(residuals)
    twice = factor.log_determinant + residuals @ weights + len(values) * np.log(2 * np.pi)
    if restricted:
        twice += np.linalg.slogdet(information)[1] - design.shape[1] * np.log(2 * np.pi)
    return Likelihood(
        float(twice) / 2, coefficients, coefficient_covariance, weights, factor, solved_design, restricted
    )
