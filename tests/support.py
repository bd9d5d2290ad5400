"""Small days and shortcuts that many tests use."""

from pathlib import Path

import numpy as np
import pytest

from pvstorage_env import Days, PVStorageEnv, Signal, load_task
from pvstorage_env.data.markets import MarketParameters, generate_market

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data is not present")


def flat_day(**series):
    """One day whose series are constants or 96 values; by default night at a price of 400."""
    series = {"pv_mw": 0, "price_real_time": 400, "plan_mw": 0, "agc": 0} | series
    series.setdefault("price_day_ahead", series["price_real_time"])
    rows = {key: np.broadcast_to(value, (1, 96)).astype(float) for key, value in series.items()}
    return Days(np.array(["2024-06-01"], dtype="datetime64[D]"), rows)


def one_signal(samples):
    """One AGC day: the samples of one step, repeated, or an array of the shape (96, n)."""
    samples = np.asarray(samples, dtype=float)
    day = np.broadcast_to(samples, (1, 96, samples.shape[-1])).copy()
    return Signal(np.array(["2020-01-01"], dtype="datetime64[D]"), day)


def perfect_task(config, day):
    """One built-in validation day on which every forecast is right."""
    task = load_task(config, split="validation").select([day])
    prices = ("price_day_ahead", "price_day_ahead_forecast", "price_real_time_forecast")
    series = dict.fromkeys(prices, task.days["price_real_time"])
    series |= dict.fromkeys(("pv_day_ahead_mw", "pv_intraday_mw"), task.days["pv_mw"])
    return load_task(config, task.days.with_series(series), split="all")


def first_step(action=(0, -1, 0), soc=0.5, config=None, samples=None, **series):
    """The info of the first step of a flat day."""
    agc = None if samples is None else one_signal(samples)
    env = PVStorageEnv(config, flat_day(**series), agc, "all")
    env.reset(seed=0, options={"soc": soc})
    return env.step(np.array(action, dtype=float))[4]


def play(task, policy, day=0, steps=96, soc=None):
    """Run a policy; returns the env, and its observations and actions as arrays."""
    env = PVStorageEnv(task=task)
    observation, _ = env.reset(seed=0, options={"day": day, "soc": soc})
    observations, actions = [], []
    for _ in range(steps):
        observations.append(observation)
        actions.append(policy.act(observation, env.view()))
        observation = env.step(actions[-1])[0]
    return env, np.array(observations), np.array(actions)


def measured_market(count=20, without=(), seed=0):
    """Generated market days that pass for measured ones; 20 split into 14, 2 and 4."""
    dates = np.datetime64("2024-05-01") + np.arange(count)
    series = generate_market(dates, MarketParameters(seed=seed)).series
    return Days(dates, {key: series[key] for key in series if key not in without})
