"""The money of a step: the table of the ledger's lines, and each line's sum.

From Python, every function here also takes arrays.
"""

from typing import Any, NamedTuple

import numpy as np

from pvstorage_env.data.days import STEP_H, Floats
from pvstorage_env.model.jit import rule
from pvstorage_env.model.plant import Plant

Amount = Any  # A number, or an array of them.
REVENUE, COST = 1.0, -1.0


class Line(NamedTuple):
    """A line of the ledger: its key in `info`, its sign in the profit and its title in reports."""

    key: str
    sign: float
    title: str


LINES = (
    Line("energy_revenue", REVENUE, "Energy"),
    Line("regulation_energy_revenue", REVENUE, "Reg. energy"),
    Line("regulation_revenue", REVENUE, "Regulation"),
    Line("tracking_penalty", COST, "Tracking"),
    Line("curtailment_cost", COST, "Curtailment"),
    Line("ageing_cost", COST, "Ageing"),
    Line("terminal_cost", COST, "End SOC"),
)
LEDGER_KEYS = (*(line.key for line in LINES), "profit", "added_value")


@rule
def spot_revenue(power_mw: Amount, real_time: Amount) -> Amount:
    """Return what a power earns in a step at the real-time price, as regulation energy does."""
    return real_time * power_mw * STEP_H


@rule
def plan_gain(plant: Plant, plan_mw: Amount, real_time: Amount, day_ahead: Amount) -> Amount:
    """Return what selling the plan a day ahead adds; under one settlement that is nothing."""
    return spot_revenue(plan_mw, day_ahead - real_time) * plant.two_settlement


@rule
def energy_revenue(
    plant: Plant, export_mw: Amount, plan_mw: Amount, real_time: Amount, day_ahead: Amount
) -> Amount:
    """Return the revenue of the scheduled export."""
    return spot_revenue(export_mw, real_time) + plan_gain(plant, plan_mw, real_time, day_ahead)


@rule
def regulation_pay(paid_mileage: Amount, capacity_price: Amount, mileage_price: Amount) -> Amount:
    """Return the pay for a MW that is bid for a step at a score of 1 (Eq. 15)."""
    return capacity_price + mileage_price * paid_mileage


@rule
def shortfall_price(plant: Plant, capacity_price: Amount) -> Amount:
    """Return the fine for a MW that was sold a day ahead and is not delivered for a step."""
    return plant.shortfall_factor * np.maximum(capacity_price, 0.0) * plant.sells_reserve


@rule
def at_stake(
    plant: Plant, paid_mileage: Amount, capacity_price: Amount, mileage_price: Amount
) -> Amount:
    """Return what delivering a MW for a step gains: its pay, and the fine that it avoids."""
    pay = regulation_pay(paid_mileage, capacity_price, mileage_price)
    return pay + shortfall_price(plant, capacity_price)


@rule
def regulation_revenue(
    plant: Plant,
    delivered_mw: Amount,
    reserve_mw: Amount,
    paid_mileage: Amount,
    capacity_price: Amount,
    mileage_price: Amount,
) -> Amount:
    """Return the pay for `delivered_mw`, which is score x bid, less the fine on the rest."""
    pay = delivered_mw * regulation_pay(paid_mileage, capacity_price, mileage_price)
    return pay - shortfall_price(plant, capacity_price) * (reserve_mw - delivered_mw)


@rule
def band_mw(plant: Plant, plan_mw: Amount) -> Amount:
    """Return how far the export may stray from the plan either way without a penalty (Eq. 25)."""
    return plant.tracking_band * abs(plan_mw)


@rule
def outside_band_mw(plant: Plant, export_mw: Amount, plan_mw: Amount) -> Amount:
    """Return how far the export lies outside the plan's band."""
    return np.maximum(abs(export_mw - plan_mw) - band_mw(plant, plan_mw), 0.0)


@rule
def tracking_penalty(plant: Plant, export_mw: Amount, plan_mw: Amount) -> Amount:
    """Return the penalty on export outside the plan's band (Eq. 24)."""
    return plant.tracking_penalty * outside_band_mw(plant, export_mw, plan_mw) * STEP_H


@rule
def curtailment_cost(plant: Plant, curtailed_mw: Amount) -> Amount:
    """Return the penalty on curtailed PV."""
    return plant.curtailment_penalty * curtailed_mw * STEP_H


@rule
def export_profit(
    plant: Plant,
    export_mw: Amount,
    curtailed_mw: Amount,
    plan_mw: Amount,
    real_time: Amount,
    day_ahead: Amount,
) -> Amount:
    """Return the sum of the lines that a plant has with or without a battery."""
    return (
        energy_revenue(plant, export_mw, plan_mw, real_time, day_ahead)
        - tracking_penalty(plant, export_mw, plan_mw)
        - curtailment_cost(plant, curtailed_mw)
    )


def terminal_price(price_day_ahead: Floats) -> Amount:
    """Return the price of a MWh that is missing at midnight, from each day's 96 prices."""
    return np.maximum(price_day_ahead.max(axis=-1), 0.0)


@rule
def terminal_cost(plant: Plant, soc: Amount, target: Amount, price: Amount) -> Amount:
    """Return the cost of ending the day emptier than it began, at the `terminal_price`."""
    return np.maximum(target - soc, 0.0) * plant.energy_mwh * price


def pv_only_plan_mw(plant: Plant, pv_day_ahead_mw: Amount) -> Amount:
    """Return the plan of a plant that has no battery."""
    return np.minimum(pv_day_ahead_mw, plant.export_limit_mw)


def reference_profit(
    plant: Plant, pv_mw: Amount, pv_day_ahead_mw: Amount, real_time: Amount, day_ahead: Amount
) -> Amount:
    """Return the profit that added value is counted from, which no policy or planner changes."""
    if not plant.against_no_battery:
        return spot_revenue(pv_mw, real_time)
    plan_mw = pv_only_plan_mw(plant, pv_day_ahead_mw)
    export_mw = np.minimum(pv_mw, plant.export_limit_mw)
    return export_profit(plant, export_mw, pv_mw - export_mw, plan_mw, real_time, day_ahead)
