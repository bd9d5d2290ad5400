"""Resolutions, gaps and clock changes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvstorage_env.errors import InputError
from pvstorage_env.importing import import_days
from pvstorage_env.reading.clock.resampling import Intervals, durations, resample

ZONE = "Europe/Berlin"
HOUR = pd.Timedelta(hours=1)


def prices(save, columns, **flags):
    days, summary = import_days(price_real_time=save(pd.DataFrame(columns)), **flags)
    return days["price_real_time"], summary


@given(st.lists(st.sampled_from([10, 60, 300, 600, 900, 1800, 3600]), min_size=2, max_size=4))
def test_energy_is_kept_whatever_the_resolutions(steps):
    lengths = np.concatenate([np.full(86_400 // step, step) for step in steps])
    values = np.random.default_rng(0).random(len(lengths))
    ends = lengths.cumsum()
    assert np.array_equal(durations(ends - lengths, False, "f"), lengths)
    assert np.array_equal(durations(ends, True, "f"), lengths)
    grid = resample(Intervals(ends - lengths, lengths, values), 96, "f")
    assert grid.values.sum() * 900 == pytest.approx(values @ lengths)


def test_finer_is_averaged_and_coarser_is_held(save):
    hourly = pd.date_range("2024-05-01", periods=24, freq="h")
    times = hourly.append(pd.date_range("2024-05-02", periods=288, freq="5min"))
    values, summary = prices(save, {"t": times, "p": np.arange(1, 313)})
    assert np.array_equal(values, [np.repeat(np.arange(1, 25), 4), np.arange(26, 313, 3)])
    assert "of 5 min and 1 h" in summary


def test_numbered_intervals_may_change_resolution_and_stop_short(save):
    counts = [24, 24, 96, 96, 24, 96]
    dates = np.repeat(pd.date_range("2024-05-01", periods=6), counts)
    period = np.concatenate([np.arange(1, count + 1) for count in counts])
    values, summary = prices(save, {"date": dates, "period": period, "price": period})
    assert values[:, -1].tolist() == [24, 24, 96, 96, 96]
    assert "1 day (2024-05-05) with a gap" in summary


def test_a_logger_that_stamps_a_little_late(save):
    late = pd.to_timedelta(np.arange(288) % 3, unit="s")
    times = pd.date_range("2024-05-01", periods=288, freq="5min") + late
    values, _ = prices(save, {"t": times, "p": np.repeat(np.arange(1, 97), 3)})
    np.testing.assert_allclose(values, [np.arange(1, 97)], atol=0.01)


def test_daily_values_are_refused(save):
    with pytest.raises(InputError, match="every 6 h; the coarsest"):
        prices(save, {"t": pd.date_range("2024-05-01", periods=40, freq="6h"), "p": 1})


def test_short_gaps_are_filled_and_long_ones_drop_their_day(save):
    times = pd.date_range("2024-05-01", periods=3 * 96, freq="15min")
    line = np.arange(1.0, 289)
    holed = line.copy()
    holed[[10, 12, 14]] = holed[40:48] = holed[120:129] = np.nan
    holed[200] = -999
    values, summary = prices(save, {"t": times, "p": holed}, missing="-999")
    assert np.array_equal(values, line.reshape(3, 96)[[0, 2]])
    assert "12 values of 15 min by interpolation" in summary
    assert "1 day (2024-05-02) with a gap of over 120 minutes" in summary
    assert len(prices(save, {"t": times, "p": holed}, max_gap_minutes=135)[0]) == 3


def written(times):
    """The ways in which files give the hours around a clock change."""
    wall, utc = times.tz_localize(None), times.tz_convert("UTC")
    count = pd.Series(0, wall.date).groupby(level=0).cumcount().to_numpy()
    return {
        "wall clock": ({"t": wall}, {"timezone": ZONE}),
        "wall clock, no zone": ({"t": wall}, {}),
        "wall clock, ending": ({"t": (times + HOUR).tz_localize(None)}, {"timezone": ZONE}),
        "offsets": ({"t": times}, {}),
        "UTC": ({"t": utc}, {"timezone": ZONE}),
        "UTC, ending": ({"end": utc + HOUR}, {"timezone": ZONE}),
        "standard time": (
            {"t": utc.tz_localize(None) + HOUR},
            {"timezone": ZONE, "file_timezone": "+01:00", "stamps": "start"},
        ),
        "numbered through": ({"date": wall.date, "hour": count + 1}, {"timezone": ZONE}),
        "numbered by the clock": ({"date": wall.date, "hour": wall.hour + 1}, {"timezone": ZONE}),
    }


def around(date):
    first = pd.Timestamp(date) - pd.Timedelta(days=1)
    return pd.date_range(first, first + pd.Timedelta(hours=71), freq="h", tz=ZONE)


SPRING, AUTUMN = around("2024-03-31"), around("2024-10-27")
AUTUMN_HOURS = [*range(1, 27), 27.5, *range(29, 74)]


@pytest.mark.parametrize("how", written(SPRING))
def test_the_skipped_hour_is_filled(save, how):
    columns, flags = written(SPRING)[how]
    values, _ = prices(save, {**columns, "price": np.arange(1, 72)}, **flags)
    hours = values.reshape(72, 4).mean(axis=1)
    assert hours.tolist() == pytest.approx([*range(1, 27), 26.5, *range(27, 72)])


@pytest.mark.parametrize("how", written(AUTUMN))
def test_the_doubled_hour_is_averaged(save, how):
    columns, flags = written(AUTUMN)[how]
    values, summary = prices(save, {**columns, "price": np.arange(1, 74)}, **flags)
    assert np.array_equal(values.ravel(), np.repeat(AUTUMN_HOURS, 4))
    assert "the clock repeats on 1 day (2024-10-27)" in summary


@pytest.mark.parametrize("direction", [1, -1])
def test_a_long_day_whose_last_hour_wraps_to_midnight(save, direction):
    hours = pd.to_timedelta([*range(48), 24, *range(48, 72)], unit="h")
    columns = {
        "t": (pd.Timestamp("2024-10-26") + hours)[::direction],
        "p": range(1, 74)[::direction],
    }
    values, _ = prices(save, columns, timezone=ZONE)
    assert np.array_equal(values.ravel(), np.repeat(AUTUMN_HOURS, 4))
    with pytest.raises(InputError, match="25 hours.*--timezone"):
        prices(save, columns)


@pytest.mark.parametrize("times", [SPRING, AUTUMN])
def test_days_numbered_through_a_change_need_the_zone(save, times):
    with pytest.raises(InputError, match="2[35] hours.*--timezone"):
        prices(save, {**written(times)["numbered through"][0], "price": 1.5})


def test_a_doubled_hour_on_an_ordinary_day_is_refused(save):
    times = pd.date_range("2024-10-22", periods=24, freq="h").insert(3, "2024-10-22 02:00")
    with pytest.raises(InputError, match="line 5: 2024-10-22 02:00 is 3, but 2 at line 4"):
        prices(save, {"t": times, "p": range(25)})


def test_standard_time_all_year_is_noticed(save):
    times = pd.date_range("2024-03-31", periods=24, freq="h")
    assert (
        "an hour that Europe/Berlin skips" in prices(save, {"t": times, "p": 1}, timezone=ZONE)[1]
    )


@pytest.mark.parametrize("order", ["forward", "backward", "shuffled"])
@pytest.mark.parametrize("form", ["wall clock", "UTC", "file clock"])
def test_a_long_series_gives_the_same_days_in_pieces(save, monkeypatch, form, order):
    times = pd.date_range("2024-10-24", "2024-10-30", freq="min", tz=ZONE, inclusive="left")
    rng = np.random.default_rng(0)
    values = np.where(rng.random(len(times)) < 0.01, np.nan, rng.random(len(times)))
    stamps = times.tz_convert("UTC") if form == "UTC" else times.tz_localize(None)
    rows = np.arange(len(times))
    rows = {"forward": rows, "backward": rows[::-1], "shuffled": rng.permutation(rows)}[order]
    flags = (
        {"timezone": "Europe/Lisbon", "file_timezone": ZONE}
        if form == "file clock"
        else {"timezone": ZONE}
    )
    columns = {"t": stamps[rows], "p": values[rows]}
    whole, summary = prices(save, columns, **flags)
    monkeypatch.setattr("pvstorage_env.reading.clock.local._PIECE_READINGS", 1_000)
    monkeypatch.setattr("pvstorage_env.reading.clock.resampling._BLOCK", 700)
    pieced, pieced_summary = prices(save, columns, **flags)
    assert np.array_equal(pieced, whole)
    assert pieced_summary == summary
