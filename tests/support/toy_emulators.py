"""Small emulators of the toy surge model."""

from functools import cache

import numpy as np

from surgefuse.design import nested_latin_hypercube
from surgefuse.emulation import FORECAST_TIME, Emulator, Ensemble, Recipe, estimate
from surgefuse.synthetic import INPUT_NAMES, INPUT_RANGES, ToySurge, toy_mesh

RANGES = INPUT_RANGES | {"landfall_lon": (-86.8, -85.2)}
TOY = ToySurge(toy_mesh(200))


@cache
def toy_emulator(transform="log", counts=(24,), timed=False):
    storms = nested_latin_hypercube(counts, list(RANGES.values()))
    inputs = np.vstack([storms[:count] for count in counts])
    fidelity = np.repeat(np.arange(len(counts)) + 1, counts)
    times = 12.0 * (np.arange(len(inputs)) % 3) if timed else [None] * len(inputs)
    peaks = np.array([TOY.peaks(*run) for run in zip(inputs, fidelity, times, strict=True)])
    names, inputs = ((*INPUT_NAMES, FORECAST_TIME), np.c_[inputs, times]) if timed else (INPUT_NAMES, inputs)
    ensemble = Ensemble.from_arrays(names, inputs, peaks, fidelity, TOY.mesh)
    return Emulator(ensemble, estimate(ensemble, Recipe(transform=transform)))


def toy_draws(count, seed=0):
    return np.random.default_rng(seed).normal([-86, 15, 9, 110, 135], [0.25, 7, 1.5, 14, 18], (count, 5))
