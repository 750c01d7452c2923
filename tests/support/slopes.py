"""Finite differences, to check analytic gradients against."""

import numpy as np


def central_differences(function, at, step=1e-5):
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in step * np.eye(len(at))])
