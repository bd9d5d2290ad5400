"""The days' own forecast series, in the form of issued forecasts."""

from typing import Any

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.arrival import MOST_PENDING_STEPS
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Days, Floats
from pvstorage_env.data.series import When, columns_known
from pvstorage_env.forecasting.issued import PAST_STEPS, QUANTILE_LEVELS, Forecasts, Table, by_lead
from pvstorage_env.observation.paper import price_scale

_ISSUED = columns_known(When.ISSUED)


def _zeros(*shape: int) -> Any:
    """This is `np.broadcast_to(0.0, ...)` in a tenth of the time, as every view asks for one."""
    zero, strides = np.zeros(1).tobytes(), (0,) * (1 + len(shape))
    return property(lambda self: np.ndarray((len(self.days), *shape), float, zero, 0, strides))


def _series(name: str) -> Any:
    return property(lambda self: self.days[name])


def _issues(name: str) -> Any:
    return property(lambda self: by_lead(self.days[name]))


class StandingForecasts(Forecasts):
    """Forecasts that are never revised and claim no error, as under the method `noise`.

    Every array is made from the days when it is asked for, so they take no memory of their own.
    """

    fitted = False
    pv_intraday_mw = _issues("pv_intraday_mw")
    price_real_time_forecast = _issues("price_real_time_forecast")
    pv_width_mw = price_width = _zeros(STEPS, LOOKAHEAD_STEPS)
    pv_shape = price_shape = _zeros(LOOKAHEAD_STEPS, len(QUANTILE_LEVELS))
    pv_day_ahead_width_mw = usual_spread = _zeros(STEPS)
    pv_day_ahead_shape = _zeros(len(QUANTILE_LEVELS))
    spread_before = _zeros(PAST_STEPS + MOST_PENDING_STEPS)
    # The paper's planner is told the regulation prices.
    capacity_price_forecast = _series("capacity_price")
    mileage_price_forecast = _series("mileage_price")

    def __init__(self, days: Days, config: Config) -> None:
        self.days, self.config = days, config

    @property
    def price_scale(self) -> Table:
        """The mean size of each day's own day-ahead price."""
        return price_scale(self.days["price_day_ahead"], self.config)

    def pv_day_ahead_quantiles_mw(self, day: int, forecast_mw: Floats) -> None:
        """Return None, which tells a view's reader that there are no quantiles."""

    def issued_at(self, day: int, step: int, end: int = STEPS) -> dict[str, Floats]:
        """Return the intraday forecasts from this step on; they have no quantiles."""
        return {key: self.days[key][day, step : step + LOOKAHEAD_STEPS].copy() for key in _ISSUED}
