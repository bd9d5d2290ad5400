"""What every file format must do, archives, and ENTSO-E's XML."""

import ast
import bz2
import gzip
import io
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvstorage_env.data.days import Days
from pvstorage_env.errors import InputError
from pvstorage_env.importing import import_days
from pvstorage_env.reading.tables.formats import FORMATS, data_files
from pvstorage_env.tidy import read_tidy, write_tidy
from support import ROOT

PRICES = 40.5 + np.arange(24)
FRAME = pd.DataFrame(
    {"time": [f"2024-05-13T{hour:02d}:00Z" for hour in range(24)], "price": PRICES}
)
EUROS = "<currency_Unit.name>EUR</currency_Unit.name>"
EUROS += "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"


def time_series(values, labels=EUROS, tag="price.amount", resolution="PT60M"):
    points = "".join(
        f"<Point><position>{at}</position><{tag}>{value}</{tag}></Point>"
        for at, value in enumerate(values, 1)
        if value is not None
    )
    span = "<start>2024-05-13T00:00Z</start><end>2024-05-14T00:00Z</end>"
    period = f"<timeInterval>{span}</timeInterval><resolution>{resolution}</resolution>{points}"
    return f"<TimeSeries><mRID>1</mRID>{labels}<Period>{period}</Period></TimeSeries>"


def document(*series, prolog='<?xml version="1.0" encoding="UTF-8"?>'):
    root = "Publication_MarketDocument"
    return f'{prolog}\n<{root} xmlns="urn:test">{"".join(series)}</{root}>'.encode()


def workbook(frame):
    frame.to_excel(buffer := io.BytesIO(), index=False)
    return buffer.getvalue()


# Each format needs a way to write a day of hourly prices in UTC.
WRITERS = {
    "workbook": workbook,
    "JSON": lambda frame: frame.to_json(orient="records").encode(),
    "ENTSO-E XML": lambda frame: document(time_series(frame["price"])),
    "CSV": lambda frame: frame.to_csv(index=False).encode(),
}


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def hours(data, spec="export", name="export", **flags):
    Path(name).write_bytes(data)
    days, _ = import_days(price_day_ahead=spec, timezone="UTC", **flags)
    return days["price_day_ahead"][0, ::4].tolist()


@pytest.mark.parametrize("packing", ["plain", "gzip", "zip", "zip in zip", "folder"])
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_day(name, packing):
    data, file = WRITERS[name](FRAME), f"day{FORMATS[name].SUFFIXES[0]}"
    archive = zipped({f"May/{file}": data, f"__MACOSX/._{file}": b"\0", "README.md": b"Notes"})
    packed = {"gzip": gzip.compress(data), "zip": archive, "zip in zip": zipped({"a.zip": archive})}
    where = (".", file) if packing == "folder" else ()
    assert hours(packed.get(packing, data), *where) == list(PRICES)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_names_a_file_that_is_cut_short(name):
    data = WRITERS[name](FRAME)
    with pytest.raises(InputError, match="^export"):
        hours(data[: len(data) // 3])


def test_files_are_chosen_inside_an_archive():
    other = WRITERS["CSV"](FRAME.assign(price=1.5))
    data = zipped({"x/spot.csv": WRITERS["CSV"](FRAME), "x/imbalance.csv": other})
    assert hours(data, "all.zip/spot*:price", "all.zip") == list(PRICES)
    with pytest.raises(InputError, match="no data file 'west.csv', only 'x/spot.csv'"):
        hours(data, "all.zip/west.csv", "all.zip")


def test_a_tidy_file_may_be_packed():
    days = Days(np.array(["2024-05-13"], "datetime64[D]"), {"price_real_time": np.ones((1, 96))})
    write_tidy(days, "days.csv")
    Path("days.csv.gz").write_bytes(gzip.compress(Path("days.csv").read_bytes()))
    assert read_tidy("days.csv.gz").fingerprint() == days.fingerprint()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"1" * 2_000_000), "unpacks to more than 1 MB"),
        (zipped({f"{at}.csv": b"1" * 400_000 for at in range(3)}), "2.csv: unpacks to more"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1")))), "nested 3 deep"),
        (gzip.compress(bytes(range(256)))[:-9], "cannot be read as an archive"),
        (zipped({"a.csv": b"1"}).replace(b"\x14\0\0\0\x08", b"\x14\0\x01\0\x08"), "password"),
        (zipped({}), "holds no data files"),
    ],
    ids=range(6),
)
def test_archives_that_are_refused(monkeypatch, data, cause):
    monkeypatch.setattr("pvstorage_env.reading.content.archives.MAX_TEXT_BYTES", 1_000_000)
    Path("export").write_bytes(data)
    with pytest.raises(InputError, match=f"^export.*{cause}"):
        list(data_files(["export"]))


def test_xml_leaves_out_repeated_values_only_under_curve_type_a03():
    values = [10, None, None, None, *range(20, 36), None, None, None, None]
    data = document(time_series(values, f"{EUROS}<curveType>A03</curveType>"))
    assert hours(data) == [10] * 4 + [*range(20, 36)] + [35] * 4
    assert import_days(price_day_ahead="export", timezone="UTC")[0].currency == "EUR"
    with pytest.raises(InputError, match="no whole day"):
        hours(document(time_series(values)))


def test_xml_with_two_resolutions_asks_which():
    data = document(time_series(PRICES), time_series([7] * 96, resolution="PT15M"))
    with pytest.raises(InputError, match="--where.*'resolution' has 'PT60M', 'PT15M'"):
        hours(data)
    assert hours(data, where="resolution=PT60M") == list(PRICES)


def test_xml_of_generation_by_type():
    labels = "<quantity_Measure_Unit.name>KWT</quantity_Measure_Unit.name>"
    labels += "<MktPSRType><psrType>{}</psrType></MktPSRType>"
    kinds = {"B16": 1e3 * PRICES, "B19": [5] * 24}
    series = (time_series(kinds[kind], labels.format(kind), "quantity") for kind in kinds)
    Path("pv.xml").write_bytes(document(*series))
    days, _ = import_days(pv="pv.xml", where="psrType=B16", timezone="UTC")
    assert np.array_equal(days["pv_mw"][0, ::4], PRICES)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (document("&b;", prolog='<!DOCTYPE x [<!ENTITY a "1"><!ENTITY b "&a;&a;">]>'), "DOCTYPE"),
        (document("<Reason><text>No matching data</text></Reason>"), "No matching data"),
        (document(time_series([1] * 25)), "position '25'"),
        (document(time_series([1], resolution="P1Y")), "resolution 'P1Y'"),
        (document(time_series([1]).replace("2024-05-14", "soon")), "its end 'soon"),
        (document(time_series([1], "<curveType>A03</curveType>", resolution="PT1S")), "1,000 int"),
    ],
    ids=range(6),
)
def test_xml_that_is_refused(monkeypatch, data, cause):
    monkeypatch.setattr("pvstorage_env.reading.tables.formats.entsoe_xml.MAX_XML_ROWS", 1_000)
    with pytest.raises(InputError, match=f"^export.*{cause}"):
        hours(data)


def test_each_step_of_reading_imports_only_earlier_ones():
    steps = ["cells", "content", "tables", "times", "series", "clock"]
    allowed = {"errors", "files", "reading", "reading.limits", "reading.notes"}
    for step in steps:
        allowed |= {f"reading.{step}", *(["data.days"] if step == "series" else [])}
        for file in (ROOT / "pvstorage_env" / "reading" / step).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("pvstorage"):
                    assert ".".join(node.module.split(".")[1:3]) in allowed, file


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"PAR1\x15\x04\x15\x00" + bytes(range(256)), "a Parquet file"),
        (b"SQLite format 3\0" + bytes(500), "an SQLite database"),
        (bz2.compress(b"time,price\n"), "packed with bzip2, xz or zstd"),
        (bytes(range(256)), "in a binary format"),
        (b'<?xml version="1.0"?>\n' + b'<row t="2024-05-13 00:00" p="1,5"/>\n' * 30, "HTML, or"),
    ],
    ids=range(5),
)
def test_other_formats_are_refused_by_name(tmp_path, data, kind):
    (path := tmp_path / "days.csv").write_bytes(data)
    with pytest.raises(InputError, match=f"days.csv: is {kind}.*not supported"):
        read_tidy(path)


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        (lambda: "," * 5_000_000, "line 401: is longer than 2 MB"),
        (lambda: ("," * 100_000 + "\n") * 50, "line 401: has 100,001 columns"),
        (lambda: ("," * 100_000 + '"\n"') * 100, "line 401: .* a quote is not closed"),
    ],
)
def test_a_huge_row_is_refused_before_it_fills_the_memory(tmp_path, tail, cause):
    text = "time,price_real_time\n" + "2024-05-13 00:00,1\n" * 399 + tail()
    (path := tmp_path / "days.zip").write_bytes(zipped({"days.csv": text}))
    tracemalloc.start()
    with pytest.raises(InputError, match=cause):
        read_tidy(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
