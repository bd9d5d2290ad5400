"""The tables of forecasts, and of the markets that they are made for."""

import numpy as np

from pvstorage_env.data.days import STEP_H
from pvstorage_env.forecasting.scores import errors_by_lead
from pvstorage_env.task import load_task
from pvstorage_experiments.publishing.pages import table
from pvstorage_experiments.publishing.published_runs import BUILT_IN, REAL, PublishedRuns, Testbed
from pvstorage_experiments.report.tables import MISSING

FITTED = (*REAL, BUILT_IN)
LEADS = (0, 3, 15)


def errors(runs: PublishedRuns) -> str:
    """The errors on test days, over those of the naive forecasts."""
    rows = []
    for testbed in FITTED:
        found = errors_by_lead(load_task(testbed.config, runs.data(testbed), split="test"))
        price, pv = found["price_real_time"], found["pv_mw"]
        ratios = (one.forecast[lead] / one.naive[lead] for one in (price, pv) for lead in LEADS)
        inside = f"{np.mean(price.covered or np.nan):.0%}"
        rows.append([testbed.title, *(f"{ratio:.2f}" for ratio in ratios), inside])
    leads = [f"{name}, lead {lead}" for name in ("Price", "PV") for lead in LEADS]
    return table(["Error over the naive one's", *leads, "Prices within 5 to 95%"], rows)


def markets(runs: PublishedRuns) -> str:
    """The built-in market beside the real ones, on their training days."""
    columns = [_statistics(runs, testbed) for testbed in FITTED]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return table(["On the training days", *(testbed.title for testbed in FITTED)], rows)


def _statistics(runs: PublishedRuns, testbed: Testbed) -> dict[str, str]:
    config = testbed.config
    days = load_task(config, runs.data(testbed), split="train").days
    level = np.abs(days["price_day_ahead"]).mean()
    spread = (days["price_real_time"] - days["price_day_ahead"]).ravel()
    daylight = days["pv_day_ahead_mw"].ravel() > 0.02 * config.pv.capacity_mw
    error = (days["pv_mw"] - days["pv_day_ahead_mw"]).ravel()[daylight] / config.pv.capacity_mw
    lasting = (np.corrcoef(spread[lag:], spread[:-lag])[0, 1] for lag in (1, 4, 16))
    coupling = np.corrcoef(spread[daylight], error)[0, 1]
    pay = days["capacity_price"] / STEP_H
    return {
        "Mean size of the spread, over the mean price": f"{np.abs(spread).mean() / level:.2f}",
        "Its largest size": f"{np.abs(spread).max() / level:.0f}",
        "Its autocorrelation at 15 min, 1 h, 4 h": ", ".join(f"{one:.2f}" for one in lasting),
        "Its correlation with the PV error": f"{coupling:.2f}".replace("-", "−"),
        "Day-ahead PV error (root mean square)": f"{np.sqrt(np.mean(error**2)):.1%}",
        "Regulation price, a MW for an hour": f"{pay.mean():.1f}" if np.ptp(pay) else MISSING,
    }
