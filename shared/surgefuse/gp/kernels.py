"""Correlation as a function of the scaled distance u = distance / range. Each keeps the precision of u."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from surgefuse.arrays import Floats
from surgefuse.errors import InputError


class Kernel(Protocol):
    def __call__(self, u: Floats) -> Floats:
        """The correlation k(u)."""

    def log_slope(self, u: Floats) -> Floats:
        """d log k / d log range, which is -u k'(u) / k(u). Unlike the plain slope, it never underflows."""

    def range_slope(self, u: Floats) -> Floats:
        """d k / d log range."""
        return self(u) * self.log_slope(u)


@dataclass(frozen=True)
class Gaussian(Kernel):
    """k(u) = exp(-u^2)."""

    def __call__(self, u: Floats) -> Floats:
        return np.exp(-(u * u))

    def log_slope(self, u: Floats) -> Floats:
        return 2 * u * u


@dataclass(frozen=True)
class Exponential(Kernel):
    """k(u) = exp(-u)."""

    def __call__(self, u: Floats) -> Floats:
        return np.exp(-u)

    def log_slope(self, u: Floats) -> Floats:
        return u


@dataclass(frozen=True)
class PoweredExponential(Kernel):
    """k(u) = exp(-u^power), for 0 < power <= 2."""

    power: float = 1.5

    def __post_init__(self) -> None:
        if not 0 < self.power <= 2:
            raise InputError(f"kernel power {self.power} gives no valid correlation; use one above 0 and up to 2")

    def __call__(self, u: Floats) -> Floats:
        return np.exp(-(u ** float(self.power)))

    def log_slope(self, u: Floats) -> Floats:
        return float(self.power) * u ** float(self.power)


@dataclass(frozen=True)
class Matern(Kernel):
    """k(u) = p(s) exp(-s) with s = sqrt(2 nu) u, where p is 1, 1 + s or 1 + s + s^2/3 for nu = 1/2, 3/2 or 5/2."""

    smoothness: float = 2.5

    def __post_init__(self) -> None:
        if self.smoothness not in (0.5, 1.5, 2.5):
            raise InputError(f"Matern smoothness {self.smoothness} has no closed form; use 0.5, 1.5 or 2.5")

    def __call__(self, u: Floats) -> Floats:
        s = math.sqrt(2 * self.smoothness) * u
        return self._polynomial(s) * np.exp(-s)

    def log_slope(self, u: Floats) -> Floats:
        s = math.sqrt(2 * self.smoothness) * u
        if self.smoothness == 0.5:
            return s
        if self.smoothness == 1.5:
            return s * s / (1 + s)
        return s * s * (1 + s) / (3 + s * (3 + s))

    def product(self, distances: Iterable[Floats], ranges: Floats, shape: tuple[int, ...]) -> Floats:
        """prod_i k(distances[i] / ranges[i]), with one exponential in place of one for each axis."""
        product, exponent = np.ones(shape), np.zeros(shape)
        for distance, length in zip(distances, ranges, strict=False):
            s = distance * (math.sqrt(2 * self.smoothness) / length)
            exponent -= s
            product *= self._polynomial(s)
        product *= np.exp(exponent, out=exponent)
        return product

    def _polynomial(self, s: Floats) -> Floats | int:
        if self.smoothness == 0.5:
            return 1
        if self.smoothness == 1.5:
            return 1 + s
        polynomial = s * (1 / 3)
        polynomial += 1
        polynomial *= s
        polynomial += 1
        return polynomial
