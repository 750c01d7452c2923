"""From a file's own units, clock and fill values to metres and UTC."""

import re
from dataclasses import replace
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np

from surgefuse.arrays import Bools, Floats, Ints
from surgefuse.errors import InputError
from surgefuse.formats.cells.zones import utc_offsets, zone_named
from surgefuse.formats.gauges.model import UNSTATED_DATUM, GaugeFile, Hints, RawRows
from surgefuse.formats.units import metres_per
from surgefuse.gauges.datums import STANDARD_DATUMS, datum_name, standard_datum
from surgefuse.gauges.merge import distinct_rows
from surgefuse.gauges.quality import RANGE_M, out_of_range
from surgefuse.gauges.series import Flag, Series, iso_time

_NINES = np.array([99, 99.9, 99.99, 99.999, 99.9999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999])
_FILLS = np.r_[_NINES, -_NINES, 32767, -32767, -32768]
# These are ordinary levels in feet, and in metres above a low datum, so it takes a day of others to show them up.
_SMALL_NINES_M = (9.99, 9.999)
_STANDARD_ZONES = ("est", "cst", "mst", "pst")
_DAY_OF_LEVELS = 24
_NO_LEVEL_M = 1e4
_REQUEST_IN_NAME = re.compile(r"[-_]([a-z]{3,6}\d{0,2})[-_]gmt[-_](metric|english)\b", re.I)


def converted(raw: RawRows, hints: Hints) -> GaugeFile:
    name = raw.sheet.name
    hints = _with_request_in_name(raw, hints)
    if hints.units and raw.units and metres_per(hints.units) != metres_per(raw.units):
        raise InputError(f"{name}: says that its levels are in {raw.units}, not {hints.units}; leave out --units")
    units = raw.units or hints.units
    needs_zone = raw.zone is None and not hints.zone and np.isnan(raw.times.offset_s).any()
    if units is None or needs_zone:
        wanted = ["--units (m, cm, mm or ft)"] * (units is None) + ["--tz (UTC or an IANA name)"] * bool(needs_zone)
        unsaid = " or ".join(["units"] * (units is None) + ["time zone"] * bool(needs_zone))
        raise InputError(f"{name}: does not say its {unsaid}; pass {' and '.join(wanted)}")

    scale = metres_per(units)
    fills = _fill_values(raw.levels, scale)
    if fills.any():
        raw.notes.append(f"{fills.sum():,} fill values such as {raw.levels[fills][0]:g} were read as missing")
    level_m = np.round(np.where(fills, np.nan, raw.levels) * scale, 9)
    present = ~np.isnan(level_m)
    if present.sum() >= 10 and out_of_range(level_m[present]).mean() > 0.2:
        raise InputError(f"{name}: read as {units}, its levels swing by more than {RANGE_M:g} m; check --units")

    written = raw.levels[present]
    if scale < 0.01 and len(written) >= 3 and np.abs(written).max() < 20 and (written != np.rint(written)).any():
        raise InputError(f"{name}: levels such as {written.max():g} are too small for {units}; check --units")

    time_s = _utc_seconds(raw, hints, present)
    flags = raw.flags.astype(np.uint8)
    kept = np.flatnonzero(present | (flags & np.uint8(Flag.VERIFIED) != 0))
    rows, clash = distinct_rows(time_s[kept], level_m[kept], flags[kept])
    if clash is not None:
        first, second = kept[list(clash)]
        raise InputError(
            f"{raw.sheet.place(first)} and {raw.sheet.lines[second]}: two levels for {iso_time(time_s[first])}; "
            "keep one, or if this is the hour that repeats when daylight saving ends, pass the local zone as --tz"
        )
    series = Series(time_s, level_m, flags, _datum(raw, hints))[kept[rows]]
    details: dict[str, object] = {"units": units}
    if raw.predicted is not None and np.isfinite(surge := level_m - raw.predicted * scale).any():
        row = np.nanargmax(surge)
        details |= {"max_surge_m": round(float(surge[row]), 6), "max_surge_time": iso_time(time_s[row])}
    return GaugeFile(name, raw.kind, raw.facts, series, len(time_s), int((~present).sum()), tuple(raw.notes), details)


def _with_request_in_name(raw: RawRows, hints: Hints) -> Hints:
    """CO-OPS replies name neither datum, zone nor units, so downloads are often saved as "...-NAVD-GMT-metric.csv"."""
    found = _REQUEST_IN_NAME.search(raw.sheet.name.rpartition("/")[2])
    if not found or not raw.kind.startswith("coops") or not (datum := standard_datum(found[1])):
        return hints
    units = "m" if found[2].lower() == "metric" else "ft"
    if not (hints.datum and hints.zone and hints.units):
        raw.notes.append(f"where no flag says otherwise, the file's name gives {datum}, UTC and {units}")
    elif (datum_name(hints.datum), zone_named(hints.zone), metres_per(hints.units)) != (datum, UTC, metres_per(units)):
        raw.notes.append(f"the file's name says {datum}, UTC and {units}, but the flags were followed")
    return replace(hints, datum=hints.datum or datum, zone=hints.zone or "UTC", units=hints.units or units)


def _fill_values(levels: Floats, scale: float) -> Bools:
    """Customary fill values that lie well outside the other levels: -999 is a real level in millimetres."""
    absurd = np.abs(levels) > _NO_LEVEL_M / scale
    customary = np.abs(levels) >= _NINES[0]
    customary[customary] = np.isin(levels[customary], _FILLS)
    small = np.isin(np.abs(levels), _SMALL_NINES_M if scale == 1 else ())
    if small.any() and np.count_nonzero(~(small | customary | absurd | np.isnan(levels))) >= _DAY_OF_LEVELS:
        customary |= small
    if not customary.any():
        return absurd
    level_m = np.where(absurd, np.nan, levels) * scale
    others = level_m[~customary & ~np.isnan(level_m)]
    # Less than a day of levels may not have spanned the tide.
    margin = 1.0 if len(others) >= _DAY_OF_LEVELS else 2.5
    low, high = (others.min() - margin, others.max() + margin) if len(others) else (-9, 9)
    far = np.abs(level_m - np.median(others)) > RANGE_M if len(others) else False
    return absurd | (customary & ((level_m < low) | (level_m > high) | far))


def _utc_seconds(raw: RawRows, hints: Hints, needed: Bools) -> Ints:
    name, times = raw.sheet.name, raw.times
    hinted = zone_named(hints.zone) if hints.zone else None
    if hinted and raw.zone and hinted != raw.zone:
        raise InputError(f"{name}: says that its times are in {raw.zone}, not {hints.zone}; leave out --tz")
    if hinted == UTC and raw.local_time:
        raise InputError(f"{name}: its times are local ({raw.local_time.upper()}); pass the station's zone as --tz")
    if raw.local_time in _STANDARD_ZONES and isinstance(hinted, ZoneInfo):
        raw.notes.append(
            f"its times are headed {raw.local_time.upper()} and were read with the daylight saving of {hinted}; "
            "if they keep standard time all year, pass a zone such as UTC-05:00"
        )
    if times.note:
        raw.notes.append(times.note)
    offsets = np.nan_to_num(times.offset_s).astype(np.int64)
    unstated = np.isnan(times.offset_s)
    if unstated.any() and (zone := raw.zone or hinted):
        offsets[unstated], note = utc_offsets(
            raw.sheet.rows(unstated),
            raw.time_column,
            times.clock_s[unstated],
            zone,
            needed[unstated],
            standard_time=raw.local_time == "lst",
        )
        raw.notes.extend([note] if note else [])
    return times.clock_s - offsets


def _datum(raw: RawRows, hints: Hints) -> str:
    """A hint may rename a datum that the file describes in its own words, but not a standard one."""
    stated = datum_name(raw.datum) if raw.datum else UNSTATED_DATUM
    hinted = datum_name(hints.datum) if hints.datum else stated
    if stated in STANDARD_DATUMS and hinted != stated:
        raise InputError(
            f"{raw.sheet.name}: says that its levels are above {stated}, not {hinted}; "
            f"leave out --datum, and give --offset {hinted}=METRES to link the two"
        )
    return hinted
