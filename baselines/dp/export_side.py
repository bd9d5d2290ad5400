"""What a step's export earns at a given battery power, under the best curtailment.

PV comes as equally likely cases in rising order. One share is curtailed in all of them.
"""

from typing import NamedTuple

import numpy as np

from pvstorage_env.data.days import STEP_H, Floats
from pvstorage_env.model import dispatch, ledger
from pvstorage_env.model.jit import jit
from pvstorage_env.model.plant import Plant, Records

INFEASIBLE = -1e30


class Terms(NamedTuple):
    """What was settled for a step the day before.

    Attributes:
        bid_value: What is lost on each MW of the bid that PV crowds out under the export limit.
        cycle_price: What a cycle costs by using up the budget.
    """

    plan_mw: float
    reserve_mw: float
    capacity_price: float
    mileage_price: float
    bid_value: float
    cycle_price: float = 0.0


@jit
def _export_value(
    plant: Plant,
    pv_mw: float,
    share: float,
    battery_mw: float,
    bid_mw: float,
    terms: Terms,
    price: float,
) -> float:
    used_mw = dispatch.used_pv_mw(plant, (1 - share) * pv_mw, battery_mw)
    export_mw = used_mw + battery_mw
    crowded_mw = max(bid_mw - dispatch.headroom_mw(plant, used_mw, battery_mw), 0.0)
    # The day-ahead price only adds a sum that no action changes, so any will do.
    profit = ledger.export_profit(plant, export_mw, pv_mw - used_mw, terms.plan_mw, price, price)
    return profit - terms.bid_value * crowded_mw


@jit
def _shares(
    plant: Plant,
    pv_mw: Floats,
    battery_mw: float,
    bid_mw: float,
    terms: Terms,
    price: float,
    shares: Floats,
) -> int:
    """Fill `shares` with those worth trying, where some PV case meets a kink, and count them."""
    shares[0], top_mw = 0.0, plant.export_limit_mw - bid_mw
    cost = price + plant.curtailment_penalty
    crowded = bid_mw > 0 and pv_mw[-1] + battery_mw > top_mw
    if pv_mw[-1] <= 0 or cost >= plant.tracking_penalty + crowded * terms.bid_value / STEP_H:
        return 1
    band_mw, count = ledger.band_mw(plant, terms.plan_mw), 1
    most = 1.0 if plant.grid_charging else min(1 + battery_mw / pv_mw.mean(), 1.0)
    if cost < 0:
        shares[1], count = max(most, 0.0), 2
    for edge_mw, matters in (
        (terms.plan_mw + band_mw, True),
        (terms.plan_mw - band_mw, cost < 0 or crowded),
        (0.0, cost < 0),
        (top_mw, crowded),
    ):
        for case_mw in pv_mw[: len(pv_mw) * matters]:
            if case_mw > max(edge_mw - battery_mw, 0.0):
                shares[count] = min(1 - (edge_mw - battery_mw) / case_mw, 1.0)
                count += 1
    return count


@jit
def export_values(
    plants: Records,
    batteries_mw: Floats,
    most_bid_mw: float,
    terms: Terms,
    pv_mw: Floats,
    price: float,
) -> Floats:
    """Return the export's side at each power. Without grid charging, the mean PV limits it."""
    plant, mean_mw = plants[0], pv_mw.mean()
    if pv_mw[0] == pv_mw[-1]:
        pv_mw = pv_mw[:1]
    result, shares = np.full(len(batteries_mw), INFEASIBLE), np.empty(2 + 4 * len(pv_mw))
    for at, battery_mw in enumerate(batteries_mw):
        bid_mw = min(most_bid_mw, dispatch.headroom_mw(plant, 0.0, battery_mw))
        for share in shares[: _shares(plant, pv_mw, battery_mw, bid_mw, terms, price, shares)]:
            if plant.grid_charging or (1 - share) * mean_mw + battery_mw >= -1e-9:
                total = 0.0
                for case_mw in pv_mw:
                    total += _export_value(plant, case_mw, share, battery_mw, bid_mw, terms, price)
                result[at] = max(result[at], total / len(pv_mw))
    return result


@jit
def best_schedule(
    plants: Records,
    candidates_mw: Floats,
    batteries_mw: Floats,
    batteries: Floats,
    most_bid_mw: float,
    terms: Terms,
    pv_mw: Floats,
    price: float,
) -> tuple[float, float, float]:
    """Return the best value, request and share, given the battery's side at `batteries_mw`.

    Unlike in `export_values`, each PV case cuts the charging short as the env would.
    """
    plant, shares = plants[0], np.empty(2 + 4 * len(pv_mw))
    asked, best = np.interp(candidates_mw, batteries_mw, batteries), (-np.inf, 0.0, 0.0)
    for at, request_mw in enumerate(candidates_mw):
        bid_mw = min(most_bid_mw, dispatch.headroom_mw(plant, 0.0, request_mw))
        for share in shares[: _shares(plant, pv_mw, request_mw, bid_mw, terms, price, shares)]:
            total = 0.0
            for case_mw in pv_mw:
                battery_mw, value = request_mw, asked[at]
                if not plant.grid_charging and request_mw < (share - 1) * case_mw:
                    battery_mw = (share - 1) * case_mw
                    value = _interpolate(battery_mw, batteries_mw, batteries)
                total += value
                total += _export_value(plant, case_mw, share, battery_mw, bid_mw, terms, price)
            # Of equal requests the smallest wins.
            total -= 1e-9 * abs(request_mw * price)
            if total > best[0]:
                best = total, request_mw, share
    return best


@jit
def _interpolate(at: float, points: Floats, values: Floats) -> float:
    upper = min(max(int(np.searchsorted(points, at)), 1), len(points) - 1)
    gap = points[upper] - points[upper - 1]
    share = (at - points[upper - 1]) / gap if gap > 0 else 1.0
    return values[upper - 1] + share * (values[upper] - values[upper - 1])
