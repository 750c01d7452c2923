"""Gauge files, recognised by content, and many of them joined into one station's readings."""

import re
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from surgefuse import limits
from surgefuse.errors import InputError
from surgefuse.formats.cells import parquet
from surgefuse.formats.cells.delimited import split_text
from surgefuse.formats.cells.header import find_header
from surgefuse.formats.cells.load import table_text
from surgefuse.formats.gauges.archives import archive_members, is_archive
from surgefuse.formats.gauges.convert import converted
from surgefuse.formats.gauges.coops_json import ErrorReply, read_json
from surgefuse.formats.gauges.headerless import read_headerless
from surgefuse.formats.gauges.headings import known_gauge_columns
from surgefuse.formats.gauges.model import GaugeFile, Hints, RawRows
from surgefuse.formats.gauges.tabular import read_gauge_table
from surgefuse.formats.text import PathLike, read_bytes, read_head, within_memory
from surgefuse.gauges.merge import distinct_rows
from surgefuse.gauges.series import Series, iso_time

MAX_READINGS = 100_000_000
_PARSING_THREADS = 2


def read_gauge_files(path: PathLike, hints: Hints) -> list[GaugeFile]:
    """The gauge file at `path`, or each one in the archive there. One bad member refuses the whole archive."""
    head = read_head(path)
    with within_memory(path):
        if is_archive(head):
            return _read_archive(path, head, hints)
        return [read_gauge_bytes(read_bytes(path), str(path), hints)]


def _read_archive(path: PathLike, head: bytes, hints: Hints) -> list[GaugeFile]:
    files: list[GaugeFile] = []
    pending: deque[Future[GaugeFile]] = deque()
    readings = 0
    # Unpacking and parsing overlap. Few members are in hand at once, which bounds the memory.
    with ThreadPoolExecutor(_PARSING_THREADS) as pool:
        for name, data in archive_members(path, head):
            pending.append(pool.submit(read_gauge_bytes, data, name, hints))
            if len(pending) > _PARSING_THREADS:
                files.append(pending.popleft().result())
                readings += len(files[-1].series)
                limits.require_within(readings, MAX_READINGS, f"{path}: readings")
        files += [future.result() for future in pending]
    if not files:
        raise InputError(f"{path}: the archive holds no data files; check what was packed")
    return files


def read_gauge_bytes(data: bytes, name: str, hints: Hints) -> GaugeFile:
    if data.startswith(parquet.MAGIC):
        return converted(read_gauge_table(parquet.split_parquet(data, name), hints), hints)
    found = _read_text(table_text(data, name), name, hints)
    return converted(found, hints) if isinstance(found, RawRows) else found


def _read_text(text: str, name: str, hints: Hints) -> RawRows | GaugeFile:
    if re.match(r"\s*(\{|\[\s*[{\]])", text[:4096]):
        return read_json(text, name, hints)
    # In CSV, CO-OPS puts its error message where the first row would be.
    if error := re.match(r"(?:Date Time,.*\n)?\s*Error: *(.+)", text[:4096]):
        raise ErrorReply(name, error[1])
    if raw := read_headerless(text, name, hints):
        return raw
    header = find_header(text, known_gauge_columns)
    if header is None:
        raise InputError(f"{name}: is not a gauge file of a known kind; a plain table needs columns time and level")
    return read_gauge_table(split_text(text, name, header), hints)


def joined_series(files: Sequence[GaugeFile]) -> Series:
    """The readings of files above one datum. Where files overlap they must agree, unless one is preliminary."""
    datums = sorted({file.series.datum or "an unnamed datum" for file in files if len(file.series)})
    if len(datums) > 1:
        raise InputError(f"{files[0].name}: the files are above {' and '.join(datums)}; give them one at a time")
    parts = [file.series for file in files]
    whole = Series(
        np.concatenate([part.time_s for part in parts]),
        np.concatenate([part.level_m for part in parts]),
        np.concatenate([part.flags for part in parts]),
        max(parts, key=len).datum,
    )
    rows, clash = distinct_rows(whole.time_s, whole.level_m, whole.flags)
    if clash is not None:
        first, second = (files[i].name for i in np.searchsorted(np.cumsum(list(map(len, parts))), clash, "right"))
        raise InputError(
            f"{first} and {second}: two levels for {iso_time(whole.time_s[clash[0]])}; "
            "if both are of one station, add them one at a time, the correction last"
        )
    return whole[rows]
