"""The sets, parameters and variables of the paper's two models."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import isotonic_regression

from pvstorage_baselines.coverage import PAPER_MILP
from pvstorage_env.config import Config, plan_bounds_mw
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Floats
from pvstorage_env.data.simulate import PV_DAY_AHEAD_ERROR, PV_INTRADAY_ERROR
from pvstorage_env.model.ageing import wear
from pvstorage_env.model.plant import Plant, plant_of

Model = Any  # A Pyomo model, whose components are added at run time.

SCENARIOS = 5  # Section 3.1.
SEGMENTS = 10  # Section 4.1.
DEPTHS = np.linspace(0.0, 1.0, SEGMENTS + 1)


@dataclass(frozen=True)
class Stage:
    """Everything that decides which variables and constraints a model has.

    Attributes:
        day_ahead: The day-ahead model of section 3.2, or else the rolling one of section 3.3.
        robust: The objective is the profit of the worst scenario, as in section 4.6.
        relaxed: The binaries are left out, which gives a linear program.
    """

    config: Config
    day_ahead: bool
    scenarios: int = SCENARIOS
    robust: bool = False
    relaxed: bool = False

    def __post_init__(self) -> None:
        PAPER_MILP.check(self.config)

    @property
    def steps(self) -> int:
        """The whole day, or the window of 4 hours."""
        return STEPS if self.day_ahead else LOOKAHEAD_STEPS

    @property
    def pv_error(self) -> float:
        """The standard deviation of the PV, as a share of its forecast (section 4.2)."""
        return PV_DAY_AHEAD_ERROR if self.day_ahead else PV_INTRADAY_ERROR

    @property
    def segments(self) -> int:
        """How many of the ageing segments the battery can reach within a step."""
        plant = plant_of(self.config)
        return min(math.ceil(SEGMENTS * plant.power_mw * plant.rise_per_mw), SEGMENTS)


def wear_at_depths(plant: Plant) -> Floats:
    """Return the cost of a cycle at each of `DEPTHS`, where the ageing segments meet."""
    return np.array([wear(plant, depth) for depth in DEPTHS])


def convex_slopes(stage: Stage) -> Floats:
    """Return the segments' slopes on the highest convex curve that is nowhere above their lines."""
    slopes = np.diff(wear_at_depths(plant_of(stage.config))) / np.diff(DEPTHS)
    return isotonic_regression(slopes[: stage.segments]).x


def declare(stage: Stage) -> Model:
    """Return a model that has its symbols, and no equation yet."""
    m = pyo.ConcreteModel()
    m.stage, m.plant = stage, plant_of(stage.config)
    m.S, m.T = pyo.RangeSet(0, stage.scenarios - 1), pyo.RangeSet(0, stage.steps - 1)
    m.K = pyo.RangeSet(0, stage.segments - 1)
    _parameters(m)
    _variables(m)
    return m


def _parameters(m: Model) -> None:
    def given(*sets: Any) -> Any:
        return pyo.Param(*sets, mutable=True, initialize=0.0)

    m.probability = given(m.S)
    m.pv_mw = given(m.S, m.T)
    m.agc = given(m.S, m.T)
    m.price = given(m.T)
    m.pay = given(m.S, m.T)  # For a MW that is bid for a step, at a score of 1.
    m.fine = given(m.T)  # For a MW that was sold a day ahead and is not delivered.
    m.power_mw = given(m.T)  # It is 0 in the steps of a window that lie after midnight.
    m.first_soc = given()
    m.first_score = given()
    if not m.stage.day_ahead:
        m.reserve_mw = given(m.T)
        m.band_low_mw = given(m.T)
        m.band_high_mw = given(m.T)
        m.target_soc = given()
        m.terminal_price = given()


def _variables(m: Model) -> None:
    def amount(*sets: Any, bounds: Any = (0, None)) -> Any:
        return pyo.Var(*sets, bounds=bounds)

    config, plant = m.stage.config, m.plant
    m.charge_mw = amount(m.S, m.T)
    m.discharge_mw = amount(m.S, m.T)
    m.curtailed_mw = amount(m.S, m.T, bounds=lambda m, s, t: (0, m.pv_mw[s, t]))
    m.bid_mw = amount(m.S, m.T, bounds=lambda m, s, t: (0, _largest_bid_mw(m, t)))
    m.scored_bid_mw = amount(m.S, m.T)  # The score times the bid.
    m.soc = amount(m.S, m.T, bounds=(plant.soc_min, plant.soc_max))  # At a step's end (Eq. 20).
    m.depth = amount(m.S, m.T, m.K, bounds=(0, 1 / SEGMENTS if m.stage.relaxed else 1))
    if not m.stage.relaxed:
        m.charging = pyo.Var(m.S, m.T, within=pyo.Binary)
        m.in_segment = pyo.Var(m.S, m.T, m.K, within=pyo.Binary)
    if m.stage.day_ahead:
        m.plan_mw = amount(m.T, bounds=plan_bounds_mw(config))
        if plant.sells_reserve:
            blocks = range(STEPS // config.regulation.block_steps)
            m.block_reserve_mw = amount(blocks, bounds=(0, plant.power_mw))
    else:
        m.above_band_mw = amount(m.S, m.T)
        m.below_band_mw = amount(m.S, m.T)
        m.missing_soc = amount(m.S)
    if m.stage.robust:
        m.worst_profit = pyo.Var()


def _largest_bid_mw(m: Model, t: int) -> Any:
    if m.stage.config.regulation.mode == "off":
        return 0.0
    return m.power_mw[t] if m.stage.day_ahead else m.reserve_mw[t]
