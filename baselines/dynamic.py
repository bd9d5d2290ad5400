"""The dynamic programs: `sdp` knows what the MILP knows, and the oracle knows the day."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines import bellman, grids
from pvstorage_baselines.bellman import Outcomes
from pvstorage_baselines.energy_value import PV_CASES, EnergyValue, end_values
from pvstorage_baselines.export_side import Terms, best_schedule
from pvstorage_baselines.outlook import current_outlook, day_ahead_outlook
from pvstorage_baselines.priors import Priors, thin
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.errors import InputError
from pvstorage_env.model.plant import Records, plant_record
from pvstorage_env.policy import Policy, View, to_action
from pvstorage_env.task import Task

CERTAIN = np.ones(1)
# The oracle knows the PV, so it never lets PV crowd out a bid: it curtails, or it bids less.
PROHIBITIVE = 1e9


def is_exact(config: Config, fine_agc: bool) -> bool:
    """Return whether a program over SOC holds all of the rules.

    It cannot hold rainflow wear, and it thins a signal of many samples. It also values the
    battery's side apart from the export's, though under an export limit a forced response depends
    on the curtailment.
    """
    linked = config.grid.export_limit_mw is not None and config.regulation.mode == "zoned"
    return not (fine_agc or linked or config.ageing.model == "rainflow")


class StochasticDP(Policy):
    """A stochastic dynamic program over SOC, solved again over 4 hours at every step."""

    def __init__(self, config: Config, priors: Priors) -> None:
        self._config, self._errors = config, priors.errors
        self._program = EnergyValue(config, priors.agc)
        self._values = np.zeros((STEPS + 1, len(self._program.grid)))
        self.approximate = not is_exact(config, priors.agc.steps.shape[1] > 1)

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        config, program, step = self._config, self._program, view.step
        if step == 0:
            self._values = program.solve_day(view, day_ahead_outlook(view, self._errors))
        outlook = current_outlook(view, self._errors, config)
        pv_mw = outlook.pv_cases_mw(PV_CASES, config)
        values = self._values[step : step + len(outlook.price) + 1].copy()
        program.solve(view, outlook, pv_mw, values)
        outcomes, bids_mw = program.outcomes_now(view, outlook.pv_mw[0])
        terms, price = program.terms(step), outlook.price[0]
        return best_action(
            config, program.plants, outcomes, bids_mw, terms, pv_mw[:, 0].copy(), price, values[1]
        )


class Oracle(Policy):
    """The perfect-foresight dynamic program. `refine` multiplies the density of every grid."""

    def __init__(self, config: Config, refine: int = 1) -> None:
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


def best_action(
    config: Config,
    plants: Records,
    outcomes: Outcomes,
    bids_mw: Floats,
    terms: Terms,
    pv_mw: Floats,
    price: float,
    next_values: Floats,
) -> Floats:
    """Return the best action, from the present SOC's outcomes and equally likely PV cases."""
    values = bellman.battery_values(plants, outcomes, terms, price, next_values)[0]
    reachable_mw = outcomes.battery_mw[0]
    candidates_mw = grids.with_kinks(config, reachable_mw, pv_mw, terms.plan_mw)

    def best(batteries: Floats, bid_mw: float) -> tuple[float, float, float, float]:
        arguments = (candidates_mw, reachable_mw, batteries, bid_mw, terms, pv_mw, price)
        return *best_schedule(plants, *arguments), bid_mw

    # Of equal bids the largest wins, because it still fits if PV cuts the charging short.
    if config.grid.export_limit_mw is None:
        _, request_mw, share, _ = best(values.max(axis=1), 0.0)
        nearest = values[np.abs(reachable_mw - request_mw).argmin()]
        bid_mw = bids_mw[::-1][nearest[::-1].argmax()]
    else:
        _, request_mw, share, bid_mw = max(map(best, values.T.copy(), bids_mw))
    return to_action(config, request_mw, bid_mw, share)
