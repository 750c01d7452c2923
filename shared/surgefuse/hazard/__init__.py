"""Annual exceedance curves from an emulator and a storm climate: the joint probability method."""

from surgefuse.hazard.climate import Climate
from surgefuse.hazard.curves import Hazard, hazard

__all__ = ["Climate", "Hazard", "hazard"]
