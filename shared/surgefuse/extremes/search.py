"""Fitting Stage 2: many starts on a thinned network, and the best of them finished on the whole.

Nothing here depends on an earlier fit, so the same data always gives the same model.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import OptimizeResult, minimize

from surgefuse.arrays import Floats, Ints
from surgefuse.extremes.coregionalisation import Coregionalisation
from surgefuse.extremes.gev import TREND
from surgefuse.extremes.network import Network
from surgefuse.extremes.objective import Objective
from surgefuse.extremes.records import Settings
from surgefuse.geo import great_circle_km

START_RANGES_KM = (50.0, 5000.0)
START_CORRELATION = 0.7
SCOUT_SITES, FEWEST_SCOUTS_A_SOURCE, SCOUT_STEPS = 50, 10, 8
FINALISTS, FINAL_SITES = 3, 200
APPROACH_STEPS = 60
# Differences of log likelihood: a Newton step that gains less is near the optimum; optima this close are one.
NEAR, SAME = 0.01, 1e-3


def fit_coregionalisation(network: Network, settings: Settings) -> Coregionalisation:
    """The model of location, log scale and shape across all sources, and beside it that of the gauges' trend."""
    model = _search(Network(tuple(source.part(0, TREND) for source in network.sources)), settings)
    first = network.sources[0]
    if first.width <= TREND:
        return model
    # No simulation has a trend to share, so the trend gets a process of its own.
    trend = _search(Network((first.part(TREND, TREND + 1),)), settings)
    order = [(model.components + trend.components).index(name) for name in network.components]
    loadings = block_diag(model.loadings, trend.loadings)[order]
    return Coregionalisation(network.components, loadings, np.concatenate([model.ranges_km, trend.ranges_km]))


def spread_out(lon: Floats, lat: Floats, count: int) -> Ints:
    """The positions of at most `count` points that cover the rest, each in turn the farthest from those before."""
    if len(lon) <= count:
        return np.arange(len(lon))
    chosen, gap = np.zeros(count, dtype=int), np.full(len(lon), np.inf)
    for index in range(count):
        point = chosen[index] = gap.argmax()
        gap = np.minimum(gap, great_circle_km(lon, lat, lon[point], lat[point]))
        gap[point] = -1
    return np.sort(chosen)


def _search(network: Network, settings: Settings) -> Coregionalisation:
    scout = Objective(_thinned(network, SCOUT_SITES))
    random = np.random.default_rng(settings.seed)
    trials = [_approach(scout, _start(scout, random), SCOUT_STEPS) for _ in range(settings.starts)]
    trials.sort(key=lambda trial: trial.fun)
    models = _distinct_optima(scout, [scout.model(trial.x) for trial in trials[:FINALISTS]])
    if len(network.lon) > FINAL_SITES:
        models = _distinct_optima(Objective(_thinned(network, FINAL_SITES)), models)[:1]
    return _distinct_optima(Objective(network), models)[0]


def _thinned(network: Network, sites: int) -> Network:
    if len(network.lon) <= sites:
        return network
    quota = max(sites // len(network.sources), FEWEST_SCOUTS_A_SOURCE)
    return Network(tuple(source.subset(spread_out(source.lon, source.lat, quota)) for source in network.sources))


def _start(objective: Objective, random: np.random.Generator) -> Floats:
    """Log-uniform ranges, with each parameter correlated with itself across sources."""
    components = objective.network.components
    names = np.array([name for _, name in components])
    correlation = (1 - START_CORRELATION) * np.eye(len(names)) + START_CORRELATION * (names[:, None] == names)
    loadings = objective.spread[:, None] * np.linalg.cholesky(correlation)
    ranges_km = np.exp(random.uniform(*np.log(START_RANGES_KM), len(names)))
    return objective.vector(Coregionalisation(components, loadings, ranges_km))


def _distinct_optima(objective: Objective, starts: Sequence[Coregionalisation]) -> list[Coregionalisation]:
    """The optima that the starts lead to, best first."""
    optima = sorted((_converge(objective, objective.vector(start)) for start in starts), key=lambda found: found.fun)
    gaps = np.diff([found.fun for found in optima], prepend=-np.inf)
    return [objective.model(found.x) for found, gap in zip(optima, gaps, strict=True) if gap > SAME]


def _approach(objective: Objective, start: Floats, steps: int) -> OptimizeResult:
    """Trust-region Newton steps, which go far quickly but end slowly, as the Hessian is approximate."""
    costs = [np.inf]

    def stop_when_near(intermediate_result: OptimizeResult) -> None:
        costs.append(intermediate_result.fun)
        if 0 < costs[-2] - costs[-1] < NEAR:
            raise StopIteration

    return minimize(
        lambda vector: objective.at(vector).cost,
        start,
        jac=lambda vector: objective.at(vector).gradient,
        hess=lambda vector: objective.at(vector).hessian,
        method="trust-exact",
        callback=stop_when_near,
        options={"maxiter": steps, "initial_trust_radius": 0.5},
    )


def _converge(objective: Objective, start: Floats) -> OptimizeResult:
    """Approach the optimum, then let BFGS correct the approximate Hessian."""
    near = _approach(objective, start, APPROACH_STEPS)
    curvatures, axes = np.linalg.eigh(near.hess)
    inverse = (axes / np.maximum(np.abs(curvatures), 0.1)) @ axes.T
    return minimize(
        lambda vector: objective.at(vector).cost,
        near.x,
        jac=lambda vector: objective.at(vector).gradient,
        method="BFGS",
        options={"gtol": 1e-4, "hess_inv0": (inverse + inverse.T) / 2, "maxiter": 200},
    )
