"""Exports whose clock, unit or shape is not the obvious one, and the advice in errors."""

import numpy as np
import pandas as pd
import pytest

from pvstorage_env.errors import InputError
from pvstorage_env.importing import import_days

TIMES = pd.date_range("2024-07-13", periods=72, freq="h")
HOUR = pd.Timedelta(hours=1)
VALUES = 100.5 + np.arange(72)
SUN = np.sin((TIMES.hour.to_numpy() - 5) / 14 * np.pi).clip(0).round(2) * 30


def lines(form, times=TIMES, values=VALUES):
    rows = zip(times, values, strict=True)
    return "".join(form.format(t=t, v=v, he=t.hour + 1) + "\n" for t, v in rows)


def shift(spec, series="price_day_ahead", values=VALUES, **flags):
    """Import, and return by how many hours the middle day was moved, with the summary."""
    days, summary = import_days(**{series: spec}, **flags)
    row = days["pv_mw" if series == "pv" else series][days.dates == TIMES[24].to_datetime64()]
    moves = [by for by in range(-11, 12) if np.allclose(row[0, 1::4], values[24 - by : 48 - by])]
    return moves, summary


@pytest.mark.parametrize(
    ("title", "cell", "zone", "hours"),
    [
        ("MTU (CET/CEST)", "", "Europe/Helsinki", 1), ("Zeit MEZ", "", "Europe/Lisbon", -1),
        ("time", " (CEST)", "Europe/Athens", 1), ("datetime_EPT", "", "America/Chicago", -1),
        ("MTU (CET/CEST)", "", "+01:00", -1), ("MTU (CET)", "", "+01:00", 0),
        ("MTU (CET/CEST)", "", "Europe/Oslo", 0), ("MTU (CET)", "", None, 0),
        ("FORECAST TIME", "", "Europe/Helsinki", 0),
    ],
)  # fmt: skip
def test_a_zone_in_the_header_or_the_cells(save, title, cell, zone, hours):
    name = save(f"{title},price\n" + lines("{t}" + cell + ",{v}"))
    assert shift(name, timezone=zone)[0] == [hours]
    assert shift(name, timezone=zone, file_timezone=zone)[0] == [0]


def test_standard_time_in_another_zone_is_warned_of(save):
    _, summary = shift(save("Time EST,price\n" + lines("{t},{v}")), timezone="America/Chicago")
    assert "--file-timezone UTC-5" in summary.partition("Warnings")[2]


@pytest.mark.parametrize("zone", [None, "Europe/London"])
@pytest.mark.parametrize("title", ["time", "time_utc"])
@pytest.mark.parametrize("order", [1, -1])
def test_utc_beside_local_times_that_start_an_hour_after_midnight(save, title, zone, order):
    frame = pd.DataFrame({title: TIMES, "local_time": TIMES + HOUR, "price": VALUES})[::order]
    moves, summary = shift(save(frame), timezone=zone)
    assert moves == [1]
    assert "another zone" not in summary


def test_pvgis_is_in_utc_and_watts(save):
    name = save("time,P,H_sun,T2m\n" + lines("{t:%Y%m%d:%H}10,{v},1.5,9.5", values=SUN * 1e6))
    moves, summary = shift(f"{name}:P", "pv", SUN, timezone="Europe/Rome")
    assert moves == [2]
    assert "recognised as PVGIS" in summary
    with pytest.raises(InputError, match="in UTC.*--timezone"):
        import_days(pv=f"{name}:P")


def test_pv_live_stamps_the_end_unless_the_flag_says_otherwise(save):
    name = save("gsp_id,datetime_gmt,generation_mw\n" + lines("0,{t}Z,{v}", values=SUN))
    assert shift(name, "pv", SUN, timezone="UTC")[0] == [-1]
    assert shift(name, "pv", SUN, timezone="UTC", stamps="start")[0] == [0]


def test_aemo_keeps_one_clock_for_all_states(save):
    name = save("SETTLEMENTDATE,RRP\n" + lines("{t},{v}"))
    assert shift(name)[0] == [-1]
    assert shift(name, timezone="Australia/Perth")[0] == [-3]


def test_pvwatts_keeps_standard_time_and_takes_the_year_of_the_prices(save):
    rows = lines("{t.month},{t.day},{t.hour},{v}", values=SUN * 1e6)
    name = save(f"Month,Day,Hour,AC System Output (W)\n{rows}Totals,,,5\n", "pv.csv")
    flags = {"price_day_ahead": save("t,p\n" + lines("{t},{v}")), "pair_by_calendar_day": True}
    assert shift(name, "pv", SUN, timezone="America/Denver", **flags)[0] == [1]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Monat;Tag;Stunde", "{t.month};{t.day};{he}"), ("Time", "{t:%m/%d %H:%M}"),
        ("Time", "{t:%b %d, %I:%M %p}"), ("Zeit", "{t:%d.%m. %H:%M}"),
        ("Date;Hour", "{t:%d-%b};{he}"),
    ],
)  # fmt: skip
def test_dates_without_a_year(save, header, form):
    name = save(f"{header};price\n" + lines(form + ";{v}"))
    with pytest.raises(InputError, match="no year.*--year"):
        shift(name)
    assert shift(name, year=2024)[0] == [0]


@pytest.mark.parametrize(
    ("footer", "factor"),
    [
        ("P: power (kW)\nE: energy (Wh)", 1e3), ("P = output in W", 1e6),
        ("All values in kW", 1e3), ("Unit: kW", 1e3), ("E: energy in kWh", 1),
        ("Total in kWh,12.5,1", 1),
    ],
)  # fmt: skip
def test_a_unit_in_the_footer(save, footer, factor):
    name = save("time,P,E\n" + lines("{t},{v},1", values=SUN * factor) + f"\n{footer}\n")
    assert shift(f"{name}:P", "pv", SUN)[0] == [0]


@pytest.mark.parametrize(
    ("header", "form", "total"),
    [
        ("Date,Time,price", "{t:%F},{t:%H:%M},{v}", "2024-07-14,Total,5"),
        ("Date,Hour,Block,price", "{t:%F},{he},{t:%H:%M},{v}", "2024-07-14,Max (MW),7.5,5"),
        ("time,zone,price", "{t},North,{v}", "2024-07-14,Average,5"),
        ("time,price", "{t},{v}", "2024-07-14 Total,5"),
        ("time,zone,price", "{t},Total,{v}", "2024-07-14,Average,5"),
    ],
)
def test_dated_totals_are_passed_over(save, header, form, total):
    rows = lines(form).replace(" 00:00:00", "").splitlines()
    moves, summary = shift(save("\n".join([header, *rows[:48], total, *rows[48:]])) + ":price")
    assert moves == [0]
    assert "1 row with a note, total" in summary


@pytest.mark.parametrize(
    "labels", [range(1, 25), [f"H{at // 4 + 1}Q{at % 4 + 1}" for at in range(96)]]
)
def test_a_file_a_day_with_a_row_for_each_series(save, labels):
    for day, values in enumerate(VALUES.reshape(3, 24).repeat(len(labels) // 24, axis=1), 13):
        save(
            f"OMIE - Mercado de electricidad;Fecha Emisión :{day - 1}/07/2024;;{day}/07/2024;\n\n"
            f";{';'.join(map(str, labels))};\nEnergía (MWh){';9,5' * len(labels)};\n"
            f"Precio (Cent/kWh);{';'.join(map(str, values / 10)).replace('.', ',')};\n",
            f"day{day}.txt",
        )
    assert shift("day*.txt:precio", timezone="Europe/Lisbon")[0] == [-1]
    with pytest.raises(InputError, match="no row 'Spot'; its rows are 'Energía"):
        shift("day*.txt:Spot")


def test_series_in_rows_under_dates_and_times(save):
    frame = pd.DataFrame([VALUES, VALUES * 0], ["price", "load"], TIMES).reset_index()
    assert shift(save(frame) + ":price")[0] == [0]


@pytest.mark.parametrize("gap", ["", "\n", "\nPrices in ct/kWh\n"])
def test_a_second_table_below_the_first(save, gap):
    first = "time,pv\n" + lines("{t},{v}", values=SUN)
    second = "time,load,price\n" + lines("{t},1.5,{v}", values=VALUES / (10 if "ct" in gap else 1))
    name = save(first + gap + second)
    assert shift(f"{name}:pv", "pv", SUN)[0] == shift(f"{name}:price")[0] == [0]


def test_a_note_between_rows_does_not_start_a_table(save):
    rows = lines("{t},{v}").splitlines()
    assert shift(save("\n".join(["t,p", *rows[:30], "", "Note,new meter", *rows[30:]])))[0] == [0]


def test_columns_that_are_aligned_with_tabs(save):
    text = "date\t\thour\t\ta longer name\tprice\t\tload\n"
    text += lines("{t:%F}\t\t{he}\t\t1.5\t\t{v}\t\t7")
    assert shift(save(text) + ":price")[0] == [0]
    with pytest.raises(InputError, match="line 32: has 4 values under 5 names"):
        shift(save(text.replace("130.5", "")) + ":price")


@pytest.mark.parametrize("label", ["INV-{}", "{}"])
@pytest.mark.parametrize("apart", [False, True])
def test_identical_inverters_are_not_repeated_rows(save, label, apart):
    tables = [lines("{t}," + label.format(at) + ",{v}", values=SUN) for at in (1, 2)]
    for at, rows in enumerate(tables if apart else ["".join(tables)]):
        save(f"time,Inverter ID,power\n{rows}", f"pv{at}.csv")
    with pytest.raises(InputError, match="identical inverters.*--where.*'Inverter ID' has"):
        shift("pv?.csv", "pv", SUN)
    assert shift("pv?.csv", "pv", SUN, where=f"inverter={label.format(2)}")[0] == [0]


def test_a_file_that_is_pasted_twice_is_still_repeated_rows(save):
    frame = pd.DataFrame({"time": TIMES, "plant": "A", "power": SUN})
    assert shift(save(pd.concat([frame] * 2).assign(id=range(144))), "pv", SUN)[0] == [0]


def test_an_hourly_logger_that_sleeps_at_night(save):
    frame = pd.DataFrame({"time": TIMES, "pv": SUN})[SUN > 0]
    assert shift(save(frame), "pv", SUN)[0] == [0]


@pytest.mark.parametrize(
    ("title", "name", "currency"),
    [
        ("", "SpotPriceDKK", "DKK"), ("", "MCP (Rs/MWh)", "INR"), ("", "SMP (원/MWh)", "KRW"),
        ("", "price_eurmwh", "EUR"), ("", "PLD (R$/MWh)", "BRL"), ("", "Europe", ""),
        ("Spot prices in NOK", "price", "NOK"), ("Prices in euros", "price", "EUR"),
        ("All in USD", "LMP ($/MWh)", "USD"), ("In SEK", "EUR/MWh", "EUR"),
        ("In EUR and SEK", "price", ""), ("Please try again", "price", ""),
    ],
)  # fmt: skip
def test_currencies(save, title, name, currency):
    days, _ = import_days(price_day_ahead=save(f"{title}\ntime,{name}\n" + lines("{t},{v}")))
    assert days.currency == currency


@pytest.mark.parametrize(
    ("text", "flags", "useless"),
    [
        ("n,price\n" + lines("{he},{v}"), {}, "--time"),
        ("date,price\n" + lines("{t:%F},{v}"), {}, "--time"),
        ("date,x,price\n" + lines("{t:%F},a,{v}"), {"time": "date,x"}, "--time"),
        ("t,price\n" + lines("{t},{v}") + "2024-07-14 12:00,1", {}, "--"),
        ("t,flag,price\n" + lines("{t},x{he},{v}") + "2024-07-14 12:00,x13,1", {}, "--"),
        ("t,price\n" + lines("{t},{v}", TIMES[:6], VALUES[:6]), {}, "--max-gap"),
    ],
    ids=range(6),
)
def test_errors_do_not_advise_a_flag_that_cannot_help(save, text, flags, useless):
    with pytest.raises(InputError) as refusal:
        import_days(price_day_ahead=save(text), **flags)
    assert useless not in str(refusal.value)


def test_the_advised_missing_number_is_in_the_files_unit(save):
    name = save("time,pv (kW)\n" + lines("{t},{v}", values=np.where(SUN < 15, -999, SUN)))
    with pytest.raises(InputError, match="--missing pv:-999 "):
        import_days(pv=name)


def test_pairing_is_not_advised_for_two_prices_that_share_no_day(save):
    early = save("t,p\n" + lines("{t},{v}", TIMES - 240 * HOUR), "early.csv")
    name = save("t,p\n" + lines("{t},{v}"))
    with pytest.raises(InputError, match="share no whole day") as refusal:
        import_days(pv=name, price_day_ahead=name, price_real_time=early)
    assert "--pair" not in str(refusal.value)


def test_aemos_dashboard_ends_on_the_market_clock_and_lists_forecasts(save):
    ends = pd.date_range("2024-01-14 23:30", periods=96, freq="30min")
    table = {"Settlement Date": ends.strftime("%d/%m/%Y %H:%M"), "Spot Price ($/MWh)": range(96)}
    save(pd.DataFrame(table | {"Type": ["ACTUAL"] * 48 + ["FORECAST"] * 48}))
    flags = {"price_real_time": "export.csv", "timezone": "Australia/Sydney"}
    days, summary = import_days(**flags)
    assert np.array_equal(days["price_real_time"], [np.repeat(np.arange(48), 2)])
    assert "48 rows marked as a forecast" in summary
    assert import_days(**flags, where="type=forecast")[0]["price_real_time"][0, 0] == 48


@pytest.mark.parametrize(
    "title", ["HDR,PRICE DATA", "HDR,PRICE DATA,", "HDR,PRICE DATA,20240514", "REPORT,Prices"]
)
def test_a_tagged_title_above_rows_with_no_header(save, title):
    rows = [f"PRC,20240513{hour:02d}0000,{hour + 1}.5" for hour in range(24)]
    days, _ = import_days(price_day_ahead=save("\n".join([title, *rows, "FTR,24"])) + ":3")
    assert np.array_equal(days["price_day_ahead"][0, ::4], np.arange(24) + 1.5)


def test_a_header_in_capitals_still_shows_a_decimal_comma(save):
    rows = [f"DE,2024-05-13 {hour:02d}:00,{hour},5" for hour in range(24)]
    with pytest.raises(InputError, match="a number with a comma"):
        import_days(price_day_ahead=save("\n".join(["ZONE,TIME,PRICE", *rows])))
