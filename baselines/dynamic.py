"""The dynamic programs: `sdp` knows what the MILP knows, and the oracle knows the day."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines import bellman
from pvstorage_baselines.bellman import Outcomes, Prices
from pvstorage_baselines.outlook import Outlook, current_outlook, day_ahead_outlook
from pvstorage_baselines.priors import Priors, thin
from pvstorage_baselines.scenarios import beta_quantiles, normal_nodes
from pvstorage_env.config import Config
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Floats
from pvstorage_env.errors import InputError
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of, plant_record
from pvstorage_env.policy import Policy, View, to_action
from pvstorage_env.task import Task

CERTAIN = np.ones(1)


class _DynamicProgram(Policy):
    """Grids, and the choice of an action from the value of the next step's SOC."""

    def __init__(self, config: Config, soc_points: int) -> None:
        self._config = config
        self._plants = plant_record(config)
        self._socs = np.linspace(config.battery.bms_min, config.battery.bms_max, soc_points)
        self._values = np.zeros((STEPS + 1, soc_points))

    def _requests_mw(self, points_each_way: int) -> Floats:
        steps = np.arange(-points_each_way, points_each_way + 1)
        return self._config.battery.power_mw * steps / points_each_way

    def _offers_mw(self, points: int) -> Floats:
        if self._config.regulation.mode == "off":
            return np.zeros(1)
        return np.linspace(0, self._config.battery.power_mw, points)

    def _with_kinks(self, requests_mw: Floats, pv_mw: Floats, plan_mw: float) -> Floats:
        """Add the powers at which the export meets 0 or an edge of the band."""
        band_mw = self._config.market.tracking_band * abs(plan_mw)
        exports_mw = np.array([0, plan_mw - band_mw, plan_mw + band_mw])
        kinks_mw = (exports_mw[:, None] - pv_mw).ravel()
        return np.union1d(requests_mw, kinks_mw.clip(requests_mw[0], requests_mw[-1]))

    def _end_values(self, view: View) -> Floats:
        price = ledger.terminal_price(view.price_day_ahead)
        return -ledger.terminal_cost(plant_of(self._config), self._socs, view.soc_target, price)

    def _decide(
        self,
        view: View,
        outcomes: Outcomes,
        offers_mw: Floats,
        price: float,
        pv_mw: Floats,
        next_values: Floats,
    ) -> Floats:
        """The best action, given the outcomes from the present SOC and equally likely PV cases."""
        prices, plan_mw = _prices(view, view.step, price), view.plan_mw[view.step]
        values = bellman.battery_values(outcomes, prices, self._socs, next_values)[0]
        reachable_mw = outcomes.battery_mw[0]
        candidates_mw = self._with_kinks(reachable_mw, pv_mw, plan_mw)
        request_mw, share = bellman.best_schedule(
            self._plants, candidates_mw, reachable_mw, values.max(axis=1), pv_mw, plan_mw, price
        )
        # Of equal offers the largest wins: it still fits if PV cuts the charging short.
        nearest = values[np.abs(reachable_mw - request_mw).argmin()]
        return to_action(self._config, request_mw, offers_mw[::-1][nearest[::-1].argmax()], share)


class StochasticDP(_DynamicProgram):
    """A stochastic dynamic program over SOC, solved again over 4 hours at every step."""

    def __init__(self, config: Config, priors: Priors) -> None:
        super().__init__(config, soc_points=46)
        self._priors = priors
        self.approximate = config.ageing.model == "rainflow" or priors.agc.steps.shape[1] > 1
        self._coarse_mw = self._requests_mw(20)
        self._outcomes = self._tabulate(
            self._socs, self._coarse_mw, self._offers_mw(2), priors.agc.weights
        )
        self._pv_scores = normal_nodes(9)

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        errors, step = self._priors.errors, view.step
        if step == 0:
            self._values[STEPS] = self._end_values(view)
            outlook = day_ahead_outlook(view, errors)
            self._solve(view, outlook, self._pv_cases(outlook, STEPS), self._values)
        end = min(step + LOOKAHEAD_STEPS, STEPS)
        values = self._values[step : end + 1].copy()
        outlook = current_outlook(view, errors, self._config)
        pv_mw = self._pv_cases(outlook, end - step)
        self._solve(view, outlook, pv_mw, values)
        agc, offers_mw = self._priors.agc, self._offers_mw(4)
        weights = agc.weights_after(view.last_agc_sample) if step else agc.weights
        requests_mw = self._requests_mw(20 if agc.steps.shape[1] > 1 else 56)
        outcomes = self._tabulate(np.array([view.soc]), requests_mw, offers_mw, weights)
        return self._decide(view, outcomes, offers_mw, outlook.price[0], pv_mw[0], values[1])

    def _solve(self, view: View, outlook: Outlook, pv_mw: Floats, values: Floats) -> None:
        """Fill `values[1:-1]` backwards from its last row."""
        for lead in range(len(values) - 2, 0, -1):
            step, price = view.step + lead, outlook.price[lead]
            exports = bellman.export_values(
                self._plants, self._coarse_mw, pv_mw[lead], view.plan_mw[step], price
            )
            values[lead] = bellman.backup(
                self._outcomes, self._coarse_mw, exports, _prices(view, step, price),
                self._socs, values[lead + 1],
            )  # fmt: skip

    def _pv_cases(self, outlook: Outlook, steps: int) -> Floats:
        pv_mw, spread = outlook.pv_mw[:steps], outlook.pv_spread[:steps]
        return beta_quantiles(pv_mw, spread, self._config.pv.capacity_mw, self._pv_scores).T.copy()

    def _tabulate(
        self, socs: Floats, requests_mw: Floats, offers_mw: Floats, weights: Floats
    ) -> Outcomes:
        agc = self._priors.agc
        return bellman.tabulate(
            self._plants, socs, requests_mw, offers_mw, agc.steps, weights, agc.mileage
        )


class Oracle(_DynamicProgram):
    """The perfect-foresight dynamic program. `refine` multiplies the density of every grid."""

    def __init__(self, config: Config, refine: int = 1) -> None:
        if config.regulation.mode == "off":  # Less value is added, so less error is allowed.
            refine *= 2
        super().__init__(config, soc_points=180 * refine + 1)
        self._refine = refine
        self._future: tuple[Floats, Floats, Floats, Floats] | None = None
        self.approximate = config.ageing.model == "rainflow"

    def foresee(self, task: Task, day: int) -> None:
        """Hand over the day that is about to be played: its PV, prices and AGC."""
        if task.shuffled:
            raise InputError("the oracle needs days with fixed signals: use Task.select")
        agc = task.signals[day % len(task.signals)]
        moves = np.abs(np.diff(agc.ravel(), prepend=agc[0, 0])).reshape(agc.shape)
        pv_mw, price = task.days["pv_mw"][day], task.days["price_real_time"][day]
        self._future = pv_mw.copy(), price, agc, moves.sum(axis=1)
        self.approximate = self._config.ageing.model == "rainflow" or agc.shape[1] > 1

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        if self._future is None:
            raise InputError("the oracle must be handed each day first: call foresee()")
        if view.step == 0:
            self._solve(view, *self._future)
        pv_mw, price, agc, mileage = self._future
        step, fine = view.step, self._refine * (4 if agc.shape[1] == 1 else 1)
        pv_now_mw, offers_mw = pv_mw[step : step + 1], self._offers_mw(7 * fine + 1)
        requests_mw = self._with_kinks(self._requests_mw(28 * fine), pv_now_mw, view.plan_mw[step])
        outcomes = bellman.tabulate(
            self._plants, np.array([view.soc]), requests_mw, offers_mw,
            thin(agc[step : step + 1], 150), CERTAIN, mileage[step],
        )  # fmt: skip
        if step == STEPS - 1:
            self._future = None  # So that the next day cannot be played on this one's future.
        return self._decide(
            view, outcomes, offers_mw, price[step], pv_now_mw, self._values[step + 1]
        )

    def _solve(
        self, view: View, pv_mw: Floats, price: Floats, agc: Floats, mileage: Floats
    ) -> None:
        fine = self._refine * (2 if agc.shape[1] == 1 else 1)
        grid_mw, offers_mw, cases = (
            self._requests_mw(10 * fine),
            self._offers_mw(fine + 1),
            thin(agc, 30),
        )
        self._values[STEPS] = self._end_values(view)
        for step in range(STEPS - 1, 0, -1):
            now, plan_mw = np.s_[step : step + 1], view.plan_mw[step]
            requests_mw = self._with_kinks(grid_mw, pv_mw[now], plan_mw)
            exports = bellman.export_values(
                self._plants, requests_mw, pv_mw[now], plan_mw, price[step]
            )
            if not self._config.battery.grid_charging:  # Spare the work on what PV rules out.
                feasible = requests_mw >= -pv_mw[step]
                requests_mw, exports = requests_mw[feasible], exports[feasible]
            outcomes = bellman.tabulate(
                self._plants, self._socs, requests_mw, offers_mw, cases[now], CERTAIN, mileage[step]
            )
            self._values[step] = bellman.backup(
                outcomes, requests_mw, exports, _prices(view, step, price[step]),
                self._socs, self._values[step + 1],
            )  # fmt: skip


def _prices(view: View, step: int, energy: float) -> Prices:
    return Prices(float(energy), float(view.capacity_price[step]), float(view.mileage_price[step]))
