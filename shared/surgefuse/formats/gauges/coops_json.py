"""JSON replies of NOAA CO-OPS: water levels and predictions from the data API, and stations from the metadata API."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from surgefuse import limits
from surgefuse.errors import InputError
from surgefuse.formats.cells.sheet import Sheet, shown
from surgefuse.formats.gauges.model import NO_READINGS, Facts, GaugeFile, Hints, RawRows
from surgefuse.formats.gauges.tabular import read_gauge_table
from surgefuse.formats.units import metres_per, unit_symbol
from surgefuse.gauges.datums import DatumLink, standard_datum

# Parsed JSON takes about ten times its size in memory. The longest real reply is under 1 MB.
MAX_BYTES = 64 * 2**20
_FLAG_HEADINGS = {2: ("I", "L"), 4: ("O or I (for verified)", "F", "R", "L")}


class ErrorReply(InputError):
    """CO-OPS answered with an error message instead of data, which it does under HTTP 200."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(f"{name}: is a CO-OPS error reply, {shown(message.strip(), 200)}; change the request")
        self.no_data = "no data was found" in message.casefold()


def parse_reply(text: str, name: str) -> dict[str, Any]:
    limits.require_within(len(text), MAX_BYTES, f"{name}: bytes of JSON")
    try:
        reply = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: the JSON is truncated or damaged ({error}); download it again") from error
    reply = {"data": reply} if isinstance(reply, list) else reply
    if not isinstance(reply, dict):
        raise InputError(f"{name}: is not a CO-OPS reply; check the request")
    if error_reply := reply.get("error") or reply.get("errorMsg"):
        raise ErrorReply(name, _text(error_reply.get("message") if isinstance(error_reply, dict) else error_reply))
    return reply


def read_json(text: str, name: str, hints: Hints) -> RawRows | GaugeFile:
    reply = parse_reply(text, name)
    if "stations" in reply or "datums" in reply:
        return station_file(reply, name)
    key = "predictions" if "predictions" in reply else "data"
    rows = reply.get(key)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError(f"{name}: has no list of readings under 'data' or 'predictions'; is it a CO-OPS reply?")
    if not rows:
        raise ErrorReply(name, "No data was found: the list of readings is empty")
    if not all("t" in row and "v" in row for row in rows):
        raise InputError(f"{name}: not every row has a time 't' and a level 'v'; request the product water_level")
    cells = {field: [_text(row[field]) for row in rows] for field in ("t", "v")}
    if any("q" in row for row in rows):
        cells["q"] = [_text(row.get("q")) for row in rows]
    flags = [_text(row.get("f")).replace(" ", "").split(",") for row in rows]
    # Air and water temperature, pressure and the like have the same shape, with three flags and no sigma.
    if len(flags[0]) == 3 and "s" not in rows[0]:
        raise InputError(f"{name}: holds weather readings, not water levels; request the product water_level")
    cells["sigma"] = [""] * len(rows)
    for index, heading in enumerate(_FLAG_HEADINGS.get(max(map(len, flags)), ())):
        cells[heading] = [row[index] if index < len(row) else "" for row in flags]
    columns = tuple(pa.array(column, pa.string()) for column in cells.values())
    sheet = Sheet(name, tuple(cells), columns, 1 + np.arange(len(rows)), row_word="reading")
    raw = read_gauge_table(sheet, replace(hints, column=None))
    raw.kind = "coops-predictions" if key == "predictions" else "coops-json"
    raw.facts = _facts(reply.get("metadata"), name)
    return raw


def station_file(reply: dict[str, Any], name: str) -> GaugeFile:
    """A station's position and datums, from a reply about the station or about its datums alone."""
    stations = reply.get("stations", [{"datums": reply}])
    if not isinstance(stations, list) or len(stations) != 1 or not isinstance(stations[0], dict):
        raise InputError(f"{name}: does not describe exactly one station; request a station by its id")
    datums = stations[0].get("datums")
    datums = datums if isinstance(datums, dict) else {}
    listed = datums.get("datums")
    heights = {
        datum: _number(entry["value"], 1e5, f"{name}: the height of {datum}")
        for entry in (listed if isinstance(listed, list) else [])
        if isinstance(entry, dict) and entry.get("value") is not None
        if (datum := standard_datum(_text(entry.get("name"))))
    }
    units = unit_symbol(_text(datums.get("units")))
    if heights and not units:
        raise InputError(f"{name}: does not say the units of its datums; request them again")
    heights_m = {datum: round(height * metres_per(units or "m"), 9) for datum, height in heights.items()}
    links = tuple(DatumLink(datum, "STND", height) for datum, height in heights_m.items() if datum != "STND")
    details: dict[str, object] = {"units": units, "epoch": _text(datums.get("epoch")) or None, "datums": heights}
    facts = replace(_facts(stations[0], name), links=links)
    return GaugeFile(name, "coops-station", facts, NO_READINGS, details=details | {"datums_m": heights_m})


def _facts(station: object, name: str) -> Facts:
    if not isinstance(station, dict):
        return Facts()
    facts = Facts(_text(station.get("id")) or None, _text(station.get("name")) or None)
    lon, lat = station.get("lon", station.get("lng")), station.get("lat")
    if not (_text(lon) and _text(lat)):
        return facts
    return replace(
        facts, lon=_number(lon, 180, f"{name}: the longitude"), lat=_number(lat, 90, f"{name}: the latitude")
    )


def _text(value: object) -> str:
    """JSON strings may hold lone surrogates, which UTF-8 cannot."""
    return "" if value is None else str(value).strip().encode(errors="replace").decode()


def _number(value: object, limit: float, what: str) -> float:
    try:
        number = float(_text(value))
    except ValueError:
        number = math.nan
    if not abs(number) <= limit:
        raise InputError(f"{what} is {shown(_text(value))}; correct it")
    return number
