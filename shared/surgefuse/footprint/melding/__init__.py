"""The data-fusion model of Xiong, Youngman and Economou, for any field on a plane.

    Z(s) ~ GP(mu(s), c_Z)                     the true field
    Y(s) = Z(s) + error                       observations
    X(s) = alpha(s) + beta(s) Z(s) + delta(s) the numerical model, seen as averages over cells

alpha and beta are polynomials in position, and delta ~ GP(0, c_delta).
"""

from surgefuse.footprint.melding.data import Cells, Data, Points
from surgefuse.footprint.melding.fitting import Fit, fit, starting_parameters
from surgefuse.footprint.melding.model import Melding, Posterior
from surgefuse.footprint.melding.parameters import Parameters, Prior, Process
from surgefuse.footprint.melding.support import Support

__all__ = [
    "Cells",
    "Data",
    "Fit",
    "Melding",
    "Parameters",
    "Points",
    "Posterior",
    "Prior",
    "Process",
    "Support",
    "fit",
    "starting_parameters",
]
