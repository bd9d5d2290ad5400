"""The model's ageing cost. Both curves are made convex, so that they need no binaries."""

import pyomo.environ as pyo

from pvstorage_baselines.milp import curves
from pvstorage_baselines.milp.algebra import Expression, Model, add_parameters, before_mwh, require
from pvstorage_baselines.milp.structure import Structure
from pvstorage_env.data.days import STEP_H


def add_wear(m: Model, structure: Structure) -> Expression:
    """Return the cost of the battery's wear."""
    if structure.config.ageing.model == "step":
        return _add_step_wear(m, structure)
    depths, costs = (part.tolist() for part in curves.cycle_segments(structure.config))
    shallow = costs[0] * STEP_H * sum(m.throughput_mw.values())
    return shallow + (
        _add_deep_cycles(m, structure, depths, costs) if structure.cycle_depths else 0
    )


def _add_step_wear(m: Model, structure: Structure) -> Expression:
    """Eqs. 12-13: the throughput fills the wear curve's segments, the cheapest first."""
    segments = curves.convex_step_segments(structure.config, structure.all_segments)
    widths_mw, costs = (part.tolist() for part in segments)
    m.segment_mw = pyo.Var(
        range(len(costs)), m.periods, bounds=lambda m, j, t: (0, widths_mw[j] * m.live[t])
    )

    def segments_hold_the_throughput(t: int) -> Expression:
        return m.throughput_mw[t] == sum(m.segment_mw[:, t])

    require(m, segments_hold_the_throughput, m.periods)
    return sum(costs[j] * m.segment_mw[j, t] for j, t in m.segment_mw)


def _add_deep_cycles(
    m: Model, structure: Structure, depths: list[float], costs: list[float]
) -> Expression:
    """Rainflow wear without counting cycles.

    For each depth D, picture a range of that width which holds the SOC, and which moves only when
    the SOC pushes against one of its ends. It then moves by exactly what each half cycle exceeds D
    by. Charging for that movement prices one bend of the wear curve.
    """
    energy_mwh = structure.config.battery.energy_mwh
    m.depths = pyo.Set(initialize=range(1, len(depths)))
    # The place is how far the SOC lies above the range's lower end.
    add_parameters(m, "lowest_place_mwh", "highest_place_mwh", index=(m.depths,))
    m.first_place_mwh = pyo.Var(
        m.depths, bounds=lambda m, j: (m.lowest_place_mwh[j], m.highest_place_mwh[j])
    )
    # Move -1 takes the SOC from where it was last measured to where the first period starts.
    add_parameters(m, "measured_mwh")
    moves = range(-1, structure.periods)
    m.place_mwh = pyo.Var(m.depths, moves, bounds=lambda m, j, t: (0, depths[j] * energy_mwh))
    m.pushed_mwh = pyo.Var([-1, 1], m.depths, moves, bounds=(0, None))

    def soc_moves_within_range_or_pushes_it(j: int, t: int) -> Expression:
        if t < 0:
            move_mwh, last_place_mwh = m.start_mwh - m.measured_mwh, m.first_place_mwh[j]
        else:
            move_mwh, last_place_mwh = m.stored_mwh[t] - before_mwh(m, t), m.place_mwh[j, t - 1]
        pushed_mwh = m.pushed_mwh[1, j, t] - m.pushed_mwh[-1, j, t]
        return move_mwh == m.place_mwh[j, t] - last_place_mwh + pushed_mwh

    require(m, soc_moves_within_range_or_pushes_it, m.depths, moves)
    return sum(costs[j] * m.pushed_mwh[way, j, t] for way, j, t in m.pushed_mwh)
