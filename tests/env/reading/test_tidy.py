"""The tidy CSV and AGC recordings."""

import csv
import re

import numpy as np
import pandas as pd
import pytest

from pvstorage_env.data.days import SERIES, Days, Signal
from pvstorage_env.errors import InputError
from pvstorage_env.reading.signal import read_signal
from pvstorage_env.tidy import read_tidy, write_tidy
from support import SHARED, needs_shared

DATES = np.array(["2024-03-13", "2024-03-15"], dtype="datetime64[D]")
RANDOM = np.random.default_rng(0).random((len(SERIES), 2, 96))
FULL = Days(DATES, dict(zip(SERIES, RANDOM, strict=True)))
SMALL = Days(DATES, {"pv_mw": RANDOM[0].round(2), "price_real_time": (2000 * RANDOM[1]).round(2)})


@pytest.fixture
def edited(tmp_path):
    """Read the small file after an edit of its text."""

    def read(edit, encoding="utf-8"):
        path = tmp_path / "days.csv"
        write_tidy(SMALL, path)
        path.write_text(edit(path.read_text()), encoding=encoding, newline="")
        return read_tidy(path)

    return read


def rows(change):
    return lambda text: "\n".join([text.splitlines()[0], *change(text.splitlines()[1:])])


def column(name, value):
    return lambda text: text.replace("\n", f",{value}\n").replace(f",{value}", f",{name}", 1)


def test_everything_round_trips(tmp_path):
    signal = Signal(DATES[:1] - 900, np.random.default_rng(1).uniform(-1, 1, (1, 96, 15)))
    labels = {
        "currency": "=1+1",
        "simulated": frozenset({"agc", "pv_mw"}),
        "causal": frozenset({"pv_intraday_mw"}),
        "plan_source": "milp:0a1b",
    }
    write_tidy(FULL.with_series({}, signal=signal, **labels), tmp_path / "days.csv")
    days = read_tidy(tmp_path / "days.csv")
    assert days.fingerprint() == FULL.fingerprint()
    assert {key: getattr(days, key) for key in labels} == labels
    assert np.array_equal(days.signal.samples, signal.samples)
    assert np.array_equal(days.signal.dates, signal.dates)
    with (tmp_path / "days.csv").open() as file:
        assert next(csv.DictReader(file))["currency"] == "'=1+1"
    (tmp_path / "days.agc.csv").unlink()
    with pytest.raises(InputError, match="days.agc.csv: no such file.*agc_file"):
        read_tidy(tmp_path / "days.csv")


def test_empty_labels_are_not_written(tmp_path):
    write_tidy(SMALL, tmp_path / "days.csv")
    assert list(pd.read_csv(tmp_path / "days.csv")) == ["time", "pv_mw", "price_real_time"]


def test_a_file_may_lack_pv(edited):
    assert list(edited(lambda text: text.replace("pv_mw", "output")).series) == ["price_real_time"]


@pytest.mark.parametrize("sizes", [(1, 0), (0, 2), (1, 1), None])
def test_splits_round_trip(tmp_path, sizes):
    write_tidy(SMALL.with_series({}, split_sizes=sizes), tmp_path / "days.csv")
    assert read_tidy(tmp_path / "days.csv").split_sizes == sizes


def test_a_split_column_of_another_meaning_is_ignored_with_a_warning(edited):
    with pytest.warns(UserWarning, match="'split' is ignored"):
        assert edited(column("split", "fold 3")).split_sizes is None


def test_a_failed_write_leaves_the_old_files(tmp_path):
    write_tidy(SMALL, tmp_path / "days.csv")
    with pytest.raises(InputError, match="whole seconds"):
        uneven = Signal(DATES, np.zeros((2, 96, 7)))
        write_tidy(FULL.with_series({}, signal=uneven), tmp_path / "days.csv")
    assert read_tidy(tmp_path / "days.csv").fingerprint() == SMALL.fingerprint()
    assert [path.name for path in tmp_path.iterdir()] == ["days.csv"]


SAVED = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n"),
    "spaces": lambda text: text.replace(",", " , ").upper(),
    "title": lambda text: "My plant,,\nExported,2024-05-01,\n,,\n" + text + ",,\nTotal,1,2\nEnd\n",
    "header words": lambda text: text.replace("pv_mw", "PV (MW)").replace("_real_", " Real-"),
    "day first": lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3/\2/\1", text),
    "bare midnight": lambda text: text.replace(" 00:00", ""),
    "date and time": lambda text: "date," + text.replace(" ", ","),
    "offsets": lambda text: re.sub(r"( \d\d:\d\d)", r"\1:00+08:00", text),
    "reversed and repeated": rows(lambda lines: lines[::-1] + lines[:5]),
    "pasted twice": lambda text: text + text,
    "an extra column": column("wind_mw", 3),
    "a price of reserve": column("reserve_price", 3),
    "an empty column": column("agc", " "),
    "version 1": column("format_version", "1.0"),
}


@pytest.mark.parametrize("how", SAVED)
def test_ways_of_saving(edited, how):
    assert edited(SAVED[how], "utf-16").fingerprint() == SMALL.fingerprint()


REFUSED = {
    "2024-03-13 has 95 of its 96.*00:45": rows(lambda lines: lines[:3] + lines[4:]),
    "2024-03-13 has 24 of its 96": rows(lambda lines: lines[::4]),
    "line 194: 2024-03-13 00:00 is given again": lambda text: text + "2024-03-13 00:00,9,9",
    "line 3: 2024-03-13 00:10 does not start": lambda text: text.replace("00:15", "00:10"),
    "line 2, column 'time': '2024-03-13 0o:00'": lambda text: text.replace("00:00", "0o:00", 1),
    "line 193: price_real_time has no value": lambda text: text.rpartition(",")[0],
    "pv_mw at 2024-03-13 00:00 is -": lambda text: text.replace(":00,", ":00,-", 1),
    "'pv_mw' twice": column("PV_MW", 1),
    "but not 'price_day_ahead' or": lambda text: text.replace("price_real_time", "euro"),
    "format_version '2'.*upgrade": column("format_version", 2),
    "must list series": column("simulated", "wind"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_nothing_is_invented_dropped_or_moved(edited, cause):
    with pytest.raises(InputError, match=f"days.csv.*{cause}"):
        edited(REFUSED[cause])


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("price_day_ahed", "price_day_ahead"), ("da_price", "price_day_ahead"), ("plan", "plan_mw"),
        ("pv_intraday_kw", "pv_intraday_mw"), ("agc_signal", "agc"), ("acg", "agc"),
        ("milage_price", "mileage_price"), ("pv_forecast", "pv_day_ahead_mw"),
        ("price_real_time_forcast", "price_real_time_forecast"),
    ],
)  # fmt: skip
def test_a_misspelt_series_is_not_ignored(edited, name, meant):
    with pytest.raises(InputError, match=f"'{name}' is unknown; rename it to '{meant}'"):
        edited(column(name, 0.5))
    assert edited(column(f"_{name}", 0.5)).fingerprint() == SMALL.fingerprint()


def recording(path, step_s, days=1, start="2024-05-01"):
    times = pd.date_range(start, periods=days * 86_400 // step_s, freq=f"{step_s}s")
    frame = pd.DataFrame({"Time": times, "Signal": np.sin(np.arange(len(times))).round(4)})
    frame.to_csv(path, index=False)
    return frame


@pytest.mark.parametrize("step_s", [2, 4, 60, 900])
def test_a_signal_keeps_its_resolution(tmp_path, step_s):
    frame = recording(tmp_path / "agc.csv", step_s)
    signal = read_signal(tmp_path / "agc.csv")
    assert signal.samples.shape == (1, 96, 900 // step_s)
    assert np.array_equal(signal.samples.ravel(), frame["Signal"])


def test_a_folder_of_mixed_resolutions_takes_the_finest(tmp_path):
    coarse = recording(tmp_path / "b.csv", 300, start="2024-05-01")
    fine = recording(tmp_path / "a.csv", 60, start="2024-05-02")
    (tmp_path / "README.md").write_text("Not data")
    expected = np.append(np.repeat(coarse["Signal"], 5), fine["Signal"])
    assert np.array_equal(read_signal(tmp_path).samples.ravel(), expected)


def test_a_signal_warns_of_what_it_fills_and_leaves_out(tmp_path):
    frame = recording(tmp_path / "agc.csv", 60, days=2)
    frame.drop([10, *range(2000, 2100)]).to_csv(tmp_path / "agc.csv", index=False)
    with pytest.warns(UserWarning, match=r"filled 1 value.*left out 1 day \(2024-05-02\)"):
        samples = read_signal(tmp_path / "agc.csv").samples.ravel()
    assert (len(samples), samples[10]) == (1440, samples[9])


def test_a_signal_warns_of_a_day_without_values(tmp_path):
    frame = recording(tmp_path / "agc.csv", 900, days=3)
    frame.loc[96:191, "Signal"] = np.nan
    frame.to_csv(tmp_path / "agc.csv", index=False)
    with pytest.warns(UserWarning, match=r"left out 1 day \(2024-05-02\) with rows but no"):
        assert len(read_signal(tmp_path / "agc.csv").dates) == 2


def test_a_signal_that_starts_late_opens_with_zeros(tmp_path):
    frame = recording(tmp_path / "agc.csv", 60)
    frame[3:].to_csv(tmp_path / "agc.csv", index=False)
    with pytest.warns(UserWarning, match="filled 3 values"):
        samples = read_signal(tmp_path / "agc.csv").samples.ravel()
    assert samples.tolist() == [0, 0, 0, *frame["Signal"][3:]]


def test_a_signal_in_mw_is_refused(tmp_path):
    frame = recording(tmp_path / "agc.csv", 900)
    frame.assign(Signal=frame["Signal"] * 14).to_csv(tmp_path / "agc.csv", index=False)
    with pytest.raises(InputError, match="line 3.*--agc-capacity-mw"):
        read_signal(tmp_path / "agc.csv")


@needs_shared
def test_real_files_agree_with_pandas():
    path = SHARED / "data" / "china-2024.csv"
    days, frame = read_tidy(path), pd.read_csv(path)
    assert list(days.series) == list(frame)[1:]
    assert all(np.allclose(days[key].ravel(), frame[key], rtol=1e-12) for key in days.series)
    folder = SHARED / "data" / "pjm-regd"
    regd = pd.concat(map(pd.read_csv, sorted(folder.iterdir())))["regd"]
    np.testing.assert_allclose(read_signal(folder).samples.ravel(), regd, atol=1e-12)


def test_ignored_columns_are_named_with_the_price_that_stands_in(edited, caplog):
    assert "agc" not in edited(column("_agc", 1)).series and not caplog.messages
    edited(column("Reg Up", 7))
    assert "ignored: 'Reg Up'" in caplog.text and "the config's constant" in caplog.text
    with pytest.raises(InputError, match="join up and down into 'capacity_price'"):
        edited(column("capacity_price_up", 7))
