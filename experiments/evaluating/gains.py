"""Splitting a gain over the reference into what the offer adds and what the operation adds.

Between a policy and the reference stands a middle run: the policy's operator under the reference's
offers. The step from the reference to it is the operation's, and the rest is the offer's.
"""

from itertools import cycle

import numpy as np

from pvstorage_env.data.days import Floats
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of
from pvstorage_env.task import Task
from pvstorage_experiments.policies.runs import Run


def middle_runs(runs: list[Run], reference: str) -> dict[str, list[Run]]:
    """Return a middle run for each run of every label, or nothing if all share their offers."""
    if len({run.planner_key for run in runs}) == 1:
        return {}
    planners = [run.planner for run in runs if run.label == reference]
    labels = dict.fromkeys(run.label for run in runs if run.label != reference)
    return {
        label: [
            Run(label, run.operator, planner)
            for run, planner in zip([one for one in runs if one.label == label], cycle(planners))
        ]
        for label in labels
    }


def price_bet(task: Task) -> Floats:
    """Return the part of each day's added value that the plan wins on the gap between the prices.

    It is settled whatever the plant does, so it is a bet and no service of the battery.
    """
    plant, days = plant_of(task.config), task.days
    plan_mw = days["plan_mw"]
    if task.config.market.reference == "no_battery":
        plan_mw = plan_mw - ledger.pv_only_plan_mw(plant, days["pv_day_ahead_mw"])
    gain = ledger.plan_gain(plant, plan_mw, days["price_real_time"], days["price_day_ahead"])
    return np.sum(gain, axis=1) + 0.0
