"""The box of storm inputs that the training runs span."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from surgefuse.arrays import Bools, Floats
from surgefuse.emulation.ensemble import FORECAST_TIME
from surgefuse.errors import InputError

# A space-filling design stops a little short of its bounds; a storm in that sliver is not an extrapolation.
MARGIN = 0.02
# Correlations vanish long before this many box widths, and the kernels' polynomials stay finite.
FARTHEST = 1e4


class InputSpace(BaseModel, frozen=True):
    names: tuple[str, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]

    @classmethod
    def around(cls, names: Sequence[str], inputs: Floats) -> "InputSpace":
        return cls(names=tuple(names), lower=inputs.min(axis=0).tolist(), upper=inputs.max(axis=0).tolist())

    @property
    def varying(self) -> list[int]:
        """The inputs that the runs say anything about, with forecast time last."""
        changing = [axis for axis, width in enumerate(self._width) if width > self._rounding[axis]]
        return sorted(changing, key=lambda axis: self.names[axis] == FORECAST_TIME)

    @property
    def timed(self) -> bool:
        return any(self.names[axis] == FORECAST_TIME for axis in self.varying)

    @property
    def _width(self) -> Floats:
        return np.subtract(self.upper, self.lower)

    @property
    def _rounding(self) -> Floats:
        return 1e-9 * np.maximum(np.abs(self.lower), np.abs(self.upper))

    def unit(self, inputs: ArrayLike) -> Floats:
        """The varying inputs of (storms, inputs), scaled so that the box is [-1/2, 1/2] on each axis."""
        axes = self.varying
        scaled = (self._checked(inputs) - self.lower)[:, axes] / self._width[axes] - 0.5
        return np.clip(scaled, -FARTHEST, FARTHEST)

    def outside(self, inputs: ArrayLike) -> Bools:
        """(storms, inputs): past the training range. Forecast time never is, as forecasts always look ahead."""
        storms, margin = self._checked(inputs), MARGIN * self._width + self._rounding
        beyond = (storms < self.lower - margin) | (storms > self.upper + margin)
        return beyond & (np.array(self.names) != FORECAST_TIME)

    def _checked(self, inputs: ArrayLike) -> Floats:
        storms = np.atleast_2d(np.asarray(inputs, dtype=float))
        if storms.ndim != 2 or storms.shape[1] != len(self.names) or not np.isfinite(storms).all():
            raise InputError(f"storm inputs are missing; give each storm a number for {', '.join(self.names)}")
        return storms
