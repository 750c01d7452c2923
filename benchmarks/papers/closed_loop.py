"""Plumlee et al.'s table 2 on the toy model: six rounds of designed runs against random draws from the forecast.

The rounds follow Michael's advisories with the paper's run counts. Every arm shares round 0. As in the paper, the
final emulator is scored on imputed levels, at nodes above 1 m, for new storms from the forecasts of rounds 3 to 5.
"""

import argparse

import numpy as np

from benchmarks.report import print_table
from surgefuse import scoring
from surgefuse.design import nested_latin_hypercube, next_storms
from surgefuse.emulation import FORECAST_TIME, Emulator, Ensemble, Recipe, Run, estimate
from surgefuse.forecast import ForecastSettings, outlook
from surgefuse.forecast.landfall import epoch_hours
from surgefuse.formats.tracks import read_track
from surgefuse.imputation import impute
from surgefuse.synthetic import GATE_LAT, INPUT_NAMES, INPUT_RANGES, ToySurge, toy_mesh
from tests.support.requirements import reference_folder

RUNS_BY_ADVISORY = {7: 30, 9: 30, 11: 20, 13: 20, 15: 10, 17: 10}
TESTS_BY_ADVISORY = {13: 100, 15: 50, 17: 50}
ARMS = ("e-imse", "imse", "random")
NAMES = (*INPUT_NAMES, FORECAST_TIME)
MEASURES = ("RMSE, m", "MAE, m", "95% coverage", "RMSE at all nodes, m", "RMSE at landfall time, m")
PAPER = {"e-imse": (0.1234, 0.0732, 0.9086), "random": (0.1684, 0.0945, 0.8899)}


def simulate(toy, storms):
    return np.array([toy.peaks(storm[:-1], forecast_time=storm[-1]) for storm in storms])


def as_runs(toy, storms, advisory):
    rows = enumerate(zip(storms, simulate(toy, storms), strict=True))
    return [Run.of(f"{advisory:02}-{number:02}", 1, storm, peaks, toy.mesh) for number, (storm, peaks) in rows]


def fitted(ensemble):
    return Emulator(ensemble, estimate(ensemble, Recipe(model="pp", transform="log")))


def drawn(view, count, random, at_issue=True):
    storms = random.permutation(view.draws.storms)[:count]
    return np.column_stack([storms[:, :-1], np.full(count, view.now)]) if at_issue else storms


def one_seed(toy, tracks, seed):
    """Each arm's scores, in the order of MEASURES."""
    mesh, (first, *later) = toy.mesh, RUNS_BY_ADVISORY
    start = nested_latin_hypercube([RUNS_BY_ADVISORY[first]], list(INPUT_RANGES.values()), seed)
    start = np.column_stack([start, np.full(len(start), epoch_hours(tracks[first].issued))])
    round_0 = fitted(Ensemble(NAMES, as_runs(toy, start, first), mesh.ground_m, mesh.points_km))

    def outlooks(seed):
        settings = ForecastSettings(gate_lat=GATE_LAT, seed=seed)
        return {number: outlook(tracks[number], NAMES, start, mesh, settings) for number in later}

    views, unseen, random = outlooks(seed), outlooks(1000 + seed), np.random.default_rng(seed)
    tests = [
        np.vstack([drawn(unseen[number], count, random, at_issue) for number, count in TESTS_BY_ADVISORY.items()])
        for at_issue in (True, False)
    ]
    truth, truth_at_landfall = (impute(mesh, simulate(toy, storms)) for storms in tests)

    scores, land = {}, mesh.ground_m > 1
    for arm in ARMS:
        emulator = round_0
        for number, view in views.items():
            count, reach = RUNS_BY_ADVISORY[number], view.draws.storms[:, :-1]
            if arm == "random":
                storms = drawn(view, count, random)
            else:
                # A design may go wherever a random draw could.
                bounds = dict(zip(INPUT_NAMES, zip(reach.min(axis=0), reach.max(axis=0), strict=True), strict=True))
                design = next_storms(emulator, view.draws, count, criterion=arm, bounds=bounds, now=view.now, seed=seed)
                storms = design.batch.storms
            emulator = fitted(emulator.ensemble.with_runs(as_runs(toy, storms, number)))
        guess, at_landfall = (emulator.predict(storms) for storms in tests)
        scores[arm] = [
            scoring.rmse(truth[:, land], guess.mean_m[:, land]),
            scoring.mae(truth[:, land], guess.level_m[:, land]),
            scoring.coverage(truth[:, land], guess.lower_m[:, land], guess.upper_m[:, land]),
            scoring.rmse(truth, guess.mean_m),
            scoring.rmse(truth_at_landfall[:, land], at_landfall.mean_m[:, land]),
        ]
    return scores


def main(seeds=10):
    folder = reference_folder() / "formats" / "tracks" / "michael_tcm"
    tracks = {number: read_track(folder / f"{number:02}.142018.index-at.xml") for number in RUNS_BY_ADVISORY}
    toy = ToySurge(toy_mesh(1000))
    results = [one_seed(toy, tracks, seed) for seed in range(seeds)]
    scores = {arm: np.array([result[arm] for result in results]) for arm in ARMS}
    rows = []
    for column, measure in enumerate(MEASURES):
        paper = " against ".join(str(row[column]) for row in PAPER.values()) if column < 3 else ""
        rows.append([measure, *(float(scores[arm][:, column].mean()) for arm in ARMS), paper])
    for column in (0, 3, 4):
        cells = []
        for arm in ARMS[:2]:
            ours, random = scores[arm][:, column], scores["random"][:, column]
            cells.append(f"{1 - ours.mean() / random.mean():.1%}, better in {(ours < random).sum()} of {seeds}")
        rows.append([f"Cut in {MEASURES[column][:-3]}", *cells, "", "" if column else "27%; our target is 25%"])
    print_table(f"Closed loop, mean of {seeds} seeds", rows, ["Measure", *ARMS, "Paper: e-imse against random"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    main(parser.parse_args().seeds)
