"""The predictive distribution at each node, in metres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr, stdtrit

from surgefuse.arrays import Floats
from surgefuse.emulation.ensemble import DRY_TOLERANCE_M
from surgefuse.emulation.transforms import Transform

SMALLEST_SCALE = 1e-12


@dataclass(frozen=True, eq=False)
class Prediction:
    """A Student-t on the latent scale with this mean, variance and `dof`. Arrays are (storms, nodes).

    A level at or below `ground_m` means dry. Water shallower than `wet_depth_m` does not occur, and counts as dry.
    """

    latent_mean: Floats
    latent_variance: Floats
    dof: int
    transform: Transform
    ground_m: Floats
    wet_depth_m: float = DRY_TOLERANCE_M

    @cached_property
    def level_m(self) -> Floats:
        """The median."""
        return self.in_metres(self.latent_mean)

    @property
    def mean_m(self) -> Floats:
        return self._moments[0]

    @property
    def sd_m(self) -> Floats:
        return self._moments[1]

    @cached_property
    def lower_m(self) -> Floats:
        return self.quantile(0.025)

    @cached_property
    def upper_m(self) -> Floats:
        return self.quantile(0.975)

    @cached_property
    def wet_probability(self) -> Floats:
        return self.exceedance(self.ground_m + self.wet_depth_m)

    @cached_property
    def latent_scale(self) -> Floats:
        return np.maximum(np.sqrt(self.latent_variance * (self.dof - 2) / self.dof), SMALLEST_SCALE)

    def quantile(self, probability: float) -> Floats:
        return self.in_metres(self.latent_mean + stdtrit(self.dof, probability) * self.latent_scale)

    def exceedance(self, level_m: Floats) -> Floats:
        """The chance of a level above `level_m`."""
        return stdtr(self.dof, (self.latent_mean - self.transform.forward(level_m)) / self.latent_scale)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return self.transform.moments(self.latent_mean, self.latent_variance)

    def in_metres(self, latent: Floats) -> Floats:
        return snap_to_ground(self.transform.inverse(latent), self.ground_m, self.wet_depth_m)


def snap_to_ground(level_m: Floats, ground_m: Floats, wet_depth_m: float = DRY_TOLERANCE_M) -> Floats:
    """A level that is above the ground by no more than `wet_depth_m` is put on it."""
    return np.where(level_m <= ground_m + wet_depth_m, np.minimum(level_m, ground_m), level_m)
