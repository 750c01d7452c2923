"""Quantiles and exceedance counts of each node's samples, without sorting.

One pass chains the samples into equal bins. Running counts name the bin that holds an order statistic, and selection
among that bin's few members gives it exactly. A node's samples never leave the first-level cache.
"""

import numpy as np
from numba import njit

from surgefuse.arrays import Floats, Ints

BINS = 512
_FINITE_MATH = {"reassoc", "nsz", "nnan", "ninf", "contract"}


@njit(cache=True, nogil=True, fastmath=_FINITE_MATH, error_model="numpy")
def _select(values: Floats, size: int, rank: int) -> np.float32:
    """The `rank`-th smallest, from 1, of `values[:size]`, which it overwrites."""
    while True:
        pivot = values[size // 2]
        below = equal = 0
        for index in range(size):
            below += values[index] < pivot
            equal += values[index] == pivot
        if below < rank <= below + equal:
            return np.float32(pivot)
        keep_lower, kept = rank <= below, 0
        for index in range(size):
            if values[index] < pivot if keep_lower else values[index] > pivot:
                values[kept] = values[index]
                kept += 1
        size, rank = kept, rank if keep_lower else rank - below - equal


@njit(cache=True, nogil=True, fastmath=_FINITE_MATH, error_model="numpy")
def _extremes(samples: Floats, bits: Ints) -> tuple[np.float32, np.float32]:
    """Least and greatest, found on integers that order as the floats do: only integer extremes vectorise."""
    source = samples.view(np.int32)
    least, greatest = np.int32(2**31 - 1), np.int32(-(2**31))
    for index in range(len(source)):
        key = np.int32(source[index] ^ ((source[index] >> 31) & 0x7FFFFFFF))
        least, greatest = min(least, key), max(greatest, key)
    bits[0], bits[1] = least ^ ((least >> 31) & 0x7FFFFFFF), greatest ^ ((greatest >> 31) & 0x7FFFFFFF)
    pair = bits.view(np.float32)
    return pair[0], pair[1]


@njit(cache=True, nogil=True, fastmath=_FINITE_MATH, error_model="numpy")
def summarise(mean: Floats, variance: Floats, noise: Floats, ranks: Ints, thresholds: Floats) -> tuple[Floats, Floats]:
    """Order statistics of mean + sqrt(variance) noise at each node, and the share of it above each threshold.

    Args:
        mean: (nodes, samples) float32, finite.
        variance: As `mean`.
        noise: (samples,) float32.
        ranks: Rising, from 1 for the smallest to the number of samples.
        thresholds: (nodes, thresholds) float32.
    """
    nodes, size = mean.shape
    zero, one = np.float32(0), np.float32(1)
    ordered, above = np.empty((nodes, len(ranks)), np.float32), np.empty(thresholds.shape, np.float32)
    samples, members, bits = np.empty(size, np.float32), np.empty(size, np.float32), np.empty(2, np.int32)
    bin_of, previous = np.empty(size, np.uint16), np.empty(size, np.uint32)
    counts, last = np.empty(BINS, np.uint32), np.zeros(BINS, np.uint32)
    for node in range(nodes):
        centre, spread = mean[node], variance[node]
        for index in range(size):
            samples[index] = centre[index] + np.sqrt(spread[index] if spread[index] > zero else zero) * noise[index]
        lowest, highest = _extremes(samples, bits)

        for column in range(thresholds.shape[1]):
            threshold, count = thresholds[node, column], zero
            if threshold < lowest:
                count = np.float32(size)
            elif threshold < highest:
                for index in range(size):
                    count += one if samples[index] > threshold else zero
            above[node, column] = count / size

        if highest - lowest < 1e-30:
            for column in range(len(ranks)):
                ordered[node, column] = lowest
            continue
        scale = np.float32(BINS - 0.5) / (highest - lowest)
        for index in range(size):
            bin_of[index] = np.int32((samples[index] - lowest) * scale) & (BINS - 1)
        for place in range(BINS):
            counts[place] = 0
        for index in range(size):
            slot = bin_of[index]
            previous[index], last[slot] = last[slot], index
            counts[slot] += 1
        place = before = 0
        for column in range(len(ranks)):
            while before + counts[place] < ranks[column]:
                before += counts[place]
                place += 1
            member = last[place]
            for index in range(counts[place]):
                members[index], member = samples[member], previous[member]
            ordered[node, column] = _select(members, np.int64(counts[place]), ranks[column] - before)
    return ordered, above
