"""Correlation between points in several dimensions, with a range for each dimension."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from surgefuse.arrays import Floats
from surgefuse.gp.kernels import Kernel


class Correlation(Protocol):
    def __call__(self, a: Floats, b: Floats) -> Floats:
        """The (len(a), len(b)) correlations between the rows of a and of b."""

    def gradient(self, points: Floats, sensitivity: Floats) -> Floats:
        """d f / d log ranges, given `sensitivity` = d f / d R for R = self(points, points)."""


@dataclass(frozen=True, eq=False)
class ProductCorrelation(Correlation):
    """r(a, b) = prod_i kernels[i](|a_i - b_i| / ranges[i])."""

    kernels: tuple[Kernel, ...]
    ranges: Floats

    def __call__(self, a: Floats, b: Floats) -> Floats:
        matrix = np.ones((len(a), len(b)))
        for axis, kernel in enumerate(self.kernels):
            matrix *= kernel(self._distance(a, b, axis))
        return matrix

    def gradient(self, points: Floats, sensitivity: Floats) -> Floats:
        weighted = sensitivity * self(points, points)
        slopes = (kernel.log_slope(self._distance(points, points, axis)) for axis, kernel in enumerate(self.kernels))
        return np.array([np.vdot(weighted, slope) for slope in slopes])

    def _distance(self, a: Floats, b: Floats, axis: int) -> Floats:
        return np.abs(a[:, axis, None] - b[None, :, axis]) / self.ranges[axis]


@dataclass(frozen=True, eq=False)
class RadialCorrelation(Correlation):
    """r(a, b) = kernel(|(a - b) / ranges|). One range makes it isotropic; one for each axis, anisotropic."""

    kernel: Kernel
    ranges: Floats

    def __call__(self, a: Floats, b: Floats) -> Floats:
        return self.kernel(self.distance(a, b))

    def distance(self, a: Floats, b: Floats) -> Floats:
        """The scaled distances u between the rows of a and of b."""
        from scipy.spatial.distance import cdist

        return cdist(a / self.ranges, b / self.ranges)

    def gradient(self, points: Floats, sensitivity: Floats) -> Floats:
        u = self.distance(points, points)
        weighted = sensitivity * self.kernel.range_slope(u)
        if np.size(self.ranges) == 1:
            return np.array([weighted.sum()])
        weighted /= np.where(u > 0, u * u, 1)
        return np.array([np.vdot(weighted, (axis[:, None] - axis) ** 2) for axis in (points / self.ranges).T])
