"""The distribution that applies at a site, in the site's own datum, and the storm peaks that are rare under it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from surgefuse.arrays import Bools, Floats
from surgefuse.extremes.coast import Coast, Site
from surgefuse.extremes.estimate import GevEstimate
from surgefuse.extremes.gev import LOCATION, LOG_SCALE, SHAPE, YEARS, Gev

ALERT_PERIOD_YEARS = 10


@dataclass(frozen=True)
class Peak:
    """A storm's highest level so far, above its site's own datum, at a time in seconds since 1970 UTC."""

    site: Site
    time_s: int
    level_m: float

    @property
    def year(self) -> int:
        return time.gmtime(self.time_s).tm_year


@dataclass(frozen=True)
class Alert:
    """A peak above `threshold_m`, the 10-year level of its own year, and its return period in that year.

    `fused` is false where only the site's own fit applies.
    """

    peak: Peak
    threshold_m: float
    period: float
    fused: bool


def fused_estimate(coast: Coast, site: Site, year: int | None = None) -> GevEstimate | None:
    """The fused distribution at a site, if the surface reaches it."""
    if not _reached(coast, [site])[0]:
        return None
    estimate = coast.require_surface().estimate(site.record.lon, site.record.lat, year)
    estimate.mean[:, LOCATION] -= _offsets(coast, [site])
    return estimate


def best_distributions(coast: Coast, sites: Sequence[Site], year: int) -> tuple[Gev, Bools]:
    """Each site's distribution in `year`, and whether it is the fused one. Else it is the site's own, or NaN."""
    parameters, fused = np.full((len(sites), 3), np.nan), _reached(coast, sites)
    for row, site in enumerate(sites):
        if site.fit and not fused[row]:
            parameters[row] = site.fit.estimate(year if site.fit.trending else None).mean[0]
    if fused.any():
        surface, reached = coast.require_surface(), list(compress(sites, fused))
        gev = surface.distribution(*_positions(reached), year if surface.trending else None)
        parameters[fused, LOCATION] = gev.location - _offsets(coast, reached)
        parameters[fused, LOG_SCALE], parameters[fused, SHAPE] = gev.log_scale, gev.shape
    return Gev.of(parameters), fused


def find_alerts(coast: Coast, peaks: Sequence[Peak]) -> list[Alert]:
    """Newest first."""
    by_year: dict[int, list[Peak]] = {}
    for peak in peaks:
        by_year.setdefault(min(max(peak.year, YEARS[0]), YEARS[1]), []).append(peak)
    alerts = []
    for year, group in by_year.items():
        row_of = {site: row for row, site in enumerate(dict.fromkeys(peak.site for peak in group))}
        gev, fused = best_distributions(coast, list(row_of), year)
        thresholds = gev.level(ALERT_PERIOD_YEARS).tolist()
        for peak in group:
            if peak.level_m > thresholds[row := row_of[peak.site]]:
                period = Gev(gev.location[row], gev.log_scale[row], gev.shape[row]).return_period(peak.level_m)
                alerts.append(Alert(peak, thresholds[row], float(period), bool(fused[row])))
    return sorted(alerts, key=lambda alert: (-alert.peak.time_s, alert.peak.site.record.order))


def _reached(coast: Coast, sites: Sequence[Site]) -> Bools:
    """Whether each site has a position near the data, and a known offset to the coast's datum."""
    if coast.surface is None:
        return np.zeros(len(sites), dtype=bool)
    reached = np.array([coast.can_place(site.record) for site in sites], dtype=bool)
    reached[reached] = ~coast.surface.far(*_positions(list(compress(sites, reached))))
    return reached


def _positions(sites: Sequence[Site]) -> tuple[list[float], list[float]]:
    return [site.record.lon for site in sites], [site.record.lat for site in sites]


def _offsets(coast: Coast, sites: Sequence[Site]) -> Floats:
    return np.array([site.record.offset_to(coast.datum) for site in sites], dtype=float)
