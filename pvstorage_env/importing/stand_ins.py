"""What stands in for the series that were not given, now or when the days are loaded."""

import numpy as np

from pvstorage_env.data.checks import OPTIMISTIC
from pvstorage_env.data.days import PRICE_SERIES, PV_SERIES, Days
from pvstorage_env.data.synthetic import synthetic_prices, synthetic_pv_mw
from pvstorage_env.importing.causal import add_causal_forecasts
from pvstorage_env.reading.cells.stamps import Floats
from pvstorage_env.reading.notes import Notes

_FORECASTS = ("pv_day_ahead_mw", "pv_intraday_mw", *(f"{price}_forecast" for price in PRICE_SERIES))
# These are enough for any measurement, and they drop the noise that converting and averaging leave.
_DIGITS = 12


def rounded(values: Floats) -> Floats:
    """Round to the significant digits that are stored."""
    cells = [float(f"{value:.{_DIGITS}g}") for value in values.ravel().tolist()]
    return np.reshape(cells, values.shape) + 0.0


def with_stand_ins(days: Days, capacity_mw: float, notes: Notes) -> Days:
    """Make up the side, PV or prices, that the user does not have."""
    if "pv_mw" not in days.series and not capacity_mw:
        notes.add("Assumed", "there is no PV, since the config's pv.capacity_mw is 0")
        return days
    if "pv_mw" not in days.series:
        made = {"pv_mw": synthetic_pv_mw(days.dates, capacity_mw)}
        notes.add(
            "Simulated", f"pv_mw: a synthetic plant of {capacity_mw:g} MW, unrelated to the prices"
        )
    elif not days.series.keys() & set(PRICE_SERIES):
        made = dict(zip(PRICE_SERIES, synthetic_prices(days.dates), strict=True))
        notes.add(
            "Simulated", f"{', '.join(PRICE_SERIES)}: a synthetic market at the level of CNY prices"
        )
    else:
        return days
    made = {key: values.round(4) for key, values in made.items()}
    return days.with_series(made, simulated=frozenset(made))


def with_causal_forecasts(days: Days, notes: Notes) -> Days:
    """Add the missing forecasts, made from earlier values only."""
    result = add_causal_forecasts(days)
    if len(result) < len(days):
        notes.add(
            "Dropped", f"{days.dates[0]}, the first day, which has no history to forecast from"
        )
    if forecasts := [key for key in _FORECASTS if key in result.causal]:
        notes.add("Simulated", f"{', '.join(forecasts)}: causal, from earlier values only")
    if "price_day_ahead" in result.causal:
        notes.add("Simulated", "price_day_ahead: causal, from earlier days' real-time prices")
    return result.with_series({key: rounded(result[key]) for key in result.causal})


def note_what_is_left_out(days: Days, fitted: bool, notes: Notes) -> None:
    """Say how the series that the days lack will be made when they are loaded."""
    wanted = [key for key in _FORECASTS if "pv_mw" in days.series or key not in PV_SERIES]
    forecasts = [key for key in wanted if key not in days.series]
    for absent, other in (PRICE_SERIES, PRICE_SERIES[::-1]):
        if absent not in days.series:
            how = "from what is known of" if fitted else "around"
            notes.add("Simulated", f"{absent}: {how} {other}, when the days are loaded")
    if forecasts:
        how = (
            'fitted on the training days, if the config has forecasts.method = "fitted"'
            if fitted
            else "the paper's errors around the truth, which is optimistic"
        )
        kind = "Filled" if fitted else "Simulated"
        notes.add(kind, f"{', '.join(forecasts)}: when the days are loaded, {how}")
    measured = days.series.keys() - days.simulated
    if not fitted and any(
        key in measured and f"{key}_forecast" in forecasts for key in PRICE_SERIES
    ):
        notes.add("Result", OPTIMISTIC)
    if "agc" not in days.series and not days.signal:
        notes.add("Simulated", "agc: when the days are loaded")
