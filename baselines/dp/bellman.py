"""The compiled steps of a dynamic program over SOC, built on the env's own rules.

A step has two sides. What the battery does depends on SOC and AGC, and what the export earns
depends on PV. Only the battery's scheduled power and its bid link them.
"""

from typing import NamedTuple

import numpy as np

from pvstorage_baselines.dp.export_side import INFEASIBLE, Terms, export_values
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.model import ageing, dispatch, ledger
from pvstorage_env.model.jit import jit
from pvstorage_env.model.plant import MODE_ZONED, Records
from pvstorage_env.model.wear_estimate import rainflow_rates, rainflow_wear


class Outcomes(NamedTuple):
    """The battery's step for each (SOC, request, bid), as means over the AGC cases.

    Attributes:
        battery_mw: The power that is scheduled; it has no axis of bids.
        delivered_mw: Score x bid.
        mileage_mw: Score x bid x the mileage that is paid.
        next_point: Where the SOC ends in each AGC case, as a fractional index into the SOC grid.
        weights: The chance of each of those cases.
    """

    battery_mw: Floats
    regulation_mw: Floats
    delivered_mw: Floats
    mileage_mw: Floats
    wear: Floats
    cycles: Floats
    next_point: Floats
    weights: Floats


def is_exact(config: Config, fine_agc: bool) -> bool:
    """Return whether a program over SOC holds all of the rules.

    It cannot hold rainflow wear, and it thins a signal of many samples. It also values the
    battery's side apart from the export's, though under an export limit a forced response depends
    on the curtailment. A budget of cycles reaches it only as a price.
    """
    linked = config.grid.export_limit_mw is not None and config.regulation.mode == "zoned"
    return not (fine_agc or linked or config.ageing.model == "rainflow" or config.has_budget)


@jit
def tabulate(
    plants: Records,
    grid: Floats,
    socs: Floats,
    requests_mw: Floats,
    bids_mw: Floats,
    cases: Floats,
    weights: Floats,
    mileage: float,
    pv_mw: float,
) -> Outcomes:
    """Run the battery from each of `socs` through every AGC case.

    `pv_mw` never limits the charging here. It only takes up room under the export limit, and
    gives way to the schedule and the bid.
    """
    plant = plants[0]
    shape = (len(socs), len(requests_mw), len(bids_mw))
    battery, regulation = np.empty(shape[:2]), np.zeros(shape)
    delivered, paid_mileage, wear = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    cycles = np.zeros(shape)
    next_soc, chances = np.empty((*shape, len(cases))), np.empty((*shape, len(cases)))
    samples, share = np.empty((3, cases.shape[1])), 1 / cases.shape[1]
    rates = rainflow_rates(plant)
    for row, request, bid in np.ndindex(shape):
        at, soc, request_mw = (row, request, bid), socs[int(row)], requests_mw[int(request)]
        battery_mw = dispatch.schedule(plant, soc, np.inf, request_mw, 0.0, 0.0).battery_mw
        bid_mw = min(bids_mw[int(bid)], dispatch.headroom_mw(plant, 0.0, battery_mw))
        used_mw = dispatch.used_pv_mw(plant, pv_mw, battery_mw + bid_mw)
        held = dispatch.Schedule(used_mw, battery_mw, bid_mw)
        battery[row, request] = battery_mw
        if bid > 0 and bids_mw[bid - 1] >= bid_mw:  # The smaller bid already took all the room.
            for table in (regulation, delivered, paid_mileage, wear, cycles):
                table[at] = table[row, request, bid - 1]
            for case, weight in enumerate(weights):
                next_soc[row, request, bid, case] = next_soc[row, request, bid - 1, case]
                chances[row, request, bid, case] = weight
            continue
        for case, weight in enumerate(weights):
            if case == 0 or bid_mw > 0 or plant.mode == MODE_ZONED:  # Else the signal is ignored.
                end, totals = dispatch.respond(plant, soc, held, cases[case], samples)
            scored_mw = weight * dispatch.score(plant, soc, totals) * bid_mw
            next_soc[row, request, bid, case], chances[row, request, bid, case] = end, weight
            regulation[at] += weight * (totals.power_mw * share - battery_mw)
            delivered[at] += scored_mw
            paid_mileage[at] += scored_mw * dispatch.paid_mileage(
                plant, mileage, totals.active * share
            )
            absolute_mw = totals.absolute_mw * share
            cycles[at] += weight * ageing.step_cycles(plant, totals.power_mw * share, absolute_mw)
            if plant.rainflow:
                response_mw = max(totals.asked_mw - totals.missed_mw, 0.0) * share
                wear[at] += weight * rainflow_wear(
                    plant, rates, absolute_mw, response_mw, end - soc
                )
            else:
                wear[at] += weight * ageing.step_wear(plant, absolute_mw)
    _to_points(next_soc.reshape(-1), grid)
    return Outcomes(battery, regulation, delivered, paid_mileage, wear, cycles, next_soc, chances)


@jit
def merged_cases(next_point: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Join neighbouring cases that end in one cell of the grid, where the values are linear."""
    points, chances, most = np.zeros(weights.shape), np.zeros(weights.shape), 1
    for row, request, bid in np.ndindex(weights.shape[:3]):
        cell, joined = -1, -1
        for case in range(weights.shape[3]):
            point, weight = next_point[row, request, bid, case], weights[row, request, bid, case]
            if int(point) != cell:
                cell, joined = int(point), joined + 1
            points[row, request, bid, joined] += weight * point
            chances[row, request, bid, joined] += weight
        for case in range(joined + 1):
            points[row, request, bid, case] /= chances[row, request, bid, case]
        most = max(most, joined + 1)
    return points[:, :, :, :most].copy(), chances[:, :, :, :most].copy()


@jit
def _to_points(socs: Floats, grid: Floats) -> None:
    """Replace each SOC by its place in the grid, searching on from the place of the one before."""
    lower, last = 0, len(grid) - 2
    for at, soc in enumerate(socs):
        while lower < last and soc > grid[lower + 1]:
            lower += 1
        while lower > 0 and soc < grid[lower]:
            lower -= 1
        socs[at] = lower + (soc - grid[lower]) / (grid[lower + 1] - grid[lower])


@jit
def battery_values(
    plants: Records, outcomes: Outcomes, terms: Terms, price: float, values: Floats
) -> Floats:
    """Return the battery's side of each outcome plus the value of the SOC that it leaves."""
    _, regulation_mw, delivered_mw, mileage_mw, wear, cycles, next_point, weights = outcomes
    plant, last = plants[0], len(values) - 2
    result = np.empty(wear.shape)
    for row, request, bid in np.ndindex(wear.shape):
        at = (row, request, bid)
        total = ledger.spot_revenue(regulation_mw[at], price) - wear[at]
        total -= terms.cycle_price * cycles[at]
        mileage = mileage_mw[at] / max(float(delivered_mw[at]), 1e-12)
        total += ledger.regulation_revenue(
            plant, delivered_mw[at], terms.reserve_mw, mileage, terms.capacity_price,
            terms.mileage_price,
        )  # fmt: skip
        for case in range(weights.shape[3]):
            point, weight = next_point[row, request, bid, case], weights[row, request, bid, case]
            if weight == 0:
                continue
            lower = np.uint64(min(int(point), last))
            below, above = values[lower], values[lower + np.uint64(1)]
            total += weight * (below + (point - lower) * (above - below))
        result[at] = total
    return result


@jit
def backup(
    plants: Records,
    outcomes: Outcomes,
    requests_mw: Floats,
    bids_mw: Floats,
    terms: Terms,
    pv_mw: Floats,
    prices: Floats,
    values: Floats,
) -> Floats:
    """Return each SOC's value a step earlier.

    `pv_mw` and `prices` hold equally likely cases. The action may depend on the price, which is
    then the forecast that the step will begin with, but not on the PV.
    """
    batteries = battery_values(plants, outcomes, terms, 0.0, values)
    limited = np.isfinite(plants[0].export_limit_mw)
    exports = np.empty((len(bids_mw), len(requests_mw)))
    lowers, shares = _places(outcomes.battery_mw, requests_mw)
    result, regulation_mw = np.zeros(len(values)), outcomes.regulation_mw
    for price in prices:
        for bid, bid_mw in enumerate(bids_mw):
            if limited or bid == 0:
                exports[bid] = export_values(plants, requests_mw, bid_mw, terms, pv_mw, price)
            else:
                exports[bid] = exports[0]
        for row in range(len(values)):
            best = INFEASIBLE
            for request in range(batteries.shape[1]):
                lower, share = np.uint64(lowers[row, request]), shares[row, request]
                for bid in range(batteries.shape[2]):
                    below, above = exports[bid, lower], exports[bid, lower + np.uint64(1)]
                    export = (1 - share) * below + share * above
                    response = ledger.spot_revenue(regulation_mw[row, request, bid], price)
                    best = max(best, batteries[row, request, bid] + export + response)
            result[row] += best / len(prices)
    return result


@jit
def _places(battery_mw: Floats, requests_mw: Floats) -> tuple[np.ndarray, Floats]:
    """The request below each power, and the share of the way to the next; rows are sorted."""
    lowers, shares = np.empty(battery_mw.shape, np.int64), np.empty(battery_mw.shape)
    for row in range(len(battery_mw)):
        lower = 0
        for at, power_mw in enumerate(battery_mw[row]):
            while lower < len(requests_mw) - 2 and power_mw > requests_mw[lower + 1]:
                lower += 1
            gap_mw = requests_mw[lower + 1] - requests_mw[lower]
            lowers[row, at], shares[row, at] = lower, (power_mw - requests_mw[lower]) / gap_mw
    return lowers, shares
