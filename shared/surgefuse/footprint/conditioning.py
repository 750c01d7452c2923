"""The prior conditioned on observations, at every node.

The patterns are applied at the nodes, and the smooth terms at a few thousand knots. So the work at the nodes does
not grow with the number of observations, and no (nodes, observations) array is ever made.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from surgefuse.arrays import Floats
from surgefuse.footprint import mixture
from surgefuse.footprint.domain import Sites
from surgefuse.footprint.observations import Observations
from surgefuse.footprint.prior import FieldPrior
from surgefuse.footprint.screening import Screened, screen
from surgefuse.gp import Cholesky

BLOCK = 8192


@dataclass(frozen=True, eq=False)
class Conditioned:
    level_m: Floats
    sd_m: Floats
    coefficients: mixture.Coefficients


class Conditioner:
    """All that depends on where the observations are, and not on what they read. Keep it from reading to reading."""

    def __init__(self, prior: FieldPrior, sites: Sites) -> None:
        self.prior, self.sites = prior, sites
        domain = prior.domain
        # An observation shares the local error of the nodes around it, so those few are computed on their own.
        self._corners, column = np.unique(sites.nodes.ravel(), return_inverse=True)
        layout = (sites.weights.ravel(), (np.arange(sites.nodes.size) // 3, column))
        reading = sparse.csr_array(layout, (len(sites), len(self._corners)))
        knots, corners = domain.knots.points, domain.points[self._corners]
        self._loadings = [sites.read(term.loadings) for term in prior.terms]
        self._knot_variance = [term.smooth.variance(knots) for term in prior.terms]
        self._corner_variance = [term.smooth.variance(corners) for term in prior.terms]
        self._knot_cross, self._corner_cross, self._rest = [], [], []
        for term in prior.terms:
            amplitude = sites.read(term.amplitude)
            local = (reading * term.local[self._corners].astype(float) ** 2).T
            self._knot_cross.append(_single(term.smooth.covariance(knots, sites.points) * amplitude))
            shared = np.outer(term.amplitude[self._corners], amplitude) * term.smooth.covariance(corners, sites.points)
            self._corner_cross.append(shared + local.toarray())
            shared = np.outer(amplitude, amplitude) * term.smooth.covariance(sites.points, sites.points)
            self._rest.append(shared + (reading @ local).toarray())
        *fixed, self._scaled = (z @ z.T + rest for z, rest in zip(self._loadings, self._rest, strict=True))
        self._fixed = fixed[0] if fixed else np.zeros_like(self._scaled)
        self.mean_m = sites.read(prior.mean_m)

    def screen(self, observed: Observations) -> Screened:
        return screen(observed, self.mean_m, self._fixed, self._scaled, self.prior.scale, self.prior.mark_sd)

    def covariance(self, scale: float) -> Floats:
        """Of the true peaks at the observations, before any is seen."""
        return self._fixed + scale**2 * self._scaled

    def condition(self, screened: Screened) -> Conditioned:
        """Find z with the rest of each term as noise, then the rest given z; z's uncertainty carries through both."""
        prior = self.prior
        sizes = [1.0] * (len(prior.terms) - 1) + [screened.scale.value]
        loadings = np.hstack([size * part for size, part in zip(sizes, self._loadings, strict=True)])
        rest = np.sum([size**2 * part for size, part in zip(sizes, self._rest, strict=True)], axis=0)
        noisy = rest + np.diag(screened.variance)
        whitener = Cholesky.of(noisy).whiten(np.eye(len(noisy))) if len(noisy) else noisy
        white_loadings, white_value = whitener @ loadings, whitener @ screened.value
        z = mixture.update(white_loadings.T @ white_loadings, white_loadings.T @ white_value, prior.draws)

        # Column 0 of these gives a change of level; the others, squared and summed, the variance that z leaves.
        by_pattern = np.column_stack([z.mean, z.root])
        by_rest = np.column_stack([white_value, np.zeros((len(noisy), len(z.mean)))]) - white_loadings @ by_pattern
        parts = np.split(by_pattern, np.cumsum([part.shape[1] for part in self._loadings])[:-1])
        patterns = [size * part for size, part in zip(sizes, parts, strict=True)]
        level, variance = self._at_nodes(sizes, patterns, by_rest, whitener)
        level[self._corners], variance[self._corners] = self._at_corners(sizes, patterns, by_rest, whitener)
        return Conditioned(level, np.sqrt(np.maximum(variance, 1e-12)), z)

    def _at_nodes(
        self, sizes: list[float], patterns: list[Floats], by_rest: Floats, whitener: Floats
    ) -> tuple[Floats, Floats]:
        terms, interpolation = self.prior.terms, self.prior.domain.knots.interpolation
        white_cross = [cross @ _single(size * whitener.T) for size, cross in zip(sizes, self._knot_cross, strict=True)]
        variance = np.sum([(size * term.local) ** 2 for size, term in zip(sizes, terms, strict=True)], axis=0)
        for a, b in combinations_with_replacement(range(len(terms)), 2):
            explained = _row_dots(white_cross[a], white_cross[b])
            left = sizes[a] * sizes[b] * (self._knot_variance[a] - explained if a == b else -2 * explained)
            variance += terms[a].amplitude * terms[b].amplitude * (interpolation @ left.astype(np.float32))

        patterns = [_single(pattern) for pattern in patterns]
        smooth = [cross @ _single(size * by_rest) for size, cross in zip(sizes, white_cross, strict=True)]
        level = self.prior.mean_m.astype(float)
        for start in range(0, len(level), BLOCK):
            block = slice(start, start + BLOCK)
            to_block = interpolation[block]
            change = np.zeros((to_block.shape[0], by_rest.shape[1]), np.float32)
            for term, pattern, at_knots in zip(terms, patterns, smooth, strict=True):
                change += term.loadings[block] @ pattern
                change += term.amplitude[block, None] * (to_block @ at_knots)
            level[block] += change[:, 0]
            variance[block] += _row_dots(change[:, 1:], change[:, 1:])
        return level, variance

    def _at_corners(
        self, sizes: list[float], patterns: list[Floats], by_rest: Floats, whitener: Floats
    ) -> tuple[Floats, Floats]:
        nodes = self._corners
        cross = np.sum([size**2 * part for size, part in zip(sizes, self._corner_cross, strict=True)], 0) @ whitener.T
        variance, change = np.zeros(len(nodes)), np.zeros((len(nodes), by_rest.shape[1]))
        for size, term, pattern, smooth in zip(sizes, self.prior.terms, patterns, self._corner_variance, strict=True):
            amplitude, local = term.amplitude[nodes].astype(float), term.local[nodes].astype(float)
            variance += size**2 * (amplitude**2 * smooth + local**2)
            change += term.loadings[nodes] @ pattern
        change += cross @ by_rest
        variance += _row_dots(change[:, 1:], change[:, 1:]) - _row_dots(cross, cross)
        return self.prior.mean_m[nodes] + change[:, 0], variance


def _single(values: Floats) -> Floats:
    """As float32, without the tiny values whose products would be subnormal, which processors are slow at."""
    return np.where(np.abs(values) < 1e-12, 0, values).astype(np.float32)


def _row_dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)
