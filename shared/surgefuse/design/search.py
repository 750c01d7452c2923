"""The search for a batch: pick greedily among candidates, then move all the storms together down the gradient."""

import numpy as np

from surgefuse.arrays import Floats
from surgefuse.design.criteria import Criterion
from surgefuse.design.uncertainty import Batch, Uncertainty
from surgefuse.gp import Cholesky

POLISH_STEPS = 30
DIFFERENCE_STEP = 1e-6


def pick_greedily(
    uncertainty: Uncertainty, criterion: Criterion, candidates: Batch, costs: Floats, count: int, budget: float
) -> Batch:
    """Up to `count` candidates within `budget`, each the one that lowers the criterion most for its cost."""
    with_targets, among = uncertainty.with_targets(candidates), uncertainty.among(candidates)
    floor, remaining = uncertainty.nugget(candidates), uncertainty.remaining.copy()
    available = np.ones(len(candidates), bool)
    picks: list[int] = []
    while len(picks) < count and (available := available & (costs <= budget * (1 + 1e-12))).any():
        slopes = criterion.slopes(np.clip(remaining / uncertainty.variance, 0, 1)) / uncertainty.variance
        own = np.maximum(np.diag(among), floor)
        pick = int(np.argmax(np.where(available, with_targets**2 @ slopes / own / costs, -1)))
        to_candidates, to_targets = among[pick] / np.sqrt(own[pick]), with_targets[pick] / np.sqrt(own[pick])
        with_targets -= np.outer(to_candidates, to_targets)
        among -= np.outer(to_candidates, to_candidates)
        remaining -= to_targets**2
        available[pick], budget = False, budget - costs[pick]
        picks.append(pick)
    return candidates[picks]


def polish(uncertainty: Uncertainty, criterion: Criterion, batch: Batch, low: Floats, high: Floats) -> Batch:
    """The batch after L-BFGS on all its storms at once, within the bounds."""
    from scipy.optimize import minimize

    free = np.flatnonzero(high > low)
    span = (high - low)[free]
    scale = criterion.value(uncertainty.shares_left(batch)[-1])
    if not len(free) or not scale > 0:
        return batch

    def placed(unit: Floats) -> Batch:
        storms = batch.storms.copy()
        storms[:, free] = low[free] + unit.reshape(len(batch), -1) * span
        return Batch(storms, batch.fidelity)

    def objective(unit: Floats) -> tuple[float, Floats]:
        value, gradient = value_and_gradient(uncertainty, criterion, placed(unit), np.diag(high - low)[free])
        return value / scale, gradient.ravel() / scale

    start = ((batch.storms[:, free] - low[free]) / span).ravel()
    options = {"maxiter": POLISH_STEPS, "maxfun": POLISH_STEPS, "ftol": 1e-5}
    found = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(start), options=options)
    return placed(found.x) if found.fun < 1 else batch


def value_and_gradient(
    uncertainty: Uncertainty, criterion: Criterion, batch: Batch, directions: Floats
) -> tuple[float, Floats]:
    """The criterion after the batch, and its (runs, directions) slopes as each storm moves along each direction.

    With K the covariances of runs and targets and G those among the runs, the variance removed is diag(K' G^-1 K).
    Only one row of K and G depends on each storm, so one small step of all the storms at once differences them all.
    """
    steps = np.vstack([np.zeros(directions.shape[1]), DIFFERENCE_STEP * directions])
    moved = Batch(np.vstack(list(batch.storms + steps[:, None])), np.tile(batch.fidelity, len(steps)))
    with_targets = uncertainty.with_targets(moved).reshape(len(steps), len(batch), -1)
    among = uncertainty.between(moved, batch).reshape(len(steps), len(batch), -1)
    solved = Cholesky.of(among[0] + np.diag(uncertainty.nugget(batch))).solve(with_targets[0])
    share = np.clip((uncertainty.remaining - (solved * with_targets[0]).sum(axis=0)) / uncertainty.variance, 0, 1)
    weighted = solved * (criterion.slopes(share) / uncertainty.variance)
    gradient = np.einsum("drs,rs->rd", among[1:] - among[0], weighted @ solved.T)
    gradient -= np.einsum("drt,rt->rd", with_targets[1:] - with_targets[0], weighted)
    return criterion.value(share), 2 * gradient / DIFFERENCE_STEP
