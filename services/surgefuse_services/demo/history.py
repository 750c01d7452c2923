"""Synthetic annual maxima along the toy coast, drawn from a known extreme-value distribution."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy.special import ndtr

from surgefuse.arrays import Floats
from surgefuse.extremes.gev import Gev
from surgefuse.synthetic import shoreline_lat

YEARS = 60
HINDCAST = "HINDCAST"
RISE_M_PER_YEAR = 0.003
STORM_WIDTH_DEGREES = 0.35
"""Sites this close tend to have their high years together."""
OWN_SHARE = 0.3
"""The share of a year's variance that a record has in common with no other."""


@dataclass(frozen=True, eq=False)
class Sites:
    names: list[str]
    lon: Floats
    lat: Floats

    def table(self, label: str) -> pa.Table:
        return pa.table({label: self.names, "lon": self.lon, "lat": self.lat})


def shore_sites(prefix: str, count: int) -> Sites:
    """Evenly spaced, a few kilometres off the open shore."""
    lon = np.linspace(-87.3, -84.7, count).round(2)
    names = [f"{prefix}{number:02}" for number in range(1, count + 1)]
    return Sites(names, lon, (shoreline_lat(lon) - 0.04).round(2))


def _gauges() -> Sites:
    sites = shore_sites("SYN", 12)
    up_the_bays = [3, 7]
    sites.lat[up_the_bays] += 0.16
    return sites


GAUGES, HINDCAST_SITES, POINTS = _gauges(), shore_sites("H", 24), shore_sites("P", 25)


def true_gev(lon: Floats, year: Floats | int) -> Gev:
    """What nature draws each year's highest level from."""
    east = lon + 86
    location = 1.0 + 0.12 * east + 0.1 * np.sin(3 * east) + RISE_M_PER_YEAR * (year - 2000)
    return Gev(location, np.log(0.25) + 0.15 * np.sin(2 * east + 0.5), np.full_like(lon, 0.15))


def annual_maxima(last_year: int, seed: int) -> pa.Table:
    """`site, source, lon, lat, year, max_m`. The hindcast has the gauges' storms, but runs low and has no trend."""
    random = np.random.default_rng([seed, 1])
    years = np.arange(last_year - YEARS + 1, last_year + 1)
    lon = np.concatenate([GAUGES.lon, HINDCAST_SITES.lon])
    shared = np.exp(-np.abs(lon[:, None] - lon) / STORM_WIDTH_DEGREES)
    correlation = (1 - OWN_SHARE) * shared + OWN_SHARE * np.eye(len(lon))
    normal = random.standard_normal((YEARS, len(lon))) @ np.linalg.cholesky(correlation).T
    at_gauges, in_hindcast = np.split(-np.log(-np.log(ndtr(normal))), [len(GAUGES.names)], axis=1)
    observed = true_gev(GAUGES.lon, years[:, None].astype(float)).from_gumbel(at_gauges)
    simulated = 0.9 * true_gev(HINDCAST_SITES.lon, 2000).from_gumbel(in_hindcast) - 0.1
    return pa.concat_tables(
        [_rows(GAUGES, "gauge", years, observed), _rows(HINDCAST_SITES, HINDCAST, years, simulated)]
    )


def _rows(sites: Sites, source: str, years: np.ndarray, max_m: Floats) -> pa.Table:
    table = sites.table("site").take(np.repeat(np.arange(len(sites.names)), len(years)))
    table = table.add_column(1, "source", pa.repeat(source, len(table)))
    return table.append_column("year", [np.tile(years, len(sites.names))]).append_column(
        "max_m", [max_m.T.ravel().round(3)]
    )
