"""GeoJSON (RFC 7946): a point for each row."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from surgefuse.arrays import Floats
from surgefuse.errors import InputError
from surgefuse.exports.columns import for_text_formats
from surgefuse.exports.layout import node_positions
from surgefuse.formats.atomic import replacing
from surgefuse.formats.lineage import to_json
from surgefuse.mesh import Mesh

_ROWS = 2**14


def write_geojson(path: Path, table: pa.Table, lineage: Mapping[str, Any], mesh: Mesh | None) -> None:
    points = _points(path, table, mesh)
    encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(f'{{"type":"FeatureCollection","lineage":{to_json(lineage)},"features":[')
        for first in range(0, len(table), _ROWS):
            rows = pa.table([_for_json(column) for column in table.slice(first, _ROWS).columns], table.column_names)
            block = points[first : first + _ROWS]
            features = [
                {
                    "type": "Feature",
                    "geometry": {"type": "Point", "coordinates": at} if placed else None,
                    "properties": row,
                }
                for at, placed, row in zip(
                    block.tolist(), np.isfinite(block.sum(axis=1)), rows.to_pylist(), strict=True
                )
            ]
            file.write(("," if first else "") + encode(features)[1:-1])
        file.write("]}\n")


def _points(path: Path, table: pa.Table, mesh: Mesh | None) -> Floats:
    """(rows, 2) longitudes from -180 to 180 and latitudes; NaN in a table with no positions."""
    if mesh is not None:
        if not mesh.geographic:
            raise InputError(f"{path}: GeoJSON needs longitudes and latitudes, but the mesh is Cartesian; write .nc")
        position = node_positions(path, table, mesh)
        lon, lat = mesh.lon[position], mesh.lat[position]
    elif {"lon", "lat"} <= set(table.column_names):
        lon, lat = (table[name].cast(pa.float64()).to_numpy() for name in ("lon", "lat"))
    else:
        lon = lat = np.full(len(table), np.nan)
    return np.column_stack([np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon), lat])


def _for_json(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """JSON has no infinity. Single precision goes by way of text, or 0.1 would be written as 0.10000000149."""
    column = for_text_formats(column)
    if pa.types.is_float32(column.type):
        column = column.cast(pa.string()).cast(pa.float64())
    return pc.if_else(pc.is_finite(column), column, None) if pa.types.is_floating(column.type) else column
