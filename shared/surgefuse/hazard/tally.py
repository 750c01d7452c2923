"""Adding up annual rates by level. Counting into fine bins takes a tenth of the time of sorting."""

import numba
import numpy as np

from surgefuse.arrays import Floats

BINS = 1024


@numba.njit(cache=True, nogil=True)
def tally(mean: Floats, sd: Floats, errors: Floats, rates: Floats) -> tuple[Floats, Floats, Floats]:
    """Each node's annual rate of latent values above BINS + 1 evenly spaced edges.

    Args:
        mean: (nodes, storms), and `sd` likewise.
        errors: (storms, repeats) standardised emulator errors, in rising order, which share each storm's rate.
        rates: (storms,).

    Returns:
        Each node's first edge and bin width, and the (nodes, BINS + 1) rates.
    """
    nodes, storms = mean.shape
    first, width, above = np.empty(nodes), np.empty(nodes), np.zeros((nodes, BINS + 1))
    for node in range(nodes):
        low, high = np.inf, -np.inf
        for storm in range(storms):
            low = min(low, mean[node, storm] + sd[node, storm] * errors[storm, 0])
            high = max(high, mean[node, storm] + sd[node, storm] * errors[storm, -1])
        first[node], width[node] = low, max(high - low, 1e-9) / BINS
        per_bin, row = 1 / width[node], above[node]
        for storm in range(storms):
            centre, scale, share = mean[node, storm] - low, sd[node, storm], rates[storm] / errors.shape[1]
            for error in errors[storm]:
                row[max(min(int((centre + scale * error) * per_bin), BINS - 1), 0)] += share
        for edge in range(BINS - 1, -1, -1):
            row[edge] += row[edge + 1]
    return first, width, above
