"""Gauge tables with a header: CO-OPS API replies, CO-OPS web exports, and any plain table of time and level."""

import re
from dataclasses import replace
from datetime import UTC

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from surgefuse.arrays import Bools, Floats, Ints
from surgefuse.errors import InputError
from surgefuse.formats.cells.labels import read_labels
from surgefuse.formats.cells.numbers import blank_cells, holds_numbers, read_numbers
from surgefuse.formats.cells.sheet import Sheet, as_mask, column_key, matching, shown
from surgefuse.formats.cells.zones import zone_named
from surgefuse.formats.gauges.clock import read_clock
from surgefuse.formats.gauges.headings import Heading, parse_heading
from surgefuse.formats.gauges.model import Facts, Hints, RawRows
from surgefuse.formats.table import LAT, LON, typed_table
from surgefuse.formats.units import unit_symbol
from surgefuse.gauges.series import Flag, flag_where

Roles = dict[str, list[int]]


def read_gauge_table(sheet: Sheet, hints: Hints) -> RawRows:
    headings = [parse_heading(key, sheet.unit_below(index)) for index, key in enumerate(sheet.keys)]
    roles: Roles = {}
    for index, heading in enumerate(headings):
        is_chosen = hints.column is not None and column_key(hints.column) == column_key(sheet.headings[index])
        roles.setdefault("chosen" if is_chosen else heading.role or "other", []).append(index)
    if not len(sheet.lines):
        raise InputError(f"{sheet.name}: has a header but no rows; export it again")
    sheet, station = _one_station(sheet, roles, hints)
    sheet, time_columns, times = read_clock(sheet, roles, hints.date_order)
    level_columns, kind, notes = _level_columns(sheet, roles, time_columns, hints)
    levels, flags = _levels(sheet, level_columns, headings)
    flags |= _source_flags(sheet, roles, ~np.isnan(levels))

    raw = RawRows(kind, sheet, time_columns[0], times, levels, flags, _facts(sheet, roles, station), notes=notes)
    units = [headings[index].units for index in level_columns] + _stated(sheet, roles, "units")
    raw.units = _agreed(sheet, "unit", [unit_symbol(unit) or unit for unit in units if unit])
    if raw.units and not unit_symbol(raw.units):
        raise InputError(f"{sheet.name}: its levels are in {shown(raw.units)}; state one of m, cm, mm or ft")
    datums = [headings[index].datum for index in level_columns] + _stated(sheet, roles, "datum")
    raw.datum = _agreed(sheet, "datum", [datum.upper() for datum in datums if datum])
    _note_zone(raw, [(sheet.headings[index], headings[index]) for index in time_columns])
    predicted = roles.get("predicted", [])
    if predicted and predicted != level_columns and headings[predicted[0]].units == headings[level_columns[0]].units:
        raw.predicted = read_numbers(sheet, predicted[0], level_columns)
    return raw


def _one_station(sheet: Sheet, roles: Roles, hints: Hints) -> tuple[Sheet, str | None]:
    if "station" not in roles:
        return sheet, None
    labels = read_labels(sheet, roles["station"][0])
    stations = labels.drop_null().unique().to_pylist()
    if len(stations) <= 1:
        return sheet, next(iter(stations), None)
    if hints.station not in stations:
        raise InputError(f"{sheet.name}: holds stations {shown(', '.join(stations))}; choose one with --station")
    return sheet.rows(as_mask(pc.equal(labels, hints.station))), hints.station


def _level_columns(sheet: Sheet, roles: Roles, times: list[int], hints: Hints) -> tuple[list[int], str, list[str]]:
    """The columns that hold levels, best first; the file's kind; and notes."""
    is_api = "date_time" in sheet.keys and ("sigma" in sheet.keys or "prediction" in sheet.keys)
    notes = []
    if hints.column:
        found = roles.get("chosen", [])
    elif "verified" in roles or "preliminary" in roles:
        return roles.get("verified", []) + roles.get("preliminary", []), "coops-web-export", []
    elif not (found := roles.get("level") or roles.get("vague_level", [])):
        if "predicted" in roles:
            return roles["predicted"][:1], "coops-predictions" if is_api else "tide-predictions", []
        found = [i for i in roles.get("other", []) if i not in times and len(sheet.headings) == len(times) + 1]
        found = [index for index in found if holds_numbers(sheet.columns[index])]
        notes = [f"column {shown(sheet.headings[index])} was read as the water level" for index in found]
    if len(found) != 1:
        problem = "more than one column of water levels" if found else "no column of water levels"
        raise InputError(f"{sheet.name}: {problem} among {sheet.listing()}; name one with --column")
    unread = [heading for heading in sheet.headings if re.search(r"flag|\bqc|qc\b", heading, re.I)]
    notes += [f"column {shown(heading)} is not interpreted: its codes are not known" for heading in unread]
    return found, "coops-csv" if is_api else "gauge-table", notes


def _levels(sheet: Sheet, columns: list[int], headings: list[Heading]) -> tuple[Floats, Ints]:
    levels, flags = np.full(len(sheet.lines), np.nan), np.zeros(len(sheet.lines), np.uint8)
    peers = columns + [index for index, key in enumerate(sheet.keys) if key == "sigma"]
    for column in columns:
        values = read_numbers(sheet, column, peers)
        fresh = np.isnan(levels) & ~np.isnan(values)
        levels[fresh] = values[fresh]
        flags[fresh] = {"verified": Flag.VERIFIED, "preliminary": Flag.PRELIMINARY}.get(headings[column].role or "", 0)
    return levels, flags


def _source_flags(sheet: Sheet, roles: Roles, present: Bools) -> Ints:
    """CO-OPS's flags. The first counts outliers in a preliminary row, and means "inferred" in a verified one."""
    cells = dict(zip(sheet.keys, sheet.columns, strict=True))

    def raised(*keys: str) -> Bools:
        flagged = [as_mask(pc.is_in(cells[key], pa.array(["1", "1.0"]))) for key in keys if key in cells]
        return np.any([np.zeros(len(present), bool), *flagged], axis=0) & present

    verified = preliminary = np.zeros(len(present), bool)
    for column in roles.get("quality", []):
        verified = verified | matching(sheet.columns[column], "v|verified")
        preliminary = preliminary | matching(sheet.columns[column], "p|preliminary|provisional")
    flags = flag_where(verified & ~preliminary, Flag.VERIFIED) | flag_where(preliminary, Flag.PRELIMINARY)
    if "sigma" not in cells:
        return flags
    # Hourly heights are published only once verified, so they have no quality column.
    if "i" in cells and "quality" not in roles:
        flags |= flag_where(present, Flag.VERIFIED)
    inferred = raised("i") | (raised("o_or_i_for_verified", "o") & verified)
    return flags | flag_where(inferred, Flag.INFERRED) | flag_where(raised("f", "r", "l"), Flag.DOUBTED)


def _stated(sheet: Sheet, roles: Roles, role: str) -> list[str | None]:
    return [label for index in roles.get(role, []) for label in read_labels(sheet, index).unique().to_pylist()]


def _agreed(sheet: Sheet, what: str, statements: list[str]) -> str | None:
    if len(distinct := sorted(set(statements))) > 1:
        raise InputError(f"{sheet.name}: gives more than one {what} ({shown(', '.join(distinct))}); split the file")
    return next(iter(distinct), None)


def _facts(sheet: Sheet, roles: Roles, station: str | None) -> Facts:
    if "lon" not in roles or "lat" not in roles:
        return Facts(station)
    placed = ~blank_cells(sheet.columns[roles["lon"][0]]) & ~blank_cells(sheet.columns[roles["lat"][0]])
    if not placed.any():
        return Facts(station)
    headings = list(sheet.headings)
    headings[roles["lon"][0]], headings[roles["lat"][0]] = "lon", "lat"
    position = typed_table(replace(sheet.rows(placed), headings=tuple(headings)), (LON, LAT))
    return Facts(station, lon=position["lon"][0].as_py(), lat=position["lat"][0].as_py())


def _note_zone(raw: RawRows, time_headings: list[tuple[str, Heading]]) -> None:
    for text, heading in time_headings:
        if offset := re.search(r"(?:utc|gmt)\s*([-+]\d[\d:]*)", text.replace("\u2212", "-"), re.I):
            raw.zone = zone_named(offset[1])
        elif heading.utc:
            raw.zone = UTC
        raw.local_time = raw.local_time or heading.local_time
