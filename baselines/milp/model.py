"""The one Pyomo model behind the day-ahead and rolling MILPs and all their variants.

One schedule serves every scenario, so none can act on its own future. A period is one step or,
after the rolling window, a block of steps. Every number that changes between solves is a mutable
parameter; period indices come last.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from pvstorage_baselines.milp import curves
from pvstorage_baselines.milp.shape import Shape
from pvstorage_env.data.days import STEP_H
from pvstorage_env.model.dispatch import FEEDBACK_SOC_SPAN

Model = Any
Expression = Any

AGC_SCENARIOS = 9
# A share of the tracking penalty that draws the plan to the middle of equally good ones.
PLAN_CENTRING = 0.1
# Once AGC has moved the SOC, planned power beyond a safe share of P misses the plan this often.
PLAN_SAFE_POWER = 0.2
PLAN_RISK = 0.3


def build_model(shape: Shape) -> Model:
    """Return the model with every parameter 0."""
    m = pyo.ConcreteModel()
    m.periods = pyo.Set(initialize=range(shape.periods))
    m.scenarios = pyo.Set(initialize=range(shape.scenarios))
    _add_parameters(m, "probability", index=(m.scenarios,))
    _add_parameters(m, "pv_mw", index=(m.scenarios, m.periods))
    # `live` is 0 for periods after midnight, whose free variables would otherwise force branching.
    _add_parameters(m, "live", "hours", "price", "mean_pv_mw", index=(m.periods,))
    _add_parameters(m, "first_mwh", "lowest_mwh", "highest_mwh")
    _add_battery(m, shape)
    _add_soc_feedback(m, shape)
    shared = _add_regulation(m, shape) - _add_ageing(m, shape) - _add_day_end(m, shape)
    shared -= _add_plan(m, shape)
    _add_objective(m, shape, shared, _add_export(m, shape))
    return m


def _add_parameters(m: Model, *names: str, index: tuple[Any, ...] = ()) -> None:
    for name in names:
        m.add_component(name, pyo.Param(*index, mutable=True, initialize=0.0, within=pyo.Reals))


def _each_period(m: Model, name: str, rule: Any, *outer: Any) -> None:
    m.add_component(name, pyo.Constraint(*outer, m.periods, rule=lambda _, *index: rule(*index)))


def _before_mwh(m: Model, t: int) -> Expression:
    return m.stored_mwh[t - 1] if t else m.first_mwh


def _add_battery(m: Model, shape: Shape) -> None:
    """Eqs. 20 and 22: ch <= u P, dis <= (1 - u) P, ch + dis + bid <= P, and the SOC's band."""
    power_mw = shape.config.battery.power_mw
    m.charge_mw = pyo.Var(m.periods, bounds=lambda m, t: (0, power_mw * m.live[t]))
    m.discharge_mw = pyo.Var(m.periods, bounds=lambda m, t: (0, power_mw * m.live[t]))
    m.charging = pyo.Var(m.periods, within=pyo.Binary)
    m.bid_mw = pyo.Var(m.periods, bounds=(0, power_mw * (shape.config.regulation.mode != "off")))
    m.stored_mwh = pyo.Var(m.periods, bounds=(m.lowest_mwh, m.highest_mwh))
    _each_period(m, "charges", lambda t: m.charge_mw[t] <= power_mw * m.charging[t])
    _each_period(m, "discharges", lambda t: m.discharge_mw[t] <= power_mw * (1 - m.charging[t]))
    _each_period(
        m, "headroom", lambda t: m.charge_mw[t] + m.discharge_mw[t] + m.bid_mw[t] <= power_mw
    )


def _add_soc_feedback(m: Model, shape: Shape) -> None:
    """Eqs. 5-6: one direction's power <= P S / 0.3, the other's <= P (1 - S) / 0.3."""
    battery = shape.config.battery
    if battery.soc_feedback == "off":
        return
    low, high = m.discharge_mw, m.charge_mw
    if battery.soc_feedback == "as_printed":
        low, high = high, low
    full_mwh = battery.energy_mwh
    per_h = battery.power_mw / (FEEDBACK_SOC_SPAN * full_mwh)
    _each_period(m, "low_feedback", lambda t: low[t] <= per_h * _before_mwh(m, t))
    _each_period(m, "high_feedback", lambda t: high[t] <= per_h * (full_mwh - _before_mwh(m, t)))


def _add_regulation(m: Model, shape: Shape) -> Expression:
    """Eqs. 15, 17 and 19: the expected response, the SOC that it leaves, and its pay.

    score x bid is linearised: the bid earns `bid_value`, and a concave curve over SOC takes off
    what a poor score would cost at the usual bid.
    """
    battery = shape.config.battery
    _add_parameters(m, "mean_agc", "held_mw", "held_per_h", "bid_value", index=(m.periods,))
    _add_parameters(m, "shortfall_price")
    m.throughput_mw = pyo.Var(m.periods, bounds=(0, None))
    # Further response that the SOC's band cuts off. It is dear, and keeps the model feasible.
    expects_agc = not shape.day_ahead and shape.config.regulation.mode != "off"
    m.cut_mw = pyo.Var([-1, 1], m.periods, bounds=(0, None if expects_agc else 0))

    def response_mw(t: int) -> Expression:
        up = shape.forced_up * (battery.power_mw - m.discharge_mw[t])
        down = shape.forced_down * (battery.power_mw - m.charge_mw[t])
        # Near a SOC limit, calls towards it go undelivered, which moves the mean away from it.
        scheduled_mwh = (m.hours[t] + STEP_H) / 2 * (m.discharge_mw[t] - m.charge_mw[t])
        held = m.held_mw[t] + m.held_per_h[t] * (_before_mwh(m, t) - scheduled_mwh)
        return m.mean_agc[t] * m.bid_mw[t] + up - down + held - m.cut_mw[1, t] + m.cut_mw[-1, t]

    def throughput(plane: int, t: int) -> Expression:
        per_scheduled, per_bid, fixed_mw = shape.throughput_planes[plane]
        scheduled_mw = m.charge_mw[t] + m.discharge_mw[t]
        excess = m.throughput_mw[t] - per_scheduled * scheduled_mw - per_bid * m.bid_mw[t]
        excess -= fixed_mw * m.live[t]
        return excess == 0 if len(shape.throughput_planes) == 1 else excess >= 0

    def balance(t: int) -> Expression:
        # p / eta out and p eta in, written with the mean of p and the mean of |p|.
        out, into = 1 / battery.efficiency, battery.efficiency
        mean_mw = m.discharge_mw[t] - m.charge_mw[t] + response_mw(t)
        fall_mw = (out + into) / 2 * mean_mw + (out - into) / 2 * m.throughput_mw[t]
        return m.stored_mwh[t] == _before_mwh(m, t) - m.hours[t] * fall_mw

    _each_period(m, "throughput", throughput, range(len(shape.throughput_planes)))
    _each_period(m, "balance", balance)
    if shape.config.regulation.mode == "off":
        return 0
    return _add_score(m, shape) + sum(
        m.bid_value[t] * m.bid_mw[t]
        + m.hours[t] * m.price[t] * response_mw(t)
        - m.hours[t] * m.shortfall_price * (m.cut_mw[1, t] + m.cut_mw[-1, t])
        for t in m.periods
    )


def _add_score(m: Model, shape: Shape) -> Expression:
    """The stored energy as a stack of layers, each worth no more than the one below."""
    edges_mwh = curves.soc_grid(shape.config) * shape.config.battery.energy_mwh
    widths_mwh = np.diff(edges_mwh).tolist()
    m.layers = pyo.Set(initialize=range(len(widths_mwh)))
    _add_parameters(m, "layer_value", index=(m.layers, m.periods))
    _add_parameters(m, "empty_value")
    m.layer_mwh = pyo.Var(m.layers, m.periods, bounds=lambda m, j, t: (0, widths_mwh[j]))
    _each_period(
        m, "stack", lambda t: m.stored_mwh[t] - sum(m.layer_mwh[:, t]) == float(edges_mwh[0])
    )
    return m.empty_value + sum(m.layer_value[at] * m.layer_mwh[at] for at in m.layer_mwh)


def _add_ageing(m: Model, shape: Shape) -> Expression:
    """Eqs. 12-13: throughput fills the wear curve's segments in order."""
    if shape.config.ageing.model == "rainflow":
        return _add_cycle_ageing(m, shape)
    widths, costs = (
        part.tolist() for part in curves.step_segments(shape.config, shape.all_segments)
    )
    segments, joints = range(len(widths)), range(len(widths) - 1)
    m.segment_mw = pyo.Var(segments, m.periods, bounds=lambda m, j, t: (0, widths[j] * m.live[t]))
    m.full = pyo.Var(joints, m.periods, within=pyo.Binary)
    _each_period(m, "segments", lambda t: m.throughput_mw[t] == sum(m.segment_mw[:, t]))
    _each_period(m, "fills", lambda j, t: m.segment_mw[j, t] >= widths[j] * m.full[j, t], joints)
    _each_period(
        m, "opens", lambda j, t: m.segment_mw[j + 1, t] <= widths[j + 1] * m.full[j, t], joints
    )
    return sum(costs[j] / STEP_H * m.hours[t] * m.segment_mw[j, t] for j, t in m.segment_mw)


def _add_cycle_ageing(m: Model, shape: Shape) -> Expression:
    """Rainflow wear for a convex curve, without counting cycles.

    A sleeve of depth D is dragged along by the SOC. It travels the sum of (range - D) over the
    half cycles deeper than D, so each sleeve prices one bend of the curve.
    """
    depths, costs = (part.tolist() for part in curves.cycle_segments(shape.config))
    m.sleeves = pyo.Set(initialize=range(1, len(depths)))
    _add_parameters(m, "least_slack_mwh", "most_slack_mwh", index=(m.sleeves,))
    energy_mwh = shape.config.battery.energy_mwh
    # The slack is how far the SOC lies above the sleeve's lower end.
    m.first_slack_mwh = pyo.Var(
        m.sleeves, bounds=lambda m, j: (m.least_slack_mwh[j], m.most_slack_mwh[j])
    )
    m.slack_mwh = pyo.Var(m.sleeves, m.periods, bounds=lambda m, j, t: (0, depths[j] * energy_mwh))
    m.drag_mwh = pyo.Var([-1, 1], m.sleeves, m.periods, bounds=(0, None))

    def drags(j: int, t: int) -> Expression:
        taken_up = m.slack_mwh[j, t] - (m.slack_mwh[j, t - 1] if t else m.first_slack_mwh[j])
        dragged = m.drag_mwh[1, j, t] - m.drag_mwh[-1, j, t]
        return m.stored_mwh[t] - _before_mwh(m, t) == taken_up + dragged

    _each_period(m, "drags", drags, m.sleeves)
    shallow = sum(costs[0] * m.hours[t] * m.throughput_mw[t] for t in m.periods)
    return shallow + sum(costs[j] * m.drag_mwh[way, j, t] for way, j, t in m.drag_mwh)


def _add_day_end(m: Model, shape: Shape) -> Expression:
    """Eq. 21: equal SOC at both ends. In operation, each AGC scenario pays for its shortfall."""
    last_mwh = m.stored_mwh[shape.periods - 1]
    if shape.day_ahead:
        m.returns = pyo.Constraint(expr=last_mwh == m.first_mwh)
        return 0
    m.agc_scenarios = pyo.Set(initialize=range(AGC_SCENARIOS))
    _add_parameters(m, "needed_mwh", index=(m.agc_scenarios,))
    _add_parameters(m, "terminal_price")
    m.short_mwh = pyo.Var(m.agc_scenarios, bounds=(0, None))
    m.returns = pyo.Constraint(
        m.agc_scenarios, rule=lambda m, k: last_mwh + m.short_mwh[k] >= m.needed_mwh[k]
    )
    return m.terminal_price * sum(m.short_mwh.values()) / AGC_SCENARIOS


def _add_plan(m: Model, shape: Shape) -> Expression:
    """Eq. 18: one plan for all scenarios; and no charging from the grid unless it is allowed."""
    battery, market = shape.config.battery, shape.config.market
    m.curtailed = pyo.Var(m.periods, bounds=(0, 1))

    def mean_export_mw(t: int) -> Expression:
        return m.mean_pv_mw[t] * (1 - m.curtailed[t]) + m.discharge_mw[t] - m.charge_mw[t]

    if not battery.grid_charging:
        _each_period(
            m, "own_pv", lambda t: m.charge_mw[t] <= m.mean_pv_mw[t] * (1 - m.curtailed[t])
        )
    if not shape.day_ahead:
        _add_parameters(m, "plan_mw", "band_mw", "price_day_ahead", index=(m.periods,))
        if market.settlement == "single":
            return 0
        return sum(
            m.hours[t] * m.plan_mw[t] * (m.price[t] - m.price_day_ahead[t]) for t in m.periods
        )
    m.plan_mw = pyo.Var(m.periods, bounds=(-battery.power_mw * battery.grid_charging, None))
    m.off_centre_mw = pyo.Var([-1, 1], m.periods, bounds=(0, None))
    _each_period(
        m,
        "centres",
        lambda t: (
            m.plan_mw[t] == mean_export_mw(t) + m.off_centre_mw[1, t] - m.off_centre_mw[-1, t]
        ),
    )
    # eps |plan| is not convex where the plan may be negative, so there the PV stands in for it.
    size_mw = m.mean_pv_mw if battery.grid_charging else m.plan_mw
    m.band_mw = pyo.Expression(m.periods, rule=lambda m, t: market.tracking_band * size_mw[t])
    price = PLAN_CENTRING * market.tracking_penalty or 1e-3
    risk = PLAN_RISK * market.tracking_penalty * (shape.config.regulation.mode != "off")
    m.risky_mw = pyo.Var(m.periods, bounds=(0, None))
    safe_mw = PLAN_SAFE_POWER * battery.power_mw
    _each_period(
        m, "risks", lambda t: m.charge_mw[t] + m.discharge_mw[t] <= safe_mw + m.risky_mw[t]
    )
    return STEP_H * (price * sum(m.off_centre_mw.values()) + risk * sum(m.risky_mw.values()))


def _add_export(m: Model, shape: Shape) -> list[Expression]:
    """Eqs. 15, 24 and 25: each PV scenario's energy revenue less its two penalties."""
    market = shape.config.market
    m.outside_mw = pyo.Var([-1, 1], m.scenarios, m.periods, bounds=(0, None))

    def export_mw(k: int, t: int) -> Expression:
        return m.pv_mw[k, t] * (1 - m.curtailed[t]) + m.discharge_mw[t] - m.charge_mw[t]

    def excused_mw(k: int, t: int) -> Expression:
        return export_mw(k, t) - m.plan_mw[t] - m.outside_mw[1, k, t] + m.outside_mw[-1, k, t]

    def profit(k: int, t: int) -> Expression:
        tracking = market.tracking_penalty * (m.outside_mw[1, k, t] + m.outside_mw[-1, k, t])
        curtailment = market.curtailment_penalty * m.pv_mw[k, t] * m.curtailed[t]
        return m.hours[t] * (m.price[t] * export_mw(k, t) - tracking - curtailment)

    if shape.day_ahead:
        _each_period(m, "below", lambda k, t: excused_mw(k, t) <= m.band_mw[t], m.scenarios)
        _each_period(m, "above", lambda k, t: excused_mw(k, t) >= -m.band_mw[t], m.scenarios)
    else:
        _each_period(
            m, "band", lambda k, t: (-m.band_mw[t], excused_mw(k, t), m.band_mw[t]), m.scenarios
        )
    return [sum(profit(k, t) for t in m.periods) for k in m.scenarios]


def _add_objective(m: Model, shape: Shape, shared: Expression, profits: list[Expression]) -> None:
    """Eqs. 14 and 23: the expected profit; or the worst scenario's, as in section 4.6."""
    if shape.variant == "robust":
        m.worst = pyo.Var()
        m.at_most = pyo.Constraint(m.scenarios, rule=lambda m, k: m.worst <= profits[k])
        exports = m.worst
    else:
        exports = sum(m.probability[k] * profits[k] for k in m.scenarios)
    m.profit = pyo.Objective(expr=shared + exports, sense=pyo.maximize)
