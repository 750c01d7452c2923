"""Synthetic water-level series that crest at given heights."""

from datetime import UTC, datetime

import numpy as np

from surgefuse.arrays import Floats, Ints

HOUR_S = 3600


def series_m(time_s: Ints, crest_s: float, crest_m: float) -> Floats:
    """A tide, and over it one surge whose top is `crest_m`. It falls faster than it rose."""
    tide = 0.2 * np.sin(2 * np.pi * time_s / (23.93 * HOUR_S)) + 0.08 * np.sin(2 * np.pi * time_s / (12.42 * HOUR_S))
    hours = (time_s - crest_s) / HOUR_S
    surge = (1 + (hours / np.where(hours < 0, 7.0, 5.0)) ** 2) ** -2.0
    return (1 - surge) * tide + surge * crest_m


def hourly_year(year: int, max_m: float) -> tuple[Ints, Floats]:
    """The hours of a year, and levels whose highest is `max_m`, in its hurricane season."""
    first, last = (int(datetime(each, 1, 1, tzinfo=UTC).timestamp()) for each in (year, year + 1))
    time_s = np.arange(first, last, HOUR_S)
    return time_s, series_m(time_s, time_s[np.random.default_rng(year).integers(5000, 7200)], max_m)
