"""The model's parameters, and their layout as one vector for optimisers."""

from dataclasses import dataclass, replace

import numpy as np

from surgefuse.arrays import Floats
from surgefuse.gp import Kernel, RadialCorrelation


@dataclass(frozen=True)
class Process:
    """A stationary Gaussian process: c(s, s') = sd^2 kernel(|(s - s') / ranges|).

    One range is isotropic; two are the ranges along x and y.
    """

    kernel: Kernel
    sd: float
    ranges: tuple[float, ...]

    @property
    def correlation(self) -> RadialCorrelation:
        return RadialCorrelation(self.kernel, np.array(self.ranges))

    def covariance(self, a: Floats, b: Floats) -> Floats:
        return self.sd**2 * self.correlation(a, b)

    def variance(self, points: Floats) -> Floats:
        return np.full(len(points), self.sd**2)


@dataclass(frozen=True)
class Parameters:
    """All that enters the covariance. The coefficients of mu and alpha are profiled out, so they are not here.

    Attributes:
        truth: c_Z.
        discrepancy: c_delta.
        noise_sd: sigma_Y for each source of observations.
        gain: The coefficients of the multiplicative bias beta: 1, 3 or 6 of them for degree 0, 1 or 2.
    """

    truth: Process
    discrepancy: Process
    noise_sd: tuple[float, ...]
    gain: tuple[float, ...] = (1.0,)

    def vector(self) -> Floats:
        """log sd and log ranges of the truth, the same of the discrepancy, log noise, then the gain as it is."""
        truth, discrepancy = self.truth, self.discrepancy
        positive = [truth.sd, *truth.ranges, discrepancy.sd, *discrepancy.ranges, *self.noise_sd]
        return np.concatenate([np.log(positive), self.gain])

    def with_vector(self, vector: Floats) -> "Parameters":
        """The same kernels with the values of another `vector()`."""
        ends = np.cumsum([1 + len(self.truth.ranges), 1 + len(self.discrepancy.ranges), len(self.noise_sd)])
        *logs, gain = np.split(vector, ends)
        truth, discrepancy, noise_sd = (np.exp(part).tolist() for part in logs)
        return Parameters(
            replace(self.truth, sd=truth[0], ranges=tuple(truth[1:])),
            replace(self.discrepancy, sd=discrepancy[0], ranges=tuple(discrepancy[1:])),
            tuple(noise_sd),
            tuple(gain.tolist()),
        )


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent normal priors on the entries of `Parameters.vector()`, with standard deviations `spread`."""

    centre: Parameters
    spread: Floats

    def penalty(self, vector: Floats) -> tuple[float, Floats]:
        """Minus the log density, up to a constant, and its gradient."""
        scaled = (vector - self.centre.vector()) / self.spread
        return float(scaled @ scaled) / 2, scaled / self.spread
