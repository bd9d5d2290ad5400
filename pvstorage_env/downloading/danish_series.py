"""From Energinet's data sets to this project's series, a value for each quarter-hour."""

from collections.abc import Mapping
from datetime import date, timedelta

import pandas as pd

from pvstorage_env.downloading import energinet, fleet
from pvstorage_env.downloading.client import Progress
from pvstorage_env.downloading.energinet import DataSet, Service

# Solar forecasts are not updated from 18:00 to 06:00, so only these hours have a 5-hour forecast.
FIVE_HOUR_FORECAST_HOURS = range(11, 23)
QUARTER_HOUR = "15min"

# Each data set's fields by the name of the data set, on the quarter-hours of the Danish clock.
Tables = Mapping[str, pd.DataFrame]


def fetch(
    service: Service, data_sets: list[DataSet], first: date, last: date, progress: Progress
) -> Tables:
    """Read the data sets from `first` to `last`, and the measured solar output for longer."""
    history = timedelta(days=fleet.HISTORY_DAYS + fleet.LAG_DAYS - 1)
    starts = {each.name: first - history * (each is energinet.SOLAR) for each in data_sets}
    requests = [
        (year, each)
        for year in range(min(starts.values()).year, last.year + 1)
        for each in data_sets  # The data sets take turns, since each has a rate limit of its own.
        if max(starts[each.name], each.first, date(year, 1, 1))
        <= min(last, each.last, date(year, 12, 31))
    ]
    years: dict[str, list[pd.DataFrame]] = {each.name: [] for each in data_sets}
    for number, (year, each) in enumerate(requests, 1):
        progress(f"[{number}/{len(requests)}] {each.name} of {year}")
        table, cached = service.year(each, year)
        progress(f"  {len(table):,} records{', from the cache' * cached}")
        years[each.name].append(table)
    return {
        each.name: _on_quarter_hours(years[each.name], each, starts[each.name], last)
        for each in data_sets
    }


def prices(tables: Tables) -> pd.DataFrame:
    """Return energy prices in EUR/MWh, and any capacity price in EUR per MW and hour."""

    def joined(newer: DataSet, older: DataSet) -> pd.Series:
        return tables[newer.name][newer.fields[0]].fillna(tables[older.name][older.fields[0]])

    series = {
        "price_day_ahead": joined(energinet.SPOT, energinet.HOURLY_SPOT),
        "price_real_time": joined(energinet.IMBALANCE, energinet.HOURLY_IMBALANCE),
    }
    if energinet.AFRR.name in tables:
        # The plant's reserve is symmetric, so it earns the price of each direction that has one.
        series["capacity_price"] = tables[energinet.AFRR.name].sum(axis=1, min_count=1)
    return pd.DataFrame(series)


def solar(tables: Tables, capacity_mw: float) -> pd.DataFrame:
    """Return the output and the intraday forecast of a plant of this size, in MW.

    There is no day-ahead forecast: Energinet's comes at 18:00, six hours after the offer is due.
    It is known at least four hours before any step, so it fills in for the 5-hour forecast.
    """
    measured_mw = tables[energinet.SOLAR.name]["SolarPower"]
    forecasts = tables[energinet.SOLAR_FORECASTS.name]
    # A missing forecast may be stored as 0.
    is_issued = pd.DatetimeIndex(forecasts.index).hour.isin(FIVE_HOUR_FORECAST_HOURS)
    five_hour_mw = forecasts["Forecast5Hour"].where(is_issued & (forecasts["Forecast5Hour"] > 0))
    fleet_mw = pd.DataFrame(
        {"pv": measured_mw, "pv_intraday": five_hour_mw.fillna(forecasts["ForecastDayAhead"])},
        index=forecasts.index,
    )
    size_mw = fleet.fleet_capacity_mw(measured_mw).reindex(fleet_mw.index)
    return (fleet_mw.div(size_mw, axis=0) * capacity_mw).clip(upper=capacity_mw)


def _on_quarter_hours(
    years: list[pd.DataFrame], data_set: DataSet, first: date, last: date
) -> pd.DataFrame:
    """Hold coarser values and average finer ones. Gaps stay gaps, for the importer to judge."""
    steps = pd.date_range(
        first, last + timedelta(days=1), freq=QUARTER_HOUR, tz=energinet.TIMEZONE, inclusive="left"
    )
    if not any(map(len, years)):
        return pd.DataFrame(index=steps, columns=list(data_set.fields), dtype=float)
    # A time that is given twice with different values is not known.
    by_time = pd.concat(year for year in years if len(year)).groupby(level=0)
    table = by_time.max().where(by_time.max() == by_time.min()).tz_convert(energinet.TIMEZONE)
    if data_set.minutes < 15:
        return table.resample(QUARTER_HOUR).mean().reindex(steps)
    held = pd.Timedelta(minutes=data_set.minutes - 1)
    return table.reindex(steps, method="ffill", tolerance=held)
