from dataclasses import replace

import numpy as np
import pytest

from pvstorage_env.augment import augment
from pvstorage_env.errors import InputError
from pvstorage_env.task import load_task


@pytest.fixture(scope="module")
def task():
    return load_task().select(range(150, 160))


def test_the_real_days_come_first_and_the_seed_decides_the_rest(task):
    more = augment(task, 35, seed=1)
    assert len(more) == len(set(more.days.dates)) == 35
    assert more.days.take(range(10)).fingerprint() == task.days.fingerprint()
    assert more.fingerprint() == augment(task, 35, seed=1).fingerprint()
    assert more.fingerprint() != augment(task, 35, seed=2).fingerprint()
    assert augment(task, 10) is augment(task, 0) is task


def test_variations_never_get_the_agc_of_later_days():
    more = augment(load_task().select([1094]), 5)
    held_out = load_task(split="validation")
    assert held_out.days.dates[0] in more.days.dates
    assert not (more.signals == held_out.signals[0]).all(axis=(1, 2)).any()


def test_a_variation_has_one_price_factor_and_a_nearby_days_pv(task):
    days, source = augment(task, 20, pair_within=2).days, task.days
    moves = []
    for row in range(10):
        factor = days["price_day_ahead"][10 + row].sum() / source["price_day_ahead"][row].sum()
        assert factor != 1
        assert days["price_real_time"][10 + row] == pytest.approx(
            factor * source["price_real_time"][row]
        )
        (origin,) = np.flatnonzero((source["pv_mw"] == days["pv_mw"][10 + row]).all(axis=1))
        assert np.array_equal(days["pv_day_ahead_mw"][10 + row], source["pv_day_ahead_mw"][origin])
        moves.append(abs(origin - row))
    assert max(moves) == 2
    assert days["plan_mw"].min() >= 0  # This plant cannot charge from the grid.


def test_simulated_forecasts_get_fresh_errors_and_a_users_own_are_kept(task):
    fresh = augment(task, 20, price_spread=0, pair_within=0).days
    assert np.allclose(fresh["plan_mw"][10:], task.days["plan_mw"])
    assert not np.allclose(fresh["pv_intraday_mw"][10:], task.days["pv_intraday_mw"])
    assert not np.allclose(fresh["pv_intraday_mw"][10:], task.days["pv_mw"])
    own = replace(task, days=replace(task.days, simulated=frozenset()))
    kept = augment(own, 20, price_spread=0, pair_within=0).days
    assert np.array_equal(kept["pv_intraday_mw"][10:], task.days["pv_intraday_mw"])


@pytest.mark.parametrize(
    "arguments", [{"days": -1}, {"days": 10**6}, {"days": 20, "price_spread": float("nan")}]
)
def test_impossible_requests_are_refused(task, arguments):
    with pytest.raises(InputError, match="augment"):
        augment(task, **arguments)
