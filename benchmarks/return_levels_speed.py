"""Return levels on the data of White et al.: GEV fits beside SciPy's, the cold fit, and live updates."""

import tempfile
import time
import warnings
from dataclasses import replace

import numpy as np
from scipy.stats import genextreme

from benchmarks.report import peak_memory_gb, print_table, timed
from surgefuse.extremes import Gev, fit_coast, fit_gev
from surgefuse_services.local import local_client
from tests.support.coasts import maxima_table, us_coast_grid, us_coast_records
from tests.support.requirements import reference_folder

NEW_YEAR = 2022


def against_scipy(records):
    maxima = np.full((len(records), max(len(record.years) for record in records)), np.nan)
    for row, record in zip(maxima, records, strict=True):
        row[: len(record.years)] = record.maxima_m
    with warnings.catch_warnings(action="ignore"):
        theirs, their_seconds = timed(lambda: [genextreme.fit(record.maxima_m) for record in records])
    seconds = np.median([timed(lambda: fit_gev(maxima))[1] for _ in range(9)])
    costs = [genextreme.nnlf(fit, record.maxima_m) for fit, record in zip(theirs, records, strict=True)]
    gains = costs - fit_gev(maxima).negative_log_likelihood
    return [
        (
            "One GEV fit, from three starts, ms",
            1e3 * seconds / len(records),
            f"SciPy {1e3 * their_seconds / len(records):.1f}",
        ),
        ("  times faster than SciPy", round(their_seconds / seconds), "at least 300"),
        ("  least and most log likelihood gained", f"{gains.min():.1e} {gains.max():.1e}", "never negative"),
    ]


def cold_fit(records, grid):
    def whole():
        coast = fit_coast(records)
        coast.surface.levels(*grid, 100, method="monte-carlo")
        return coast

    cpu = time.process_time()
    coast, seconds = timed(whole)
    rows = [
        ("Cold fit and 948 Monte Carlo levels, s", seconds, "at most 20"),
        ("  CPU seconds", time.process_time() - cpu, "evfuse about 1,000 (not run here)"),
    ]
    nodes = np.resize(grid.T, (500_000, 2)).T
    rows.append(("Parameters at 500,000 points, s", timed(lambda: coast.surface.distribution(*nodes))[1], ""))
    rows.append(("Levels and delta errors there, s", timed(lambda: coast.surface.levels(*nodes, 100))[1], ""))
    return coast, rows


def live_updates(coast, grid):
    """Each gauge in turn gets a new maximum, drawn from the middle 80% of its own distribution."""
    random, updates = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder, local_client(folder, long_running=True) as client:

        def ask(points, freshness):
            return client.return_levels.at(*points, method="delta", freshness=freshness)

        client.gauges.add_maxima(maxima_table([site.record for site in coast.sites]))
        ask(grid, "settled")
        for site in (site for site in coast.sites if site.record.observed):
            max_m = Gev.of(site.fit.estimate(NEW_YEAR).mean).level(1 / random.uniform(0.1, 0.9))
            table = maxima_table([replace(site.record, years=[NEW_YEAR], maxima_m=max_m)])
            client.gauges.add_maxima(table)
            acknowledged, clock = time.perf_counter(), time.time()
            provisional = ask(grid, "provisional")
            answered = time.perf_counter() - acknowledged
            settled = ask(grid, "settled")
            assert not provisional.lineage.settled
            published = (result.lineage.published_at.timestamp() - clock for result in (provisional, settled))
            gap = np.abs(provisional.table["level_m"].to_numpy() - settled.table["level_m"].to_numpy()).max()
            updates.append((*published, answered, gap))
    quick, slow, answered, gaps = np.transpose(updates)

    def spread(values):
        return f"median {np.median(values):.3g}, worst {values.max():.3g}"

    return [
        ("Acknowledgement to provisional product, ms", spread(1e3 * quick), "at most 100"),
        ("  to its 948 levels at the client, ms", spread(1e3 * answered), ""),
        ("Acknowledgement to settled product, s", spread(slow), "at most 5"),
        (f"Largest provisional error in each of {len(gaps)} updates, cm", spread(100 * gaps), "at most 2"),
    ]


def main():
    records, grid = us_coast_records(reference_folder()), us_coast_grid(reference_folder())
    first_seconds = timed(lambda: fit_gev(records[0].maxima_m))[1]
    coast, rows = cold_fit(records, grid)
    rows = [("Loading or compiling the GEV solver, s", first_seconds, ""), *rows, *against_scipy(records)]
    rows += [*live_updates(coast, grid), ("Peak memory, GB", peak_memory_gb(), "")]
    print_table("Return levels, 129 sites", rows)


if __name__ == "__main__":
    main()
