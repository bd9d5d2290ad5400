"""How good a task's intraday forecasts are, lead by lead."""

from typing import NamedTuple

import numpy as np

from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS
from pvstorage_env.task import Task

# Each series has its forecast, and the naive one that it is set against.
_SERIES = {
    "price_real_time": ("price_real_time_forecast", "price_day_ahead"),
    "pv_mw": ("pv_intraday_mw", "pv_day_ahead_mw"),
}


class LeadErrors(NamedTuple):
    """A value for each lead from 0 to 15.

    Attributes:
        forecast: The mean absolute error of the forecast.
        naive: That of the day-ahead price or day-ahead PV forecast, over the same steps.
        covered: The share of outcomes between the 5% and 95% quantiles, or None without them.
            For PV it counts daylight only.
    """

    forecast: list[float]
    naive: list[float]
    covered: list[float] | None


def errors_by_lead(task: Task) -> dict[str, LeadErrors]:
    """Return the errors for `price_real_time` and, if the plant has any PV, for `pv_mw`."""
    keys = list(_SERIES)[: 2 if task.config.pv.capacity_mw else 1]
    return {key: _errors(task, key) for key in keys}


def _errors(task: Task, key: str) -> LeadErrors:
    (forecast_key, naive_key), truth, issued = _SERIES[key], task.days[key], task.forecasts
    issues, forecast, naive, covered = task.issues(forecast_key), [], [], []
    for lead in range(LOOKAHEAD_STEPS):
        missed = truth[:, lead:] - issues[:, : STEPS - lead, lead]
        forecast.append(float(np.abs(missed).mean()))
        naive.append(float(np.abs(truth - task.days[naive_key])[:, lead:].mean()))
        if issued.fitted:
            pv = key == "pv_mw"
            width = (issued.pv_width_mw if pv else issued.price_width)[:, : STEPS - lead, lead]
            shape = (issued.pv_shape if pv else issued.price_shape)[:, lead]
            inside = (missed >= width * shape[:, :1]) & (missed <= width * shape[:, -1:])
            counted = width > 0.1 * width.mean()
            covered.append(float((inside & counted).sum() / max(counted.sum(), 1)))
    return LeadErrors(forecast, naive, covered or None)
