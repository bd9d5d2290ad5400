"""The model's offer, and the export of each PV scenario under it."""

import pyomo.environ as pyo

from pvstorage_baselines.milp.algebra import Expression, Model, add_parameters, battery_mw, require
from pvstorage_baselines.milp.structure import Structure
from pvstorage_env.config import plan_bounds_mw
from pvstorage_env.data.days import STEP_H

# Each further share of the battery's power that is sold as reserve costs more than the one before.
RESERVE_TIERS = 4


def add_offer(m: Model, structure: Structure) -> Expression:
    """Add the plan with its band and, a day ahead, the reserve. Return what choosing them costs."""
    config = structure.config
    add_parameters(m, "mean_pv_mw", index=(m.periods,))
    m.curtailed = pyo.Var(m.periods, bounds=(0, 1))

    def mean_export_mw(t: int) -> Expression:
        return m.mean_pv_mw[t] * (1 - m.curtailed[t]) + battery_mw(m, t)

    def charges_from_own_pv(t: int) -> Expression:
        return mean_export_mw(t) >= 0

    if not config.battery.grid_charging:
        require(m, charges_from_own_pv, m.periods)
    if not structure.day_ahead:
        add_parameters(m, "plan_mw", "band_mw", index=(m.periods,))
        return 0
    m.plan_mw = pyo.Var(m.periods, bounds=plan_bounds_mw(config))
    if config.battery.grid_charging:
        # eps |plan| is not convex where the plan may be negative, so the PV's band stands in.
        add_parameters(m, "band_mw", index=(m.periods,))
    else:
        share = config.market.tracking_band
        m.band_mw = pyo.Expression(m.periods, rule=lambda m, t: share * m.plan_mw[t])
    add_parameters(m, "centring_price", "risk_price", "safe_mw")
    m.off_centre_mw = pyo.Var([-1, 1], m.periods, bounds=(0, None))
    m.risky_mw = pyo.Var(m.periods, bounds=(0, None))

    def plan_is_centred(t: int) -> Expression:
        return m.plan_mw[t] == mean_export_mw(t) + m.off_centre_mw[1, t] - m.off_centre_mw[-1, t]

    def further_power_is_risky(t: int) -> Expression:
        return m.charge_mw[t] + m.discharge_mw[t] <= m.safe_mw + m.risky_mw[t]

    require(m, plan_is_centred, m.periods)
    require(m, further_power_is_risky, m.periods)
    cost = m.centring_price * sum(m.off_centre_mw.values())
    cost += m.risk_price * sum(m.risky_mw.values())
    return STEP_H * cost + (_add_reserve(m, structure) if config.sells_reserve else 0)


def _add_reserve(m: Model, structure: Structure) -> Expression:
    """One reserve for each block. Its cost holds the fine, which each MW that is bid earns back."""
    block_steps = structure.config.regulation.block_steps
    index = (range(RESERVE_TIERS), range(structure.periods // block_steps))
    add_parameters(m, "reserve_cost", index=index)
    tier_mw = structure.config.battery.power_mw / RESERVE_TIERS
    m.reserve_mw = pyo.Var(*index, bounds=(0, tier_mw))

    def bid_is_within_reserve(t: int) -> Expression:
        return m.bid_mw[t] <= sum(m.reserve_mw[:, t // block_steps])

    require(m, bid_is_within_reserve, m.periods)
    return sum(m.reserve_cost[at] * m.reserve_mw[at] for at in m.reserve_mw)


def add_export(m: Model, structure: Structure) -> list[Expression]:
    """Eqs. 15, 24 and 25: return each PV scenario's energy revenue less its penalties."""
    market, limit_mw = structure.config.market, structure.config.grid.export_limit_mw
    cases = (m.scenarios, m.periods)
    add_parameters(m, "pv_mw", index=cases)
    m.outside_mw = pyo.Var([-1, 1], *cases, bounds=(0, None))

    def offered_mw(k: int, t: int) -> Expression:
        return m.pv_mw[k, t] * (1 - m.curtailed[t]) + battery_mw(m, t)

    def export_mw(k: int, t: int) -> Expression:
        return offered_mw(k, t) - (0 if limit_mw is None else m.cut_mw[k, t])

    def export_is_within_limit(k: int, t: int) -> Expression:
        return export_mw(k, t) <= limit_mw

    def bid_fits_under_limit(k: int, t: int) -> Expression:
        return export_mw(k, t) + m.bid_mw[t] - m.crowded_mw[k, t] <= limit_mw

    def excused_mw(k: int, t: int) -> Expression:
        return export_mw(k, t) - m.plan_mw[t] - m.outside_mw[1, k, t] + m.outside_mw[-1, k, t]

    def excess_is_penalised(k: int, t: int) -> Expression:
        return excused_mw(k, t) <= m.band_mw[t]

    def shortfall_is_penalised(k: int, t: int) -> Expression:
        return excused_mw(k, t) >= -m.band_mw[t]

    def deviation_is_penalised(k: int, t: int) -> Expression:
        return (-m.band_mw[t], excused_mw(k, t), m.band_mw[t])

    def profit(k: int, t: int) -> Expression:
        cost = market.tracking_penalty * (m.outside_mw[1, k, t] + m.outside_mw[-1, k, t])
        cost += market.curtailment_penalty * m.pv_mw[k, t] * m.curtailed[t]
        if limit_mw is not None:
            cost += m.cut_price[t] * m.cut_mw[k, t] + m.crowded_price[t] * m.crowded_mw[k, t]
        return STEP_H * (m.price[t] * offered_mw(k, t) - cost)

    if limit_mw is not None:
        add_parameters(m, "cut_price", "crowded_price", index=(m.periods,))
        m.cut_mw = pyo.Var(*cases, bounds=lambda m, k, t: (0, m.pv_mw[k, t]))
        m.crowded_mw = pyo.Var(*cases, bounds=(0, None))
        require(m, export_is_within_limit, *cases)
        require(m, bid_fits_under_limit, *cases)
    if structure.day_ahead and not structure.config.battery.grid_charging:
        require(m, excess_is_penalised, *cases)
        require(m, shortfall_is_penalised, *cases)
    else:  # A band that is a number needs only one row for both of its edges.
        require(m, deviation_is_penalised, *cases)
    return [sum(profit(k, t) for t in m.periods) for k in m.scenarios]
