"""The same two days of hourly prices, laid out in many ways."""

import json

import numpy as np
import pandas as pd
import pytest

from pvstorage_env.errors import InputError
from pvstorage_env.importing import import_days

START = pd.date_range("2024-05-13", periods=48, freq="h")
END = START + pd.Timedelta(hours=1)
UTC = START - pd.Timedelta(hours=2)
PRICES = 300.5 + 20 * np.arange(48)
DATE, HOUR = START.strftime("%Y-%m-%d"), START.hour
ENDING = [f"{hour + 1:02d}:00" for hour in HOUR]
SERIAL = (START - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
RECORDS = [{"time": str(time), "price": price} for time, price in zip(START, PRICES, strict=True)]


def table(columns, title="price"):
    return pd.DataFrame({**columns, title: PRICES})


def row_a_day(titles):
    values = np.repeat(PRICES, len(titles) // 24).reshape(2, -1)
    frame = pd.DataFrame(values, columns=titles)
    return pd.concat([pd.DataFrame({"Date": DATE[::24]}), frame], axis=1).assign(Mean=1.5)


def check(spec, **flags):
    days, summary = import_days(price_day_ahead=spec, **flags)
    assert days.dates.astype(str).tolist() == ["2024-05-13", "2024-05-14"]
    assert np.array_equal(days["price_day_ahead"].ravel(), np.repeat(PRICES, 4))
    return summary


QUARTERS = [f"{step // 4:02d}:{step % 4 * 15:02d}" for step in range(97)]
LAYOUTS = {
    "one column": table({"Zeit": START}),
    "unnamed index": table({"": range(48), "when": START}, "value"),
    "ending": table({"SETTLEMENTDATE": END}),
    "start and end": table({"Interval End": END, "Interval Start": START}),
    "only a named end": table({"period_end": END}),
    "date and time": table({"Date": DATE, "Time": START.strftime("%I:%M %p")}),
    "date, from and to": table({"Datum": DATE, "von": START.time, "bis": END.time}),
    "24:00": table({"日期": DATE, "时刻": ENDING}),
    "00:00 for 24:00": table({"Date": DATE, "Time": END.strftime("%H:%M")}),
    "merged dates": table({"Date": DATE.where(HOUR == 0, ""), "Time": START.time}),
    "hour ending": table({"Date": START.strftime("%m/%d/%Y"), "HE": HOUR + 1}),
    "hours in any language": table({"Den": DATE, "Hodina": HOUR + 1}),
    "parts in any language": table({"Rok": 2024, "Měsíc": 5, "Den": START.day, "Nr.": HOUR + 1}),
    "published each hour": table(
        {"Date": DATE, "Period": HOUR + 1, "PublishTime": START + pd.Timedelta(minutes=56)}
    ),
    "local beside plain time": table({"time": UTC, "local_time": START}),
    "units in the cells": table({"t": START}).assign(price=[f"{p / 10} ct/kWh" for p in PRICES]),
    "a column of units": table({"t": START, "Unit": "EUR/kWh"}).assign(price=PRICES / 1000),
    "yuan per 1,000 kWh": table({"t": START}, "电价(元/千千瓦时)"),
    "a unit split by a space": table({"t": START})
    .assign(price=PRICES / 1000)
    .rename(columns={"price": "Price (€/k Wh)"}),
    "li per kWh": table({"t": START}, "电价(厘/千瓦时)"),
    "volume beside it": table({"t": START, "Bids (MW)": 900.5}, "MCP (Rs/MWh)"),
    "hour from 0": table({"Date": START.strftime("%Y%m%d"), "Hour": HOUR}),
    "HHMM": table({"Date": DATE, "Time": 100 * (HOUR + 1)}),
    "hour labels": table({"Date": DATE, "Hour": [f"H{hour + 1:02d}" for hour in HOUR]}),
    "hour ranges": table(
        {"Date": DATE, "Hours": [f"{hour:02d}\xa0-\xa0{hour + 1:02d}" for hour in HOUR]}
    ),
    "clock ranges": table({"Date": DATE, "MTU": START.strftime("%H:%M-") + END.strftime("%H:%M")}),
    "range": table({"MTU": START.strftime("%d.%m.%Y %H:%M - ") + END.strftime("%d.%m.%Y %H:%M")}),
    "parts": table({"Year": 2024, "Month": 5, "Day": START.day, "Hour": HOUR, "Minute": 0}),
    "serial": table({"t": SERIAL}),
    "serial date and fraction": table({"Date": SERIAL // 1, "Time": HOUR / 24}),
    "published once": table({"Published": "2024-05-12 13:05", "Date": DATE, "Period": HOUR + 1}),
    "updated daily": table({"updated": DATE + " 06:10", "delivery": START}),
    "local beside UTC": table({"time_utc": UTC, "time_local": START}),
    "own offset": table({"time": START.strftime("%Y-%m-%dT%H:%M:%S+02:00")}),
    "demand beside it": table({"time": START, "node_id": 7, "Total demand": 9000.5}, "RRP"),
    "half-hour periods": pd.DataFrame(
        {"SettlementDate": DATE.repeat(2), "SP": [*range(1, 49)] * 2, "SSP": PRICES.repeat(2)}
    ),
    "hour and quarter": pd.DataFrame(
        {
            "Delivery Date": DATE.repeat(4),
            "Delivery Hour": (HOUR + 1).repeat(4),
            "Delivery Interval": [1, 2, 3, 4] * 48,
            "Price": PRICES.repeat(4),
        }
    ),
    "24 columns": row_a_day(list(range(1, 25))),
    "24 named columns": row_a_day([f"Hour {hour}" for hour in range(24)]),
    "48 columns": row_a_day(QUARTERS[:-1:2]),
    "96 ending columns": row_a_day(QUARTERS[1:]),
    "96 columns to 00:00": row_a_day([*QUARTERS[1:-1], "00:00"]),
    "96 HHMM columns": row_a_day([f"V{time.replace(':', '')}" for time in QUARTERS[1:]]),
    "96 numbered columns": row_a_day([f"p{step}" for step in range(1, 97)]),
    "a column a day": pd.DataFrame(
        {"": START.time[:24], DATE[0]: PRICES[:24], DATE[24]: PRICES[24:]}
    ),
    "a column a day by hour": pd.DataFrame(
        {"Hour": range(1, 25), DATE[0]: PRICES[:24], DATE[24]: PRICES[24:]}
    ),
    "shuffled and repeated": table({"time": START}).iloc[np.arange(100) * 7 % 48],
}


@pytest.mark.parametrize("name", ["export.csv", "export.xlsx"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(save, layout, name):
    check(save(LAYOUTS[layout], name))


@pytest.mark.parametrize("layout", ["one column", "24:00", "24 columns", "serial", "parts"])
def test_titles_footers_and_european_saving(save, layout):
    body = LAYOUTS[layout].to_csv(index=False, sep=";", decimal=",").replace("\n", "\n\n")
    text = f"Report 2024\nFrom;13.05.2024\nPlant;7;Size;50\n\n{body}Total;1,5\nSource: us\n"
    assert "2 rows with a note, total or header" in check(save(text, encoding="gbk"))


def test_no_header_or_a_second_one_with_units(save):
    check(save(table({"time": START}), header=False, sep="\t"))
    body = table({"time": START}).assign(price=PRICES / 10).to_csv(index=False, header=False)
    assert "the currency is EUR" in check(save(f"Time,Price\n,EUR ct/kWh\n{body}"))


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=1),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"count": 48, "links": [{"a": 1}], "result": {"data": RECORDS}}),
        json.dumps([{"fields": record} for record in RECORDS]),
        json.dumps([list(record.values()) for record in RECORDS]),
        json.dumps({"time": START.astype(str).tolist(), "price": PRICES.tolist()}),
        pd.DataFrame(RECORDS).to_json(orient="split"),
        pd.DataFrame(RECORDS).to_json(),
        f"```json\n// Exported today\n{json.dumps(RECORDS)}\n```",
    ],
    ids=range(9),
)
def test_json(save, text):
    check(save(text, "export.json"))


@pytest.mark.parametrize(
    "columns",
    [
        {"time": UTC.strftime("%Y-%m-%dT%H:%MZ")},
        {"Time (UTC)": UTC},
        {"HourUTC": UTC},
        {"Datum": UTC.date, "von": UTC.time, "Zeitzone von": "UTC"},
        {"timestamp": (UTC - pd.Timestamp(0)) // pd.Timedelta(milliseconds=1)},
        {"time": (END - pd.Timedelta(hours=2)).strftime("%Y-%m-%d %H:%M+00:00")},
    ],
)
def test_utc_needs_the_time_zone(save, columns):
    check(save(table(columns)), timezone="europe/berlin")
    with pytest.raises(InputError, match="UTC.*--timezone"):
        check("export.csv")


DOUBTS = {
    "--time": (table({"a": START, "b": START + pd.Timedelta(days=9)}), {"time": "A"}),
    "--time DATE,INTERVAL": (table({"n": HOUR + 1, "date": DATE}), {"time": "date,n"}),
    "--stamps": (
        pd.concat([table({"t": END}), pd.DataFrame({"t": [END[-1] + END.freq], "price": 1})]),
        {"stamps": "end"},
    ),
    "--where COLUMN=VALUE: 'Zone' has 'North', 'South'": (
        pd.concat(
            [
                table({"t": START, "Zone": "North"}),
                table({"t": START, "Zone": "South"}).assign(price=1),
            ]
        ),
        {"where": "zone=north"},
    ),
}


@pytest.mark.parametrize("advice", DOUBTS)
def test_doubts_name_the_flag_that_settles_them(save, advice):
    frame, flags = DOUBTS[advice]
    with pytest.raises(InputError, match=advice):
        check(save(frame))
    check("export.csv", **flags)


def test_one_file_of_a_glob_settles_the_date_order_for_all(save):
    early = table({"t": (START - pd.Timedelta(days=10)).strftime("%d/%m/%Y %H:%M")})
    save(early, "a1.csv"), save(table({"t": START.strftime("%d/%m/%Y %H:%M")}), "a2.csv")
    assert str(import_days(price_day_ahead="a?.csv")[0].dates[0]) == "2024-05-03"
    with pytest.raises(InputError, match="a1.csv, line 2.*--date-order"):
        import_days(price_day_ahead="a1.csv")
    assert str(import_days(price_day_ahead="a1.csv", date_order="MDY")[0].dates[0]) == "2024-03-05"


def test_columns_are_listed_or_named(save):
    save(table({"time": START, "North [€/MWh]": 1.5}, " South: spot [€/MWh] "), "a [1].csv")
    with pytest.raises(InputError, match=r"'North \[€/MWh\]', 'South: spot.*FILE:COLUMN"):
        check("a [1].csv")
    with pytest.raises(InputError, match="no column 'West'; its columns are 'time', 'North"):
        check("a [1].csv:West")
    for name in ("south", "South: spot [€/MWh]", "3"):
        check(f"a [1].csv:{name}")


def test_a_filter_that_matches_nothing_says_so(save):
    save(table({"time": START, "zone": "North"}))
    with pytest.raises(InputError, match="no row matches --where; 'zone' has 'North'"):
        check("export.csv", where="zone=West")
    for where in ("node=1", "price-day-ahead:node=1"):
        with pytest.raises(InputError, match="--where node=1"):
            check("export.csv", where=where)


def test_sheets(save):
    frame = table({"time": START})
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"About": ["Prices of May"]}).to_excel(book, sheet_name="Notes", index=False)
        frame[:24].to_excel(book, sheet_name="13", index=False, startrow=3, startcol=2)
        frame[24:].to_excel(book, sheet_name="14", index=False)
    assert "sheet 'Notes', which does not hold" in check("book.xlsx")
    with pd.ExcelWriter("book.xlsx") as book:
        frame.assign(price=1.5).to_excel(book, sheet_name="Real time", index=False)
        frame.to_excel(book, sheet_name="Day ahead", index=False)
    with pytest.raises(InputError, match="--sheet"):
        check("book.xlsx")
    check("book.xlsx", sheet="day-ahead")
    with pytest.raises(InputError, match="its sheets are 'Real time', 'Day ahead'"):
        check("book.xlsx", sheet="May")
