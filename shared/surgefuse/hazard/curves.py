"""The annual rate of a level z at a node is sum_i rate_i P(level under storm i > z), emulator error included."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from surgefuse.arrays import Floats
from surgefuse.emulation import Emulator
from surgefuse.emulation.nodes import ALL, Nodes, blocks, count_nodes
from surgefuse.emulation.storms import storm_matrix
from surgefuse.errors import InputError
from surgefuse.gp.threads import one_blas_thread
from surgefuse.hazard.climate import Climate

USUAL_PERIODS = (2.0, 5.0, 10.0, 25.0, 50.0, 100.0, 250.0, 500.0, 1000.0)
# Storms are repeated with different emulator errors until there are this many events.
EVENTS = 32_768
VALUES_AT_ONCE = 1_000_000
FEWEST_STORMS_BEYOND = 10
NOTEWORTHY_SHARE = 0.001
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Hazard:
    """A period T is a chance of 1/T in any one year. A level at or below the ground means dry.

    Attributes:
        level_m: (periods, nodes) return levels, with the emulator's error folded in.
        lower_m: The same if the emulator is at its 2.5% quantile for every storm at once; `upper_m`, at its 97.5%.
        annual_probability: (levels, nodes) chance in a year of being wet and above each of `levels_m`.
        wet_probability: (nodes,) chance in a year of being wet.
    """

    periods: Floats
    level_m: Floats
    lower_m: Floats
    upper_m: Floats
    levels_m: Floats
    annual_probability: Floats
    wet_probability: Floats
    warnings: tuple[str, ...]


@one_blas_thread()
def hazard(
    emulator: Emulator,
    climate: Climate,
    periods: Sequence[float] | None = None,
    levels_m: Sequence[float] = (),
    nodes: Nodes = ALL,
) -> Hazard:
    """Return levels and exceedance probabilities. The periods default to the usual ones that the climate reaches."""
    storms = storm_matrix(emulator, climate.storms, "climate")
    years, heights = _periods(periods, climate.rate), np.array(levels_m, dtype=float)
    if not np.isfinite(heights).all():
        raise InputError("a level is not a number; give metres above the study's datum")
    wanted_rates = -np.log1p(-1 / years)
    mean_weights, variance_weights = (np.ascontiguousarray(part.T, np.float32) for part in emulator.weights(storms))
    errors, bounds = _standard_errors(len(storms), emulator.dof)
    count = count_nodes(nodes, emulator.ensemble.node_count)
    latent, rates = np.empty((3, len(years), count)), np.empty((len(heights) + 1, count))

    def work(place: slice, block: Nodes) -> None:
        loadings, wet = emulator.loadings(block), emulator.wet_threshold(block)
        mean = loadings.mean.T.astype(np.float32) @ mean_weights
        sd = np.sqrt(loadings.variance.T.astype(np.float32) @ variance_weights)
        curves = [_Curves(mean, sd, each, climate.rates) for each in (errors, *bounds)]
        latent[:, :, place] = [each.levels(wanted_rates) for each in curves]
        rates[:, place] = [curves[0].rates(np.maximum(z, wet)) for z in (-np.inf, *emulator.transform.forward(heights))]

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        size = int(np.clip(VALUES_AT_ONCE // len(storms), 64, 1024))
        list(pool.map(lambda part: work(*part), blocks(nodes, emulator.ensemble.node_count, size)))
    level, lower, upper = emulator.in_metres(latent, nodes)
    chance = -np.expm1(-rates)
    warnings = _warnings(emulator, climate, storms, years)
    return Hazard(
        years, level, np.minimum(lower, level), np.maximum(upper, level), heights, chance[1:], chance[0], warnings
    )


class _Curves:
    """Each node's annual rate against the latent level, piecewise linear."""

    def __init__(self, mean: Floats, sd: Floats, errors: Floats, rates: Floats) -> None:
        from surgefuse.hazard.tally import tally

        self._first, self._width, self._above = tally(mean, sd, errors, rates)
        self._rows, self._last_bin = np.arange(len(mean)), self._above.shape[1] - 2

    def levels(self, rates: Floats) -> Floats:
        """(rates, nodes) latent levels."""
        edge = np.array([np.count_nonzero(self._above[:, 1:] >= rate, axis=1) for rate in rates], int).reshape(
            -1, len(self._rows)
        )
        left, right = self._above[self._rows, edge], self._above[self._rows, edge + 1]
        return self._first + self._width * (edge + (left - rates[:, None]) / (left - right))

    def rates(self, latent: Floats) -> Floats:
        place = np.clip((latent - self._first) / self._width, 0, self._last_bin + 1)
        edge = np.minimum(place.astype(int), self._last_bin)
        left, right = self._above[self._rows, edge], self._above[self._rows, edge + 1]
        return left + (place - edge) * (right - left)


def _periods(periods: Sequence[float] | None, rate: float) -> Floats:
    shortest = -1 / np.expm1(-rate) * (1 + 1e-9)
    if periods is None:
        return np.array([period for period in USUAL_PERIODS if period > shortest] or [np.ceil(2 * shortest)])
    years = np.unique(np.array(periods, dtype=float))
    if not (np.isfinite(years).all() and (years > shortest).all()):
        raise InputError(
            f"at {rate:g} storms a year, one comes only every {shortest:.3g} years; ask for longer periods"
        )
    return years


def _standard_errors(storms: int, dof: int) -> tuple[Floats, list[Floats]]:
    """Unit-variance Student-t errors, stratified within each storm and staggered between storms; and the two bounds."""
    repeats, unit = -(-EVENTS // storms), np.sqrt((dof - 2) / dof)
    stagger = (0.5 + _GOLDEN * np.arange(storms)) % 1
    errors = unit * stdtrit(dof, (stagger[:, None] + np.arange(repeats)) / repeats)
    return errors, [np.full((storms, 1), unit * stdtrit(dof, probability)) for probability in (0.025, 0.975)]


def _warnings(emulator: Emulator, climate: Climate, storms: Floats, years: Floats) -> tuple[str, ...]:
    warnings, outside = [], emulator.outside(storms)
    rate, asked = climate.rates @ outside.any(axis=1), years.max(initial=0)
    if rate > NOTEWORTHY_SHARE * climate.rate or rate * asked > 0.1:
        names = ", ".join(name for name, column in zip(emulator.names, outside.T, strict=True) if column.any())
        warnings.append(
            f"{100 * rate / climate.rate:.3g}% of the climate's storms are outside the runs' range of {names}, "
            "where the emulator extrapolates and tends to understate the largest surges"
        )
    if unused := sorted(climate.storms.keys() - {*emulator.names}):
        warnings.append(
            f"the climate's {', '.join(unused)} had no effect: only the study's inputs, `rate` and `weight` count"
        )
    longest = 1 / np.sort(climate.rates)[:FEWEST_STORMS_BEYOND].sum()
    if asked > longest:
        warnings.append(
            f"levels beyond {longest:,.0f} years rest on fewer than {FEWEST_STORMS_BEYOND} storms; give more"
        )
    return tuple(warnings)
