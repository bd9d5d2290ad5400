"""The baseline `oracle`, which knows the day."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines.coverage import DYNAMIC_PROGRAM
from pvstorage_baselines.dp import bellman, grids
from pvstorage_baselines.dp.action import best_action
from pvstorage_baselines.dp.bellman import is_exact
from pvstorage_baselines.dp.energy_value import end_values
from pvstorage_baselines.dp.export_side import Terms
from pvstorage_baselines.priors import thin
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.errors import InputError
from pvstorage_env.model.plant import plant_record
from pvstorage_env.policy import Policy, View
from pvstorage_env.task import Task

CERTAIN = np.ones(1)
# The oracle knows the PV, so it never lets PV crowd out a bid: it curtails, or it bids less.
PROHIBITIVE = 1e9


class Oracle(Policy):
    """The perfect-foresight dynamic program. `refine` multiplies the density of every grid."""

    def __init__(self, config: Config, refine: int = 1) -> None:
        DYNAMIC_PROGRAM.check(config)
        if config.regulation.mode == "off":  # Less value is added, so less error is allowed.
            refine *= 2
        self._config, self._plants, self._refine = config, plant_record(config), refine
        self._grid = grids.soc_grid(config, 160 * refine)
        self._values = np.zeros((STEPS + 1, len(self._grid)))
        self._future: tuple[Floats, Floats, Floats, Floats] | None = None
        self.approximate = not is_exact(config, fine_agc=False)

    def foresee(self, task: Task, day: int) -> None:
        """Hand over the day that is about to be played: its PV, prices and AGC."""
        if task.shuffled:
            raise InputError("the oracle needs days with fixed signals: use Task.select")
        agc = task.signals[day % len(task.signals)]
        mileage = task.agc_steps["mileage"][:, day % len(task.signals)].astype(np.float64)
        pv_mw, price = task.days["pv_mw"][day], task.days["price_real_time"][day]
        self._future = pv_mw.copy(), price.copy(), agc, mileage
        self.approximate = not is_exact(self._config, agc.shape[1] > 1)

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        if self._future is None:
            raise InputError("the oracle must be handed each day first: call foresee()")
        if view.step == 0:
            self._solve(view, *self._future)
        pv_mw, price, agc, mileage = self._future
        config, step, fine = self._config, view.step, self._refine * (4 if agc.shape[1] == 1 else 1)
        now, terms = np.s_[step : step + 1], self._terms(view, step)
        bids_mw = self._bids_mw(7 * fine + 1, terms, pv_mw[step])
        requests_mw = grids.request_grid_mw(config, 28 * fine)
        requests_mw = grids.with_kinks(config, requests_mw, pv_mw[now], terms.plan_mw)
        outcomes = bellman.tabulate(
            self._plants, self._grid, np.array([view.soc]), requests_mw, bids_mw,
            thin(agc[now], 150), CERTAIN, mileage[step], pv_mw[step],
        )  # fmt: skip
        if step == STEPS - 1:
            self._future = None  # The next day must not be played on this one's future.
        values = self._values[step + 1]
        return best_action(
            config, self._plants, outcomes, bids_mw, terms, pv_mw[now], price[step], values
        )

    def _solve(
        self, view: View, pv_mw: Floats, price: Floats, agc: Floats, mileage: Floats
    ) -> None:
        config, fine = self._config, self._refine * (2 if agc.shape[1] == 1 else 1)
        grid_mw, cases = grids.request_grid_mw(config, 10 * fine), thin(agc, 30)
        self._values[STEPS] = end_values(config, self._grid, view)
        for step in range(STEPS - 1, 0, -1):
            now, terms = np.s_[step : step + 1], self._terms(view, step)
            requests_mw = grids.with_kinks(config, grid_mw, pv_mw[now], terms.plan_mw)
            if not config.battery.grid_charging:  # This spares the work on what PV rules out.
                requests_mw = requests_mw[requests_mw >= -pv_mw[step]]
            bids_mw = self._bids_mw(fine + 1, terms, pv_mw[step])
            outcomes = bellman.tabulate(
                self._plants, self._grid, self._grid, requests_mw, bids_mw, cases[now], CERTAIN,
                mileage[step], pv_mw[step],
            )  # fmt: skip
            self._values[step] = bellman.backup(
                self._plants, outcomes, requests_mw, bids_mw, terms, pv_mw[now], price[now],
                self._values[step + 1],
            )  # fmt: skip

    def _bids_mw(self, points: int, terms: Terms, pv_mw: float) -> Floats:
        """The best bid may be any size where it must share the export limit with the PV."""
        limit_mw = self._config.grid.export_limit_mw
        if limit_mw is not None and pv_mw + self._config.battery.power_mw > limit_mw:
            points = max(points, 14 * self._refine + 1)
        return grids.bid_grid_mw(self._config, points, terms.reserve_mw)

    def _terms(self, view: View, step: int) -> Terms:
        reserve_mw = min(view.reserve_mw[step], self._config.battery.power_mw)
        prices = view.capacity_price[step], view.mileage_price[step]
        return Terms(*map(float, (view.plan_mw[step], reserve_mw, *prices, PROHIBITIVE)))
