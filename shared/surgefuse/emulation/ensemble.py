"""The runs that an emulator learns from."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from surgefuse.arrays import Floats, Ints
from surgefuse.errors import InputError
from surgefuse.mesh import Mesh

FORECAST_TIME = "forecast_time"
# A dry node's level is capped at the ground, and float32 storage can round it just above.
DRY_TOLERANCE_M = 1e-4
# Runs are of one storm if every input agrees to this share of its range, and to this share of the usual gap.
SAME_STORM_RANGE, SAME_STORM_GAP = 0.02, 0.1


@dataclass(frozen=True, eq=False)
class Run:
    """One simulation. `levels(method)` is its complete (nodes,) field in metres under that imputation.

    `levels_at(method, nodes)` may be given too, where a few nodes cost less than the whole field.
    """

    id: str
    fidelity: int
    inputs: Floats
    levels: Callable[[str], Floats]
    levels_at: Callable[[str, Ints], Floats] | None = None

    @classmethod
    def of(cls, id: str, fidelity: int, inputs: ArrayLike, level_m: Floats, mesh: Mesh | None = None) -> "Run":
        """A run from its peaks, NaN where dry. Dry nodes need the mesh, and are imputed on first use."""
        point = np.asarray(inputs, dtype=float)
        if np.isinf(level_m).any():
            raise InputError(f"run {id}: a level is infinite; mark dry nodes with NaN")
        if not np.isnan(level_m).any():
            return cls(id, int(fidelity), point, lambda _: level_m)
        if mesh is None:
            raise InputError(f"run {id}: dry nodes cannot be imputed without positions; pass the mesh")
        from surgefuse.imputation import impute

        return cls(id, int(fidelity), point, cache(lambda method: impute(mesh, level_m, method)))

    def on_nodes(self, nodes: Ints) -> "Run":
        at = self.levels_at or (lambda method, nodes: self.levels(method)[nodes])
        return Run(self.id, self.fidelity, self.inputs, cache(lambda method: at(method, nodes)))


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Runs on one mesh, kept in order of fidelity and id so that their order of arrival cannot matter.

    Attributes:
        names: The inputs, in the order of each run's `inputs`.
        runs: Any iterable of runs; their fields are referenced, not copied.
        ground_m: (nodes,) height of the ground; minus infinity where nothing can be dry.
        points_km: (nodes, dimensions) positions, which only SEP needs.
    """

    names: tuple[str, ...]
    runs: tuple[Run, ...]
    ground_m: Floats
    points_km: Floats | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(self.names))
        object.__setattr__(self, "runs", tuple(sorted(self.runs, key=lambda run: (run.fidelity, run.id))))
        seen = set()
        for run in self.runs:
            if np.shape(run.inputs) != (len(self.names),) or not np.isfinite(run.inputs).all():
                raise InputError(f"run {run.id}: inputs are missing; give a number for each of {', '.join(self.names)}")
            if (run.id, run.fidelity) in seen:
                raise InputError(f"run {run.id}: given twice at fidelity {run.fidelity}; give each run its own id")
            seen.add((run.id, run.fidelity))

    @classmethod
    def from_arrays(
        cls,
        names: Sequence[str],
        inputs: Floats,
        level_m: Floats,
        fidelity: ArrayLike | None = None,
        mesh: Mesh | None = None,
        ids: Sequence[str] | None = None,
    ) -> "Ensemble":
        """From `inputs` (runs, inputs) and `level_m` (runs, nodes), NaN where dry. Fidelity defaults to 1."""
        count, nodes = np.shape(level_m)
        fidelities = np.ones(count, int) if fidelity is None else np.asarray(fidelity)
        ids = [f"run-{number:05d}" for number in range(count)] if ids is None else ids
        if not len(inputs) == len(fidelities) == len(ids) == count:
            raise InputError(f"there are {count} fields; give as many rows of inputs, fidelities and ids")
        runs = tuple(Run.of(ids[row], fidelities[row], inputs[row], level_m[row], mesh) for row in range(count))
        if mesh is None:
            return cls(tuple(names), runs, np.full(nodes, -np.inf))
        return cls(tuple(names), runs, mesh.ground_m, mesh.points_km)

    @property
    def node_count(self) -> int:
        return len(self.ground_m)

    @property
    def counts(self) -> dict[int, int]:
        """The number of runs at each fidelity, lowest first."""
        return dict(Counter(run.fidelity for run in self.runs))

    @cached_property
    def storms(self) -> tuple[tuple[Run, ...], ...]:
        """The runs grouped by storm, highest fidelity first, so that a twin with rounded inputs is still a twin."""
        runs = sorted(self.runs, key=lambda run: -run.fidelity)
        inputs = stack_inputs(runs).reshape(len(runs), len(self.names))
        if not (inputs != inputs[:1]).any():
            return (tuple(runs),) if runs else ()
        width = np.ptp(inputs, axis=0)
        points = inputs[:, width > 0] / width[width > 0]
        radius = min(SAME_STORM_RANGE, SAME_STORM_GAP * len(runs) ** (-1 / points.shape[1]))
        storms, left = [], set(range(len(runs)))
        for row, near in enumerate(cKDTree(points).query_ball_point(points, radius, p=np.inf)):
            if row in left:
                storms.append(tuple(runs[other] for other in sorted(left.intersection(near))))
                left.difference_update(near)
        return tuple(storms)

    def storms_at(self, fidelity: int) -> list[tuple[Run, ...]]:
        """Those of `storms` that were run at this fidelity."""
        return [storm for storm in self.storms if any(run.fidelity == fidelity for run in storm)]

    def at_fidelity(self, fidelity: int) -> tuple[Run, ...]:
        return tuple(run for run in self.runs if run.fidelity == fidelity)

    def with_runs(self, runs: Iterable[Run]) -> "Ensemble":
        """These runs added. One with a known id and fidelity replaces the old."""
        return replace(self, runs=tuple({(run.id, run.fidelity): run for run in (*self.runs, *runs)}.values()))

    def on_nodes(self, nodes: Ints) -> "Ensemble":
        """The same runs on some of the nodes."""
        points = None if self.points_km is None else self.points_km[nodes]
        return Ensemble(self.names, tuple(run.on_nodes(nodes) for run in self.runs), self.ground_m[nodes], points)


def stack_inputs(runs: Sequence[Run]) -> Floats:
    return np.array([run.inputs for run in runs], dtype=float)
