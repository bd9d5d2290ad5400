"""Generated markets and plants to train on beside a task, so that a policy holds elsewhere too."""

from collections.abc import Iterator

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS
from pvstorage_env.data.markets import MarketParameters, generate_market, random_market
from pvstorage_env.planner import plan_bounds_mw
from pvstorage_env.task import Task, load_task

DAYS = 183
# Every other day of a year covers all seasons at half the cost.
_DATES = np.datetime64("2019-01-01") + 2 * np.arange(DAYS)


def generated_tasks(task: Task, count: int) -> Iterator[Task]:
    """Yield `count` tasks under this task's rules, each with a market and a plant of its own.

    They borrow the task's use of the battery as their offers, so they need no solver.
    """
    for seed in range(count):
        market, random = random_market(seed), np.random.default_rng(seed)
        config = _random_plant(task.config, market, random)
        days = generate_market(_DATES, market, config.pv.capacity_mw)
        made = load_task(config, days, split="train")
        rows = random.integers(len(task), size=len(made))
        scale = config.battery.power_mw / task.config.battery.power_mw
        battery_mw = (task.days["plan_mw"] - task.days["pv_day_ahead_mw"])[rows] * scale
        plan_mw = (made.days["pv_day_ahead_mw"] + battery_mw).clip(*plan_bounds_mw(config))
        reserve_mw = task.reserve_mw[rows] * scale
        if random.uniform() < 0.5:  # Other markets make other reserves worth offering.
            shares = random.uniform(-0.5, 2, (len(made), STEPS // 16)).clip(0, 1)
            reserve_mw = np.repeat(shares, 16, axis=1) * config.battery.power_mw
        yield made.with_plans(plan_mw, "borrowed", reserve_mw.clip(0, config.battery.power_mw))


def _random_plant(base: Config, market: MarketParameters, random: np.random.Generator) -> Config:
    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** random.uniform())

    power_mw, level = 40 * between(0.2, 1), market.price_level
    changes = {
        "pv": {"capacity_mw": 40.0},
        "grid": {"export_limit_mw": None},
        "battery": {"power_mw": power_mw, "energy_mwh": power_mw * between(1, 6)},
        "market": {"tracking_penalty": level * between(0.08, 0.5), "curtailment_penalty": 0.0},
        "ageing": {"cost_per_mwh": level * between(1000, 5000), "life_scale": 10.0},
        "regulation": {"mileage_price": 0.0},
        "forecasts": {"forecaster": None},
    }
    return base.replace(changes).replace({"ageing": {"cycle_life": None}})
