"""The simulation study of Xiong, Youngman and Economou (section 4): fusion beside kriging of the points alone.

The truth is drawn on 250 x 250 points, which is the paper's 100 to a cell, and scored at 1,500 of them.
"""

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.report import print_table
from surgefuse.footprint.melding import Cells, Data, Points, Support, fit
from surgefuse.gp import PoweredExponential

SIDES = np.array([9.0, 9.3])
CELLS_ACROSS, POINTS_ACROSS_CELL = 25, 10
CELL_COUNTS = (50, 100, 200, 300, 400, 500)
OBSERVATIONS, NOISE_SD, SCORED = 200, 0.5, 1500
POWER = 1.8


def true_field(random):
    """Equation 16, by circulant embedding."""
    across = CELLS_ACROSS * POINTS_ACROSS_CELL
    steps = np.minimum(np.arange(2 * across), np.arange(2 * across, 0, -1)) / across
    distance = np.hypot(SIDES[0] * steps[:, None], SIDES[1] * steps)
    spectrum = np.maximum(np.fft.rfft2(np.exp(-(distance**POWER) / 1.5**2)).real, 0)
    return np.fft.irfft2(np.sqrt(spectrum) * np.fft.rfft2(random.normal(size=distance.shape)))[:across, :across]


def centres(across):
    return (np.indices((across, across)).reshape(2, -1).T + 0.5) / across * SIDES


def zero_mean(points):
    return np.empty((len(points), 0))


def one_repeat(seed):
    """RMSE, interval width and coverage of kriging, of each count of cells, and of the truth's own kernel."""
    random = np.random.default_rng(seed)
    field = true_field(random)
    truth, places = field.ravel(), centres(len(field))
    seen, scored = (random.choice(len(truth), count, replace=False) for count in (OBSERVATIONS, SCORED))
    points = Points(places[seen], truth[seen] + random.normal(0, NOISE_SD, OBSERVATIONS))
    averages = field.reshape(CELLS_ACROSS, POINTS_ACROSS_CELL, CELLS_ACROSS, -1).mean(axis=(1, 3)).ravel()
    order = random.permutation(len(averages))

    def scores(result):
        mean, sd = result.posterior.predict(places[scored])
        error = mean - truth[scored]
        return np.sqrt(np.mean(error**2)), 2 * 1.96 * sd.mean(), np.mean(np.abs(error) < 1.96 * sd)

    rows, start = [scores(fit(Data(points, Cells.none(), zero_mean)))], None
    for count in CELL_COUNTS:
        cells = Cells(
            Support.rectangles(centres(CELLS_ACROSS)[order[:count]], SIDES / CELLS_ACROSS), averages[order[:count]]
        )
        data = Data(points, cells, zero_mean, bias_degree=2)
        result = fit(data, start, smoother_truth=True)
        rows.append(scores(result))
        start = result.parameters
    return [*rows, scores(fit(data, replace(start, truth=replace(start.truth, kernel=PoweredExponential(POWER)))))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=30)
    repeats = parser.parse_args().repeats
    means = np.mean([one_repeat(seed) for seed in range(repeats)], axis=0)
    names = ["Kriging, points alone", *(f"Fusion, {count} cells" for count in CELL_COUNTS)]
    print_table(
        f"Means over {repeats} simulations; Gaussian kernels, as in the paper, but for the last row",
        [(name, *row) for name, row in zip([*names, f"{names[-1]}, the truth's kernel"], means, strict=True)],
        ("Model", "RMSE", "95% interval width", "Coverage"),
    )
    falling = (np.diff(means[:-1, :2], axis=0) < 0).all(axis=0)
    claims = ("RMSE below kriging, and falling with cells", "Width below kriging, and falling with cells")
    print_table(
        "The paper's figure 3", [(claim, bool(holds), True) for claim, holds in zip(claims, falling, strict=True)]
    )


if __name__ == "__main__":
    main()
