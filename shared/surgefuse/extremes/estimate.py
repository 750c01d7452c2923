"""From uncertain GEV parameters to return levels and return periods with errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from surgefuse.arrays import Floats
from surgefuse.errors import InputError
from surgefuse.extremes.gev import Gev, checked_periods

METHODS = ("auto", "monte-carlo", "delta")
DRAWS = 10_000
# "auto" is Monte Carlo up to this many levels, which take a few seconds, and the delta method beyond.
MOST_AUTO_SIMULATED = 20_000
POINTS_A_BLOCK = 8
TAILS, NORMAL_QUANTILE = (0.025, 0.975), 1.959963984540054


@dataclass(frozen=True, eq=False)
class Levels:
    """Return levels, (points, periods), with standard errors and 95% intervals by `method`."""

    level_m: Floats
    se_m: Floats
    lower_m: Floats
    upper_m: Floats
    method: str


@dataclass(frozen=True, eq=False)
class Periods:
    """Return periods, (points, levels), with 95% intervals. A level above the upper end has an infinite one."""

    years: Floats
    lower_years: Floats
    upper_years: Floats


@dataclass(frozen=True, eq=False)
class GevEstimate:
    """Gaussian estimates of location, log scale and shape: `mean` (points, 3) and `covariance` (points, 3, 3)."""

    mean: Floats
    covariance: Floats

    def levels(self, periods: ArrayLike, method: str = "auto") -> Levels:
        """The level is that of the mean parameters; only its error and interval depend on `method`."""
        years = np.atleast_1d(checked_periods(periods))
        if method not in METHODS:
            raise InputError(f"error method {method!r}: choose one of {', '.join(METHODS)}")
        level = Gev.of(self.mean[:, None]).level(years)
        if method == "auto":
            method = "monte-carlo" if level.size <= MOST_AUTO_SIMULATED else "delta"
        se, lower, upper = self._delta(years) if method == "delta" else self._monte_carlo(years)
        return Levels(level, se, lower, upper, method)

    def periods(self, levels_m: ArrayLike) -> Periods:
        """The return periods of levels given as (levels,) for every point, or as (points, levels)."""
        levels = np.atleast_2d(np.asarray(levels_m, dtype=float))
        levels = np.broadcast_to(levels, (len(self.mean), levels.shape[1]))
        bounds = np.empty((2, *levels.shape))
        for points, draws in self.draws():
            for column, level in enumerate(levels[points].T):
                # Interpolating between draws would turn an infinite period into NaN.
                drawn = draws.return_period(level[:, None])
                bounds[:, points, column] = np.quantile(drawn, TAILS, axis=1, method="nearest")
        return Periods(Gev.of(self.mean[:, None]).return_period(levels), *bounds)

    def draws(self) -> Iterator[tuple[slice, Gev]]:
        """Blocks of points with (points, DRAWS) parameters. All points share one set of normal draws.

        A point's result therefore does not depend on which others were asked for, and maps are free of speckle.
        """
        variances, axes = np.linalg.eigh(self.covariance)
        roots = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.transpose(0, 2, 1)
        for start in range(0, len(self.mean), POINTS_A_BLOCK):
            points = slice(start, start + POINTS_A_BLOCK)
            yield points, Gev(*(self.mean[points, :, None] + roots[points] @ _normal_draws()).transpose(1, 0, 2))

    def _monte_carlo(self, years: Floats) -> Floats:
        result = np.empty((3, len(self.mean), len(years)))
        ranks = np.round(np.array(TAILS) * (DRAWS - 1)).astype(int)
        for points, draws in self.draws():
            for column, period in enumerate(years):
                levels = draws.level(period)
                result[0, points, column] = levels.std(1)
                result[1:, points, column] = np.sort(levels)[:, ranks].T
        return result

    def _delta(self, years: Floats) -> tuple[Floats, Floats, Floats]:
        """The bounds are the levels 1.96 errors either way along the steepest direction, which keeps their skew."""
        mean = self.mean[:, None]
        gradient = Gev.of(mean).level_gradient(years)
        direction = gradient @ self.covariance
        se = np.sqrt(np.maximum((direction * gradient).sum(-1), 0))
        reach = NORMAL_QUANTILE * direction / np.maximum(se, 1e-12)[..., None]
        return se, Gev.of(mean - reach).level(years), Gev.of(mean + reach).level(years)


@cache
def _normal_draws() -> Floats:
    """(3, DRAWS) in mirrored pairs, with exactly zero mean and unit covariance."""
    half = np.random.default_rng(0).standard_normal((3, DRAWS // 2))
    draws = np.concatenate([half, -half], 1)
    return np.linalg.solve(np.linalg.cholesky(draws @ draws.T / DRAWS), draws)
