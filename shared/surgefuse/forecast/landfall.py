"""The distribution of a storm's landfall, from one forecast track and tables of its errors."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from surgefuse.arrays import Floats
from surgefuse.errors import InputError
from surgefuse.forecast.gate import Crossings, Gate, nearest_turn
from surgefuse.forecast.settings import DRAWS, ErrorTables
from surgefuse.formats.tracks import Fix, Track

NMI_PER_DEGREE = 60.0
SD_PER_MEAN_ERROR = np.sqrt(np.pi / 2)
LOOK_BACK_HOURS = 12
"""A storm that crossed the gate this recently still has a landfall."""
MOTION_HOURS = 6
"""Heading and speed are means over this long. Positions come in tenths of a degree, 6 kt of error in one hour."""
CLOSEST_FIXES_HOURS = 2
"""A spline through fixes closer than this would spread that error over the hours around them."""
LONGEST_TRACK_HOURS = 60 * 24
PATHS_AT_ONCE = 4000
LEAST_WIND_KT = 15.0
AMBIENT_MB = 1013.0
PRESSURE_POWER = 1.55
"""The pressure deficit is taken to grow as the wind to this power, from the advisory's own pair of values."""


@dataclass(frozen=True, eq=False)
class Landfalls:
    """The drawn storms that cross the gate, as they are when they cross it.

    Attributes:
        drawn: How many were drawn, those that miss included.
        hours: Hours since 1970-01-01 UTC.
        heading_deg: The direction of travel, clockwise from north.
        radius_34kt_nmi: The mean over the quadrants that have gales. NaN if the track gives no radius.
        pressure_deficit_mb: NaN if the track gives no pressure.
        along_gate_km: Distance along the gate from its first point.
    """

    drawn: int
    hours: Floats
    lon: Floats
    lat: Floats
    heading_deg: Floats
    speed_kt: Floats
    wind_kt: Floats
    radius_34kt_nmi: Floats
    pressure_deficit_mb: Floats
    along_gate_km: Floats

    @property
    def probability(self) -> float:
        return len(self.hours) / self.drawn


def epoch_hours(time: datetime) -> float:
    return time.timestamp() / 3600


def draw_landfalls(
    track: Track, gate: Gate, errors: ErrorTables | None = None, count: int = DRAWS, seed: int = 0
) -> Landfalls:
    """Perturb the whole track `count` times and follow each copy to the gate.

    Cross-track and along-track errors are smooth Gaussian processes in time whose spread follows `errors`, so a
    draw's landfall place, time, heading and speed belong to one path. Wind and size are perturbed by the errors at
    that draw's own lead time. A best track has the errors of lead 0 throughout.
    """
    errors, random = errors or ErrorTables(), np.random.default_rng(seed)
    hours, centre = _hourly_path(track, gate)

    def sd(table: tuple[float, ...], at: Floats) -> Floats:
        lead = np.abs(at - epoch_hours(track.base_time)) if track.base_time else np.zeros_like(at)
        return SD_PER_MEAN_ERROR * np.interp(lead, errors.lead_hours, table)

    shapes = _error_shapes(hours, errors.persistence)
    along_sd, cross_sd = sd(errors.along_track_nmi, hours), sd(errors.cross_track_nmi, hours)
    forward = np.exp(1j * np.angle(_to_nmi(np.gradient(centre), centre.imag)))
    parts = []
    for start in range(0, count, PATHS_AT_ONCE):
        along, cross = random.standard_normal((2, min(PATHS_AT_ONCE, count - start), len(shapes))) @ shapes
        shift = forward * (along * along_sd + 1j * cross * cross_sd) / NMI_PER_DEGREE
        paths = centre + shift.real / _east_scale(centre.imag) + 1j * shift.imag
        met = gate.first_crossings(paths)
        here = paths[met.path, met.step]
        where = here + met.share * (paths[met.path, met.step + 1] - here)
        parts.append((hours[met.step] + met.share, where, _hourly_motion(paths, met), met.along_km))
    when, where, move, along_km = (np.concatenate(column) for column in zip(*parts, strict=True))

    ashore = _official_landfall(hours, centre, gate)
    wind_error, size_error = random.standard_normal((2, len(when)))
    wind = _over_water(track, lambda fix: fix.wind_kt, when, ashore) + sd(errors.wind_kt, when) * wind_error
    wind = np.maximum(wind, LEAST_WIND_KT)
    radius = _over_water(track, _gale_radius, when, ashore) * np.exp(sd(errors.log_radius, when) * size_error)
    deficit = _over_water(track, _deficit_per_wind, when, np.inf) * wind**PRESSURE_POWER
    velocity = _to_nmi(move, where.imag)
    heading = np.degrees(np.arctan2(velocity.real, velocity.imag))
    return Landfalls(count, when, where.real, where.imag, heading, np.abs(velocity), wind, radius, deficit, along_km)


def _hourly_path(track: Track, gate: Gate) -> tuple[Floats, np.ndarray]:
    """The official centre each hour, as lon + i lat, carried back along its first motion."""
    from scipy.interpolate import PchipInterpolator

    times = np.array([epoch_hours(fix.time) for fix in track.fixes])
    if len(times) < 2 or not 1 <= times[-1] - times[0] <= LONGEST_TRACK_HOURS:
        raise InputError(f"{track.label}: a track needs two positions, an hour to 60 days apart; give another")
    lon = np.unwrap([fix.lon for fix in track.fixes], period=360)
    middle = float(gate.start.real.mean())
    closest = lon[np.argmin(np.abs(nearest_turn(lon, middle) - middle))]
    points = np.column_stack([lon + nearest_turn(closest, middle) - closest, [fix.lat for fix in track.fixes]])
    kept = [0]
    for index in range(1, len(times) - 1):
        if min(times[index] - times[kept[-1]], times[-1] - times[index]) >= CLOSEST_FIXES_HOURS:
            kept.append(index)
    times, points = times[[*kept, -1]], points[[*kept, -1]]
    if track.base_time:
        earlier = points[0] - LOOK_BACK_HOURS * (points[1] - points[0]) / (times[1] - times[0])
        times, points = np.insert(times, 0, times[0] - LOOK_BACK_HOURS), np.vstack([earlier, points])
    hours = np.arange(times[0], times[-1] + 1e-6)
    return hours, PchipInterpolator(times, points)(hours) @ np.array([1, 1j])


def _hourly_motion(paths: np.ndarray, met: Crossings) -> np.ndarray:
    nearest = met.step + (met.share > 0.5)
    before, after = (np.clip(nearest + side * MOTION_HOURS // 2, 0, paths.shape[1] - 1) for side in (-1, 1))
    return (paths[met.path, after] - paths[met.path, before]) / (after - before)


def _official_landfall(hours: Floats, centre: np.ndarray, gate: Gate) -> float:
    """When the official track crosses the gate, or else comes nearest: it may go ashore just past the gate's end."""
    met = gate.first_crossings(centre[None])
    return float(hours[met.step[0]] + met.share[0] if len(met.path) else hours[gate.nearest_point(centre)])


def _error_shapes(hours: Floats, persistence: float) -> Floats:
    """(shapes, hours) whose standard normal mixtures have unit variance and correlation persistence^((lag/12)^2)."""
    # Shifted bumps are a square root of this correlation that, unlike an eigenbasis, is the same on every machine.
    if persistence == 1:
        return np.ones((1, len(hours)))
    width = 12 / np.sqrt(-2 * np.log(persistence))
    centres = np.arange(hours[0] - 3 * width, hours[-1] + 3 * width, width / 2)
    bumps = np.exp(-(((hours - centres[:, None]) / width) ** 2))
    return bumps / np.linalg.norm(bumps, axis=0)


def _east_scale(lat: Floats) -> Floats:
    return np.cos(np.radians(np.clip(lat, -85, 85)))


def _to_nmi(move: np.ndarray, lat: Floats) -> np.ndarray:
    return NMI_PER_DEGREE * (move.real * _east_scale(lat) + 1j * move.imag)


def _over_water(track: Track, value: Callable[[Fix], float | None], when: Floats, ashore: float) -> Floats:
    """A value of the official forecast at times `when`, without its decay after the official landfall.

    A draw that lands late is still at sea, and interpolating towards an inland point would weaken every landfall.
    """
    known = [(epoch_hours(fix.time), given) for fix in track.fixes if (given := value(fix))]
    if not known:
        return np.full(len(when), np.nan)
    times, values = np.array(known, dtype=float).T
    last_at_sea = max(int(np.searchsorted(times, ashore + 0.25)) - 1, 0)
    values[last_at_sea + 1 :] = values[last_at_sea : last_at_sea + 2].max()
    return np.interp(when, times, values)


def _gale_radius(fix: Fix) -> float | None:
    reaches = [reach for reach in fix.radii_nmi.get(34, ()) if reach]
    return sum(reaches) / len(reaches) if reaches else None


def _deficit_per_wind(fix: Fix) -> float | None:
    if fix.pressure_mb is None or fix.wind_kt is None or fix.pressure_mb >= AMBIENT_MB:
        return None
    return float((AMBIENT_MB - fix.pressure_mb) / fix.wind_kt**PRESSURE_POWER)
