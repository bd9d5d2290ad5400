"""Numbers, times and encodings, cell by cell."""

import datetime
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.dates import resolve_dates, time_text
from pvstorage_env.reading.cells.stamps import ABSENT
from pvstorage_env.reading.cells.terse_times import column_stamps
from pvstorage_env.reading.content.files import Content, open_file
from pvstorage_env.reading.limits import MAX_TEXT_BYTES
from pvstorage_env.reading.tables.formats import read_tables


def decode(data):
    return Content("f", len(data), lambda: io.BytesIO(data)).text()


def tables(path, **options):
    return read_tables(open_file(path, MAX_TEXT_BYTES), **options)


def moments(cells, order=None):
    stamps = column_stamps(cells)
    days, _ = resolve_dates(stamps.date, str, order)
    return [time_text(second) for second in days * 86_400 + stamps.second]


def numbers(tmp_path, cells, separator="\t", decimal=None):
    rows = [f'2024-01-01 {hour:02d}:00{separator}"{cell}"' for hour, cell in enumerate(cells)]
    path = tmp_path / "n.csv"
    path.write_text("\n".join([f"time{separator}value", *rows]), encoding="utf-8")
    return next(tables(path)).numbers(1, decimal).tolist()


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25 13:15", "2024-03-25T13:15:00.000", "2024/3/25 13:15:00", "25.03.2024 13:15",
        "25.03.24, 13:15", "3/25/2024 1:15:00 PM", "25/03/24 13:15", "25-Mar-2024 13:15",
        "March 25, 2024 1:15 p.m.", "Mon, 25 Mar 2024 13:15:00", "25. März 2024 13:15 Uhr",
        "2024年3月25日 13时15分", "2024/3/25 下午1:15", "202403251315", "20240325T131500",
        "20240325 1315", "20240325:1315", "45376.552083333", "45376,552083333", "1711372500",
        "1711372500000", "25.03.2024 13:15 - 25.03.2024 13:30", "2024-03-25 13:15-13:30",
        "25/03/2024 13:15:00 (CET) - 25/03/2024 13:30:00 (CET)", "'2024-03-25  13:15",
        "2024-03-25 13:14:59.999", "２０２４-03-25 13：15", "25/03/2024 13h15", "25.3.2024 13.15",
        "25/03/2024 13u15", "25/03/2024 13 h 15", "25.03.2024 kl. 13.15", "25.03.2024 13.15 Uhr",
        "25-03-2024 13:15 uur", "2024年3月25日 13時15分", "2024년 3월 25일 13시 15분",
        "25/03/2024 13u15 - 13u30",
        "25MAR2024:13:15:00", "2024-03-25T13:15Z/2024-03-25T13:30Z",
    ],
)  # fmt: skip
def test_spellings_of_one_time(cell):
    assert moments([cell]) == ["2024-03-25 13:15"]


def test_midnight_and_noon():
    cells = ["2024-01-31 24:00", "2024-01-31 12:00 AM", "2024-01-31 12:00 PM", "2024-01-31 1 AM"]
    expected = ["2024-02-01 00:00", "2024-01-31 00:00", "2024-01-31 12:00", "2024-01-31 01:00"]
    assert moments(cells) == expected


@pytest.mark.parametrize(
    ("suffix", "hours"),
    [
        ("Z", 0), (" UTC", 0), ("+08:00", 8), ("-05:00", -5), (":00-0330", -3.5), (" GMT+1", 1),
        (":00 CEST+0200", 2), (" EST-0500", -5), (" CET+1", 1), (":00 +0100 CET", 1),
        (":00 GMT+0200 (Central European Summer Time)", 2),
    ],
)  # fmt: skip
def test_offsets(suffix, hours):
    cells = [f"2024-03-25 {hour:02d}:00{suffix}" for hour in range(24)]
    assert set(column_stamps(cells).offset) == {hours * 3600}


@pytest.mark.parametrize("cell", ["2024-03-25 25:00", "2024-03-25 10:61", "12.5", "soon", ""])
def test_what_is_not_a_time(cell):
    assert column_stamps([cell]).date[0] == ABSENT


def test_day_and_month_are_settled_by_any_row_or_by_the_flag():
    assert moments(["01/02/2024 00:00", "13/02/2024 00:00"])[0] == "2024-02-01 00:00"
    assert moments(["01/02/2024 00:00", "01/13/2024 00:00"])[0] == "2024-01-02 00:00"
    assert moments(["01/02/2024 00:00"], "mdy") == ["2024-01-02 00:00"]
    with pytest.raises(
        InputError, match="01/02/2024 can be day first or month first.*--date-order"
    ):
        moments(["01/02/2024 00:00", "02/02/2024 00:00"])
    with pytest.raises(InputError, match="2023-02-29 is not a date"):
        moments(["2023-02-29 00:00"])


@given(
    st.lists(
        st.datetimes(datetime.datetime(1990, 1, 1), datetime.datetime(2060, 1, 1)), min_size=1
    ),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d.%m.%y %H:%M:%S", "%b %d, %Y %I:%M:%S %p"]),
)
def test_times_agree_with_the_standard_library(times, form):
    expected = [time.strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00") for time in times]
    assert moments([time.strftime(form) for time in times]) == expected


@pytest.mark.parametrize(
    "cell",
    ["-1234.5", "-1234,5", "-1,234.5", "-1.234,5", "−1 234,5", "-1'234.5", "€ -1.234,50",
     "-$1,234.50", "($1,234.50)", "1234.5-", "-1234.5 EUR", "-1234.5元", "-1.2345E+03"],
)  # fmt: skip
def test_spellings_of_one_number(tmp_path, cell):
    assert numbers(tmp_path, [cell, "7"]) == [-1234.5, 7]


def test_placeholders_are_missing(tmp_path):
    values = numbers(tmp_path, ["1", "", "-", "N/A", "n/e", "NaN", "null", "#N/A", "—"])
    assert [math.isnan(value) for value in values] == [False] + [True] * 8


def test_a_lone_mark_is_settled_by_other_cells_or_refused(tmp_path):
    assert numbers(tmp_path, ["1.234", "0,5"], ";") == [1234, 0.5]
    assert numbers(tmp_path, ["1.234", "0.5"], ";") == [1.234, 0.5]
    assert numbers(tmp_path, ["1.234", "5"], ",") == [1.234, 5]
    assert numbers(tmp_path, ["1.234", "5"], ";", decimal=",") == [1234, 5]
    for cell, separator in (("1.234", ";"), ("1,234", ",")):
        with pytest.raises(InputError, match="line 2.*--decimal"):
            numbers(tmp_path, [cell, "5"], separator)


@pytest.mark.parametrize("cell", ["1O.5", "12 kW", "inf", "1.2.3", "5%", "1e999"])
def test_other_text_is_refused_with_its_place(tmp_path, cell):
    with pytest.raises(InputError, match="line 3, column 'value'.* is not a number"):
        numbers(tmp_path, ["1.5", cell, "2"])


@pytest.mark.parametrize(
    ("text", "encodings"),
    [
        ("时间,日前价格（元）", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "gbk"]),
        ("Zeit;Österreich [€/MWh];Größe °C", ["cp1252", "utf-32"]),
        ("일시,발전량(kWh)", ["cp949"]),
        ("측정 때,인버터 누적값,모듈 온도", ["cp949"]),
        ("日期,电价,功率", ["gbk"]),
        ("Date;Euro\n1;€\xa0 50,29", ["cp1252"]),
    ],
)
def test_encodings(text, encodings):
    text += "\n2024-01-01 00:00,1.5" * 5
    assert {decode(text.encode(encoding)) for encoding in encodings} == {text}


def test_long_files_come_in_parts_with_true_line_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr("pvstorage_env.reading.tables.building._PART_CELLS", 100)
    rows = "".join(f"2024-01-01 00:00,{line}\n\n" for line in range(3, 1003, 2))
    (tmp_path / "long.csv").write_text("Title\ntime,line\n" + rows)
    parts = list(tables(tmp_path / "long.csv"))
    assert [len(part) for part in parts] == [50] * 10
    assert all(np.array_equal(part.numbers(1), part.lines) for part in parts)


def test_limits(tmp_path):
    (tmp_path / "f.csv").write_text("time,v\n" + "2024-01-01 00:00,1\n" * 500)
    with pytest.raises(InputError, match="more than 100 rows"):
        next(tables(tmp_path / "f.csv", max_rows=100))
    with (tmp_path / "f.csv").open("wb") as file:
        file.truncate(1_100_000_000)
    with pytest.raises(InputError, match="the limit is 1,000 MB"):
        next(tables(tmp_path / "f.csv"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows"), (b"time,v\n", "no rows"), (b"\x1f\x8b\x08\0\0\0\0", "binary format"),
        (b"PK\x03\x04broken", "workbook"), (b'[{"a": 1', "not valid JSON"),
        (b"<html></html>", "HTML"), (b"time,v\n2024-01-01 00:00,1,5\n", "line 2: has 3 cells"),
        (b'time,v\n2024-01-01 00:00,"1\n' + b"2024-01-01 00:00,1\n" * 30, "line 2.*quote"),
    ],
)  # fmt: skip
def test_broken_files(tmp_path, content, cause):
    (tmp_path / "f.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"f.csv.*{cause}"):
        list(tables(tmp_path / "f.csv"))
