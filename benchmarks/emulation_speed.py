"""Fitting Pamlico, beside surmise and SMT in the same run."""

import contextlib
import io
import warnings

import numpy as np

from benchmarks.report import print_table, timed
from surgefuse import scoring
from surgefuse.emulation import Emulator, Recipe, estimate, fit, spread_nodes
from surgefuse.emulation.ensemble import stack_inputs
from tests.support.ensembles import Pamlico
from tests.support.requirements import reference_folder

SMT_NODES = 2
RECIPES = [
    ("Cokriging, not nested", Recipe(), 2),
    ("The same from every node", Recipe(fit_nodes=10**6), 2),
    ("The same by Monte Carlo EM", Recipe(augmentation="mcem"), ""),
    ("PP, high runs only", Recipe(model="pp"), ""),
    ("SEP by MAP", Recipe(model="sep"), 30),
    ("NONSEP by MAP", Recipe(model="nonsep"), 30),
]


def fields(runs):
    return np.array([run.levels("neighbours") for run in runs], dtype=float)


def surmise_row(pamlico):
    import surmise
    from surmise.emulation import emulator

    surmise.set_RNG(np.random.default_rng(0))
    high, places = pamlico.ensemble.at_fidelity(2), np.arange(len(pamlico.mesh))[:, None]
    model, seconds = timed(lambda: emulator(x=places, theta=stack_inputs(high), f=fields(high).T, method="PCGP"))
    level = model.predict(x=places, theta=pamlico.test_storms).mean().T
    return (
        "surmise PCGP, high runs only",
        seconds,
        "",
        scoring.surge_score(pamlico.test_peaks, level, pamlico.mesh.ground_m),
    )


def smt_row(pamlico):
    """SMT's multifidelity kriging has one output and needs a nested design."""
    from smt.applications import MFK

    low = pamlico.ensemble.at_fidelity(1)
    twins = {run.inputs.tobytes() for run in low}
    high = [run for run in pamlico.ensemble.at_fidelity(2) if run.inputs.tobytes() in twins]
    sea, total = np.flatnonzero(pamlico.mesh.ground_m < -1), 0.0
    for node in sea[spread_nodes(len(sea), SMT_NODES)]:
        model = MFK(theta0=[1.0], corr="matern52", n_start=1, print_global=False)
        model.set_training_values(stack_inputs(low), fields(low)[:, node], name=0)
        model.set_training_values(stack_inputs(high), fields(high)[:, node])
        total += timed(model.train)[1]
    return f"SMT MFK, node by node, scaled from {SMT_NODES} nodes", total / SMT_NODES * len(pamlico.mesh), "", ""


def main():
    pamlico = Pamlico.read(reference_folder())
    ensemble = pamlico.ensemble
    for run in ensemble.runs:
        run.levels("neighbours"), run.levels("all_nodes")
    estimate(ensemble, Recipe(model="pp"))

    def row(name, work, target):
        hyperparameters, seconds = timed(work)
        level = Emulator(ensemble, hyperparameters).predict(pamlico.test_storms).level_m
        return name, seconds, target, scoring.surge_score(pamlico.test_peaks, level, ensemble.ground_m)

    rows = [row(name, lambda recipe=recipe: estimate(ensemble, recipe), target) for name, recipe, target in RECIPES]
    rows.append(row("auto, with its cross-validation", lambda: fit(ensemble), 30))
    for peer in (surmise_row, smt_row):
        try:
            with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
                rows.append(peer(pamlico))
        except ImportError as error:
            rows.append((f"{error.name} is not installed; it is in the benchmark extra", "", "", ""))
    print_table("Pamlico: 2,554 nodes, 200 + 60 runs", rows, ("Fit", "Seconds", "Target", "Test surge score, m"))


if __name__ == "__main__":
    main()
