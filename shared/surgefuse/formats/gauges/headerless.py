"""Gauge files whose columns have no names: GESLA, UHSLC, and bare lines of time and level."""

import re
from dataclasses import replace
from datetime import timedelta, timezone

import numpy as np

from surgefuse.errors import InputError
from surgefuse.formats.cells.delimited import split_text
from surgefuse.formats.cells.header import SPACES, Header, split_line
from surgefuse.formats.cells.numbers import read_numbers
from surgefuse.formats.cells.sheet import shown
from surgefuse.formats.gauges.model import Facts, Hints, RawRows
from surgefuse.formats.gauges.tabular import read_gauge_table
from surgefuse.gauges.series import Flag, flag_where

_UHSLC_FILL = -32767
_UHSLC_ROW = r"(1[789]|2\d)\d\d(\.0)?( \d\d?(\.0)?){3} (-?\d+(\.0)?|-?\d\.?\d*e\+?\d+|nan)"
_DATE = r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}"
_LEVEL = r"([-+]?[\d.,]+|nan)"
_GESLA_INTERPOLATED, _GESLA_DOUBTFUL, _GESLA_WRONG = 2, 3, 4


def read_headerless(text: str, name: str, hints: Hints) -> RawRows | None:
    """None if `text` is none of these kinds."""
    lines = text[:65536].split("\n")
    start = next((number for number, line in enumerate(lines) if line.strip() and line[0] != "#"), len(lines))
    comments = "\n".join(lines[:start])
    if re.search(r"^# *FORMAT VERSION", comments, re.M | re.I) and re.search("gesla|NULL VALUE", comments, re.I):
        return _gesla(text, name, comments, lines[start] if start < len(lines) else "", start)
    if start == len(lines) or comments.strip():
        return None
    for separator in (",", ";", "\t", SPACES):
        cells = split_line(lines[start], separator)
        row = " ".join(cells).lower()
        if len(cells) == 5 and re.fullmatch(_UHSLC_ROW, row):
            return _uhslc(
                text, name, Header(separator, ("year", "month", "day", "hour", "level"), (), start, start), hints
            )
        if len(cells) in (2, 3) and re.fullmatch(rf"{_DATE}[ t]\d\d?:[\d:.+\-z]+ {_LEVEL}", row):
            header = Header(separator, ("date", "time", "level")[-len(cells) :], (), start, start)
            if len(cells) == 2 and not re.fullmatch(_LEVEL, cells[1].lower()):
                continue
            return read_gauge_table(split_text(text, name, header), hints)
    return None


def _uhslc(text: str, name: str, header: Header, hints: Hints) -> RawRows:
    raw = read_gauge_table(split_text(text, name, header), replace(hints, column=None))
    raw.kind = "uhslc"
    raw.levels[raw.levels == _UHSLC_FILL] = np.nan
    # The layout implies millimetres and UTC, but the file does not state them, so a flag may overrule either.
    raw.units = None if hints.units else "mm"
    raw.zone = None if hints.zone else timezone(timedelta(0))
    return raw


def _gesla(text: str, name: str, comments: str, first_row: str, start: int) -> RawRows:
    def field(label: str) -> str | None:
        found = re.search(rf"^# *{label}[ \t]+(\S.*)$", comments, re.M | re.I)
        return found[1].strip() if found else None

    def number(label: str, limit: float) -> float | None:
        if (value := field(label)) is None:
            return None
        if not re.fullmatch(r"[-+]?\d+\.?\d*", value, re.ASCII) or abs(float(value)) > limit:
            raise InputError(f"{name}: the header's {label} is {shown(value)}; correct it")
        return float(value)

    width = max(5, len(first_row.split()))
    headings = ["date", "time", "level", "QC flag", *(f"column {index + 1}" for index in range(4, width))]
    # Files with a tide or residual column keep the use flag further right.
    declared = re.search(r"^# *COLUMN (\d{1,2}) +use", comments, re.M | re.I)
    use = int(declared[1]) - 1 if declared and 4 < int(declared[1]) <= width else width - 1
    sheet = split_text(text, name, Header(SPACES, tuple(headings), (), start, start))
    raw = read_gauge_table(sheet, Hints())
    quality, used = read_numbers(sheet, 3, whole=True), read_numbers(sheet, use, whole=True)
    absent = (raw.levels == (number("NULL VALUE", 1e9) or -99.9999)) | (quality > _GESLA_WRONG)
    rejected = ((quality == _GESLA_WRONG) | (used != 1)) & ~absent
    raw.levels[absent | rejected] = np.nan
    raw.flags = flag_where(quality == _GESLA_INTERPOLATED, Flag.INFERRED)
    raw.flags |= flag_where(quality == _GESLA_DOUBTFUL, Flag.DOUBTED)
    raw.notes = [f"{rejected.sum():,} values that GESLA marks as not for use were read as missing"] * bool(
        rejected.any()
    )
    lon, hours, datum = number("LONGITUDE", 360), number("TIME ZONE HOURS", 14), field("DATUM INFORMATION") or ""
    lon = lon - 360 if lon is not None and lon > 180 else lon
    raw.kind, raw.units = "gesla", "m"
    raw.facts = Facts(field("SITE CODE"), field("SITE NAME"), lon, number("LATITUDE", 90))
    raw.zone = None if hours is None else timezone(timedelta(hours=hours))
    raw.datum = (
        datum[:100] if re.search(r"[a-z]", datum, re.I) and not re.match("un(known|spec)", datum, re.I) else None
    )
    return raw
