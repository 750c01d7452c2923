"""The chance that water reaches a node. Low ground behind a levee stays dry until the levee is overtopped."""

import heapq

import numba
import numpy as np
from scipy.special import ndtr

from surgefuse.arrays import Bools, Floats, Ints
from surgefuse.footprint.domain import Domain

NEGLIGIBLE = 1e-4


def wet_probability(domain: Domain, level_m: Floats, sd_m: Floats, sources: Bools) -> Floats:
    """The chance that the level is above the ground at a node and all along its easiest path from a source.

    Errors along one path are taken to move together, so the path is as likely as its least likely node.
    """
    above = ndtr((level_m - domain.mesh.ground_m) / sd_m)
    return _flood(above, sources, domain.neighbours.indptr, domain.neighbours.indices)


@numba.njit(cache=True, nogil=True)
def _flood(above: Floats, sources: Bools, starts: Ints, neighbours: Ints) -> Floats:
    chance = np.zeros(len(above))
    front = [(0.0, 0)][:0]
    for node in range(len(above)):
        if sources[node]:
            chance[node] = above[node]
        elif above[node] > NEGLIGIBLE:
            for other in neighbours[starts[node] : starts[node + 1]]:
                if sources[other]:
                    chance[node] = max(chance[node], min(above[node], above[other]))
            if chance[node] > 0:
                heapq.heappush(front, (-chance[node], node))
    while front:
        _, node = heapq.heappop(front)
        for other in neighbours[starts[node] : starts[node + 1]]:
            reached = min(chance[node], above[other])
            if not sources[other] and reached > max(chance[other], NEGLIGIBLE):
                chance[other] = reached
                heapq.heappush(front, (-reached, np.int64(other)))  # type: ignore[misc]
    return chance
