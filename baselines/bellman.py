"""Bellman steps over a grid of SOC, built on the env's own rules.

A step splits in two. What the battery does depends on SOC and AGC, what the export earns depends
on PV, and only the battery's scheduled power links them.
"""

from typing import NamedTuple

import numpy as np

from pvstorage_env.data.days import STEP_H, Floats
from pvstorage_env.model import ageing, dispatch, ledger
from pvstorage_env.model.jit import jit
from pvstorage_env.model.plant import Plant, Records

INFEASIBLE = -1e30
# Rainflow wear depends on the path, so a step is charged as part of cycles of these depths.
SHALLOW_DEPTH, TYPICAL_DEPTH = 0.05, 0.35


class Outcomes(NamedTuple):
    """The battery's step for each (SOC, request, offer), as means over the AGC cases.

    `battery_mw` has no offer axis, and `next_soc` has a last axis of cases.
    """

    battery_mw: Floats
    regulation_mw: Floats
    paid_bid_mw: Floats
    paid_mileage: Floats
    wear: Floats
    next_soc: Floats
    weights: Floats


class Prices(NamedTuple):
    """One step's prices."""

    energy: float
    capacity: float
    mileage: float


@jit
def rainflow_rates(plant: Plant) -> tuple[float, float]:
    """Return the wear per unit of SOC travelled, and the extra per unit of a step's net move."""
    shallow = 0.5 * ageing.wear(plant, SHALLOW_DEPTH) / SHALLOW_DEPTH
    return shallow, max(0.5 * ageing.wear(plant, TYPICAL_DEPTH) / TYPICAL_DEPTH - shallow, 0.0)


@jit
def tabulate(
    plants: Records,
    socs: Floats,
    requests_mw: Floats,
    offers_mw: Floats,
    cases: Floats,
    weights: Floats,
    mileage: float,
) -> Outcomes:
    """Run the battery through every AGC case, as if PV never limited its charging."""
    plant = plants[0]
    shape = (len(socs), len(requests_mw), len(offers_mw))
    battery, regulation = np.empty(shape[:2]), np.zeros(shape)
    paid, paid_mileage, wear = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    next_soc = np.empty((*shape, len(cases)))
    samples = np.empty((3, cases.shape[1]))
    travel_rate, move_rate = rainflow_rates(plant)
    for at in np.ndindex(shape):
        soc, request_mw = socs[int(at[0])], requests_mw[int(at[1])]
        held = dispatch.schedule(
            plant, soc, plant.power_mw, request_mw, offers_mw[int(at[2])], np.inf
        )
        _, battery_mw, bid_mw = held
        battery[at[:2]] = battery_mw
        for case, weight in enumerate(weights):
            end, totals = dispatch.respond(plant, soc, held, cases[case], samples)
            share, score = 1 / cases.shape[1], dispatch.score(plant, soc, totals)
            power_mw, absolute_mw = totals.power_mw * share, totals.absolute_mw * share
            next_soc[at[0], at[1], at[2], case] = end
            regulation[at] += weight * (power_mw - battery_mw)
            paid[at] += weight * score * bid_mw
            paid_mileage[at] += (
                weight
                * score
                * bid_mw
                * dispatch.paid_mileage(plant, mileage, totals.active * share)
            )
            if plant.rainflow:
                travel = absolute_mw * STEP_H / plant.energy_mwh
                wear[at] += weight * (travel_rate * travel + move_rate * abs(end - soc))
            else:
                wear[at] += weight * ageing.step_wear(plant, absolute_mw)
    paid_mileage /= np.maximum(paid, 1e-300)
    return Outcomes(battery, regulation, paid, paid_mileage, wear, next_soc, weights)


@jit
def battery_values(outcomes: Outcomes, prices: Prices, socs: Floats, values: Floats) -> Floats:
    """Return the battery's side of each outcome plus the value of the SOC that it leaves."""
    _, regulation_mw, paid_bid_mw, paid_mileage, wear, next_soc, weights = outcomes
    first, per_soc, last = socs[0], 1 / (socs[1] - socs[0]), len(socs) - 2
    result = np.empty(wear.shape)
    for row, request, offer in np.ndindex(wear.shape):
        at = (row, request, offer)
        total = ledger.spot_revenue(regulation_mw[at], prices.energy) - wear[at]
        total += paid_bid_mw[at] * ledger.regulation_pay(
            paid_mileage[at], prices.capacity, prices.mileage
        )
        for case in range(len(weights)):
            position = (next_soc[row, request, offer, case] - first) * per_soc
            lower = np.uint64(min(int(position), last))
            below, above = values[lower], values[lower + np.uint64(1)]
            total += weights[case] * (below + (position - lower) * (above - below))
        result[at] = total
    return result


@jit
def _export_value(
    plant: Plant, pv_mw: float, share: float, battery_mw: float, plan_mw: float, price: float
) -> float:
    export_mw = (1 - share) * pv_mw + battery_mw
    # The day-ahead price only adds a sum that no action changes.
    revenue = ledger.spot_revenue(export_mw, price)
    penalty = ledger.tracking_penalty(plant, export_mw, plan_mw)
    return revenue - penalty - ledger.curtailment_cost(plant, share * pv_mw)


@jit
def _shares(plant: Plant, pv_mw: Floats, battery_mw: float, plan_mw: float, price: float) -> Floats:
    """The shares of PV worth trying to curtail: where some PV case meets a kink."""
    cost = price + plant.curtailment_penalty
    if cost >= plant.tracking_penalty or pv_mw[-1] <= 0:
        return np.zeros(1)
    band_mw = plant.tracking_band * abs(plan_mw)
    edges = np.array([plan_mw + band_mw, plan_mw - band_mw, 0.0, battery_mw])[
        : 4 if cost < 0 else 1
    ]
    shares = np.zeros(2 + len(edges) * len(pv_mw))
    shares[1] = 0.0 if plant.grid_charging else 1 + battery_mw / pv_mw.mean()
    for at, (edge, case) in enumerate(np.ndindex((len(edges), len(pv_mw)))):
        shares[2 + at] = 1 - (edges[edge] - battery_mw) / max(pv_mw[case], 1e-12)
    return np.minimum(np.maximum(shares, 0.0), 1.0)


@jit
def export_values(
    plants: Records, batteries_mw: Floats, pv_mw: Floats, plan_mw: float, price: float
) -> Floats:
    """Return the export's side for each battery power, under the best curtailment.

    `pv_mw` holds equally likely cases in rising order. Charging beyond their mean is infeasible
    without grid charging.
    """
    plant, mean_mw = plants[0], pv_mw.mean()
    result = np.full(len(batteries_mw), INFEASIBLE)
    for at, battery_mw in enumerate(batteries_mw):
        for share in _shares(plant, pv_mw, battery_mw, plan_mw, price):
            if plant.grid_charging or (1 - share) * mean_mw + battery_mw >= -1e-9:
                total = 0.0
                for case_mw in pv_mw:
                    total += _export_value(plant, case_mw, share, battery_mw, plan_mw, price)
                result[at] = max(result[at], total / len(pv_mw))
    return result


@jit
def backup(
    outcomes: Outcomes,
    requests_mw: Floats,
    exports: Floats,
    prices: Prices,
    socs: Floats,
    values: Floats,
) -> Floats:
    """Return each SOC's value a step earlier; `exports` is the export's side at each request."""
    batteries = battery_values(outcomes, prices, socs, values)
    result = np.full(len(socs), INFEASIBLE)
    for row in range(len(socs)):
        limited = np.interp(outcomes.battery_mw[row], requests_mw, exports)
        for request, offer in np.ndindex(batteries.shape[1:]):
            result[row] = max(result[row], batteries[row, request, offer] + limited[request])
    return result


@jit
def best_schedule(
    plants: Records,
    candidates_mw: Floats,
    batteries_mw: Floats,
    batteries: Floats,
    pv_mw: Floats,
    plan_mw: float,
    price: float,
) -> tuple[float, float]:
    """Return the best request and curtailed share, given the battery's side at `batteries_mw`.

    Unlike `export_values`, each PV case cuts the charging short as the env would.
    """
    plant = plants[0]
    asked = np.interp(candidates_mw, batteries_mw, batteries)
    best, choice = -np.inf, (0.0, 0.0)
    for at, request_mw in enumerate(candidates_mw):
        for share in _shares(plant, pv_mw, request_mw, plan_mw, price):
            total = 0.0
            for case_mw in pv_mw:
                battery_mw, value = request_mw, asked[at]
                if not plant.grid_charging and request_mw < (share - 1) * case_mw:
                    battery_mw = (share - 1) * case_mw
                    value = _interpolate(battery_mw, batteries_mw, batteries)
                total += value + _export_value(plant, case_mw, share, battery_mw, plan_mw, price)
            # Of equal requests the smallest wins.
            total -= 1e-9 * abs(request_mw * price)
            if total > best:
                best, choice = total, (request_mw, share)
    return choice


@jit
def _interpolate(at: float, points: Floats, values: Floats) -> float:
    upper = min(max(int(np.searchsorted(points, at)), 1), len(points) - 1)
    gap = points[upper] - points[upper - 1]
    share = (at - points[upper - 1]) / gap if gap > 0 else 1.0
    return values[upper - 1] + share * (values[upper] - values[upper - 1])
