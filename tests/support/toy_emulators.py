"""Small emulators of the toy surge model."""

from functools import cache

import numpy as np
import pyarrow as pa

from surgefuse.design import nested_latin_hypercube
from surgefuse.emulation import FORECAST_TIME, Emulator, Ensemble, Recipe, estimate
from surgefuse.synthetic import INPUT_NAMES, INPUT_RANGES, ToySurge, toy_mesh

RANGES = INPUT_RANGES | {"landfall_lon": (-86.8, -85.2)}
QUICK = {"model": "cokriging", "transform": "log", "imputation": "neighbours", "calibrate": False}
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


def draws_table(count, seed=0):
    return pa.table(dict(zip(INPUT_NAMES, toy_draws(count, seed).T, strict=True)))


def add_toy_runs(client, study, runs):
    """Simulate a table of runs, such as a design, and add them."""
    rows = runs.to_pylist()
    peaks = [TOY.peaks([row[name] for name in INPUT_NAMES], row["fidelity"]) for row in rows]
    return client.studies.add_runs(study, runs.select([name for name in runs.column_names if name != "file"]), peaks)


def create_toy_study(client, study="toy", runs=12, **columns):
    """A study whose emulator is quick to fit. `columns` are constants to add to its runs."""
    client.studies.create(study, TOY.mesh, settings={"emulator": QUICK})
    if runs:
        inputs = dict(zip(INPUT_NAMES, nested_latin_hypercube([runs], list(RANGES.values())).T, strict=True))
        constants = {name: [value] * runs for name, value in ({"fidelity": 1} | columns).items()}
        add_toy_runs(client, study, pa.table({"run": [f"first-{n}" for n in range(runs)], **constants, **inputs}))
