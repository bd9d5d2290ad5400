"""A user's own intraday forecaster, which is shown the past and nothing else."""

import pkgutil
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Dates, Days, Floats, clock
from pvstorage_env.errors import InputError
from pvstorage_env.forecasting.intraday import Known, Rows

_MEASURED = ("pv_mw", "price_real_time")


@dataclass(frozen=True, eq=False)
class Past:
    """What is known at the start of a step. The arrays are read-only.

    Attributes:
        times: The start of every earlier step of the data, oldest first. Days may be missing.
        pv_mw, price_real_time, price_day_ahead: Their values at those times.
        pv_day_ahead_mw_ahead, price_day_ahead_ahead: From this step for 16 steps, or to midnight.
        pv_pending_steps, price_pending_steps: How many of the last values of `pv_mw` and
            `price_real_time` have not arrived yet. The newest known value stands in for them.
    """

    date: np.datetime64
    step: int
    times: Dates
    pv_mw: Floats
    price_real_time: Floats
    price_day_ahead: Floats
    pv_day_ahead_mw_ahead: Floats
    price_day_ahead_ahead: Floats
    pv_pending_steps: int = 0
    price_pending_steps: int = 0


class Forecaster(ABC):
    """Forecasts PV and the real-time price. A fresh copy is fitted for each part of the days."""

    def fit(self, train: Days) -> None:  # noqa: B027  (a forecaster may have nothing to fit)
        """Learn from training days, none of which this copy is scored on."""

    @abstractmethod
    def forecast(self, past: Past) -> tuple[ArrayLike | None, ArrayLike | None]:
        """Return the PV and the price for the steps that `past` has ahead, or one value for all.

        None keeps the built-in forecast of that series.
        """


def load_forecaster(name: str) -> Forecaster:
    """Make the forecaster that `forecasts.forecaster` names as `module:Class`."""
    if str(Path.cwd()) not in sys.path:  # A console script, unlike `python`, does not look here.
        sys.path.append(str(Path.cwd()))
    try:
        return pkgutil.resolve_name(name)()
    except Exception as error:  # Importing runs the user's own code, which may raise anything.
        raise InputError(f"config: forecasts.forecaster '{name}': {error!r}") from error


def overwrite(issues: Known, forecaster: Forecaster, days: Days, known: Known, rows: Rows) -> None:
    """Replace `issues` of the days at `rows` by the forecaster's own."""
    times = days.dates[:, None] + np.arange(STEPS) * np.timedelta64(15, "m")
    measured = (days[key] for key in (*_MEASURED, "price_day_ahead"))
    behind: list[Any] = [values.flatten() for values in (times, *measured)]
    ahead: list[Any] = [known["pv_day_ahead_mw"].copy(), days["price_day_ahead"].copy()]
    for values in (*behind, *ahead):
        values.flags.writeable = False
    for at, row in enumerate(rows):
        for step in range(STEPS):
            before = [values[: row * STEPS + step] for values in behind]
            coming = (values[row, step : step + LOOKAHEAD_STEPS] for values in ahead)
            pending = [step - days.known_steps(key, row, step) for key in _MEASURED]
            before[1:3] = map(_without_pending, before[1:3], pending)
            past = Past(days.dates[row], step, *before, *coming, *pending)
            try:
                pv_mw, price = forecaster.forecast(past)
                _store(issues["pv_intraday_mw"][at, step, : STEPS - step], pv_mw)
                _store(issues["price_real_time_forecast"][at, step, : STEPS - step], price)
            except Exception as error:
                place = f"{type(forecaster).__name__} on {days.dates[row]} at {clock(step)}"
                raise InputError(f"forecaster {place}: {type(error).__name__}: {error}") from error


def _without_pending(values: Floats, count: int) -> Floats:
    if not count:
        return values
    known = max(len(values) - count, 0)
    values = values.copy()
    values[known:] = values[known - 1] if known else 0.0
    values.flags.writeable = False
    return values


def _store(leads: Floats, forecast: Any) -> None:
    if forecast is None:
        return
    values = np.asarray(forecast, dtype=np.float64)
    if values.shape not in ((), leads.shape, (LOOKAHEAD_STEPS,)) or not np.isfinite(values).all():
        raise ValueError(f"a forecast needs 1 or {len(leads)} finite numbers, got {forecast!r:.80}")
    leads[:] = values[: len(leads)] if values.ndim else values
