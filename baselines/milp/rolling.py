"""The tuned rolling MILP (after section 3.3), which acts at every step."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines.dp import grids
from pvstorage_baselines.dp.action import best_action
from pvstorage_baselines.dp.energy_value import EnergyValue
from pvstorage_baselines.dp.horizon import Horizon
from pvstorage_baselines.dp.pacing import Pacing
from pvstorage_baselines.milp import curves
from pvstorage_baselines.milp.corrections import DayValues, day_values
from pvstorage_baselines.milp.highs import TIME_LIMIT_S, Solution
from pvstorage_baselines.milp.inputs import (
    Named,
    battery_inputs,
    first_step_cases_mw,
    limit_inputs,
    scenarios_of,
    value_inputs,
)
from pvstorage_baselines.milp.regulation import ExpectedRegulation
from pvstorage_baselines.milp.solvers import FastSolver, Solver
from pvstorage_baselines.milp.structure import Structure
from pvstorage_baselines.milp.tuning import Constants, Remedies
from pvstorage_baselines.outlook import Outlook, current_outlook, day_ahead_outlook
from pvstorage_baselines.priors import Priors
from pvstorage_baselines.scenarios import Scenarios
from pvstorage_baselines.simple import Rule
from pvstorage_env.config import Config
from pvstorage_env.data.days import LOOKAHEAD_STEPS, Floats
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of
from pvstorage_env.model.wear_estimate import rainflow_rates
from pvstorage_env.policy import Policy, View, to_action

HOUR_STEPS = 4


class RollingMilp(Policy):
    """Optimises the next 4 hours from the measured SOC, and takes the first step.

    The window's first step or hour follows the env's own rules, and the model covers the rest.
    When a solve finds no solution, `Rule` acts instead and `fallbacks` counts it.
    """

    def __init__(
        self,
        config: Config,
        priors: Priors,
        variant: str = "stochastic",
        solver: type[Solver] = FastSolver,
        time_limit_s: float = TIME_LIMIT_S,
        remedies: Remedies = Remedies(),  # noqa: B008  (It is frozen.)
        constants: Constants = Constants(),  # noqa: B008
        pacing: Pacing = "episode",
    ) -> None:
        self._config, self._errors, self._remedies = config, priors.errors, remedies
        if not remedies.corrected_forecasts:
            pv, price = priors.errors.pv_weights, priors.errors.price_weights
            self._errors = replace(priors.errors, pv_weights=0 * pv, price_weights=0 * price)
        self._plant = plant_of(config)
        self._program = program = EnergyValue(config, priors.agc)
        self._horizon = Horizon(program, self._errors, pacing)
        self._regulation = ExpectedRegulation(config, priors.agc)
        self._first_lead = _exact_steps(config, priors, remedies)
        self._trial_band = _trial_band(config, program.grid, constants)
        self.structure = Structure(
            config, LOOKAHEAD_STEPS - self._first_lead, False, variant, self._regulation.response,
            tuple(curves.soc_edges(config)), tuple(program.grid), remedies.cycle_depths,
        )  # fmt: skip
        # In a window without PV all scenarios are alike, so the smaller model with one will do.
        dark = replace(self.structure, variant="deterministic")
        shapes = {each.scenarios: each for each in (self.structure, dark)}
        self._solvers = {count: solver(each, time_limit_s) for count, each in shapes.items()}
        self._last_solver: Solver | None = None
        self._socs: list[float] = []
        self._day: DayValues | None = None

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        self._socs[view.episode_step :] = [view.soc]
        view, stale = self._horizon.look(view)
        if view.step == 0:
            self._last_solver = None  # A day starts cold, so that it does not depend on the others.
        if stale or self._day is None:
            self._day = day_values(
                self._program, self.structure, self._regulation, view,
                day_ahead_outlook(view, self._errors), self._remedies.cost_of_uncertainty,
                self._horizon.cycle_price,
            )  # fmt: skip
        outlook = current_outlook(view, self._errors, self._config)
        decide = self._exact_action if self._remedies.exact_first_step else self._modelled_action
        action = decide(view, outlook, self._day)
        if action is None:
            self.fallbacks += 1
            return Rule(self._config).act(observation, view)
        return action

    def _exact_action(self, view: View, outlook: Outlook, day: DayValues) -> Floats | None:
        """Let the model value the energy for the later steps, then choose by the env's rules."""
        config, program, structure = self._config, self._program, self.structure
        outcomes, bids_mw = program.outcomes_now(view, outlook.pv_mw[0])
        values = day.true[view.step : view.step + self._first_lead + 1].copy()
        if self._remedies.window_solves and view.step + self._first_lead < len(view.plan_mw):
            news = self._news(view, outlook, day, self._trial_socs(outcomes.next_point))
            if news is None:
                return None
            values[-1] += news
        if len(values) > 2:
            pv_mw = outlook.pv_cases_mw(structure.scenarios, config, steps=len(values))
            program.solve(view, outlook, pv_mw, values)
        pv_mw, terms = first_step_cases_mw(structure, outlook), program.terms(view.step)
        return best_action(
            config, program.plants, outcomes, bids_mw, terms, pv_mw, outlook.price[0], values[1]
        )

    def _news(self, view: View, outlook: Outlook, day: DayValues, socs: Floats) -> Floats | None:
        """How the fresh forecasts change this morning's values, as a line through two SOCs."""
        grid, plant = self._program.grid, self._plant
        objectives = self._objectives(self._inputs(view, outlook, day), socs)
        if objectives is None:
            return None
        news = objectives - np.interp(socs, grid, day.modelled[view.step + self._first_lead])
        if plant.rainflow and self.structure.cycle_depths:
            # The model has priced the move to its start by depth, in place of the usual rate.
            news += rainflow_rates(plant).move * np.abs(socs - view.soc)
        return grid * (news[1] - news[0]) / (socs[1] - socs[0])

    def _trial_socs(self, next_points: Floats) -> Floats:
        """The lowest and the highest SOC from which the model's first period is solved."""
        lowest, highest, band = next_points.min(), next_points.max(), self._trial_band
        further = (self._first_lead - 1) * (highest - lowest) / 2
        first = min(max(math.floor(lowest - further), band[0]), band[1] - 1)
        last = max(min(math.ceil(highest + further), band[1]), first + 1)
        return self._program.grid[[first, last]]

    def _objectives(self, inputs: Named, socs: Floats) -> Floats | None:
        low_mwh, high_mwh = (socs * self._plant.energy_mwh).tolist()
        solver, low = self._solve(inputs | {"first_mwh": low_mwh})
        if low is None or (high := solver.objective_from(high_mwh)) is None:
            return None
        return np.array([low.objective, high])

    def _solve(self, inputs: Named) -> tuple[Solver, Solution | None]:
        solver = self._solvers[np.size(inputs["probability"])]
        warm, self._last_solver = solver is self._last_solver, solver
        return solver, solver.solve(inputs, warm)

    def _modelled_action(self, view: View, outlook: Outlook, day: DayValues) -> Floats | None:
        _, solution = self._solve(self._inputs(view, outlook, day))
        if solution is None:
            return None
        names = ("charge_mw", "discharge_mw", "bid_mw", "curtailed")
        charge_mw, discharge_mw, bid_mw, curtailed = (solution.values[name][0] for name in names)
        share = curtailed * (outlook.pv_mw[0] > 0)
        return to_action(self._config, discharge_mw - charge_mw, bid_mw, share)

    def _inputs(self, view: View, outlook: Outlook, day: DayValues) -> Named:
        config, structure, regulation = self._config, self.structure, self._regulation
        first, end = view.step + self._first_lead, view.step + len(outlook.price)
        window, leads = np.s_[first:end], np.s_[self._first_lead :]
        scenarios = scenarios_of(structure, outlook, self._errors.pv_correlation, seed=view.step)
        if not scenarios.pv_mw[:, leads].any():
            scenarios = Scenarios(scenarios.pv_mw[:1], np.ones(1))
        plan_mw, price = view.plan_mw[window], outlook.price[leads]
        at_stake = regulation.at_stake(view.capacity_price[window], view.mileage_price[window])
        bid_value = at_stake - regulation.cycle_wear
        by_step = {
            "pv_mw": scenarios.pv_mw[:, leads],
            "mean_pv_mw": outlook.pv_mw[leads],
            "live": np.ones(end - first),
            "price": price,
            "plan_mw": plan_mw,
            "band_mw": ledger.band_mw(self._plant, plan_mw),
            "most_bid_mw": np.minimum(view.reserve_mw[window], self._program.bids_mw[-1]),
            "bid_value": bid_value,
            **limit_inputs(config, price, bid_value - regulation.travel_wear, plan_mw),
        }
        corrections = _padded(day.corrections[first + 1 : end].T, structure.periods).T
        at_end = day.corrected[end if self._remedies.value_after_window else -1]
        return {
            **{name: _padded(values, structure.periods) for name, values in by_step.items()},
            **battery_inputs(config, self._socs),
            **value_inputs(structure, corrections, at_end),
            "probability": scenarios.probabilities,
            "cycle_price": self._horizon.cycle_price,
        }


def _exact_steps(config: Config, priors: Priors, remedies: Remedies) -> int:
    """How many steps follow the env's own rules before the model's first period.

    The mean SOC says little about the next hour if prices will be forecast afresh within it, or if
    the battery can cross its whole band in that time.
    """
    if not remedies.exact_first_step:
        return 0
    eventful = priors.errors.price_surprises.any() or grids.steps_to_fill(config) < HOUR_STEPS
    return HOUR_STEPS if eventful and remedies.exact_first_hour else 1


def _trial_band(config: Config, grid: Floats, constants: Constants) -> list[int]:
    """The first and the last point of the grid from which the model is solved.

    At the very edge of the band the env cuts the response short, while the model must avoid it. Its
    values there would be mistaken for news.
    """
    battery = config.battery
    share = min(constants.edge_steps / grids.steps_to_fill(config), constants.edge_share)
    margin = share * (battery.soc_max - battery.soc_min)
    edges = np.array([battery.soc_min + margin, battery.soc_max - margin])
    return np.searchsorted(grid, edges - 1e-8).tolist()


def _padded(values: Floats | float, periods: int) -> Floats:
    """Values by step, with 0 for the window's periods after the episode's end."""
    values = np.asarray(values)
    if values.shape[-1] == periods:
        return values
    padded = np.zeros((*values.shape[:-1], periods))
    padded[..., : values.shape[-1]] = values
    return padded
