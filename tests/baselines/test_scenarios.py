"""Beta distributions, the Latin hypercube and the reduction."""

import numpy as np
from pytest import approx
from scipy import stats

from pvstorage_baselines import scenarios


def test_the_method_of_moments():
    beta = stats.beta(*scenarios.beta_parameters(np.array(0.3), np.array(0.045)))
    assert (beta.mean(), beta.std()) == approx((0.3, 0.045))


def test_each_stratum_holds_one_sample():
    uniforms = scenarios.latin_hypercube(500, 4, 0.7, seed=0)
    assert (np.sort((uniforms * 500).astype(int), axis=0) == np.arange(500)[:, None]).all()
    assert np.corrcoef(uniforms.T)[0, 1] == approx(0.7, abs=0.08)


def test_samples_and_scenarios_keep_the_forecasts_moments():
    pv_mw, spread = np.array([0.0, 5, 20, 35]), np.full(4, 0.15)
    paths = scenarios.sample_pv(pv_mw, spread, 0.7, 40, seed=1)
    assert paths.shape == (500, 4)
    assert paths.mean(axis=0) == approx(pv_mw, rel=0.01)
    assert paths.std(axis=0) == approx(0.15 * pv_mw, rel=0.03)
    reduced = scenarios.pv_scenarios(pv_mw, spread, 0.7, 40, 5, seed=1)
    assert reduced.probabilities.sum() == approx(1)
    assert reduced.probabilities @ reduced.pv_mw == approx(pv_mw)


def test_the_reduction_equals_the_papers_steps_done_plainly():
    paths = np.random.default_rng(0).normal(size=(40, 6))
    left = dict.fromkeys(range(40), 1 / 40)
    while len(left) > 5:
        pairs = [(a, b) for a in left for b in left if a != b]
        cost = {(a, b): left[a] * np.linalg.norm(paths[a] - paths[b]) for a, b in pairs}
        dropped, heir = min(pairs, key=lambda pair: round(cost[pair], 12))
        left[heir] += left.pop(dropped)
    reduced = scenarios.reduce_scenarios(paths, 5)
    np.testing.assert_array_equal(reduced.pv_mw, paths[list(left)])
    assert reduced.probabilities == approx(list(left.values()))
