"""Each model as `surgefuse predict --model` fits it, scored on the 30 Pamlico test storms."""

from dataclasses import replace
from functools import reduce

import numpy as np

from benchmarks.report import print_table
from surgefuse import scoring
from surgefuse.emulation import MODELS, Emulator, Settings, fit, regional_means, validate_on
from tests.support.ensembles import Pamlico
from tests.support.requirements import reference_folder

R_PACKAGES = [("ARCokrig, 50 nested high runs", 0.065, 0.95), ("RobustGaSP, high runs only", 0.093, 0.91)]
SCORES = ("surge_score_m", "coverage", "interval_length_m", "rmspe_m", "crps_m", "misclassification")


def absorbed_difference(emulator, storms):
    """Between this emulator and one that took every tenth run afterwards, one at a time and high runs first."""
    late = emulator.ensemble.runs[::-10]
    early = replace(emulator.ensemble, runs=[run for run in emulator.ensemble.runs if run not in late])
    grown = reduce(Emulator.with_run, late, Emulator(early, emulator.hyperparameters))
    ours, fresh = grown.predict(storms), emulator.predict(storms)
    return float(np.abs([ours.level_m - fresh.level_m, ours.sd_m - fresh.sd_m]).max())


def main():
    pamlico, rows = Pamlico.read(reference_folder()), []
    truth = pamlico.test_regional_means
    for model in ("auto", *MODELS):
        hyperparameters = fit(pamlico.ensemble, Settings(model=model))
        print(f"{model}: {hyperparameters.recipe}", *hyperparameters.notes, sep="\n  ")
        emulator = Emulator(pamlico.ensemble, hyperparameters)
        scores = validate_on(emulator, pamlico.test_storms, pamlico.test_peaks).scores()
        means = regional_means(emulator, pamlico.test_storms, pamlico.regions)
        interval = means.lower_m, means.upper_m
        regional = scoring.coverage(truth, *interval), scoring.interval_length(*interval)
        rows.append(
            [model, *(scores[name] for name in SCORES), *regional, absorbed_difference(emulator, pamlico.test_storms)]
        )
    columns = ("Model", "Surge score, m", "Coverage", "Length, m", "RMSPE, m", "CRPS, m", "Wet/dry errors")
    print_table("The 30 test storms", rows, (*columns, "Regions: coverage", "Regions: length, m", "Added runs, m"))
    print_table("R packages on the same data, as recorded; they are not run here", R_PACKAGES, columns[:3])


if __name__ == "__main__":
    main()
