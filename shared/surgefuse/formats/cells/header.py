"""Finding a text table's separator and header among titles, export details and comments."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from surgefuse.formats.cells.sheet import column_key
from surgefuse.formats.units import unit_symbol

SPACES = " "
SEARCHED_LINES = 200
_SEARCHED_CHARACTERS = 2**18
_SEPARATORS = (",", ";", "\t", "|", SPACES)
_VALUE = re.compile(r"[-+\u2212(]?[.,]?\d[\d\s.,:/eETZ+\-)]*")
# The last form, such as 15s, is the row of widths and types in the USGS's tables.
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|°.?|%|deg\w*|utc|gmt|mb|hpa|km|kts?|nmi?|[mk]\w?/[sh]|s|h|y(ea)?rs?|units?|\d\d?[sdn]", re.I
)

# How many of a row's cells, given as column keys, are headings that the caller looks for.
Recogniser = Callable[[list[str]], int]


@dataclass(frozen=True)
class Header:
    separator: str
    headings: tuple[str, ...]
    units: tuple[str, ...]
    line: int
    """Lines above the header."""
    body_line: int
    """Lines above the first that may hold data."""


def find_header(text: str, recognise: Recogniser) -> Header | None:
    """The row with the most known headings; failing that, the widest row of words that has values below it."""
    lines = text[:_SEARCHED_CHARACTERS].split("\n", SEARCHED_LINES)[:SEARCHED_LINES]
    declared = re.fullmatch(r'"?sep=([,;\t|])"?\s*', lines[0], re.I)
    separators = [declared[1]] if declared else _SEPARATORS
    # Most files start with their header, which spares the search.
    for separator in separators:
        for (known, *_, fits, line), header in _candidates(lines[:3], separator, recognise):
            if known >= 2 and fits and line == 0:
                return header
    candidates = [found for separator in separators for found in _candidates(lines, separator, recognise)]
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = " ".join(line.removeprefix("#").split())
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_value(cell: str) -> bool:
    return _VALUE.fullmatch(cell) is not None


def _is_units(cells: list[str]) -> bool:
    known = sum(bool(unit_symbol(cell) or _UNIT.fullmatch(cell)) for cell in cells)
    return known > 0 and 2 * known >= sum(map(bool, cells)) and not any(map(is_value, cells))


def _candidates(lines: list[str], separator: str, recognise: Recogniser) -> Iterator[tuple[tuple[int, ...], Header]]:
    rows = [(number, cells) for number, line in enumerate(lines) if (cells := split_line(line, separator))]
    for index, (number, cells) in enumerate(rows):
        if 2 * sum(map(is_value, cells)) >= len(cells):
            continue
        known = recognise([column_key(cell) for cell in cells])
        if not known and any(re.match(r"[-+]?[.,]?\d+([^\w]|$)", cell) for cell in cells):
            continue
        if not known and index and _is_units(cells) and not any(map(is_value, rows[index - 1][1])):
            continue
        below = rows[index + 1 : index + 3]
        units_line, units = below.pop(0) if below and _is_units(below[0][1]) else (number, [])
        first = below[0][1] if below else []
        values = sum(map(is_value, first))
        has_values = values > 0
        fits = has_values and len(first) == len(cells)
        # A title splits at spaces into words that may happen to be headings.
        if (separator == SPACES and not fits) or not (known or has_values):
            continue
        rank = (known, has_values and len(cells) > 1, separator != SPACES, len(cells), values, fits, -number)
        yield rank, Header(separator, tuple(cells), tuple(units), number, units_line + 1)
