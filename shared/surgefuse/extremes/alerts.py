"""The levels that apply at a gauge, and the storm peaks that exceed them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surgefuse.extremes.coast import Coast, Site
from surgefuse.extremes.estimate import GevEstimate
from surgefuse.extremes.gev import LOCATION, Gev
from surgefuse.extremes.surface import Surface

ALERT_PERIOD_YEARS = 10


@dataclass(frozen=True)
class Alert:
    """A peak above its gauge's 10-year level. Heights are above the gauge's own `datum`.

    Attributes:
        time_s: The peak's time, in seconds since 1970 UTC.
        year: The year whose conditions `threshold_m` and `period` describe.
        basis: "fused", or "site" where only the gauge's own fit applies.
    """

    site: str
    time_s: int
    level_m: float
    threshold_m: float
    period: float
    year: int
    datum: str
    basis: str


def fused_estimate(coast: Coast, site: Site, year: int | None = None) -> GevEstimate | None:
    """The fused distribution at a site, in the site's own datum, if the surface reaches it."""
    if not (surface := _surface_at(coast, site)):
        return None
    estimate = surface.estimate(site.record.lon, site.record.lat, year)
    estimate.mean[:, LOCATION] -= site.record.offset_to(coast.datum)
    return estimate


def gauge_distribution(coast: Coast, site: Site, year: int) -> tuple[Gev, str] | None:
    """The best distribution for a gauge in `year`, in its own datum, and whether it is "fused" or the "site" fit."""
    if surface := _surface_at(coast, site):
        gev = surface.distribution(site.record.lon, site.record.lat, year if surface.trending else None)
        return Gev(gev.location - np.array(site.record.offset_to(coast.datum)), gev.log_scale, gev.shape), "fused"
    if site.fit:
        return Gev.of(site.fit.estimate(year if site.fit.trending else None).mean), "site"
    return None


def alerts_at(coast: Coast, site: Site, peaks: Sequence[tuple[int, float]]) -> list[Alert]:
    """The (time in seconds, level) peaks that exceed the 10-year level of the year in which they fall."""
    alerts, record = [], site.record
    for time_s, level_m in peaks:
        year = np.datetime64(time_s, "s").item().year
        if found := gauge_distribution(coast, site, year):
            gev, basis = found
            threshold_m, period = gev.level(ALERT_PERIOD_YEARS).item(), gev.return_period(level_m).item()
            if level_m > threshold_m:
                alerts.append(Alert(record.site, time_s, level_m, threshold_m, period, year, record.datum, basis))
    return alerts


def _surface_at(coast: Coast, site: Site) -> Surface | None:
    if coast.surface is None or not coast.can_place(site.record):
        return None
    return None if site.left_out and coast.surface.far(site.record.lon, site.record.lat)[0] else coast.surface
