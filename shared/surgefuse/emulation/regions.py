"""The mean level over a region, with the uncertainty that errors shared between its nodes give it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from surgefuse.arrays import Floats, Ints
from surgefuse.emulation.emulator import Emulator
from surgefuse.errors import InputError

VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class RegionalMeans:
    """Arrays are (storms, regions); the interval is 95%. The `dry_share` of nodes counts at imputed levels."""

    regions: tuple[str, ...]
    level_m: Floats
    sd_m: Floats
    lower_m: Floats
    upper_m: Floats
    dry_share: Floats


def regional_means(emulator: Emulator, inputs: ArrayLike, regions: Mapping[str, Ints]) -> RegionalMeans:
    """The plain mean of `level_m` over each region's nodes, which are positions on the mesh. Regions may overlap."""
    storms = np.atleast_2d(np.asarray(inputs, dtype=float))
    level, sd, dry = np.empty((3, len(storms), len(regions)))
    for column, (name, nodes) in enumerate(regions.items()):
        if not len(nodes):
            raise InputError(f"region {name} has no nodes; list at least one")
        joint, step = emulator.joint(nodes), max(VALUES_AT_ONCE // len(nodes), 1)
        for start in range(0, len(storms), step):
            rows = slice(start, start + step)
            prediction = emulator.predict(storms[rows], nodes)
            level[rows, column] = prediction.level_m.mean(axis=1)
            dry[rows, column] = (prediction.level_m <= prediction.ground_m).mean(axis=1)
            sd[rows, column] = joint.sd_of_mean(prediction, emulator.weights(storms[rows]))
    reach = stdtrit(emulator.dof, 0.975) * np.sqrt((emulator.dof - 2) / emulator.dof) * sd
    return RegionalMeans(tuple(regions), level, sd, level - reach, level + reach, dry)
