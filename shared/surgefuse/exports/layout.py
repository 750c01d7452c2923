"""A long table, one row for each place and key, arranged as whole fields."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from surgefuse.arrays import Floats, Ints
from surgefuse.errors import InputError
from surgefuse.exports.columns import decoded, units_of
from surgefuse.formats.node_labels import positions_of
from surgefuse.mesh import Mesh

PLACE_COLUMNS = ("node", "lon", "lat")
# A level that is held at the ground can be rounded to just above it.
FILM_M = 1e-4
# These name a field even in a table that holds only one, so that a file's shape does not depend on their count.
_USUAL_KEYS = ("run", "period")


@dataclass(frozen=True)
class Layout:
    """Row i of the table is at node `position[i]` of field `field[i]`.

    Attributes:
        key: The column that tells the fields apart, if any, and `key_values` its value for each field.
    """

    table: pa.Table
    mesh: Mesh
    position: Ints
    field: Ints
    key: str | None
    key_values: pa.Array | None

    @property
    def fields(self) -> int:
        return 1 if self.key_values is None else len(self.key_values)

    @property
    def partial(self) -> bool:
        """Whether the table leaves out some of the mesh's nodes."""
        return len(self.table) < self.fields * len(self.mesh)

    def arrange(self, name: str) -> pa.ChunkedArray:
        """A column in field and then node order, null at nodes that the table leaves out."""
        row = np.full(self.fields * len(self.mesh), -1)
        row[self.field * len(self.mesh) + self.position] = np.arange(len(self.table))
        return decoded(self.table[name]).take(pa.array(row, mask=row < 0))

    def numbers(self, name: str) -> Floats:
        """(fields, nodes) values."""
        return self.arrange(name).cast(pa.float64()).to_numpy().reshape(self.fields, -1)

    def above_ground(self, name: str) -> Floats:
        """As `numbers`, with NaN where a water level is not above the ground."""
        values = self.numbers(name)
        if units_of(name) != "m":
            return values
        return np.where(values > self.mesh.ground_m + FILM_M, values, np.nan)


def node_positions(path: Path, table: pa.Table, mesh: Mesh) -> Ints:
    labels = table["node"].to_numpy()
    position = positions_of(labels, mesh.node)
    if (position < 0).any():
        raise InputError(f"{path}: node {labels[position.argmin()]} is not in the mesh; give the table's own mesh")
    return position


def lay_out(path: Path, table: pa.Table, mesh: Mesh) -> Layout:
    position = node_positions(path, table, mesh)
    repeats = int(np.bincount(position).max(initial=1))
    others = [name for name in table.column_names if name not in PLACE_COLUMNS and repeats > 1]
    for name in [*(name for name in _USUAL_KEYS if name in table.column_names), *others]:
        encoded = decoded(table[name]).combine_chunks().dictionary_encode("encode")
        field = encoded.indices.to_numpy().astype(np.int64)
        if len(encoded.dictionary) == repeats and np.bincount(field * len(mesh) + position).max() == 1:
            return Layout(table, mesh, position, field, name, encoded.dictionary)
    if repeats > 1:
        raise InputError(f"{path}: no one column tells apart the rows of a node; write .csv or .parquet instead")
    return Layout(table, mesh, position, np.zeros_like(position), None, None)
