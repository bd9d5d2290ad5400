"""Under fitted forecasts, changing what is not yet known moves nothing that anyone sees or does.

The data is changed before it is loaded, so the fits, scales, seeds and caches are all covered.
"""

from dataclasses import asdict, replace

import numpy as np
import pytest

from pvstorage_baselines import BASELINES, fit_priors, make_baseline, make_planner
from pvstorage_baselines.simple import Rule
from pvstorage_env import Forecaster, PVStorageEnv, load_config, load_task
from pvstorage_env.data.simulate import complete
from pvstorage_env.dp_controller.value_encoding import ValueEncoding
from pvstorage_env.encoding import MarginEncoding
from pvstorage_env.observation import LAYOUTS
from pvstorage_env.offering.env import PVStorageOfferEnv
from pvstorage_env.planner import planning_view
from pvstorage_env.wrappers import Encode
from support import measured_market, play

MARKET = load_config("market")
FIRST_VALIDATION_DAY, NOON = 14, 48
GATE_DAY = 15
MEASURED = ("pv_mw", "price_real_time", "agc")
OWN_INTRADAY = ("pv_intraday_mw", "price_real_time_forecast")
OWN_DAY_AHEAD = ("pv_day_ahead_mw", "price_day_ahead_forecast")
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (192, 3))


def with_everything():
    days = complete(measured_market(), MARKET)
    agc = np.random.default_rng(0).uniform(-1, 1, (len(days), 96))
    return days.with_series({"agc": agc, "mileage_price": days["capacity_price"] / 9}, simulated=())


DATA = {
    "usual": measured_market(),
    "real-time price alone": measured_market(without=("price_day_ahead", "pv_day_ahead_mw")),
    "day-ahead price alone": measured_market(without=("price_real_time",)),
    "own forecasts and AGC": with_everything(),
    "missing days": measured_market(23).take(np.setdiff1d(np.arange(23), [3, 9, 15])),
}


def changed(days, first_hidden):
    """Change each series from the step that `first_hidden` gives for it, counted over all days."""
    series = {key: values.flatten() for key, values in days.series.items()}
    for key, values in series.items():
        hidden = values[first_hidden(key) :]
        hidden[:] = -hidden if key == "agc" else 0.5 * hidden + 3
    return days.with_series({key: values.reshape(-1, 96) for key, values in series.items()})


def after_step(days, day, step):
    """Change all that is unknown at the start of a step."""
    now = 96 * day + step
    first = dict.fromkeys(MEASURED, now) | dict.fromkeys(OWN_INTRADAY, now + 1)
    return changed(days, lambda key: first.get(key, 96 * (day + 1)))


def after_gate(days, day):
    """Change all that is unknown when the offer for a day is made."""
    first = dict.fromkeys(MEASURED + OWN_INTRADAY, 96 * day - NOON)
    first |= dict.fromkeys(OWN_DAY_AHEAD, 96 * (day + 1))
    return changed(days, lambda key: first.get(key, 96 * day))


def numbers(view):
    parts = asdict(view)
    parts |= {f"next {key}": part for key, part in (parts.pop("tomorrow", None) or {}).items()}
    return np.hstack([np.ravel(part) for key, part in parts.items() if key != "date"])


def seen(env, steps, day=0):
    """A row for each step, with the observation and all of the view."""
    observation, rows = env.reset(seed=0, options={"day": day})[0], []
    for action in ACTIONS[:steps]:
        rows.append(np.hstack([observation, numbers(env.unwrapped.view())]))
        observation = env.step(action)[0]
    return rows


def assert_alike_but_for_the_last(usual, other):
    np.testing.assert_equal(usual[:-1], other[:-1])
    assert not np.array_equal(usual[-1], other[-1])


@pytest.mark.parametrize("step", [0, 45])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", DATA)
def test_no_observation_or_view_moves_until_the_change_is_known(kind, layout, step):
    config = {"preset": "market", "env": {"observation": layout}}
    pair = (DATA[kind], after_step(DATA[kind], FIRST_VALIDATION_DAY, step))
    envs = (PVStorageEnv(config, days, split="validation") for days in pair)
    usual, other = (seen(env, step + 2) for env in envs)
    assert_alike_but_for_the_last(usual, other)


@pytest.mark.parametrize("encoding", [ValueEncoding(), MarginEncoding(0.5, 0.1, actions=False)])
def test_no_encoding_moves_either(encoding):
    pair = (DATA["usual"], after_step(DATA["usual"], FIRST_VALIDATION_DAY, 45))
    envs = (PVStorageEnv("market", days, split="validation") for days in pair)
    assert_alike_but_for_the_last(*(seen(Encode(env, encoding), 47) for env in envs))


def two_day_episode(days):
    config = {"preset": "week", "env": {"days": 2}}
    return PVStorageEnv(config, days, split="validation")


@pytest.mark.parametrize("key", ["price_day_ahead", "capacity_price", "pv_day_ahead_mw", "plan_mw"])
def test_nothing_of_tomorrow_is_seen_before_13_00(key):
    days = DATA["usual"].with_series({"plan_mw": DATA["usual"]["pv_day_ahead_mw"] + 1})
    other = changed(days, lambda name: 96 * (GATE_DAY if name == key else len(days)))
    assert_alike_but_for_the_last(*(seen(two_day_episode(one), 53) for one in (days, other)))


@pytest.mark.parametrize("step", [90, 95, 96, 97])
@pytest.mark.parametrize(("key", "wait"), [("pv_mw", 1), ("agc", 1), ("price_real_time", 2)])
def test_around_midnight_a_measurement_is_seen_only_once_it_has_arrived(key, wait, step):
    days = DATA["usual"].with_series({"agc": DATA["own forecasts and AGC"]["agc"]})
    first = 96 * FIRST_VALIDATION_DAY + step
    other = changed(days, lambda name: first if name == key else 96 * len(days))
    usual, moved = (seen(two_day_episode(one), step + wait) for one in (days, other))
    np.testing.assert_equal(usual, moved)
    usual, moved = (seen(two_day_episode(one), step + 6) for one in (days, other))
    assert not np.array_equal(usual[-1], moved[-1])


def test_a_forecaster_that_uses_all_it_is_given_learns_nothing_more():
    class Greedy(Forecaster):
        def fit(self, train):
            self.level = sum(values.mean() for values in train.series.values())

        def forecast(self, past):
            price = self.level + past.price_real_time.sum() + past.price_day_ahead.sum()
            return past.pv_mw.sum() / 1e3, price + past.price_day_ahead_ahead

    pair = (DATA["usual"], after_step(DATA["usual"], FIRST_VALIDATION_DAY, 45))
    tasks = (load_task("market", days, None, "validation", Greedy()) for days in pair)
    assert_alike_but_for_the_last(*(seen(PVStorageEnv(task=task), 47) for task in tasks))


@pytest.mark.parametrize("kind", ["usual", "real-time price alone"])
def test_a_training_day_is_forecast_by_a_fit_that_left_it_out(kind):
    days, day = DATA[kind], 6
    series = {key: days[key].copy() for key in ("pv_mw", "price_real_time")}
    for values in series.values():
        values[day, NOON:] *= 0.5
    usual, other = (load_task("market", each) for each in (days, days.with_series(series)))
    assert_alike_but_for_the_last(*(task.features[day, : NOON + 2] for task in (usual, other)))
    # The day does reach the fits for other parts, even those that come before it.
    assert not np.array_equal(usual.forecasts.price[0], other.forecasts.price[0])


def test_the_afternoon_before_the_first_validation_day_reaches_no_fit():
    pair = (DATA["usual"], after_gate(DATA["usual"], FIRST_VALIDATION_DAY))
    assert_alike_but_for_the_last(*(load_task("market", days).features for days in pair))


@pytest.mark.parametrize("day", [0, 1])
@pytest.mark.parametrize("kind", DATA)
def test_a_planner_and_the_offer_env_see_nothing_after_gate_closure(kind, day):
    def shown(days):
        env = PVStorageOfferEnv("market", days, split="validation", operator=Rule(MARKET))
        observations = [env.reset(options={"day": day})[0]]
        observations += [env.step(np.full(4, 0.1))[0] for _ in range(24)]
        return np.hstack([*observations, numbers(planning_view(env.task, day))])

    days, row = DATA[kind], FIRST_VALIDATION_DAY + day
    np.testing.assert_array_equal(shown(days), shown(after_gate(days, row)))
    assert not np.array_equal(shown(days), shown(after_gate(days, row - 1)))


@pytest.fixture(scope="module")
def loaded():
    """The validation days and the priors: as they are, changed at the gate, and at step 2."""
    days = DATA["own forecasts and AGC"]
    days = replace(days, series={k: v for k, v in days.series.items() if k not in OWN_INTRADAY})
    days = days.with_series({"reserve_mw": np.full((len(days), 96), 5.0)})
    versions = days, after_gate(days, GATE_DAY), after_step(days, FIRST_VALIDATION_DAY, 2)
    return [
        (load_task("market", each, split="validation"), fit_priors(load_task("market", each)))
        for each in versions
    ]


def test_no_offer_moves(loaded):
    """A planner is given only the config, the priors and its view, so one stands for all."""
    day = GATE_DAY - FIRST_VALIDATION_DAY
    usual, other = (
        asdict(make_planner("milp-deterministic", MARKET, priors).offer(planning_view(task, day)))
        for task, priors in loaded[:2]
    )
    np.testing.assert_equal(usual, other)
    assert len({priors.fingerprint() for _, priors in loaded}) == 1


@pytest.mark.parametrize("name", [name for name in BASELINES if not BASELINES[name].foresees])
def test_no_action_moves(loaded, name):
    usual, other = (
        play(task, make_baseline(name, MARKET, priors), steps=3)[2] for task, priors in loaded[::2]
    )
    np.testing.assert_array_equal(usual, other)


def test_forecasts_that_were_made_from_the_truth_are_dropped_with_the_plan_that_copies_them():
    days = measured_market(without=("pv_day_ahead_mw",))
    stored = load_task(MARKET.replace({"forecasts": {"method": "noise"}}), days, split="all").days
    clean, again = (load_task("market", each, split="validation") for each in (days, stored))
    np.testing.assert_array_equal(clean.features, again.features)
