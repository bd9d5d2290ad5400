"""A coarse or delayed value reaches nothing until it has arrived, and then it does."""

from dataclasses import asdict

import numpy as np
import pytest

from pvstorage_env import Forecaster, load_task
from pvstorage_env.augment import augment
from pvstorage_env.data.arrival import arrivals
from pvstorage_env.observation import LAYOUTS
from pvstorage_env.planner import planning_view
from pvstorage_env.policy import make_view
from support import measured_market

DAYS, FIRST_TEST_DAY = measured_market(), 16
PRICE, PV = "price_real_time", "pv_mw"


def coarse(values, steps, start=0):
    return np.roll(np.repeat(values[:, ::steps], steps, axis=1), start)


def numbers(view):
    parts = (part for key, part in asdict(view).items() if key != "date" and part is not None)
    return np.hstack([np.ravel(part) for part in parts])


def pair(key, steps, start, delay, first, days=DAYS, forecaster=None, method="fitted"):
    """The test days as they are, and with `key` changed from their step `first` on."""
    config = {"preset": "market", "forecasts": {"price_delay_steps": delay, "method": method}}
    values = coarse(days[key], steps, start)
    other = values.copy()
    other.ravel()[96 * FIRST_TEST_DAY + first :] *= 0.7
    versions = (days.with_series({key: each}) for each in (values, other))
    return [load_task(config, each, None, "test", forecaster) for each in versions]


def first_difference(tasks):
    """The first step of the first two days at which any observation or the view differs."""
    tables = [
        np.dstack([layout.day_features(task) for layout in LAYOUTS.values()]) for task in tasks
    ]
    for day, step in np.ndindex(2, 96):
        views = (numbers(make_view(task, day, 0, step, 0.5, 0.5)) for task in tasks)
        seen, viewed = np.array_equal(*(t[day, step] for t in tables)), np.array_equal(*views)
        if not (seen and viewed):
            assert not (seen or viewed)
            return 96 * day + step


@pytest.mark.parametrize(
    ("key", "steps", "start", "delay", "first", "arrives"),
    [
        (PRICE, 1, 0, 1, 48, 50),
        (PRICE, 1, 0, 3, 94, 98),
        (PRICE, 2, 0, 0, 48, 50),
        (PRICE, 4, 0, 1, 92, 97),
        (PRICE, 4, 2, 40, 94, 138),
        (PV, 2, 0, 0, 48, 50),
        (PV, 4, 2, 1, 46, 50),
    ],
)
def test_a_value_is_seen_from_the_step_at_which_it_arrives(
    key, steps, start, delay, first, arrives
):
    assert first_difference(pair(key, steps, start, delay, first)) == arrives


def test_a_delay_works_on_the_data_s_own_forecasts_without_fitted_ones():
    days = DAYS.with_series({"price_real_time_forecast": DAYS["price_day_ahead"]})
    assert first_difference(pair(PRICE, 2, 0, 1, 48, days, method="noise")) == 51


@pytest.mark.parametrize(
    ("key", "steps", "start", "delay", "hidden"), [(PRICE, 4, 0, 1, 44), (PV, 4, 2, 0, 46)]
)
def test_the_planner_sees_only_what_has_arrived_by_noon(key, steps, start, delay, hidden):
    days = measured_market(without=("price_day_ahead", "pv_day_ahead_mw"))
    for first, alike in ((hidden, True), (hidden - steps, False)):
        views = (planning_view(task, 1) for task in pair(key, steps, start, delay, first, days))
        assert np.array_equal(*map(numbers, views)) == alike


def test_a_forecaster_of_one_s_own_is_not_shown_a_pending_price():
    class Greedy(Forecaster):
        def forecast(self, past):
            return None, past.price_real_time[-8:].sum() + past.price_pending_steps

    assert first_difference(pair(PRICE, 2, 0, 1, 48, forecaster=Greedy())) == 51


def test_the_interval_follows_the_market_but_not_a_price_that_sits_at_its_limits():
    values = DAYS[PRICE][:7].copy()
    values[:2], values[5:] = coarse(values[:2], 4), coarse(values[5:], 2)
    values[3] = np.repeat([40, 650, 40, 650], 24)
    assert arrivals(values, 0)[:, 3].tolist() == [0, 0, 0, 3, 3, 2, 2]


def test_an_odd_quarter_does_not_release_the_rest_of_an_hourly_day():
    values = coarse(DAYS[PRICE][:3], 4)
    values[:, 61] += 1
    assert arrivals(values, 0)[:, 10].tolist() == [8, 8, 8]


@pytest.mark.parametrize("method", ["fitted", "noise"])
def test_variations_of_the_days_are_late_too(method):
    task = augment(pair(PRICE, 4, 0, 1, 0, method=method)[0], 9).take([8])
    spread = task.days[PRICE] - task.days["price_day_ahead"]
    assert make_view(task, 0, 0, 48, 0.5, 0.5).past_spread.tolist() == spread[0, 28:44].tolist()
