"""A mesh's nodes split into nested cells of equal count. It depends on the mesh alone, so every run shares it."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from surgefuse.arrays import Bools, Floats, Ints
from surgefuse.mesh import Mesh

LARGEST_LEAF = 64
# Two nodes can share a position, as across a weir. The wet one then decides the dry one's level.
SHORTEST_KM = 1e-9


@dataclass(frozen=True)
class Sides:
    """One run's wet and dry nodes in the order of the cells. The nodes of leaf i begin at `starts[i]`."""

    wet_m: Floats
    wet_km: Floats
    wet_starts: Ints
    dry_node: Ints
    dry_km: Floats
    dry_starts: Ints


@dataclass(frozen=True)
class Cells:
    """A complete binary tree: cell 1 is the whole mesh, and cell c is split into cells 2c and 2c + 1.

    Attributes:
        node: (leaves, leaf size) positions in the mesh's node arrays.
        real: False at the slots that only pad the leaves to one size.
        points_km: (leaves, leaf size, 3) positions, turned so that the mesh lies flat along the axes.
    """

    node: Ints
    real: Bools
    points_km: Floats

    def sides(self, field: Floats) -> Sides:
        dry = np.isnan(field)[self.node]
        wet_node, wet_km, wet_starts = self._select(self.real & ~dry)
        return Sides(field[wet_node].astype(np.float64), wet_km, wet_starts, *self._select(self.real & dry))

    def _select(self, kept: Bools) -> tuple[Ints, Floats, Ints]:
        starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
        slots = np.flatnonzero(kept)
        return self.node.take(slots), self.points_km.reshape(-1, 3).take(slots, axis=0), starts


_BY_MESH: WeakKeyDictionary[Mesh, Cells] = WeakKeyDictionary()


def cells_of(mesh: Mesh) -> Cells:
    if mesh not in _BY_MESH:
        _BY_MESH[mesh] = _split(mesh.points_km)
    return _BY_MESH[mesh]


def _split(points_km: Floats) -> Cells:
    """Halve every cell across its longest side, a whole level of the tree at a time."""
    count = len(points_km)
    points_km = points_km - points_km.mean(axis=0)
    points_km = points_km @ np.linalg.eigh(points_km.T @ points_km).eigenvectors
    depth = ((count - 1) // LARGEST_LEAF).bit_length()
    leaves = 2**depth
    slot: Ints = np.arange(leaves * -(-count // leaves))
    coordinates = np.ascontiguousarray(points_km.T, dtype=np.float32).take(slot % count, axis=1)
    for level in range(depth):
        by_cell = coordinates.reshape(3, 2**level, -1)
        _, cells, size = by_cell.shape
        along = by_cell[np.ptp(by_cell, axis=2).argmax(axis=0), np.arange(cells)]
        order = (np.argpartition(along, size // 2, axis=1) + size * np.arange(cells)[:, None]).ravel()
        slot, coordinates = slot[order], coordinates.take(order, axis=1)
    slot = slot.reshape(leaves, -1)
    return Cells(node=slot % count, real=slot < count, points_km=points_km[slot % count])
