"""A storm's track, in the units that hurricane centres use: knots, millibars and nautical miles."""

from dataclasses import dataclass, field
from datetime import datetime

Quadrants = tuple[int, int, int, int]
"""Radii in nautical miles to the north-east, south-east, south-west and north-west."""

HIGHEST_WIND_KT = 300
PRESSURES_MB = (800, 1100)


@dataclass(frozen=True)
class Fix:
    """The storm at one time. What the source does not give is None, or absent from `radii_nmi`.

    Attributes:
        radii_nmi: How far winds of 34, 50 and 64 kt reach.
    """

    time: datetime
    lon: float
    lat: float
    wind_kt: int | None = None
    pressure_mb: int | None = None
    radii_nmi: dict[int, Quadrants] = field(default_factory=dict)


@dataclass(frozen=True)
class Track:
    """One forecast of a storm, or its best track.

    Attributes:
        storm: The ATCF id, such as AL142018; empty if the source has none.
        label: What the track is, for people: "MICHAEL advisory 9".
        issued: When the forecast came out; the last time of a best track.
        base_time: The synoptic time from which lead times count. None for a best track, which has no lead.
        fixes: In order of time.
    """

    storm: str
    label: str
    issued: datetime
    base_time: datetime | None
    fixes: tuple[Fix, ...]

    @property
    def current(self) -> Fix:
        """The last fix that is not a forecast."""
        return max((fix for fix in self.fixes if fix.time <= self.issued), key=_time, default=self.fixes[0])

    @property
    def forecasts(self) -> tuple[Fix, ...]:
        return tuple(fix for fix in self.fixes if fix.time > self.issued)


def _time(fix: Fix) -> datetime:
    return fix.time


def implausible(fix: Fix) -> str | None:
    """What makes a fix impossible, if anything does."""
    if abs(fix.lat) > 90 or abs(fix.lon) > 360:
        return f"the position {fix.lat:g}, {fix.lon:g} is not on the globe"
    if fix.wind_kt is not None and not 0 < fix.wind_kt <= HIGHEST_WIND_KT:
        return f"a wind of {fix.wind_kt} kt is impossible"
    if fix.pressure_mb is not None and not PRESSURES_MB[0] <= fix.pressure_mb <= PRESSURES_MB[1]:
        return f"a pressure of {fix.pressure_mb} mb is impossible"
    return None
