"""The one Pyomo model behind the tuned day-ahead and rolling MILPs and all their variants.

One schedule serves every PV scenario, so none can act on its own future. The model follows the
mean SOC. What AGC does around that mean reaches it as a value on each period's stored energy.
"""

import numpy as np
import pyomo.environ as pyo

from pvstorage_baselines.milp.algebra import (
    Expression,
    Model,
    add_parameters,
    battery_mw,
    before_mwh,
    require,
)
from pvstorage_baselines.milp.model_export import add_export, add_offer
from pvstorage_baselines.milp.model_wear import add_wear
from pvstorage_baselines.milp.structure import Structure
from pvstorage_env.data.days import STEP_H
from pvstorage_env.model import ageing
from pvstorage_env.model.dispatch import FEEDBACK_SOC_SPAN
from pvstorage_env.model.plant import plant_of


def build_model(structure: Structure) -> Model:
    """Return the model with every parameter 0."""
    m = pyo.ConcreteModel()
    m.periods = pyo.Set(initialize=range(structure.periods))
    m.scenarios = pyo.Set(initialize=range(structure.scenarios))
    add_parameters(m, "probability", index=(m.scenarios,))
    # `live` is 0 for the periods after midnight, in which the battery rests.
    add_parameters(m, "live", "price", "most_bid_mw", "bid_value", index=(m.periods,))
    add_parameters(m, "first_mwh", "lowest_mwh", "highest_mwh")
    # As a fixed variable, the first period's energy can be changed without loading a new model.
    m.start_mwh = pyo.Var(bounds=(m.first_mwh, m.first_mwh))
    _add_battery(m, structure)
    _add_soc_feedback(m, structure)
    shared = _add_response(m, structure)
    shared += _add_energy_values(m, structure) - add_wear(m, structure) - add_offer(m, structure)
    shared -= _add_cycles(m, structure) if structure.config.has_budget else 0
    _add_objective(m, structure, shared, add_export(m, structure))
    return m


def _add_battery(m: Model, structure: Structure) -> None:
    """Eqs. 20 and 22: ch <= u P, dis <= (1 - u) P, ch + dis + bid <= P, and the SOC's band."""
    power_mw = structure.config.battery.power_mw
    m.charge_mw = pyo.Var(m.periods, bounds=lambda m, t: (0, power_mw * m.live[t]))
    m.discharge_mw = pyo.Var(m.periods, bounds=lambda m, t: (0, power_mw * m.live[t]))
    m.charging = pyo.Var(m.periods, within=pyo.Binary)
    m.bid_mw = pyo.Var(m.periods, bounds=lambda m, t: (0, m.most_bid_mw[t]))
    m.stored_mwh = pyo.Var(m.periods, bounds=(m.lowest_mwh, m.highest_mwh))

    def charges_only_if_charging(t: int) -> Expression:
        return m.charge_mw[t] <= power_mw * m.charging[t]

    def discharges_only_otherwise(t: int) -> Expression:
        return m.discharge_mw[t] <= power_mw * (1 - m.charging[t])

    def bid_fits_beside_schedule(t: int) -> Expression:
        return m.charge_mw[t] + m.discharge_mw[t] + m.bid_mw[t] <= power_mw

    for rule in (charges_only_if_charging, discharges_only_otherwise, bid_fits_beside_schedule):
        require(m, rule, m.periods)


def _add_soc_feedback(m: Model, structure: Structure) -> None:
    """Eqs. 5-6: one direction's power <= P S / 0.3, the other's <= P (1 - S) / 0.3."""
    battery = structure.config.battery
    if battery.soc_feedback == "off":
        return
    low, high = m.discharge_mw, m.charge_mw
    if battery.soc_feedback == "as_printed":
        low, high = high, low
    per_h = battery.power_mw / (FEEDBACK_SOC_SPAN * battery.energy_mwh)

    def low_soc_limits_power(t: int) -> Expression:
        return low[t] <= per_h * before_mwh(m, t)

    def high_soc_limits_power(t: int) -> Expression:
        return high[t] <= per_h * (battery.energy_mwh - before_mwh(m, t))

    require(m, low_soc_limits_power, m.periods)
    require(m, high_soc_limits_power, m.periods)


def _add_response(m: Model, structure: Structure) -> Expression:
    """Eqs. 15 and 19: the mean response to AGC, the SOC that it leaves, and what it earns."""
    efficiency, response = structure.config.battery.efficiency, structure.response
    m.throughput_mw = pyo.Var(m.periods, bounds=(0, None))

    def mean_mw(t: int) -> Expression:
        scheduled = (
            response.per_discharge * m.discharge_mw[t] + response.per_charge * m.charge_mw[t]
        )
        return scheduled + response.per_bid * m.bid_mw[t]

    def throughput_covers_plane(plane: int, t: int) -> Expression:
        per_scheduled, per_bid = response.throughput_planes[plane]
        plane_mw = per_scheduled * (m.charge_mw[t] + m.discharge_mw[t]) + per_bid * m.bid_mw[t]
        excess_mw = m.throughput_mw[t] - plane_mw
        return excess_mw == 0 if len(response.throughput_planes) == 1 else excess_mw >= 0

    def energy_balances(t: int) -> Expression:
        fall_mwh = mean_fall_mwh(efficiency, mean_mw(t), m.throughput_mw[t])
        return m.stored_mwh[t] == before_mwh(m, t) - fall_mwh

    require(m, throughput_covers_plane, range(len(response.throughput_planes)), m.periods)
    require(m, energy_balances, m.periods)
    return sum(
        m.bid_value[t] * m.bid_mw[t] + STEP_H * m.price[t] * (mean_mw(t) - battery_mw(m, t))
        for t in m.periods
    )


def _add_cycles(m: Model, structure: Structure) -> Expression:
    """What using up the budget costs. Charging and discharging are taken to be alike in size."""
    add_parameters(m, "cycle_price")
    per_mw = float(ageing.step_cycles(plant_of(structure.config), 0.0, 1.0))
    return m.cycle_price * per_mw * sum(m.throughput_mw.values())


def mean_fall_mwh(efficiency: float, mean_mw: Expression, throughput_mw: Expression) -> Expression:
    """Return the fall of p / eta out and p eta in, from the means of p and of |p| over a step."""
    out, into = 1 / efficiency, efficiency
    return STEP_H * ((out + into) / 2 * mean_mw + (out - into) / 2 * throughput_mw)


def _add_energy_values(m: Model, structure: Structure) -> Expression:
    """Concave values of stored energy, as stacks of layers each worth no more than the one below.

    They stand for the score of Eq. 17 in each period, and for the end condition of Eq. 21.
    """
    energy_mwh = structure.config.battery.energy_mwh
    add_parameters(m, "empty_value")
    value = m.empty_value
    for name, edges, periods in (
        ("layer", structure.soc_edges, m.periods),
        ("end_layer", structure.end_edges, [structure.periods - 1]),
    ):
        if edges:
            value += _add_layers(m, name, energy_mwh * np.array(edges), periods)
    return value


def _add_layers(m: Model, name: str, edges_mwh: np.ndarray, periods: Expression) -> Expression:
    widths_mwh = np.diff(edges_mwh).tolist()
    index = (range(len(widths_mwh)), periods)
    add_parameters(m, f"{name}_value", index=index)
    layers = pyo.Var(*index, bounds=lambda m, j, t: (0, widths_mwh[j]))
    m.add_component(f"{name}_mwh", layers)

    def hold_the_energy(m: Model, t: int) -> Expression:
        return m.stored_mwh[t] - sum(layers[:, t]) == float(edges_mwh[0])

    m.add_component(f"{name}s_hold_the_energy", pyo.Constraint(periods, rule=hold_the_energy))
    return sum(m.component(f"{name}_value")[at] * layers[at] for at in layers)


def _add_objective(
    m: Model, structure: Structure, shared: Expression, profits: list[Expression]
) -> None:
    """Eqs. 14 and 23: the expected profit; or the worst scenario's, as in section 4.6."""
    if structure.variant == "robust":
        m.worst = pyo.Var()
        m.none_is_worse = pyo.Constraint(m.scenarios, rule=lambda m, k: m.worst <= profits[k])
        exports = m.worst
    else:
        exports = sum(m.probability[k] * profits[k] for k in m.scenarios)
    m.profit = pyo.Objective(expr=shared + exports, sense=pyo.maximize)
