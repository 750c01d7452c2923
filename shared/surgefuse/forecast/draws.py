"""A forecast distribution, as a table of storms in a study's own inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from surgefuse import limits
from surgefuse.arrays import Floats
from surgefuse.emulation import FORECAST_TIME, Emulator
from surgefuse.emulation.ensemble import stack_inputs
from surgefuse.errors import InputError

WEIGHT = "weight"
LABELS = ("draw", "run", "id", "storm", "member", "fidelity")
CALENDAR_HOURS = 20_000
"""Forecast times nearer zero than this are hours on the user's own clock, not dates."""
LONGEST_LEAD_HOURS = 240
NOTEWORTHY_SHARE = 0.05
FAR_WIDTHS = 3
"""One draw this many times the runs' range beyond it is worth a warning: it may be a fill value."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Storms that may come, in an order that does not depend on how they were given.

    Attributes:
        storms: (draws, inputs), in the order of the emulator's names.
        weights: Positive, summing to 1.
        probability: The chance that the storm comes at all. The draws are what it is like if it does.
        notes: What was assumed in making them.
    """

    storms: Floats
    weights: Floats
    probability: float = 1.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, storms: ArrayLike, weights: ArrayLike | None = None, probability: float = 1.0, notes: Sequence[str] = ()
    ) -> Self:
        table = np.atleast_2d(np.asarray(storms, dtype=float))
        shares = np.ones(len(table)) if weights is None else np.asarray(weights, dtype=float)
        limits.require_within(len(table), limits.DRAWS, "draws")
        if not np.isfinite(table).all():
            raise InputError("draws: a value is blank or not finite; give every input of every draw")
        if not len(table) and not probability:
            return cls(table, shares, 0.0, tuple(notes))
        if shares.shape != (len(table),) or (shares < 0).any() or not 0 < shares.sum() < np.inf:
            raise InputError("draws: give at least one draw, with weights of 0 or more that are not all 0")
        order = np.lexsort([shares, *table.T[::-1]])
        order = order[shares[order] > 0]
        return cls(table[order], shares[order] / shares[order].sum(), probability, tuple(notes))

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike], emulator: Emulator) -> Self:
        """From a user's table. With no forecast time, the draws land at that of the latest run."""
        given, notes = dict(columns), []
        require_inputs(given, dict(zip(emulator.names, emulator.ensemble.runs[0].inputs, strict=True)))
        if FORECAST_TIME in emulator.names and FORECAST_TIME not in given:
            given[FORECAST_TIME] = np.full(np.shape(next(iter(given.values()))), latest_forecast_time(emulator))
            notes.append(f"The draws have no {FORECAST_TIME}, so that of the latest run is used.")
        if unused := sorted(given.keys() - {*emulator.names, WEIGHT, *LABELS}):
            notes.append(f"Columns that are not inputs of the study are ignored: {', '.join(unused)}.")
        weights = None if WEIGHT in emulator.names else given.get(WEIGHT)
        return cls.of(np.column_stack([given[name] for name in emulator.names]), weights, notes=notes)

    def __len__(self) -> int:
        return len(self.storms)

    def resampled(self, count: int) -> Floats:
        """`count` equally likely storms, by systematic resampling: each draw appears in proportion to its weight."""
        picks = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)
        return self.storms[np.minimum(picks, len(self) - 1)]


def require_inputs(columns: Mapping[str, ArrayLike], run: Mapping[str, float]) -> None:
    """Refuse draws that lack an input of the study's `run`, or whose forecast times are on another clock."""
    if missing := [name for name in run if name not in columns and name != FORECAST_TIME]:
        raise InputError(f"draws: no column for {', '.join(missing)}; give a column for each input of the study")
    if FORECAST_TIME in run and FORECAST_TIME in columns:
        require_same_clock(columns[FORECAST_TIME], run[FORECAST_TIME], "draws")


def require_same_clock(hours: ArrayLike, run_hours: float, place: str) -> None:
    """Refuse forecast times that are dates where a run's is plain hours, or the reverse."""
    dated = abs(run_hours) > CALENDAR_HOURS
    if ((np.abs(hours) > CALENDAR_HOURS) != dated).any():
        clock = "dates, such as 2018-10-10T12:00Z" if dated else "plain hours"
        raise InputError(f"{place}: {FORECAST_TIME} is on another clock than the runs'; give {clock}")


def extrapolation_notes(emulator: Emulator, draws: Draws) -> list[str]:
    if not len(draws):
        return []
    runs, notes = run_inputs(emulator), []
    far = (np.abs(draws.storms - runs.mean(axis=0)) > (FAR_WIDTHS + 0.5) * np.ptp(runs, axis=0)).any(axis=0)
    outside = [
        f"{name} ({100 * share:.3g}% of them{', some by far' if is_far else ''})"
        for name, share, is_far in zip(emulator.names, draws.weights @ emulator.outside(draws.storms), far, strict=True)
        if share > NOTEWORTHY_SHARE or (share and is_far)
    ]
    if outside:
        notes.append(f"Draws lie outside the runs' range of {', '.join(outside)}. The emulator extrapolates there.")
    if FORECAST_TIME in emulator.names:
        lead = draws.weights @ draws.storms[:, emulator.names.index(FORECAST_TIME)] - latest_forecast_time(emulator)
        if abs(lead) > LONGEST_LEAD_HOURS:
            notes.append(f"Landfall is {abs(lead) / 24:,.0f} days from the latest run, so the runs may say little.")
    return notes


def run_inputs(emulator: Emulator) -> Floats:
    """(runs, inputs) of the runs behind an emulator."""
    return stack_inputs(emulator.ensemble.runs)


def latest_forecast_time(emulator: Emulator) -> float:
    return float(run_inputs(emulator)[:, emulator.names.index(FORECAST_TIME)].max())
