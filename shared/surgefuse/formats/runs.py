"""Tables of runs: `run, fidelity, file`, optionally `forecast_time`, and a column for each storm input."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from surgefuse import limits
from surgefuse.errors import InputError
from surgefuse.formats.cells.load import load_sheet
from surgefuse.formats.cells.numbers import holds_numbers
from surgefuse.formats.cells.sheet import Sheet, shown
from surgefuse.formats.table import Column, count_known, typed_table
from surgefuse.formats.text import PathLike, read_bytes

FIDELITIES = 100
INPUTS = 100
# Larger numbers are dates run together, such as 2018101012, which do not count hours evenly.
LATEST_HOUR = 1e7

_COLUMNS = (
    Column("run", "text", aliases=("run_id",)),
    Column("fidelity", "integer", low=1, high=FIDELITIES),
    Column("file", "text"),
)
_HOURS, _DATES = Column("forecast_time", required=False), Column("forecast_time", "time")
NOTES_OF_A_DESIGN = ("gain", "expected_gain", "gain_per_cost")


@dataclass(frozen=True)
class ListedRun:
    """One row of the table.

    Attributes:
        inputs: In the order of their names, whatever the order of the columns.
        forecast_time: Hours on the user's own clock, or since 1970 UTC if `dated`.
        place: The table and line, for messages.
    """

    run: str
    fidelity: int
    file: Path
    inputs: dict[str, float]
    forecast_time: float | None
    dated: bool
    place: str


def read_runs(path: PathLike) -> list[ListedRun]:
    """The rows, without exact repeats. Each `file` is resolved against the table's folder, but not opened."""
    sheet = load_sheet(read_bytes(path), str(path), lambda keys: count_known(_COLUMNS, keys))
    limits.require_within(len(sheet.lines), limits.RUNS, f"{path}: runs")
    dated = _has_dates(sheet)
    table = typed_table(sheet, (*_COLUMNS, _DATES if dated else _HOURS), others="numbers")
    if dated:
        hours = table[_HOURS.name].cast(pa.int64()).to_numpy() / 3600
        table = table.drop_columns(_HOURS.name).append_column(_HOURS.name, [hours])
    names = sorted({*table.column_names} - {column.name for column in (*_COLUMNS, _HOURS)} - {*NOTES_OF_A_DESIGN})
    limits.require_within(len(names), INPUTS, f"{path}: storm inputs")

    runs: dict[tuple[str, int], ListedRun] = {}
    for index, row in enumerate(table.to_pylist()):
        file = _located(Path(path).parent, row["file"])
        inputs = {name: row[name] for name in names}
        run = ListedRun(row["run"], row["fidelity"], file, inputs, row.get(_HOURS.name), dated, sheet.place(index))
        if run.forecast_time is not None and abs(run.forecast_time) > LATEST_HOUR:
            raise InputError(f"{run.place}: forecast_time is not hours; write a date as 2018-10-10T12:00Z")
        first = runs.setdefault((run.run, run.fidelity), run)
        if (first.file, first.inputs, first.forecast_time) != (run.file, run.inputs, run.forecast_time):
            raise InputError(f"{run.place}: run {shown(run.run)} is listed twice at fidelity {run.fidelity}; keep one")
    return list(runs.values())


def _has_dates(sheet: Sheet) -> bool:
    cells = (cells for key, cells in zip(sheet.keys, sheet.columns, strict=True) if _HOURS.scale_of(key))
    return not all(map(holds_numbers, cells))


def _located(folder: Path, written: str) -> Path:
    """A table made on Windows separates folders with backslashes."""
    return folder / written.replace("\\", "/")
