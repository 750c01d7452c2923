"""Parquet as a sheet, so that its values meet the same checks as those of a text table."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from surgefuse import limits
from surgefuse.errors import InputError, SurgeFuseError
from surgefuse.formats.cells.sheet import MAX_COLUMNS, Sheet

MAGIC = b"PAR1"
MAX_CELLS = 200_000_000
_BATCH_ROWS = 8192


def split_parquet(data: bytes, name: str) -> Sheet:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        limits.require_within(file.metadata.num_columns, MAX_COLUMNS, f"{name}: columns")
        limits.require_within(file.metadata.num_rows * file.metadata.num_columns, MAX_CELLS, f"{name}: cells")
        limits.require_within(sum(g.total_byte_size for g in groups), limits.TABLE_BYTES, f"{name}: unpacked bytes")
        kept = [index for index, field in enumerate(file.schema_arrow) if _is_data(field)]
        chunks: list[list[pa.Array]] = [[] for _ in kept]
        size = 0
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            for chunk, index in zip(chunks, kept, strict=True):
                chunk.append(_as_text(batch.column(index)))
                size += chunk[-1].nbytes
            limits.require_within(size, limits.TABLE_BYTES, f"{name}: unpacked bytes")
        names = [file.schema_arrow.names[index] for index in kept]
    except SurgeFuseError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{name}: the Parquet file is truncated or damaged ({cause}); write it again") from error
    headings = tuple("time" if heading.startswith("__index_level_") else heading for heading in names)
    columns = tuple(pa.chunked_array(chunk, pa.string()).combine_chunks() for chunk in chunks)
    return Sheet(name, headings, columns, 1 + np.arange(len(columns[0]) if columns else 0), row_word="row")


def _is_data(field: pa.Field) -> bool:
    """False for nested and binary columns, and for the row numbers that pandas stores as an unnamed index."""
    if field.name.startswith("__index_level_"):
        return bool(pa.types.is_timestamp(field.type))
    return not (pa.types.is_nested(field.type) or pa.types.is_binary(field.type))


def _as_text(values: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(values.type):
        text = values.cast(pa.timestamp(values.type.unit)).cast(pa.string())
        return pc.fill_null(pc.binary_join_element_wise(text, "Z" if values.type.tz else "", ""), "")
    text = pc.fill_null(values.cast(pa.string()), "")
    text.validate(full=True)
    return pc.utf8_trim_whitespace(text)
