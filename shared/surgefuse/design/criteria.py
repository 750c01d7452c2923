"""What a design minimises: the emulator's squared error, averaged over the forecast's draws and the nodes."""

from typing import Literal, get_args

import numpy as np

from surgefuse.arrays import Floats, Ints
from surgefuse.emulation import Emulator

CriterionName = Literal["e-imse", "imse"]
CRITERIA: tuple[CriterionName, ...] = get_args(CriterionName)
LARGEST_LOG_VARIANCE = 2.0
"""Beyond this, exp(2 v) would hand the whole design to one wild draw."""


class Criterion:
    """IMSE or E-IMSE, as a function of the share of each draw's latent variance v that a design leaves.

    With v' = share v:

        IMSE   = mean v'                                (Plumlee et al., eq. 4.1)
        E-IMSE = mean exp(2 m + 2 v) (1 - exp(-v'))     (eq. 4.2, for the log transform)
        E-IMSE = mean (d metres / d latent)^2 v'        (any other transform)

    E-IMSE is in square metres. With no transform the two are the same.
    """

    def __init__(self, name: CriterionName, emulator: Emulator, storms: Floats, chances: Floats, nodes: Ints) -> None:
        weights, loadings = emulator.weights(storms), emulator.loadings(nodes)
        variance = np.maximum(weights.variance @ loadings.variance, 0)
        importance = np.broadcast_to(chances[:, None] / len(nodes), variance.shape)
        if name == "e-imse":
            importance = importance * emulator.transform.slope(weights.mean @ loadings.mean) ** 2
        self._saturates = name == "e-imse" and emulator.transform.name == "log"
        if self._saturates:
            self._importance = importance * np.exp(2 * np.minimum(variance, LARGEST_LOG_VARIANCE))
            self._variance = variance
        else:
            self._per_draw = (importance * variance).sum(axis=1)

    def value(self, share: Floats) -> float:
        if not self._saturates:
            return float(self._per_draw @ share)
        return -float(np.vdot(self._importance, np.expm1(-self._variance * share[:, None])))

    def slopes(self, share: Floats) -> Floats:
        """d value / d share."""
        if not self._saturates:
            return self._per_draw
        return (self._importance * self._variance * np.exp(-self._variance * share[:, None])).sum(axis=1)
