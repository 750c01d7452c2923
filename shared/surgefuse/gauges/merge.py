"""One series from many deliveries. The result depends on what was sent, never on the order of arrival."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surgefuse.arrays import Floats, Ints
from surgefuse.gauges.series import Flag, Series


@dataclass(frozen=True)
class Delivery:
    """Readings sent together. Of two that are equally trusted, the one with the higher `revision` is the correction."""

    series: Series
    revision: int


@dataclass(frozen=True)
class Withdrawal:
    """Takes back the readings of lower revisions from `start_s` to `end_s`, both included. None is an open end."""

    start_s: int | None
    end_s: int | None
    revision: int


def trust(level_m: Floats, flags: Ints) -> Ints:
    """0 for a preliminary reading, 1 for a verified gap, 2 for any other reading."""
    return np.where(flags & np.uint8(Flag.PRELIMINARY), 0, np.where(np.isnan(level_m), 1, 2))


def without(delivery: Delivery, withdrawals: Sequence[Withdrawal]) -> Delivery:
    """What remains of a delivery after the withdrawals that came later."""
    series = delivery.series
    for withdrawal in withdrawals:
        if withdrawal.revision > delivery.revision and len(
            gone := series.between(withdrawal.start_s, withdrawal.end_s)
        ):
            series = series[(series.time_s < gone.time_s[0]) | (series.time_s > gone.time_s[-1])]
    return Delivery(series, delivery.revision)


def merge(deliveries: Sequence[Delivery], datum: str) -> Series:
    """For each time, the most trusted reading, and of those the latest revision. All must be above `datum`."""
    if any(delivery.series.datum != datum for delivery in deliveries):
        raise ValueError(f"every delivery must be above {datum}")
    parts = [delivery.series for delivery in deliveries]
    time_s = np.concatenate([np.empty(0, np.int64), *(part.time_s for part in parts)])
    level_m = np.concatenate([np.empty(0), *(part.level_m for part in parts)])
    flags = np.concatenate([np.empty(0, np.uint8), *(part.flags for part in parts)])
    revision = np.repeat([delivery.revision for delivery in deliveries], [len(part) for part in parts])

    order = np.argsort(time_s, kind="stable")
    repeats = np.diff(time_s[order]) == 0
    if repeats.any():
        # Only contested times need the full ordering. Level and flags break ties between equal revisions.
        contested = np.r_[repeats, False] | np.r_[False, repeats]
        rows = order[contested]
        keys = (flags[rows], level_m[rows], revision[rows], trust(level_m[rows], flags[rows]), time_s[rows])
        order[contested] = rows[np.lexsort(keys)]
        order = order[np.r_[~repeats, True]]
    return Series(time_s, level_m, flags, datum)[order[~np.isnan(level_m[order])]]
