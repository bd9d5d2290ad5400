"""The forecasts of some days as they were issued, with the quantiles of their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Floats

# These are the middles of ten equally likely slices, so the quantiles also serve as scenarios.
QUANTILE_LEVELS = (np.arange(10) + 0.5) / 10
PAST_STEPS = 16

Table = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Every array has a row for each day. A quantile is the forecast plus width x shape.

    Attributes:
        fitted: Whether they were fitted on the past, and so are revised and have quantiles.
        pv_intraday_mw, price_real_time_forecast: The intraday forecasts, indexed by day, the step
            of issue and the lead. They are 0 past midnight.
        pv_width_mw, price_width: The expected size of their errors, indexed likewise.
        pv_shape, price_shape: The errors' quantiles in widths, by day, lead and level.
        pv_day_ahead_width_mw, pv_day_ahead_shape: The same for `pv_day_ahead_mw`, without leads.
        capacity_price_forecast, mileage_price_forecast: As forecast at gate closure.
        usual_spread: Each step's mean real-time less day-ahead price in the days before that.
        spread_before: That spread in the last `PAST_STEPS` steps before midnight, or in more of
            them where prices arrive late.
        price_scale: The mean size of the day-ahead price over the last week, this day included.
    """

    fitted: ClassVar[bool] = True
    # `Task.fingerprint` hashes the arrays in this order.
    pv_intraday_mw: Table
    pv_width_mw: Table
    pv_shape: Table
    price_real_time_forecast: Table
    price_width: Table
    price_shape: Table
    pv_day_ahead_width_mw: Table
    pv_day_ahead_shape: Table
    capacity_price_forecast: Table
    mileage_price_forecast: Table
    usual_spread: Table
    spread_before: Table
    price_scale: Table

    # Programs for an earlier release read four of the arrays under these names.
    pv_mw = property(lambda self: self.pv_intraday_mw)
    price = property(lambda self: self.price_real_time_forecast)
    capacity_price = property(lambda self: self.capacity_price_forecast)
    mileage_price = property(lambda self: self.mileage_price_forecast)

    def arrays(self) -> dict[str, Table]:
        """Return every array by its name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def take(self, rows: Any) -> "Forecasts":
        """Return the forecasts of these days."""
        return Forecasts(**{name: values[rows] for name, values in self.arrays().items()})

    @staticmethod
    def join(parts: Sequence["Forecasts"]) -> "Forecasts":
        """Return the days of several, one after the other."""
        names = parts[0].arrays()
        return Forecasts(**{n: np.concatenate([getattr(one, n) for one in parts]) for n in names})

    def issued_at(self, day: int, step: int, end: int = STEPS) -> dict[str, Floats]:
        """Return a step's intraday forecasts up to the step `end`, by their names in `View`."""
        issue, left = (day, min(step, STEPS - 1)), end - step
        return {
            "pv_intraday_mw": self.pv_intraday_mw[issue][:left].astype(float),
            "price_real_time_forecast": self.price_real_time_forecast[issue][:left].astype(float),
            "pv_quantiles_mw": self.pv_quantiles_mw(*issue, end)[:, :left],
            "price_quantiles": self.price_quantiles(*issue, end)[:, :left],
        }

    def pv_quantiles_mw(self, day: int, step: int, end: int = STEPS) -> Floats:
        """Return the quantiles of the PV that one issue covers, of the shape (levels, leads)."""
        parts = self.pv_intraday_mw[day, step], self.pv_width_mw[day, step]
        return np.maximum(_quantiles(*parts, self.pv_shape[day].T)[:, : end - step], 0)

    def price_quantiles(self, day: int, step: int, end: int = STEPS) -> Floats:
        """Return the same for the real-time price."""
        parts = self.price_real_time_forecast[day, step], self.price_width[day, step]
        return _quantiles(*parts, self.price_shape[day].T)[:, : end - step]

    def pv_day_ahead_quantiles_mw(self, day: int, forecast_mw: Floats) -> Floats | None:
        """Return the quantiles around a day's `pv_day_ahead_mw`, of the shape (levels, 96)."""
        shape = self.pv_day_ahead_shape[day][:, None]
        return np.maximum(_quantiles(forecast_mw, self.pv_day_ahead_width_mw[day], shape), 0)


def by_lead(values: Floats) -> Floats:
    """Return a view of (days, 96) values by day, step and lead, which is 0 past midnight."""
    padded = np.pad(values, ((0, 0), (0, LOOKAHEAD_STEPS - 1)))
    return np.lib.stride_tricks.sliding_window_view(padded, LOOKAHEAD_STEPS, axis=1)


def _quantiles(forecast: Table, width: Table, shape: Table) -> Floats:
    return (forecast + width * shape).astype(np.float64)
