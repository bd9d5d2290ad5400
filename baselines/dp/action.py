"""The choice of an action, once the value of the SOC that it leaves is known."""

import numpy as np

from pvstorage_baselines.dp import bellman, grids
from pvstorage_baselines.dp.bellman import Outcomes
from pvstorage_baselines.dp.export_side import Terms, best_schedule
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.model.plant import Records
from pvstorage_env.policy import to_action


def best_action(
    config: Config,
    plants: Records,
    outcomes: Outcomes,
    bids_mw: Floats,
    terms: Terms,
    pv_mw: Floats,
    price: float,
    next_values: Floats,
) -> Floats:
    """Return the best action, from the present SOC's outcomes and equally likely PV cases."""
    values = bellman.battery_values(plants, outcomes, terms, price, next_values)[0]
    reachable_mw = outcomes.battery_mw[0]
    candidates_mw = grids.with_kinks(config, reachable_mw, pv_mw, terms.plan_mw)

    def best(batteries: Floats, bid_mw: float) -> tuple[float, float, float, float]:
        arguments = (candidates_mw, reachable_mw, batteries, bid_mw, terms, pv_mw, price)
        return *best_schedule(plants, *arguments), bid_mw

    # Of equal bids the largest wins, because it still fits if PV cuts the charging short.
    if config.grid.export_limit_mw is None:
        _, request_mw, share, _ = best(values.max(axis=1), 0.0)
        nearest = values[np.abs(reachable_mw - request_mw).argmin()]
        bid_mw = bids_mw[::-1][nearest[::-1].argmax()]
    else:
        _, request_mw, share, bid_mw = max(map(best, values.T.copy(), bids_mw))
    return to_action(config, request_mw, bid_mw, share)
