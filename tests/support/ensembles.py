"""Small synthetic ensembles with a known truth, and the Pamlico reference ensemble."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from surgefuse.emulation import Emulator, Ensemble, Recipe, estimate
from surgefuse.formats.adcirc import read_mesh, read_peaks
from surgefuse.formats.node_labels import positions_of
from surgefuse.formats.runs import read_runs
from surgefuse.formats.storms import read_regions, read_storms
from surgefuse.imputation import impute

NAMES = ("strength", "landfall")
SHORE = np.linspace(0, 1, 24)


def wave(storms, fidelity=2):
    """(storms, nodes) a bump along a shore. Each fidelity scales the one below and adds a ripple."""
    strength, landfall = storms[:, :1], storms[:, 1:2]
    level = (1 + strength) * np.exp(-8 * (SHORE - landfall) ** 2) + 0.3 * np.sin(7 * strength + 2 * SHORE)
    for step in range(1, fidelity):
        level = (1.1 + 0.2 * SHORE) * level + 0.1 * np.cos(5 * landfall * step + 4 * strength + 3 * SHORE)
    return level


def storms(count, seed=0):
    return np.random.default_rng(seed).random((count, len(NAMES)))


def wave_ensemble(*designs):
    """A design for each fidelity, lowest first."""
    fidelity = np.repeat(np.arange(len(designs)) + 1, [len(design) for design in designs])
    levels = np.vstack([wave(design, number + 1) for number, design in enumerate(designs)])
    runs = Ensemble.from_arrays(NAMES, np.vstack(designs), levels, fidelity).runs
    return Ensemble(NAMES, runs, np.full(len(SHORE), -np.inf), SHORE[:, None])


@cache
def nested():
    return wave_ensemble(storms(24), storms(10))


@cache
def not_nested():
    return wave_ensemble(storms(24), np.vstack([storms(7), storms(5, seed=1)]))


@cache
def emulator_of(ensemble, **recipe):
    return Emulator(ensemble, estimate(ensemble, Recipe(**recipe)))


@dataclass(frozen=True)
class Pamlico:
    """The training ensemble, and the 30 storms that are for scoring only."""

    ensemble: Ensemble
    mesh: object
    regions: dict
    test_storms: np.ndarray
    test_peaks: np.ndarray

    @classmethod
    def read(cls, reference):
        folder = reference / "pamlico"
        mesh, runs = read_mesh(folder / "fort.14"), read_runs(folder / "runs.csv")
        names = tuple(runs[0].inputs)
        peaks = np.array([read_peaks(run.file, mesh) for run in runs], np.float32)
        inputs = np.array([list(run.inputs.values()) for run in runs])
        fidelity, ids = [run.fidelity for run in runs], [run.run for run in runs]
        table, test = read_regions(folder / "regions.csv"), read_storms(folder / "test_storms.csv")
        region, nodes = np.array(table["region"].to_pylist()), positions_of(table["node"].to_numpy(), mesh.node)
        return cls(
            Ensemble.from_arrays(names, inputs, peaks, fidelity, mesh, ids),
            mesh,
            {str(name): nodes[region == name] for name in np.unique(region)},
            np.column_stack([test[name].to_numpy() for name in names]),
            np.array([read_peaks(folder / "test" / f"{run}.maxele.63.gz", mesh) for run in test["run"].to_pylist()]),
        )

    @property
    def test_regional_means(self):
        complete = impute(self.mesh, self.test_peaks)
        return np.column_stack([complete[:, nodes].mean(axis=1) for nodes in self.regions.values()])
