"""Return levels from an emulator of the toy model, beside 50,000 years of the toy model itself."""

import numpy as np

from benchmarks.report import print_table
from surgefuse import scoring
from surgefuse.design import nested_latin_hypercube
from surgefuse.emulation import Emulator, Ensemble, fit
from surgefuse.hazard import Climate, hazard
from surgefuse.synthetic import INPUT_NAMES
from tests.support.toy_emulators import RANGES, TOY

RATE, YEARS, PERIODS, RUNS = 0.3, 50_000, np.array([10, 100, 500]), (160, 40)


def simulated_levels():
    rng, ground = np.random.default_rng(0), TOY.mesh.ground_m
    year = np.repeat(np.arange(YEARS), rng.poisson(RATE, YEARS))
    storms = rng.uniform(*np.transpose(list(RANGES.values())), (len(year), len(RANGES)))
    maxima = np.tile(ground, (YEARS, 1))
    np.maximum.at(maxima, year, np.fmax(TOY.peaks(storms, 2), ground))
    return np.quantile(maxima, 1 - 1 / PERIODS, axis=0)


def main():
    low = nested_latin_hypercube(RUNS, list(RANGES.values()))
    high = low[: RUNS[1]]
    peaks = np.vstack([TOY.peaks(low, 1), TOY.peaks(high, 2)])
    ensemble = Ensemble.from_arrays(INPUT_NAMES, np.vstack([low, high]), peaks, np.repeat([1, 2], RUNS), TOY.mesh)
    inputs = {name: {"distribution": "uniform", "low": low, "high": high} for name, (low, high) in RANGES.items()}
    climate = Climate.from_distributions({"rate": RATE, "inputs": inputs})
    found, rows = hazard(Emulator(ensemble, fit(ensemble)), climate, PERIODS), []
    for row, truth in enumerate(simulated_levels()):
        wet = truth > TOY.mesh.ground_m
        level, lower, upper = (
            np.maximum(part[row], TOY.mesh.ground_m)[wet] for part in (found.level_m, found.lower_m, found.upper_m)
        )
        errors = scoring.mae(truth[wet], level), float(np.mean(level - truth[wet]))
        bounds = scoring.coverage(truth[wet], lower, upper), scoring.interval_length(lower, upper)
        rows.append([PERIODS[row], float(truth[wet].mean()), *errors, *bounds])
    columns = ("Years", "Mean level, m", "Mean absolute error, m", "Bias, m", "Inside the bounds", "Their width, m")
    print_table(f"Wet nodes of the synthetic coast, from {RUNS[0]} + {RUNS[1]} runs", rows, columns)


if __name__ == "__main__":
    main()
