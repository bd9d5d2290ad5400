"""Which fit forecasts which day."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.arrival import overnight_steps, with_arrivals
from pvstorage_env.data.days import FORECAST_SERIES, STEPS, Days, Floats
from pvstorage_env.data.series import When, columns_known
from pvstorage_env.data.simulate import simulated_spread
from pvstorage_env.errors import InputError
from pvstorage_env.forecasting import custom, day_ahead, history, intraday, uncertainty
from pvstorage_env.forecasting.custom import Forecaster
from pvstorage_env.forecasting.day_ahead import Weights
from pvstorage_env.forecasting.intraday import Known, Rows
from pvstorage_env.forecasting.issued import PAST_STEPS, Forecasts, by_lead
from pvstorage_env.forecasting.kept_fits import read_fit, write_fit

FEWEST_TRAIN_DAYS = 10  # Two weeks of data leave this many.
FOLDS = 4
KEPT_RESULTS = 3
_INTRADAY = columns_known(When.ISSUED)

_Result = tuple[dict[str, Floats], Forecasts]
_RESULTS: dict[object, _Result] = {}


def add_forecasts(
    days: Days, rows: range, config: Config, forecaster: Forecaster | None = None
) -> tuple[Days, Forecasts]:
    """Return the days at `rows` with both prices and all forecasts, and each step's issue."""
    if (count := len(days.split_indices("train"))) < FEWEST_TRAIN_DAYS:
        raise InputError(
            f"{days.name}: its {len(days)} day(s) leave {count} to fit forecasts on; fitted "
            f"forecasts need {FEWEST_TRAIN_DAYS} training days, which is two weeks of data"
        )
    if forecaster is None and config.forecasts.forecaster:
        forecaster = custom.load_forecaster(config.forecasts.forecaster)
    days = _with_both_prices(_without_hindsight(days), config)
    series = {key: days[key] for key in days.series.keys() - {"plan_mw", "reserve_mw"}}
    inputs = replace(days, series=series)
    key = (inputs.fingerprint(), days.causal, count, rows, config.forecasts, config.pv)
    result = None if forecaster else _RESULTS.pop(key, None)
    made, forecasts = result = result or _forecast(inputs, rows, config, forecaster)
    if not forecaster:
        _RESULTS[key] = result
        while len(_RESULTS) > KEPT_RESULTS:
            del _RESULTS[next(iter(_RESULTS))]
    unused = () if config.forecasts.intraday_leads else _INTRADAY
    ours = made.keys() - (days.series.keys() - unused)
    return days.take(rows).with_series(made, causal=days.causal | ours), forecasts


def _without_hindsight(days: Days) -> Days:
    """Drop what we made up earlier from values that were not known in time."""
    made = days.simulated | days.causal
    dropped = made & {*FORECAST_SERIES}
    if "pv_mw" in days.simulated:  # Generated PV comes with its own weather forecast.
        dropped -= {"pv_day_ahead_mw"} - days.causal
    if "price_real_time" in days.series.keys() - made or "price_day_ahead" in days.causal:
        dropped |= made & {"price_day_ahead"}
    series = {key: values for key, values in days.series.items() if key not in dropped}
    labels = {"simulated": days.simulated - dropped, "causal": days.causal - dropped}
    return replace(days, series=series, **labels)  # type: ignore[arg-type]


def _with_both_prices(days: Days, config: Config) -> Days:
    """Add the price that is missing, and note when the measurements arrive."""
    if "price_real_time" not in days.series:
        price = days["price_day_ahead"]
        added = {"price_real_time": price + simulated_spread(days.dates, price, "market spread")}
        days = days.with_series(added, simulated=days.simulated | added.keys())
    days = with_arrivals(days, config)
    if "price_day_ahead" in days.series:
        return days
    added = {"price_day_ahead": day_ahead.stand_in_price(days)}
    labels = {"simulated": days.simulated | added.keys(), "causal": days.causal | added.keys()}
    return days.with_series(added, **labels)


def _parts(days: Days, rows: range) -> Iterator[tuple[Rows, Rows]]:
    """Yield the rows to forecast, part by part, each with the rows that its fit may use.

    The day before a part is left out as well, since its afternoon follows the part's first gate.
    No fit uses the last training day, because what is learnt from the training days' forecasts
    also serves the first validation day.
    """
    train = np.array(days.split_indices("train"))
    for part in (*np.array_split(train, FOLDS), np.arange(len(train), len(days))):
        if len(wanted := part[(part >= rows.start) & (part < rows.stop)]):
            yield wanted, np.setdiff1d(train[:-1], [part[0] - 1, *part])


def _apart(days: Days, rows: Rows) -> Days:
    """Take some days. A stand-in price is made again, so that it holds nothing of the others."""
    days = days.take(rows)
    if "price_day_ahead" not in days.causal:
        return days
    return days.with_series({"price_day_ahead": day_ahead.stand_in_price(days)})


def _forecast(days: Days, rows: range, config: Config, forecaster: Forecaster | None) -> _Result:
    parts = []
    for wanted, used in _parts(days, rows):
        model = _Model(_apart(days, used), config, copy.deepcopy(forecaster))
        # A user's forecaster may look back further than ours, which needs only a few weeks.
        first = 0 if forecaster else max(wanted[0] - 4 * day_ahead.FORTNIGHT, 0)
        parts.append(model.forecast(days.take(np.arange(first, wanted[-1] + 1)), wanted - first))
    series = {key: np.concatenate([part[0][key] for part in parts]) for key in parts[0][0]}
    return series, Forecasts.join([part[1] for part in parts])


class _Model:
    """Every forecaster, fitted on some days."""

    def __init__(self, train: Days, config: Config, forecaster: Forecaster | None) -> None:
        self._config, self._custom = config, forecaster
        if forecaster:
            self._fit(train)
        elif kept := read_fit(train, config):
            self._weights: Weights = kept
        else:
            self._fit(train)
            write_fit(train, config, self._weights)

    def forecast(self, days: Days, rows: Rows) -> _Result:
        """Return the forecast series and the issues of the days at `rows`."""
        known = self._at_gate(days)
        issues = self._issues(days, known, rows)
        spreads = uncertainty.predict(days, known, issues, rows, self._weights)
        series = {key: known[key][rows] for key in columns_known(When.GATE)}
        issues = {key: values.astype(np.float32) for key, values in issues.items()}
        series |= {key: issues[key][:, :, 0].astype(float) for key in _INTRADAY}
        spread = days["price_real_time"] - days["price_day_ahead"]
        evening_steps = PAST_STEPS + overnight_steps(days, "price_real_time")
        before = history.last_evening(spread, days.dates, evening_steps)
        usual = history.usual(
            spread, day_ahead.FORTNIGHT, history.measured(days, "price_real_time")
        )
        by_day = (
            known["pv_day_ahead_width_mw"], known["pv_day_ahead_shape"],
            known["capacity_price_forecast"], known["mileage_price_forecast"],
            usual, before, known["price_scale"],
        )  # fmt: skip
        by_step = (
            part.astype(np.float32) for key in _INTRADAY for part in (issues[key], *spreads[key])
        )
        return series, Forecasts(*by_step, *(part[rows].astype(np.float32) for part in by_day))

    def _fit(self, train: Days) -> None:
        self._weights = day_ahead.fit(train)
        known, rows = self._at_gate(train), intraday.fit_rows(len(train))
        self._weights |= intraday.fit(train, known)
        if self._custom:
            self._custom.fit(copy.deepcopy(train))
        self._weights |= uncertainty.fit(train, known, self._issues(train, known, rows), rows)

    def _at_gate(self, days: Days) -> Known:
        known = day_ahead.predict(days, self._weights)
        # Single precision hides the last digits, which depend on the machine's linear algebra.
        known |= {
            key: known[key].astype(np.float32).astype(float) for key in known.keys() - days.series
        }
        return known | {"price_scale": day_ahead.price_scale(days, self._weights)}

    def _issues(self, days: Days, known: Known, rows: Rows) -> dict[str, Floats]:
        issues = intraday.predict(days, known, self._weights, rows)
        highest_mw = np.maximum(known["clear_sky_mw"], known["pv_day_ahead_mw"])[rows]
        highest_mw = np.maximum(highest_mw, self._config.pv.capacity_mw)
        issues["pv_intraday_mw"] = np.minimum(issues["pv_intraday_mw"], by_lead(highest_mw))
        if self._custom:
            custom.overwrite(issues, self._custom, days, known, rows)
        leads = self._config.forecasts.intraday_leads
        for key in _INTRADAY:
            if key in days.series:
                issues[key][:, :, :leads] = by_lead(days[key][rows])[:, :STEPS, :leads]
        return issues | {"pv_intraday_mw": np.maximum(issues["pv_intraday_mw"], 0)}
