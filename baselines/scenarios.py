"""PV scenarios as in section 3.1: Beta distributions, a Latin hypercube, and a reduction."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtr, ndtri

from pvstorage_env.data.days import Floats
from pvstorage_env.data.noise import correlate
from pvstorage_env.model.jit import jit

SAMPLES = 500
SCENARIOS = 5
_WHOLE_STEPS = 2**16
# Beta quantiles are nearly linear in the normal score, and slow: a few serve all 500 samples.
_SCORES = np.linspace(-3.6, 3.6, 13)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """PV paths of the shape (scenarios, steps), with their probabilities."""

    pv_mw: Floats
    probabilities: Floats


def beta_parameters(mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    """Return alpha and beta by the method of moments, capping a variance that no Beta has."""
    mean = np.clip(mean, 1e-6, 1 - 1e-6)
    total = np.clip(mean * (1 - mean) / np.maximum(std**2, 1e-18) - 1, 0.1, 1e6)
    return mean * total, (1 - mean) * total


def beta_quantiles(pv_mw: Floats, spread: Floats, capacity_mw: float, scores: Floats) -> Floats:
    """Return each step's PV at the normal `scores`, of the shape (scores, steps)."""
    quantiles = pv_mw[None].repeat(len(scores), axis=0)
    uncertain = pv_mw * spread > 1e-6 * capacity_mw
    if not uncertain.any():
        return quantiles
    # Headroom above capacity, since a forecast clipped there would otherwise look certain.
    top_mw = 1.05 * np.maximum(capacity_mw, pv_mw[uncertain])
    mean = pv_mw[uncertain] / top_mw
    alpha, beta = beta_parameters(mean, spread[uncertain] * mean)
    quantiles[:, uncertain] = top_mw * betaincinv(alpha, beta, ndtr(scores)[:, None])
    return quantiles


def latin_hypercube(samples: int, steps: int, correlation: float, seed: int) -> Floats:
    """Return uniforms with one sample in each stratum of each step, ordered as AR(1) paths."""
    random = np.random.RandomState(seed)
    paths = correlate(random.standard_normal((samples, steps)), correlation)
    strata = paths.argsort(axis=0).argsort(axis=0)
    return (strata + random.uniform(size=strata.shape)) / samples


def sample_pv(
    pv_mw: Floats, spread: Floats, correlation: float, capacity_mw: float, seed: int
) -> Floats:
    """Return 500 PV paths around a forecast."""
    lower, share = _design(len(pv_mw), correlation, seed)
    quantiles = beta_quantiles(pv_mw, spread, capacity_mw, _SCORES).T.ravel()
    below = quantiles[lower]
    return below + share * (quantiles[lower + 1] - below)


def reduce_scenarios(paths: Floats, count: int) -> Scenarios:
    """Reduce equally likely paths by the paper's steps 1 to 5.

    The path with the least probability x distance to its nearest neighbour is dropped, and gives
    that neighbour its probability, until `count` are left.
    """
    # Two paths that are each other's nearest always tie. Distances between whole numbers of this
    # size are exact in any order of summing, so the earlier path goes first on every machine.
    size = max(np.abs(paths).max(), 1e-300)
    whole = np.rint(paths / size * _WHOLE_STEPS)
    probabilities = _eliminate(whole @ whole.T, count) / len(paths)
    kept = np.flatnonzero(probabilities)
    return Scenarios(paths[kept], probabilities[kept])


def pv_scenarios(
    pv_mw: Floats, spread: Floats, correlation: float, capacity_mw: float, count: int, seed: int
) -> Scenarios:
    """Return `count` scenarios around a forecast; a single one is the forecast itself."""
    if count == 1 or not np.any(pv_mw * spread > 0):
        return Scenarios(np.tile(pv_mw, (count, 1)), np.full(count, 1 / count))
    reduced = reduce_scenarios(sample_pv(pv_mw, spread, correlation, capacity_mw, seed), count)
    # Five survivors miss each step's mean and spread by chance, so both are restored.
    weights = reduced.probabilities
    deviation = reduced.pv_mw - weights @ reduced.pv_mw
    std = np.maximum(np.sqrt(weights @ deviation**2), 1e-9 * capacity_mw)
    return Scenarios(np.maximum(pv_mw * (1 + spread * deviation / std), 0), weights)


@cache
def normal_nodes(count: int) -> Floats:
    """Return the means of `count` equally likely slices of a standard normal."""
    edges = ndtri(np.linspace(0, 1, count + 1))
    nodes = -count * np.diff(np.exp(-0.5 * edges**2)) / np.sqrt(2 * np.pi)
    nodes.flags.writeable = False  # Every caller shares them.
    return nodes


@lru_cache(maxsize=256)
def _design(steps: int, correlation: float, seed: int) -> tuple[NDArray[np.intp], Floats]:
    """Where each sample of the hypercube lies in the flattened table of quantiles."""
    scores = ndtri(latin_hypercube(SAMPLES, steps, correlation, seed))
    position = np.interp(scores, _SCORES, np.arange(len(_SCORES)))
    lower = np.minimum(position.astype(np.intp), len(_SCORES) - 2)
    return lower + len(_SCORES) * np.arange(steps), position - lower


@jit
def _eliminate(products: Floats, count: int) -> Floats:
    """How many of the paths each survivor stands for, from the paths' inner products."""
    total = len(products)
    norms = np.diag(products).copy()  # Infinite once a path is dropped.
    weights = np.ones(total)
    nearest, distance = np.zeros(total, np.int64), np.zeros(total)
    for path in range(total):
        nearest[path], distance[path] = _nearest(products, norms, path)
    for _ in range(total - count):
        while True:
            dropped, least = 0, np.inf
            for path in range(total):
                if weights[path] > 0 and weights[path] * distance[path] < least:
                    dropped, least = path, weights[path] * distance[path]
            if weights[nearest[dropped]] > 0:
                break
            # Its neighbour is gone. Distances only grow, so the others can wait their turn.
            nearest[dropped], distance[dropped] = _nearest(products, norms, dropped)
        weights[nearest[dropped]] += weights[dropped]
        weights[dropped], norms[dropped] = 0.0, np.inf
    return weights


@jit
def _nearest(products: Floats, norms: Floats, path: int) -> tuple[int, float]:
    best, least = 0, np.inf
    for other in range(len(norms)):
        square = norms[other] - 2 * products[path, other]
        if square < least and other != path:
            best, least = other, square
    return best, np.sqrt(max(least + norms[path], 0.0))
