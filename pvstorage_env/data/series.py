"""The table of series: what each is called, its unit, and when it becomes known.

The days, the tidy CSV, the forecasts and the views of operators and planners all follow it. A
forecast never has the name of what it forecasts, so that the truth cannot take its place.
"""

import math
from enum import Enum
from typing import NamedTuple


class When(Enum):
    """When a step's value becomes known."""

    GATE = "at gate closure, which is noon of the day before"
    DAY = "before the day begins"
    ISSUED = "anew at each of the 16 steps up to its own"
    MEASURED = "after its step"


class Series(NamedTuple):
    """A value for each of a day's 96 steps.

    Attributes:
        forecast_of: The series that it forecasts, if it is a forecast.
        column: Whether `Days` and the tidy CSV hold it. Otherwise only `Forecasts` does.
    """

    name: str
    unit: str
    known: When
    forecast_of: str | None = None
    lowest: float = -math.inf
    highest: float = math.inf
    column: bool = True


MW, PER_MWH, PER_MW = "MW", "money per MWh", "money per MW and step"
# The columns of a tidy CSV are written in this order.
TABLE = (
    Series("pv_mw", MW, When.MEASURED, lowest=0),
    Series("pv_day_ahead_mw", MW, When.GATE, "pv_mw", lowest=0),
    Series("pv_intraday_mw", MW, When.ISSUED, "pv_mw", lowest=0),
    Series("price_day_ahead", PER_MWH, When.DAY),
    Series("price_real_time", PER_MWH, When.MEASURED),
    Series("price_day_ahead_forecast", PER_MWH, When.GATE, "price_day_ahead"),
    Series("price_real_time_forecast", PER_MWH, When.ISSUED, "price_real_time"),
    Series("capacity_price", PER_MW, When.DAY),
    Series("mileage_price", PER_MW, When.DAY),
    Series("plan_mw", MW, When.DAY),
    Series("reserve_mw", MW, When.DAY, lowest=0),
    Series("agc", "share of the bid", When.MEASURED, lowest=-1, highest=1),
    Series("capacity_price_forecast", PER_MW, When.GATE, "capacity_price", column=False),
    Series("mileage_price_forecast", PER_MW, When.GATE, "mileage_price", column=False),
    Series("usual_spread", PER_MWH, When.GATE, column=False),
)
COLUMNS = {series.name: series for series in TABLE if series.column}


def columns_known(*times: When) -> tuple[str, ...]:
    """Return the names of the columns that become known at any of these times."""
    return tuple(name for name, series in COLUMNS.items() if series.known in times)


def forecasts_known(time: When) -> dict[str, str]:
    """Return the name of each forecast that is made at this time, by the name of its truth."""
    return {one.forecast_of: one.name for one in TABLE if one.forecast_of and one.known is time}
