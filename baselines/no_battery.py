"""The same plant without a battery, run well. It is the zero of the score."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines.coverage import DYNAMIC_PROGRAM
from pvstorage_baselines.dp.export_side import Terms, best_schedule
from pvstorage_baselines.likeliest_plan import likeliest_plan_mw
from pvstorage_baselines.outlook import current_outlook, planning_outlook, two_days
from pvstorage_baselines.priors import Priors
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.model.plant import plant_record
from pvstorage_env.planner import Offer, Planner, PlanningView
from pvstorage_env.policy import Policy, View, to_action
from pvstorage_env.task import Task

PV_CASES = 9


def without_battery(task: Task) -> Task:
    """Return the task with regulation off, where a battery that rests is as good as none.

    Otherwise the upper AGC zones would call on it. The sum that added value counts from stays.
    """
    return replace(task, config=task.config.replace({"regulation": {"mode": "off"}}))


class NoBattery(Policy):
    """Leaves the battery at rest, and curtails the share of PV that is expected to earn most."""

    def __init__(self, config: Config, priors: Priors) -> None:
        DYNAMIC_PROGRAM.check(config)
        self._config, self._plants, self._errors = config, plant_record(config), priors.errors

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        config, rest = self._config, np.zeros(1)
        outlook = current_outlook(two_days(view), self._errors, config)
        pv_mw = outlook.pv_cases_mw(PV_CASES, config, steps=1)[:, 0].copy()
        terms = Terms(float(view.plan_mw[view.step]), 0.0, 0.0, 0.0, 0.0)
        best = best_schedule(self._plants, rest, rest, rest, 0.0, terms, pv_mw, outlook.price[0])
        return to_action(config, 0.0, 0.0, best[2])


class NoBatteryPlanner(Planner):
    """Offers what the plant is likely to export, by the day-ahead MILP's own rule.

    Another rule would place another bet on the gap between the two prices, and an operator's
    score would count the difference as the battery's.
    """

    def __init__(self, config: Config, priors: Priors) -> None:
        DYNAMIC_PROGRAM.check(config)
        self._config, self._errors = config, priors.errors

    def offer(self, view: PlanningView) -> Offer:
        """Return the day's offer, which holds no reserve."""
        config, outlook = self._config, planning_outlook(view, self._errors)
        curtailed = np.where(outlook.price + config.market.curtailment_penalty < 0, 1.0, 0.0)
        plan_mw = likeliest_plan_mw(config, outlook, curtailed, np.zeros((1, STEPS)))
        return Offer(plan_mw.clip(0, config.pv.capacity_mw))
