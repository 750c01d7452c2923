"""What the model is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surgefuse.arrays import Floats, Ints
from surgefuse.errors import InputError
from surgefuse.footprint.melding.support import Support

TERMS_BY_DEGREE = {None: 0, 0: 1, 1: 3, 2: 6}


@dataclass(frozen=True, eq=False)
class Points:
    """Observations Y.

    Attributes:
        position: (n, 2).
        value: (n,).
        source: Each observation's index in `Parameters.noise_sd`; all 0 if left out.
        known_sd: An observation's own error, which replaces its source's; NaN where it has none.
    """

    position: Floats
    value: Floats
    source: Ints | None = None
    known_sd: Floats | None = None

    def __len__(self) -> int:
        return len(self.value)

    def sources(self, count: int) -> Floats:
        """(n, count): 1 where an observation takes its error from that source."""
        source = np.zeros(len(self), int) if self.source is None else self.source
        unknown = np.ones(len(self), bool) if self.known_sd is None else np.isnan(self.known_sd)
        return np.eye(count)[source] * unknown[:, None]

    def noise_variance(self, noise_sd: tuple[float, ...]) -> Floats:
        known = 0.0 if self.known_sd is None else np.nan_to_num(self.known_sd) ** 2
        return self.sources(len(noise_sd)) @ np.square(noise_sd) + known


@dataclass(frozen=True, eq=False)
class Cells:
    """The numerical model's output X: its average over each region."""

    support: Support
    value: Floats

    @classmethod
    def none(cls) -> "Cells":
        return cls(Support.at(np.empty((0, 2))), np.empty(0))

    def __len__(self) -> int:
        return len(self.value)


def constant_mean(points: Floats) -> Floats:
    return np.ones((len(points), 1))


@dataclass(frozen=True, eq=False)
class Data:
    """Observations, model output, and the form of the two means. With no cells the model is plain kriging.

    Attributes:
        covariates: Maps (n, 2) positions to the (n, k) regressors of mu, such as 1, altitude and its square.
        bias_degree: The degree of the polynomial alpha; None for no additive bias.
        bias_sd: A normal prior's standard deviation for each term of alpha. Without it they are fitted freely,
            which takes more observations than there are terms.
        region: (n, 2) points whose bounds the polynomials are scaled to; by default, those of the data.
    """

    points: Points
    cells: Cells
    covariates: Callable[[Floats], Floats] = constant_mean
    bias_degree: int | None = 0
    bias_sd: tuple[float, ...] | None = None
    region: Floats | None = None

    def __post_init__(self) -> None:
        if self.bias_degree not in TERMS_BY_DEGREE:
            raise InputError(f"a bias of degree {self.bias_degree} is not offered; use 0, 1, 2 or None")
        if self.bias_sd is not None and len(self.bias_sd) != self.bias_terms:
            raise InputError(f"bias_sd has {len(self.bias_sd)} values; give one for each of {self.bias_terms} terms")
        if not np.isfinite(self.values).all():
            raise InputError("observations or cells hold a value that is not finite; leave those out")

    @cached_property
    def support(self) -> Support:
        """Observations, then cells."""
        return Support.at(self.points.position).joined(self.cells.support)

    @cached_property
    def values(self) -> Floats:
        return np.concatenate([self.points.value, self.cells.value])

    @property
    def bias_terms(self) -> int:
        return TERMS_BY_DEGREE[self.bias_degree]

    @cached_property
    def frame(self) -> tuple[Floats, float]:
        """The centre and half-width of the square that holds the region."""
        positions = self.support.points.reshape(-1, 2) if self.region is None else self.region
        low, high = positions.min(axis=0), positions.max(axis=0)
        return (low + high) / 2, float((high - low).max() / 2) or 1.0

    def polynomial(self, points: Floats, terms: int) -> Floats:
        """The first `terms` of 1, x, y, xy, x^2, y^2, with x and y from -1 to 1 across `frame`."""
        centre, half_width = self.frame
        x, y = ((points - centre) / half_width).T
        return np.stack([np.ones_like(x), x, y, x * y, x * x, y * y], axis=1)[:, :terms]
