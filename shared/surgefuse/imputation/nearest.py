"""The weighted mean of the nearest wet nodes.

Most dry nodes lie far from any water. A general k-d tree searches slowly from outside its points, and would be rebuilt
for each run; this search shares the mesh's cells, boxes them tightly, and starts from the last node's answer.
"""

import numpy as np
from numba import njit

from surgefuse.arrays import Floats, Ints
from surgefuse.imputation.cells import SHORTEST_KM, Sides

DEEPEST_TREE = 64


def mean_of_nearest_wet(sides: Sides, neighbours: int) -> Floats:
    """The inverse-distance mean at each of `sides.dry_node`."""
    count = min(neighbours, len(sides.wet_m))
    low, high = _boxes(sides.wet_km, sides.wet_starts)
    nearest, square = np.empty((len(sides.dry_node), count), np.int64), np.empty((len(sides.dry_node), count))
    pending, gaps = np.empty(DEEPEST_TREE, np.int64), np.empty(DEEPEST_TREE)
    _search(sides.dry_km, sides.wet_km, sides.wet_starts, low, high, pending, gaps, nearest, square)
    weight = 1 / np.sqrt(square + SHORTEST_KM**2)
    return np.einsum("ij,ij->i", weight, sides.wet_m[nearest]) / weight.sum(axis=1)


def _boxes(wet_km: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """The corners of the box round each cell's wet nodes. An empty cell's box is infinitely far from everything."""
    leaves = len(starts) - 1
    low, high = np.full((2 * leaves, 3), np.inf), np.full((2 * leaves, 3), -np.inf)
    filled = np.flatnonzero(np.diff(starts))
    for corner, extreme in ((low, np.minimum), (high, np.maximum)):
        corner[leaves + filled] = extreme.reduceat(wet_km, starts[filled])
        for level in reversed(range(leaves.bit_length() - 1)):
            children = corner[2 ** (level + 1) : 2 ** (level + 2)]
            corner[2**level : 2 ** (level + 1)] = extreme(children[::2], children[1::2])
    return low, high


@njit(cache=True, nogil=True)
def _search(
    dry_km: Floats,
    wet_km: Floats,
    starts: Ints,
    low: Floats,
    high: Floats,
    pending: Ints,
    gaps: Floats,
    nearest: Ints,
    square: Floats,
) -> None:
    """Fill each dry node's nearest wet nodes and their squared distances, nearest first."""
    leaves, count = len(starts) - 1, nearest.shape[1]
    for k in range(len(dry_km)):
        x, y, z = dry_km[k, 0], dry_km[k, 1], dry_km[k, 2]
        # Any `count` wet nodes bound the search, and those of the node before are nearly the right ones.
        bound = 0.0
        for rank in range(count):
            j = nearest[k - 1, rank] if k else rank
            bound = max(bound, (wet_km[j, 0] - x) ** 2 + (wet_km[j, 1] - y) ** 2 + (wet_km[j, 2] - z) ** 2)
            square[k, rank] = np.inf
        pending[0], gaps[0], waiting = 1, 0.0, 1
        while waiting:
            waiting -= 1
            cell = pending[waiting]
            if gaps[waiting] > bound:
                continue
            if cell < leaves:
                for child in range(2 * cell, 2 * cell + 2):
                    gap = 0.0
                    for axis in range(3):
                        here = dry_km[k, axis]
                        gap += max(max(low[child, axis] - here, here - high[child, axis]), 0.0) ** 2
                    pending[waiting], gaps[waiting] = child, gap
                    waiting += 1
                if gaps[waiting - 2] < gaps[waiting - 1]:
                    pending[waiting - 2], pending[waiting - 1] = pending[waiting - 1], pending[waiting - 2]
                    gaps[waiting - 2], gaps[waiting - 1] = gaps[waiting - 1], gaps[waiting - 2]
                continue
            for j in range(starts[cell - leaves], starts[cell - leaves + 1]):
                found = (wet_km[j, 0] - x) ** 2 + (wet_km[j, 1] - y) ** 2 + (wet_km[j, 2] - z) ** 2
                if found <= bound and found < square[k, count - 1]:
                    rank = count - 1
                    while rank and square[k, rank - 1] > found:
                        square[k, rank], nearest[k, rank] = square[k, rank - 1], nearest[k, rank - 1]
                        rank -= 1
                    square[k, rank], nearest[k, rank] = found, j
                    bound = min(bound, square[k, count - 1])
