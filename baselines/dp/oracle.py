"""The baseline `oracle`, which knows the episode."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines.coverage import DYNAMIC_PROGRAM
from pvstorage_baselines.dp import bellman, grids
from pvstorage_baselines.dp.action import best_action
from pvstorage_baselines.dp.bellman import is_exact
from pvstorage_baselines.dp.energy_value import end_values
from pvstorage_baselines.dp.export_side import Terms
from pvstorage_baselines.dp.pacing import trial_prices
from pvstorage_baselines.priors import thin
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.errors import InputError
from pvstorage_env.model.plant import plant_record
from pvstorage_env.policy import Policy, View
from pvstorage_env.task import Task

CERTAIN = np.ones(1)
# The oracle knows the PV, so it never lets PV crowd out a bid: it curtails, or it bids less.
PROHIBITIVE = 1e9


class Oracle(Policy):
    """The perfect-foresight dynamic program. `refine` multiplies the density of every grid.

    Under a budget it solves at several prices of a cycle, and at each step acts by the lowest one
    at which the rest of the budget lasts.
    """

    def __init__(self, config: Config, refine: int = 1) -> None:
        DYNAMIC_PROGRAM.check(config)
        if config.regulation.mode == "off":  # Less value is added, so less error is allowed.
            refine *= 2
        self._config, self._plants, self._refine = config, plant_record(config), refine
        self._grid = grids.soc_grid(config, 160 * refine)
        self._values = np.zeros((0, 0, len(self._grid)))
        self._prices = np.zeros(1)
        self._future: dict[str, Floats] | None = None
        self.approximate = not is_exact(config, fine_agc=False)

    def foresee(self, task: Task, day: int) -> None:
        """Hand over the episode that is about to begin on a day: its PV, prices and AGC."""
        if task.shuffled:
            raise InputError("the oracle needs days with fixed signals: use Task.select")
        days = day + np.arange(task.config.env.days)
        signals, series = (
            days % len(task.signals),
            {**task.days.series, "reserve_mw": task.reserve_mw},
        )
        self._future = {key: rows[days].ravel() for key, rows in series.items()} | {
            "agc": np.concatenate(task.signals[signals]),
            "mileage": task.agc_steps["mileage"][:, signals].T.astype(np.float64).ravel(),
        }
        self.approximate = not is_exact(self._config, task.signals.shape[2] > 1)

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        if (future := self._future) is None:
            raise InputError("the oracle must be handed each day first: call foresee()")
        config, step = self._config, view.episode_step
        if step == 0:
            self._solve(view, future)
        pv_mw, agc, now = future["pv_mw"], future["agc"], np.s_[step : step + 1]
        fine = self._refine * (4 if agc.shape[1] == 1 else 1)
        # Of all prices, the right one gives the lowest value once the budget is counted at it.
        later = np.array([np.interp(view.soc, self._grid, row) for row in self._values[step + 1]])
        best = (later + self._prices * view.cycles_left).argmin() if config.has_budget else 0
        terms = self._terms(future, step, self._prices[best])
        bids_mw = self._bids_mw(7 * fine + 1, terms, pv_mw[step])
        requests_mw = grids.request_grid_mw(config, 28 * fine)
        requests_mw = grids.with_kinks(config, requests_mw, pv_mw[now], terms.plan_mw)
        outcomes = bellman.tabulate(
            self._plants, self._grid, np.array([view.soc]), requests_mw, bids_mw,
            thin(agc[now], 150), CERTAIN, future["mileage"][step], pv_mw[step],
        )  # fmt: skip
        if view.steps_left == 1:
            self._future = None  # The next episode must not be played on this one's future.
        price, values = future["price_real_time"][step], self._values[step + 1, best]
        return best_action(
            config, self._plants, outcomes, bids_mw, terms, pv_mw[now], price, values
        )

    def _solve(self, view: View, future: dict[str, Floats]) -> None:
        config, pv_mw, agc = self._config, future["pv_mw"], future["agc"]
        fine = self._refine * (2 if agc.shape[1] == 1 else 1)
        grid_mw, cases = grids.request_grid_mw(config, 10 * fine), thin(agc, 30)
        if config.has_budget:
            coarse = trial_prices(config, future["price_day_ahead"])
            self._prices = np.union1d(coarse, (coarse[1:] + coarse[:-1]) / 2)
        self._values = np.zeros((len(pv_mw) + 1, len(self._prices), len(self._grid)))
        whole = replace(view, price_day_ahead=future["price_day_ahead"])
        self._values[-1] = end_values(config, self._grid, whole)
        for step in range(len(pv_mw) - 1, 0, -1):
            now, terms = np.s_[step : step + 1], self._terms(future, step, 0.0)
            requests_mw = grids.with_kinks(config, grid_mw, pv_mw[now], terms.plan_mw)
            if not config.battery.grid_charging:  # This spares the work on what PV rules out.
                requests_mw = requests_mw[requests_mw >= -pv_mw[step]]
            bids_mw = self._bids_mw(fine + 1, terms, pv_mw[step])
            outcomes = bellman.tabulate(
                self._plants, self._grid, self._grid, requests_mw, bids_mw, cases[now], CERTAIN,
                future["mileage"][step], pv_mw[step],
            )  # fmt: skip
            for at, price in enumerate(self._prices.tolist()):
                self._values[step, at] = bellman.backup(
                    self._plants, outcomes, requests_mw, bids_mw, terms._replace(cycle_price=price),
                    pv_mw[now], future["price_real_time"][now], self._values[step + 1, at],
                )  # fmt: skip

    def _bids_mw(self, points: int, terms: Terms, pv_mw: float) -> Floats:
        """The best bid may be any size where it must share the export limit with the PV."""
        limit_mw = self._config.grid.export_limit_mw
        if limit_mw is not None and pv_mw + self._config.battery.power_mw > limit_mw:
            points = max(points, 14 * self._refine + 1)
        return grids.bid_grid_mw(self._config, points, terms.reserve_mw)

    def _terms(self, future: dict[str, Floats], step: int, cycle_price: float) -> Terms:
        reserve_mw = min(future["reserve_mw"][step], self._config.battery.power_mw)
        prices = future["capacity_price"][step], future["mileage_price"][step]
        values = future["plan_mw"][step], reserve_mw, *prices, PROHIBITIVE, cycle_price
        return Terms(*map(float, values))
