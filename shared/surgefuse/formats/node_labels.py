"""Finding nodes by the labels that files give them, which need not be 1..N."""

import numpy as np

from surgefuse.arrays import Ints


def positions_of(labels: Ints, known: Ints) -> Ints:
    """Where each label stands in `known`, or -1."""
    if known[0] == 1 and (np.diff(known) == 1).all():
        return np.where((labels >= 1) & (labels <= len(known)), labels - 1, -1)
    order = np.argsort(known)
    position = order[np.minimum(np.searchsorted(known, labels, sorter=order), len(known) - 1)]
    return np.where(known[position] == labels, position, -1)
