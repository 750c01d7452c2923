"""A forecast distribution, as a table of storms in a study's own inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from surgefuse import limits
from surgefuse.arrays import Floats
from surgefuse.emulation import FORECAST_TIME, Emulator
from surgefuse.errors import InputError

WEIGHT = "weight"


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
        require_columns(list(given), emulator.names)
        if FORECAST_TIME in emulator.names and FORECAST_TIME not in given:
            given[FORECAST_TIME] = np.full(np.shape(next(iter(given.values()))), latest_forecast_time(emulator))
            notes.append(f"The draws have no {FORECAST_TIME}, so that of the latest run is used.")
        if unused := sorted(given.keys() - {*emulator.names, WEIGHT}):
            notes.append(f"Columns that are not inputs of the study are ignored: {', '.join(unused)}.")
        weights = None if WEIGHT in emulator.names else given.get(WEIGHT)
        return cls.of(np.column_stack([given[name] for name in emulator.names]), weights, notes=notes)

    def __len__(self) -> int:
        return len(self.storms)

    def resampled(self, count: int) -> Floats:
        """`count` equally likely storms, by systematic resampling: each draw appears in proportion to its weight."""
        picks = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)
        return self.storms[np.minimum(picks, len(self) - 1)]


def require_columns(columns: Sequence[str], inputs: Sequence[str], source: str = "draws") -> None:
    if missing := [name for name in inputs if name not in columns and name != FORECAST_TIME]:
        raise InputError(f"{source}: no column for {', '.join(missing)}; give a column for each input of the study")


def run_inputs(emulator: Emulator) -> Floats:
    """(runs, inputs) of the runs behind an emulator."""
    return np.array([run.inputs for run in emulator.ensemble.runs])


def latest_forecast_time(emulator: Emulator) -> float:
    return float(run_inputs(emulator)[:, emulator.names.index(FORECAST_TIME)].max())
