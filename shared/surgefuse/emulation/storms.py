"""From a table's named columns to an emulator's inputs."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from surgefuse.arrays import Floats
from surgefuse.emulation.emulator import Emulator
from surgefuse.emulation.ensemble import FORECAST_TIME, stack_inputs
from surgefuse.errors import InputError

# About two years. Hours since 1970 and hours on a study's own clock are decades apart.
FARTHEST_HOURS = 20_000


def storm_matrix(emulator: Emulator, columns: Mapping[str, ArrayLike], what: str = "storms") -> Floats:
    """(storms, inputs). Other columns are ignored, and a missing forecast time is that of the latest run."""
    given = dict(columns)
    if missing := [name for name in emulator.names if name not in given and name != FORECAST_TIME]:
        raise InputError(f"{what}: no numbers for {', '.join(missing)}; give a column for each input of the study")
    count = max((np.size(column) for column in given.values()), default=0)
    if FORECAST_TIME in emulator.names:
        latest = stack_inputs(emulator.ensemble.runs)[:, emulator.names.index(FORECAST_TIME)].max()
        given.setdefault(FORECAST_TIME, np.full(count, latest))
    storms = np.empty((count, len(emulator.names)))
    for axis, name in enumerate(emulator.names):
        try:
            storms[:, axis] = np.asarray(given[name], dtype=float)
        except (TypeError, ValueError):
            storms[:, axis] = np.nan
        if not np.isfinite(storms[:, axis]).all():
            raise InputError(f"{what}: column {name!r} holds a blank or something not a number; correct it")
        if name == FORECAST_TIME and np.abs(storms[:, axis] - latest).max(initial=0) > FARTHEST_HOURS:
            raise InputError(f"{what}: {name} is years from the runs'; use the same clock, dates or plain hours")
    return storms
