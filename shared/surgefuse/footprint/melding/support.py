"""Change of support: averages of a field over cells, and the correlations between such averages."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from surgefuse.arrays import Floats
from surgefuse.gp import RadialCorrelation

LAG_STEPS = 2**30
"""Lags that differ by less than the longest one over this number count as equal."""


@dataclass(frozen=True, eq=False)
class Support:
    """Regions of the plane, each given by a rule for averaging over it.

    Attributes:
        points: (regions, samples, 2) positions.
        weights: (regions, samples), summing to 1 in each region. A sample of weight 0 is padding.
    """

    points: Floats
    weights: Floats

    @classmethod
    def at(cls, points: ArrayLike) -> "Support":
        """Single points, (n, 2)."""
        positions = np.asarray(points, dtype=float).reshape(-1, 1, 2)
        return cls(positions, np.ones(positions.shape[:2]))

    @classmethod
    def rectangles(cls, centres: ArrayLike, sides: ArrayLike, order: int = 2) -> "Support":
        """Grid cells by Gauss-Legendre's rule. Raise `order` if cells are as large as the field's range."""
        abscissas, weights = np.polynomial.legendre.leggauss(order)
        offsets = np.stack(np.meshgrid(abscissas, abscissas), -1).reshape(-1, 2) / 2
        points = np.asarray(centres, dtype=float)[:, None] + offsets * np.reshape(sides, (-1, 1, 2))
        return cls(points, np.tile(np.outer(weights, weights).ravel() / 4, (len(points), 1)))

    def __len__(self) -> int:
        return len(self.points)

    def joined(self, other: "Support") -> "Support":
        samples = max(self.weights.shape[1], other.weights.shape[1])
        parts = [(part, (0, samples - part.weights.shape[1])) for part in (self, other)]
        return Support(
            np.concatenate([np.pad(part.points, ((0, 0), padding, (0, 0)), "edge") for part, padding in parts]),
            np.concatenate([np.pad(part.weights, ((0, 0), padding)) for part, padding in parts]),
        )

    def average(self, function: Callable[[Floats], Floats]) -> Floats:
        """(regions, k) averages of a function that maps (n, 2) points to (n, k) values."""
        used = self.weights > 0
        rows = np.nonzero(used)[0]
        averaging = sparse.csr_array((self.weights[used], (rows, np.arange(len(rows)))), (len(self), len(rows)))
        return averaging @ function(self.points[used])


class Lags:
    """The correlations among a support's regions, prepared for evaluation at many parameter values.

    Each is a weighted sum of the kernel at the lags between two regions' samples. On a regular grid few lags are
    distinct, so the kernel is evaluated once for each and a sparse matrix does the sums.
    """

    def __init__(self, support: Support) -> None:
        self._size = len(support)
        self._rows, self._columns = np.triu_indices(self._size)
        weights = support.weights[self._rows, :, None] * support.weights[self._columns, None, :]
        pair, first, second = np.nonzero(weights)
        lags = np.abs(support.points[self._rows[pair], first] - support.points[self._columns[pair], second])
        steps = np.rint(lags * (LAG_STEPS / (lags.max(initial=0) or 1))).astype(np.int64)
        distinct, which = np.unique(steps[:, 0] * 2 * LAG_STEPS + steps[:, 1], return_inverse=True)
        self._squares = np.empty((len(distinct), 2))
        self._squares[which] = lags**2
        self._sums = sparse.csr_array((weights[pair, first, second], (pair, which)), (len(weights), len(distinct)))

    def from_region(self, first: int) -> "Lags":
        """Those among the regions from `first` on."""
        part, kept = copy(self), self._rows >= first
        sums = self._sums[kept]
        used = np.flatnonzero(np.bincount(sums.indices, minlength=len(self._squares)))
        part._size, part._rows, part._columns = (
            self._size - first,
            self._rows[kept] - first,
            self._columns[kept] - first,
        )
        part._sums, part._squares = sums[:, used], self._squares[used]
        return part

    def correlation(self, correlation: RadialCorrelation) -> Floats:
        matrix = np.empty((self._size, self._size))
        sums = self._sums @ correlation.kernel(np.sqrt(self._squares @ _inverse_squares(correlation)))
        matrix[self._rows, self._columns] = matrix[self._columns, self._rows] = sums
        return matrix

    def gradient(self, correlation: RadialCorrelation, sensitivity: Floats) -> Floats:
        """d f / d log ranges, given the symmetric `sensitivity` = d f / d correlations."""
        by_pair = sensitivity[self._rows, self._columns] * np.where(self._rows == self._columns, 1, 2)
        inverse_squares = _inverse_squares(correlation)
        squared = self._squares @ inverse_squares
        by_lag = (by_pair @ self._sums) * correlation.kernel.range_slope(np.sqrt(squared))
        if np.size(correlation.ranges) == 1:
            return np.array([by_lag.sum()])
        return (by_lag / np.where(squared > 0, squared, 1)) @ self._squares * inverse_squares


def _inverse_squares(correlation: RadialCorrelation) -> Floats:
    return np.broadcast_to(correlation.ranges, 2) ** -2.0
