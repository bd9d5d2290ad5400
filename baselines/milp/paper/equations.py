"""The paper's equations, a function each, under the paper's numbers.

Throughout, `m` is the model, `s` a scenario, `t` a step and `k` an ageing segment. A function with
no number holds something on which the paper is silent. The plant itself applies Eqs. 1-7 and
27-28 once the signal is known, and the next window starts from the SOC that they leave.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import pyomo.environ as pyo

from pvstorage_baselines.milp.paper.symbols import (
    DEPTHS,
    Model,
    Stage,
    convex_slopes,
    declare,
    wear_at_depths,
)
from pvstorage_env.data.days import STEP_H

Expression = Any
Constraints = Iterator[Any]


def build_model(stage: Stage) -> Model:
    """Return the day-ahead or the rolling model, with every parameter still at 0."""
    m = declare(stage)
    m.lines, m.convex_slopes = eq12_lines(m), convex_slopes(stage).tolist()
    of_a_step = [eq09_depth, eq17_score, eq19_soc, eq22_headroom, export_limit]
    if not stage.relaxed:
        of_a_step += [eq13_segments, eq22_one_direction]
    if stage.day_ahead:
        of_a_step += [eq18_balance, reserve_covers_bid]
        of_a_scenario = [eq21_end_soc, worst_scenario]
    else:
        of_a_step += [eq24_tracking, no_grid_charging]
        of_a_scenario = [eq21_window_end, shared_first_step]
    for rule in of_a_step:
        _add(m, rule, m.S, m.T)
    for whole in of_a_scenario:
        _add(m, whole, m.S)
    objective = eq14_objective(m) if stage.day_ahead else eq23_objective(m)
    m.objective = pyo.Objective(expr=objective, sense=pyo.maximize)
    return m


def eq09_depth(m: Model, s: int, t: int) -> Constraints:
    """The depth of a step follows from the throughput that Eq. 15 charges for."""
    regulation_mw = 2 * m.plant.energy_coefficient * m.bid_mw[s, t]
    throughput_mw = m.discharge_mw[s, t] + m.charge_mw[s, t] + regulation_mw
    yield sum(m.depth[s, t, k] for k in m.K) == m.plant.rise_per_mw * throughput_mw


def eq11_ageing_cost(m: Model, s: int, t: int) -> Expression:
    """The cost of a step, on the line of the segment that its depth lies in."""
    if m.stage.relaxed:  # With no binaries, the segments fill in the order of their rising slopes.
        return sum(m.convex_slopes[k] * m.depth[s, t, k] for k in m.K)
    return sum(
        slope * m.depth[s, t, k] + intercept * m.in_segment[s, t, k]
        for k, (slope, intercept) in enumerate(m.lines)
    )


def eq12_lines(m: Model) -> list[tuple[float, float]]:
    """The slope and intercept of each segment: the line through the costs at its two ends."""
    costs = wear_at_depths(m.plant)
    slopes = (costs[1:] - costs[:-1]) / (DEPTHS[1:] - DEPTHS[:-1])
    return [(float(slopes[k]), float(costs[k] - slopes[k] * DEPTHS[k])) for k in m.K]


def eq13_segments(m: Model, s: int, t: int) -> Constraints:
    """The depth lies in exactly one segment."""
    for k in m.K:
        yield m.depth[s, t, k] >= float(DEPTHS[k]) * m.in_segment[s, t, k]
        yield m.depth[s, t, k] <= float(DEPTHS[k + 1]) * m.in_segment[s, t, k]
    yield sum(m.in_segment[s, t, k] for k in m.K) == 1


def eq14_objective(m: Model) -> Expression:
    """The expected profit of the day."""
    if m.stage.robust:
        return m.worst_profit
    return sum(m.probability[s] * eq15_profit(m, s) for s in m.S)


def eq15_profit(m: Model, s: int) -> Expression:
    """The revenues of energy and regulation in a scenario, less curtailment and ageing."""
    return sum(
        m.price[t] * (export_mw(m, s, t) + response_mw(m, s, t)) * STEP_H
        + m.pay[s, t] * m.scored_bid_mw[s, t]
        - reserve_fine(m, s, t)
        - m.plant.curtailment_penalty * m.curtailed_mw[s, t] * STEP_H
        - eq11_ageing_cost(m, s, t)
        for t in m.T
    )


def eq17_score(m: Model, s: int, t: int) -> Constraints:
    """The score times the bid is at most the bid, and at most the score times the power."""
    plant, scored_mw = m.plant, m.scored_bid_mw[s, t]
    if t == 0:  # The first SOC is known, so here the product is exact.
        yield scored_mw == m.first_score * m.bid_mw[s, t]
        return
    soc = m.soc[s, t - 1]
    yield scored_mw <= m.bid_mw[s, t]
    yield scored_mw <= plant.power_mw * (soc - plant.soc_min) / (plant.score_low - plant.soc_min)
    yield scored_mw <= plant.power_mw * (plant.soc_max - soc) / (plant.soc_max - plant.score_high)


def eq18_balance(m: Model, s: int, t: int) -> Constraints:
    """Every scenario exports the one plan."""
    yield export_mw(m, s, t) == m.plan_mw[t]


def eq19_soc(m: Model, s: int, t: int) -> Constraints:
    """The schedule and the response to the signal move the SOC."""
    plant, before = m.plant, m.soc[s, t - 1] if t else m.first_soc
    stored_mw = plant.efficiency * m.charge_mw[s, t] - m.discharge_mw[s, t] / plant.efficiency
    yield m.soc[s, t] - before == (stored_mw - response_mw(m, s, t)) * STEP_H / plant.energy_mwh


def eq21_end_soc(m: Model, s: int) -> Constraints:
    """The planned day ends with the SOC that it began with."""
    yield m.soc[s, m.T.last()] == m.first_soc


def eq21_window_end(m: Model, s: int) -> Constraints:
    """A window may end below the day's first SOC, and Eq. 23 prices what is missing."""
    yield m.soc[s, m.T.last()] + m.missing_soc[s] >= m.target_soc


def eq22_one_direction(m: Model, s: int, t: int) -> Constraints:
    """The battery either charges or discharges."""
    yield m.charge_mw[s, t] <= m.plant.power_mw * m.charging[s, t]
    yield m.discharge_mw[s, t] <= m.plant.power_mw * (1 - m.charging[s, t])


def eq22_headroom(m: Model, s: int, t: int) -> Constraints:
    """The schedule leaves room for the bid in both directions."""
    yield m.charge_mw[s, t] + m.discharge_mw[s, t] + m.bid_mw[s, t] <= m.power_mw[t]


def eq23_objective(m: Model) -> Expression:
    """The expected profit of the window, less the penalties and the energy missing at its end."""
    return sum(
        m.probability[s]
        * (
            eq15_profit(m, s)
            - eq26_tracking_penalty(m, s)
            - m.terminal_price * m.plant.energy_mwh * m.missing_soc[s]
        )
        for s in m.S
    )


def eq24_tracking(m: Model, s: int, t: int) -> Constraints:
    """The export is split into what lies within the band of Eq. 25 and what lies outside."""
    within_mw = export_mw(m, s, t) - m.above_band_mw[s, t] + m.below_band_mw[s, t]
    yield (m.band_low_mw[t], within_mw, m.band_high_mw[t])


def eq26_tracking_penalty(m: Model, s: int) -> Expression:
    """The penalty on all the energy outside the band."""
    outside_mw = sum(m.above_band_mw[s, t] + m.below_band_mw[s, t] for t in m.T)
    return m.plant.tracking_penalty * outside_mw * STEP_H


def export_mw(m: Model, s: int, t: int) -> Expression:
    """The left side of Eq. 18."""
    return m.pv_mw[s, t] + m.discharge_mw[s, t] - m.charge_mw[s, t] - m.curtailed_mw[s, t]


def response_mw(m: Model, s: int, t: int) -> Expression:
    """The power that Eq. 19 expects regulation to take."""
    return m.agc[s, t] * m.bid_mw[s, t]


def shared_first_step(m: Model, s: int) -> Constraints:
    """The schedule and the bid that are carried out now cannot depend on the scenario."""
    if s:
        for decision in (m.charge_mw, m.discharge_mw, m.bid_mw):
            yield decision[s, 0] == decision[0, 0]


def no_grid_charging(m: Model, s: int, t: int) -> Constraints:
    """Unless it may charge from the grid, the battery takes in only the plant's own PV."""
    if not m.plant.grid_charging:
        yield export_mw(m, s, t) >= 0


def export_limit(m: Model, s: int, t: int) -> Constraints:
    """The export and the bid together fit through the connection."""
    if math.isfinite(m.plant.export_limit_mw):
        yield export_mw(m, s, t) + m.bid_mw[s, t] <= m.plant.export_limit_mw


def reserve_covers_bid(m: Model, s: int, t: int) -> Constraints:
    """Where regulation is sold a day ahead, no scenario bids more than the one reserve."""
    if m.plant.sells_reserve:
        yield m.bid_mw[s, t] <= _reserve_mw(m, t)


def reserve_fine(m: Model, s: int, t: int) -> Expression:
    """The fine on reserve that was sold a day ahead and is not delivered."""
    return m.fine[t] * (_reserve_mw(m, t) - m.scored_bid_mw[s, t]) if m.plant.sells_reserve else 0


def worst_scenario(m: Model, s: int) -> Constraints:
    """The robust model of section 4.6 counts only the profit that every scenario reaches."""
    if m.stage.robust:
        yield m.worst_profit <= eq15_profit(m, s)


def _reserve_mw(m: Model, t: int) -> Expression:
    if m.stage.day_ahead:
        return m.block_reserve_mw[t // m.stage.config.regulation.block_steps]
    return m.reserve_mw[t]


def _add(m: Model, rule: Callable[..., Constraints], *sets: Any) -> None:
    """Add a rule's constraints under its name, indexed by `sets` and then by their order."""
    rows = {(*at, n): row for at in product(*sets) for n, row in enumerate(rule(m, *at))}
    if rows:
        m.add_component(rule.__name__, pyo.Constraint(list(rows), rule=rows))
