"""One series from many deliveries. The result depends on what was sent, never on the order of arrival."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from surgefuse.arrays import Floats, Ints
from surgefuse.gauges.series import Flag, Series

SAME_LEVEL_M = 5e-4


@dataclass(frozen=True)
class Delivery:
    """Readings as they were sent: in any order, and perhaps several for one time. Each has a revision."""

    readings: Series
    revision: Ints


@dataclass(frozen=True)
class Withdrawal:
    """Takes back the readings of lower revisions from `start_s` to `end_s`, both included. None is an open end."""

    start_s: int | None
    end_s: int | None
    revision: int


def trust(level_m: Floats, flags: Ints) -> Ints:
    """0 for a preliminary reading, 1 for a verified gap, 2 for any other reading."""
    return np.where(flags & np.uint8(Flag.PRELIMINARY), 0, np.where(np.isnan(level_m), 1, 2))


def distinct_rows(time_s: Ints, level_m: Floats, flags: Ints) -> tuple[Ints, tuple[int, int] | None]:
    """One row for each time, in time order, and two rows that are equally trusted yet disagree, if there are any."""
    if (np.diff(time_s) > 0).all():
        return np.arange(len(time_s)), None
    key = time_s * 4 + trust(level_m, flags)
    order = np.argsort(key, kind="stable")
    clashes = np.flatnonzero((np.diff(key[order]) == 0) & (np.abs(np.diff(level_m[order])) > SAME_LEVEL_M))
    clash = (int(order[clashes[0]]), int(order[clashes[0] + 1])) if len(clashes) else None
    return order[np.r_[np.diff(time_s[order]) > 0, True]], clash


def pooled(deliveries: Sequence[Delivery], datum: str) -> Delivery:
    """Deliveries that are all above `datum`, as one."""
    parts = [delivery.readings for delivery in deliveries]
    readings = Series(
        np.concatenate([np.empty(0, np.int64), *(part.time_s for part in parts)]),
        np.concatenate([np.empty(0), *(part.level_m for part in parts)]),
        np.concatenate([np.empty(0, np.uint8), *(part.flags for part in parts)]),
        datum,
    )
    return Delivery(readings, np.concatenate([np.empty(0, np.int64), *(each.revision for each in deliveries)]))


def merge(
    deliveries: Sequence[Delivery],
    datum: str,
    withdrawals: Sequence[Withdrawal] = (),
    offsets: Mapping[str, float] | None = None,
) -> Series:
    """For each time, the most trusted reading that was not withdrawn, and of those the highest revision.

    `offsets` holds the metres to add to a level above `datum` to have it above each other datum of the deliveries.
    """
    to_datum = {name: -offset for name, offset in (offsets or {}).items()} | {datum: 0.0}
    shifted = [Delivery(d.readings.shifted(to_datum[d.readings.datum], datum), d.revision) for d in deliveries]
    whole = pooled(shifted, datum)
    readings, revision = whole.readings, whole.revision
    order = np.argsort(readings.time_s, kind="stable")
    if withdrawals:
        order = order[revision[order] >= _withdrawn_below(readings.time_s[order], withdrawals)]
    repeats = np.diff(readings.time_s[order]) == 0
    if repeats.any():
        # Only contested times need the full ordering. Level and flags break ties between equal revisions.
        contested = np.r_[repeats, False] | np.r_[False, repeats]
        rows = order[contested]
        rivals = readings[rows]
        keys = (rivals.flags, rivals.level_m, revision[rows], trust(rivals.level_m, rivals.flags), rivals.time_s)
        order[contested] = rows[np.lexsort(keys)]
        order = order[np.r_[~repeats, True]]
    return readings[order[~np.isnan(readings.level_m[order])]]


def _withdrawn_below(time_s: Ints, withdrawals: Sequence[Withdrawal]) -> Ints:
    """At each of the sorted times, the revision below which readings are withdrawn."""
    floor = np.zeros(len(time_s), np.int64)
    for withdrawal in sorted(withdrawals, key=lambda each: each.revision):
        first = None if withdrawal.start_s is None else np.searchsorted(time_s, withdrawal.start_s, "left")
        last = None if withdrawal.end_s is None else np.searchsorted(time_s, withdrawal.end_s, "right")
        floor[first:last] = withdrawal.revision
    return floor
