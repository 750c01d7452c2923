"""`auto` on small and awkward studies of the toy model: do its intervals and its own estimate of its error hold?"""

import numpy as np

from benchmarks.report import print_table
from surgefuse import scoring
from surgefuse.design import nested_latin_hypercube
from surgefuse.emulation import Emulator, Ensemble, fit, regional_means, validate_on
from surgefuse.synthetic import INPUT_NAMES
from tests.support.toy_emulators import RANGES, TOY

BOUNDS = np.array(list(RANGES.values()))
NEW_STORMS, REGIONS = 150, 4


def studies():
    """A design for each fidelity, lowest first."""
    low = nested_latin_hypercube((48, 24, 12), BOUNDS)
    middle, high = (nested_latin_hypercube([count], BOUNDS, seed=count) for count in (24, 16))
    one_landfall = low[:16].copy()
    one_landfall[:, 0] = BOUNDS[0].mean()
    return {
        "6": [nested_latin_hypercube([6], BOUNDS)],
        "12": [low[:12]],
        "24": [low[:24]],
        "24, each run twice with rounded inputs": [np.vstack([low[:24], low[:24].round(2)])],
        "48 + 6": [low, low[:6]],
        "48 + 16": [low, low[:16]],
        "48 + 16, twins rounded": [low, low[:16].round(2)],
        "48 + 16, no twins": [low, high],
        "48 + 16, one landfall in the high runs": [low, one_landfall],
        "48 + 24 + 12": [low, low[:24], low[:12]],
        "48 + 24 + 16, no twins": [low, middle, high],
    }


def ensemble_of(designs):
    """The toy model has two fidelities; a third is halfway between them."""
    shares = np.linspace(1, 0, len(designs))[::-1]
    peaks = [
        TOY.peaks(design, 1 + int(share)) if share in (0, 1) else (TOY.peaks(design, 1) + TOY.peaks(design, 2)) / 2
        for design, share in zip(designs, shares, strict=True)
    ]
    fidelity = np.repeat(np.arange(len(designs)) + 1, [len(design) for design in designs])
    return Ensemble.from_arrays(INPUT_NAMES, np.vstack(designs), np.vstack(peaks), fidelity, TOY.mesh)


def main():
    new = np.random.default_rng(5).uniform(*BOUNDS.T, (NEW_STORMS, len(BOUNDS)))
    truth, rows = TOY.peaks(new, 2), []
    sea = np.flatnonzero((TOY.mesh.ground_m < -1.5) & ~np.isnan(truth).any(axis=0))
    regions = dict(zip("abcd", np.array_split(sea[np.argsort(TOY.mesh.lon[sea])], REGIONS), strict=True))
    true_means = np.column_stack([truth[:, nodes].mean(axis=1) for nodes in regions.values()])
    for name, designs in studies().items():
        ensemble = ensemble_of(designs)
        emulator = Emulator(ensemble, fitted := fit(ensemble))
        scores, means = validate_on(emulator, new, truth).scores(), regional_means(emulator, new, regions)
        errors = scores["surge_score_m"], fitted.scores["surge_score_m"]
        covered = scores["coverage"], scoring.coverage(true_means, means.lower_m, means.upper_m)
        rows.append([name, *errors, *covered, len(fitted.warnings)])
    columns = ("Runs", "Surge score, m", "Cross-validated, m", "Coverage", "Regions: coverage", "Warnings")
    print_table(f"{NEW_STORMS} new storms", rows, columns)


if __name__ == "__main__":
    main()
