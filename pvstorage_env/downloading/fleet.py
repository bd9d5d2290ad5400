"""Scaling a growing fleet of solar plants to one plant, by what was known before each day."""

from datetime import timedelta

import numpy as np
import pandas as pd

# The history holds a whole year, so that it always includes a summer.
HISTORY_DAYS = 365
FEWEST_HISTORY_DAYS = 300
# The offer for day D is made at noon of D - 1, so D - 2 is the last whole day that is known.
LAG_DAYS = 2
HISTORY = timedelta(days=HISTORY_DAYS + LAG_DAYS - 1)
# Taking the third highest daily peak keeps one or two faulty readings from setting the scale.
PEAK_RANK = 3
# That peak is assumed to be this share of the fleet's capacity.
PEAK_SHARE = 0.8


def fleet_capacity_mw(output_mw: pd.Series) -> pd.Series:
    """Estimate the fleet's capacity at each time of a series that is indexed by the local clock.

    It is constant over a day, and NaN where the history is too short or holds no output.
    """
    days = pd.DatetimeIndex(output_mw.index).tz_localize(None).normalize()
    peaks_mw = output_mw.groupby(days).max().asfreq("D")
    high_mw = peaks_mw.rolling(HISTORY_DAYS, min_periods=FEWEST_HISTORY_DAYS).apply(
        lambda window: np.sort(window[~np.isnan(window)])[-PEAK_RANK], raw=True
    )
    known_mw = high_mw.where(high_mw > 0).shift(LAG_DAYS)
    return pd.Series(known_mw.reindex(days).to_numpy() / PEAK_SHARE, index=output_mw.index)
