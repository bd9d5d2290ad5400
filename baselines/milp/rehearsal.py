"""Playing the offers of `milp-fitted` on past days, under an operator far quicker than `milp`."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines.dp.sdp import StochasticDP
from pvstorage_baselines.milp.day_ahead import DayAheadMilp
from pvstorage_baselines.milp.fitted import adjusted, by_hour
from pvstorage_baselines.milp.solvers import Solution
from pvstorage_baselines.milp.tuning import Constants, FittedConstants
from pvstorage_baselines.priors import Priors
from pvstorage_env.data.days import Floats
from pvstorage_env.model.state import INFO_ROW
from pvstorage_env.offering.playing import play_days
from pvstorage_env.planner import Offer, planning_view
from pvstorage_env.policy import View
from pvstorage_env.task import Task

# Only the last year counts, since markets move and a year holds every season.
RECENT_DAYS = 365
# A played day's usual gaps leave out the days this near to it, or every bet would seem to win.
LEFT_OUT_DAYS = 7


class OnceADayDP(StochasticDP):
    """`sdp` with the values that it finds at midnight. It knows every rule that `milp` knows."""

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step, from the forecasts of this step alone."""
        ahead = ("pv_intraday_mw", "price_real_time_forecast", "pv_quantiles_mw", "price_quantiles")
        known = {key: getattr(view, key) for key in ahead}
        cut = {key: values[..., :1] for key, values in known.items() if values is not None}
        return super().act(observation, replace(view, **cut))


class Rehearsal:
    """Some days of a history, spread over its last year, on which constants are tried.

    Attributes:
        usual_gaps: Each hour's mean real-time less day-ahead price in that year.
    """

    def __init__(self, history: Sequence[Task], priors: Priors, days: int, operator: Any) -> None:
        self._config, self._priors, self._operator = history[0].config, priors, operator
        # The last day's afternoon comes after the offer for the day that follows.
        recent = [(task, row) for task in history for row in range(len(task))][
            -RECENT_DAYS - 1 : -1
        ]
        dates = np.array([task.days.dates[row] for task, row in recent])
        gaps = np.array([_gaps(task, row) for task, row in recent])
        self.usual_gaps = tuple(gaps.mean(axis=0).tolist())
        chosen = [recent[at] for at in np.unique(np.linspace(0, len(recent) - 1, days).astype(int))]
        self._views = [planning_view(task, row) for task, row in chosen]
        far = (np.abs((dates - view.date).astype(int)) > LEFT_OUT_DAYS for view in self._views)
        self._gaps = [tuple(gaps[rows].sum(axis=0) / max(rows.sum(), 1)) for rows in far]
        seen = self._config.replace({"env": {"observation": "market", "days": 1}})
        self._tasks = [
            replace(task, config=seen).select(rows)
            for task in history
            if (rows := [row for owner, row in chosen if owner is task])
        ]
        # A few days of scarcity would otherwise decide everything.
        prices = np.abs([task.days["price_day_ahead"][row] for task, row in chosen]).mean(axis=1)
        self._weights = 1 / np.maximum(prices, history[0].price_level)
        self._solutions = lru_cache(maxsize=3)(self._solve)
        self._offers = lru_cache(maxsize=3)(self._offer)
        self.values = lru_cache(maxsize=None)(self._play)

    def _play(self, constants: FittedConstants) -> Floats:
        """Each day's added value, weighted down on days of high prices."""
        own = Constants(**{key.name: getattr(constants, key.name) for key in fields(Constants)})
        offers = [
            adjusted(offer, view, solution, self._config, replace(constants, usual_gaps=gaps))
            for (offer, solution), view, gaps in zip(
                self._offers(own), self._views, self._gaps, strict=True
            )
        ]
        values: list[float] = []
        for task in self._tasks:
            rows, part = np.arange(len(task)), offers[len(values) :][: len(task)]
            plans_mw, reserves_mw = np.swapaxes([(o.plan_mw, o.reserve_mw) for o in part], 0, 1)
            offered = task.reoffered(rows, plans_mw.copy(), reserves_mw.copy())
            values += play_days(offered, rows, self._operator)[INFO_ROW.added_value].sum(1).tolist()
        return self._weights * values

    def _offer(self, constants: Constants) -> list[tuple[Offer, Solution | None]]:
        planner = DayAheadMilp(self._config, self._priors, constants=constants)
        # The timing only changes how the plan is read from a solution.
        solutions = self._solutions(replace(constants, timing_steps=0.0))
        pairs = zip(self._views, solutions, strict=True)
        return [(planner.offer_from(view, solution), solution) for view, solution in pairs]

    def _solve(self, constants: Constants) -> list[Solution | None]:
        planner = DayAheadMilp(self._config, self._priors, constants=constants)
        return [planner.solve(view) for view in self._views]


def _gaps(task: Task, row: int) -> Floats:
    return by_hour(task.days["price_real_time"][row] - task.days["price_day_ahead"][row])
