"""Scores of wet and dry fields (Plumlee et al., section 6). A level that is NaN, or not above the ground, is dry."""

import numpy as np

from surgefuse.arrays import Floats


def surge_score(truth: Floats, predicted: Floats, ground: Floats) -> float:
    """The mean absolute error once every dry level is replaced by the ground."""
    return float(np.mean(np.abs(np.fmax(truth, ground) - np.fmax(predicted, ground))))


def misclassification(truth: Floats, predicted: Floats, ground: Floats) -> float:
    """The share of values that are wet in one field and dry in the other."""
    return float(np.mean(np.greater(truth, ground) != np.greater(predicted, ground)))
