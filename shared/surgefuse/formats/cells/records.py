"""A JSON list of objects as a sheet."""

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa

from surgefuse import limits
from surgefuse.errors import InputError
from surgefuse.formats.cells.sheet import MAX_COLUMNS, Sheet

# JSON takes ten times its size in memory.
MAX_BYTES = 64 * 2**20


def holds_records(text: str) -> bool:
    return re.match(r"\s*\[\s*\{", text[:4096]) is not None


def parse_json(text: str, name: str) -> Any:
    limits.require_within(len(text), MAX_BYTES, f"{name}: bytes of JSON")
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: the JSON is truncated or damaged ({error}); download it again") from error


def json_text(value: object) -> str:
    """JSON strings may hold lone surrogates, which UTF-8 cannot."""
    return "" if value is None else str(value).strip().encode(errors="replace").decode()


def split_records(text: str, name: str) -> Sheet:
    records = parse_json(text, name)
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{name}: not every item of the list is an object; give one object for each row")
    fields = list(dict.fromkeys(field for record in records for field in record))
    limits.require_within(len(fields), MAX_COLUMNS, f"{name}: columns")
    limits.require_within(len(fields) * len(records), MAX_BYTES, f"{name}: cells")
    columns = tuple(pa.array([json_text(record.get(field)) for record in records], pa.string()) for field in fields)
    return Sheet(name, tuple(map(json_text, fields)), columns, 1 + np.arange(len(records)), row_word="item")
