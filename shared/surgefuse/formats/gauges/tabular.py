"""Gauge tables with a header: CO-OPS API replies, CO-OPS web exports, and any plain table of time and level."""

import re
from dataclasses import replace
from datetime import UTC

import numpy as np

from surgefuse import limits
from surgefuse.arrays import Floats, Ints
from surgefuse.errors import InputError
from surgefuse.formats.cells.labels import read_labels
from surgefuse.formats.cells.numbers import blank_cells, holds_numbers, read_numbers
from surgefuse.formats.cells.sheet import Sheet, as_mask, column_key, matching, shown
from surgefuse.formats.cells.zones import zone_named
from surgefuse.formats.gauges.clock import read_clock
from surgefuse.formats.gauges.coops_flags import source_flags, with_flags_unpacked
from surgefuse.formats.gauges.headings import Heading, parse_heading
from surgefuse.formats.gauges.model import Facts, Hints, RawRows
from surgefuse.formats.table import LAT, LON, typed_table
from surgefuse.formats.units import unit_symbol
from surgefuse.gauges.series import Flag
from surgefuse.geo import great_circle_km

Roles = dict[str, list[int]]

SAME_PLACE_KM = 1.0
_OTHER_QUANTITY = re.compile(r"temp|press|wind|speed|gust|salin|conduct|discharge|flow|rain|precip|wave|humid")


def sheets_by_station(sheet: Sheet, hints: Hints) -> list[Sheet]:
    """The rows of each station that the table names, or of the one that `hints` picks from several."""
    column = _roles(sheet, hints)[1].get("station", [None])[0]
    if column is None or len((labels := read_labels(sheet, column).dictionary_encode()).dictionary) <= 1:
        return [sheet]
    sheet.refuse(column, as_mask(labels.is_null()), "names no station; fill it in or delete the row")
    stations, which = labels.dictionary.to_pylist(), labels.indices.to_numpy()
    if hints.station is not None:
        if hints.station not in stations:
            raise InputError(
                f"{sheet.name}: holds stations {shown(', '.join(stations))}; choose one, or leave out --station"
            )
        return [sheet.rows(which == stations.index(hints.station))]
    limits.require_within(len(stations), limits.STATIONS_A_CALL, f"{sheet.name}: stations")
    return [
        replace(sheet, columns=tuple(cells.take(rows) for cells in sheet.columns), lines=sheet.lines[rows])
        for rows in np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    ]


def _roles(sheet: Sheet, hints: Hints) -> tuple[list[Heading], Roles]:
    headings = [parse_heading(key, sheet.unit_below(index)) for index, key in enumerate(sheet.keys)]
    roles: Roles = {}
    for index, (key, heading) in enumerate(zip(sheet.keys, headings, strict=True)):
        role = "month" if key == "mm" and index and headings[index - 1].role == "year" else heading.role
        is_chosen = hints.column is not None and column_key(hints.column) == key
        roles.setdefault("chosen" if is_chosen else role or "other", []).append(index)
    return headings, roles


def read_gauge_table(sheet: Sheet, hints: Hints) -> RawRows:
    """A table of one station."""
    sheet = with_flags_unpacked(sheet)
    headings, roles = _roles(sheet, hints)
    if not len(sheet.lines):
        raise InputError(f"{sheet.name}: has a header but no rows; export it again")
    station = next(filter(None, _stated(sheet, roles, "station")), None)
    sheet, time_columns, times = read_clock(sheet, roles, hints.date_order)
    level_columns, kind, notes = _level_columns(sheet, roles, time_columns, hints)
    levels, flags = _levels(sheet, level_columns, headings)
    flags |= source_flags(sheet, roles.get("quality", []), ~np.isnan(levels))

    raw = RawRows(kind, sheet, time_columns[0], times, levels, flags, _facts(sheet, roles, station), notes=notes)
    units = [headings[index].units for index in level_columns] + _stated(sheet, roles, "units")
    raw.units = _agreed(sheet, "unit", [unit_symbol(unit) or unit for unit in units if unit])
    if raw.units and not unit_symbol(raw.units):
        raise InputError(f"{sheet.name}: its levels are in {shown(raw.units)}; state one of m, cm, mm or ft")
    datums = [headings[index].datum for index in level_columns] + _stated(sheet, roles, "datum")
    raw.datum = _agreed(sheet, "datum", [datum.upper() for datum in datums if datum])
    _note_zone(raw, [(sheet.headings[index], headings[index]) for index in time_columns])
    _note_zone_column(raw, [zone for zone in _stated(sheet, roles, "zone") if zone])
    predicted = roles.get("predicted", [])
    if predicted and predicted != level_columns and headings[predicted[0]].units == headings[level_columns[0]].units:
        raw.predicted = read_numbers(sheet, predicted[0], level_columns)
    return raw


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
        found = [index for index in found if not _OTHER_QUANTITY.search(sheet.keys[index])]
        notes = [f"column {shown(sheet.headings[index])} was read as the water level" for index in found]
    if len(found) != 1:
        problem = "more than one column of water levels" if found else "no column of water levels"
        raise InputError(f"{sheet.name}: {problem} among {sheet.listing()}; name one with --column")
    if re.search("surge|residual", sheet.keys[found[0]]):
        notes.append(f"if column {shown(sheet.headings[found[0]])} leaves out the tide, add it with --without-tide")
    understood = [index for index in roles.get("quality", []) if matching(sheet.columns[index], "[pv]?").all()]
    unread = [
        heading
        for index, heading in enumerate(sheet.headings)
        if index not in understood and re.search(r"flag|\bqc|qc\b", heading, re.I)
    ]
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
    lon, lat = position["lon"].to_numpy(), position["lat"].to_numpy()
    if (moved := great_circle_km(lon, lat, lon[0], lat[0]) > SAME_PLACE_KM).any():
        raise InputError(
            f"{sheet.rows(placed).place(int(moved.argmax()))}: the position is not that of the first row; "
            "name each row's gauge in a column station, or if these are high-water marks, use `marks add`"
        )
    return Facts(station, lon=float(lon[0]), lat=float(lat[0]))


def _note_zone(raw: RawRows, time_headings: list[tuple[str, Heading]]) -> None:
    for text, heading in time_headings:
        if offset := re.search(r"(?:utc|gmt)\s*([-+]\d[\d:]*)", text.replace("\u2212", "-"), re.I):
            raw.zone = zone_named(offset[1])
        elif heading.utc:
            raw.zone = UTC
        raw.local_time = raw.local_time or heading.local_time


def _note_zone_column(raw: RawRows, zones: list[str]) -> None:
    """A column of zones counts as a heading would, where the rows do not have their offsets from it already."""
    if not np.isnan(raw.times.offset_s).any():
        return
    if named := _agreed(raw.sheet, "time zone", [zone for zone in zones if re.match("[a-z]{4,}/", zone, re.I)]):
        raw.zone = raw.zone or zone_named(named)
    raw.local_time = raw.local_time or parse_heading(column_key(" ".join(zones))).local_time
