"""What exports say outside their columns: in titles, names, footers and meter totals."""

import json

import numpy as np
import pandas as pd
import pytest

from pvstorage_env.errors import InputError
from pvstorage_env.importing import import_days

START = pd.date_range("2024-05-13", periods=48, freq="h")
PRICES = 300.5 + 20 * np.arange(48)
PV_MW = np.sin((START.hour.to_numpy() - 6) / 13 * np.pi).clip(0).round(2) * 30 * (START.hour < 19)
DAYS = {"2024-05-13": PRICES[:24], "2024-05-14": PRICES[24:]}


def check(spec, **flags):
    days, summary = import_days(price_day_ahead=spec, **flags)
    assert days.dates.astype(str).tolist() == list(DAYS)
    assert np.array_equal(days["price_day_ahead"].ravel(), np.repeat(PRICES, 4))
    return summary


def lines(form, values=PRICES, times=START):
    return "".join(form.format(t=t, v=v) + "\n" for t, v in zip(times, values, strict=True))


def one_day(date):
    return "Time,Price\n" + lines("{t:%H:%M},{v}", DAYS[date], START[:24])


def test_the_date_is_in_the_name_of_the_file_or_sheet(save):
    with pd.ExcelWriter("book.xlsx") as book:
        for date in DAYS:
            name = save(f"Exported 2024-06-01\n{one_day(date)}", f"da_{date.replace('-', '')}.csv")
            pd.read_csv(name, skiprows=1).to_excel(book, sheet_name=date, index=False)
    assert "taken from the file's name" in check("da_*.csv")
    assert "taken from the sheet's name" in check("book.xlsx", time="Time")
    with pytest.raises(InputError, match="no column of dates"):
        check(save(one_day("2024-05-13"), "20240513-20240514.csv"))


def test_the_date_is_in_the_title_of_a_row_for_each_node(save):
    hours = ",".join(f"HE {hour}" for hour in range(1, 25))
    for at, (date, prices) in enumerate(DAYS.items()):
        rows = f"A,{','.join(map(str, prices))}\nB{',1.5' * 24}\n"
        save(f"Prices\n{date}\n\nNode,{hours}\n{rows}", f"day{at}.csv")
    assert "taken from the title" in check("day?.csv", where="Node=A")


def test_a_block_for_each_day_also_across_parts(save, monkeypatch):
    monkeypatch.setattr("pvstorage_env.reading.tables.building._PART_CELLS", 34)
    check(save("Prices\n" + "".join(f"\n{date}\n{one_day(date)}" for date in DAYS)))


def test_the_unit_is_in_the_title_or_around_the_records(save):
    summary = check(save("Spot prices in ct/kWh\ntime,price\n" + lines("{t},{v}", PRICES / 10)))
    assert "ct/kWh, as the title says" in summary
    check(save("Both €/MWh and ct/kWh\ntime,price\n" + lines("{t},{v}")))
    records = [{"date": str(t), "value": 1e3 * v} for t, v in zip(START, PV_MW, strict=True)]
    name = save(json.dumps({"energy": {"unit": "kWh", "values": records}}), "pv.json")
    np.testing.assert_allclose(import_days(pv=name)[0]["pv_mw"].ravel()[::4], PV_MW)


def test_a_plants_size_in_the_title_is_not_the_unit(save):
    name = save("Installed (kW): 40000\nPlant in 40000 kW\ntime,pv\n" + lines("{t},{v}", PV_MW))
    np.testing.assert_allclose(import_days(pv=name)[0]["pv_mw"].ravel()[::4], PV_MW)


def test_mixed_units_are_refused(save):
    text = "time,pv\n" + lines("{t},{v} kW", PV_MW).replace("23:00:00,0.0 kW", "23:00:00,5 W")
    with pytest.raises(InputError, match="line 25.*'5 W' is not a number"):
        import_days(pv=save(text))
    frame = pd.DataFrame({"time": START, "price": PRICES, "unit": ["€/MWh", "ct/kWh"] * 24})
    with pytest.raises(InputError, match=r"different units \(MWh and ct/kWh\)"):
        check(save(frame))


def test_a_header_of_two_rows_with_merged_cells(save):
    header = "Results\nTime,Real time,,Day ahead,\n,Volume,Price,Volume,Price\n"
    check(save(header + lines("{t},900.5,1.5,800.5,{v}")) + ":Day ahead Price")


@pytest.mark.parametrize(
    "text",
    [
        "MARGINAL;\n" + lines("{t:%Y;%m;%d};{t.hour};{v};") + "*\n",
        "date time price\n" + lines("{t:%Y-%m-%d %H:%M}   {v}"),
        "I,Table,Time,Node,Kind,Price\n" + lines("D,DA,{t},A,hub,{v}") + "C,END,,,,\nT,48\n",
    ],
    ids=["title and no header", "spaces", "record types"],
)
def test_bare_reports(save, text):
    check(save(text))


@pytest.mark.parametrize("daily", [False, True])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_meters_running_total(save, daily, stamps):
    energy = 1e3 * PV_MW.reshape(2 if daily else 1, -1)
    totals = (energy.cumsum(axis=1) - energy).ravel() + (0 if daily else 5e5)
    totals[2] = 0  # the meter drops out for an hour
    name = save("time,Yield (kWh)\n" + lines("{t},{v}", totals))
    days, summary = import_days(pv=name, stamps=stamps)
    assert "running total" in summary
    np.testing.assert_allclose(days["pv_mw"].ravel()[::4], PV_MW, atol=1e-6)


def test_signs_of_another_clock_are_warned_of(save):
    shifted = lines("{t},{v}", times=START - pd.Timedelta(hours=2))
    name = save(f"All times in UTC\ntime,price\n{shifted}")
    _, summary = import_days(price_day_ahead=name, timezone="Europe/Berlin")
    assert "whole days that start at 22:00" in summary
    assert "its title says 'All times in UTC'" in summary
    assert "another zone" not in check(name, timezone="Europe/Berlin", file_timezone="UTC")


def test_the_doubled_hour_as_2a_and_2b(save):
    hours = ["00", "01", "2A", "2B", *(f"{hour:02d}" for hour in range(3, 24))]
    rows = "".join(f"27.10.2024 {hour}:00;{at + 1}\n" for at, hour in enumerate(hours))
    days, _ = import_days(price_day_ahead=save(f"Zeit;Preis\n{rows}"), timezone="Europe/Vienna")
    assert days["price_day_ahead"][0, ::4].tolist() == [1, 2, 3.5, *range(5, 26)]


def test_cyrillic_is_not_taken_for_chinese(save):
    name = save("время;цена за электроэнергию;объем\n" + lines("{t};{v};1.5"), encoding="cp1251")
    check(f"{name}:цена")
