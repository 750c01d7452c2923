"""What a design minimises: the emulator's squared error, averaged over the forecast's draws and the nodes."""

from math import factorial
from typing import Literal, get_args

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from surgefuse.arrays import Floats, Ints
from surgefuse.emulation import Emulator

CriterionName = Literal["e-imse", "imse"]
CRITERIA: tuple[CriterionName, ...] = get_args(CriterionName)
LARGEST_LOG_VARIANCE = 2.0
"""Beyond this, exp(2 v) would hand the whole design to one wild draw."""
SERIES_TERMS = 14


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
        terms = 1
        if name == "e-imse" and emulator.transform.name == "log":
            terms, variance = SERIES_TERMS, np.minimum(variance, LARGEST_LOG_VARIANCE)
            importance = importance * np.exp(2 * variance)
        # As a power series in the share, each draw's sum over the nodes is done once and for all.
        self._series, term = np.zeros((terms + 1, len(storms))), importance * variance
        for power in range(1, terms + 1):
            self._series[power] = term.sum(axis=1) * (-1) ** (power + 1) / factorial(power)
            term *= variance
        self._slope_series = polyder(self._series)

    def value(self, share: Floats) -> float:
        return float(polyval(share, self._series, tensor=False).sum())

    def slopes(self, share: Floats) -> Floats:
        """d value / d share."""
        return polyval(share, self._slope_series, tensor=False)
