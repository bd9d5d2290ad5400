"""The days that a download gives, and the command."""

import sys

import numpy as np
import pandas as pd
import pytest

from pvstorage_env import InputError, PVStorageEnv, load_config
from pvstorage_env.downloading import download_denmark
from pvstorage_env.downloading.fleet import fleet_capacity_mw
from pvstorage_env.tidy import read_tidy
from pvstorage_experiments import cli

NOON = 48
SOLAR = "ElectricityProdex5MinRealtime"


def setting(start, end, value, columns=slice(None)):
    """An edit that sets the values between two times in UTC, both included."""

    def edit(table):
        table.loc[start:end, columns] = value
        return table

    return edit


def test_the_command_writes_measured_days_and_their_credit(server, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = f"download denmark --from 2025-09-30 --to 2025-10-01 --address {server.address}"
    monkeypatch.setattr(sys, "argv", ["pvstorage", *line.split()])
    with pytest.raises(SystemExit) as stop:
        cli.main()
    out, err = capsys.readouterr()
    assert stop.value.code == 0, err
    assert f"[1/6] {SOLAR} of 2024" in err and "Warnings" not in out
    assert str(tmp_path) not in out
    assert "Source: Energinet" in out and (tmp_path / "days.source.txt").read_text("utf-8") == out

    days = read_tidy("days.csv")
    assert days.dates.astype(str).tolist() == ["2025-09-30", "2025-10-01"]
    assert days.currency == "EUR" and not days.simulated
    # Danish noon is 10:00 UTC in summer. The first day has the hourly spot price.
    spot = days["price_day_ahead"][:, NOON : NOON + 2]
    np.testing.assert_allclose(spot, [[60, 60], [90, 90.15]])
    np.testing.assert_allclose(days["price_real_time"][:, NOON + 3], 80.45)
    np.testing.assert_allclose(days["capacity_price"], (10 + 2) / 4)
    assert days["pv_mw"].max() == pytest.approx(0.8 * 40)
    # Energinet's solar forecasts would replace better ones, and their holes would cost days.
    assert not days.series.keys() & {"pv_day_ahead_mw", "pv_intraday_mw"}
    late = {"preset": "market", "forecasts": {"price_delay_steps": 1}}
    assert load_config("days.toml") == load_config(late) and "--config days.toml" in out


def test_the_market_env_plays_the_file_with_only_its_agc_simulated(download, tmp_path):
    download("2025-06-01", "2025-06-30", pv_mw=40, out=tmp_path / "days.csv")
    env = PVStorageEnv(tmp_path / "days.toml", tmp_path / "days.csv", split="test")
    env.reset(seed=0)
    assert np.isfinite([env.step(np.zeros(3))[1] for _ in range(96)]).all()
    assert list(env.task.simulated) == ["agc"]


def test_no_value_depends_on_what_came_later(download, server):
    """Both runs have gaps just before 10:00 UTC on the last day, and differ from then on."""

    def run(factor):
        def edit(table):
            table.loc["2025-06-03 09:00":"2025-06-03 09:59"] = np.nan
            table.loc["2025-06-03 10:00":] *= factor
            return table

        server.edits = dict.fromkeys((SOLAR, "ImbalancePrice"), edit)
        return download(pv_mw=40, fresh=True)[0]

    usual, changed = run(1), run(2)
    known = 2 * 96 + NOON
    for key in ("pv_mw", "price_real_time"):
        np.testing.assert_array_equal(usual[key].ravel()[:known], changed[key].ravel()[:known])
        assert usual[key].ravel()[known] < changed[key].ravel()[known]
    assert changed["pv_mw"].max() == 40


def test_the_fleets_size_follows_growth_two_days_late_and_ignores_a_spike():
    times = pd.date_range("2024-01-01 12:00", "2025-03-01 12:00", tz="Europe/Copenhagen")
    output_mw = pd.Series(80.0, times)
    output_mw.loc["2024-01-05"], output_mw.loc["2025-02-01":] = 9999.0, 160.0
    size_mw = fleet_capacity_mw(output_mw)
    assert size_mw.iloc[:301].isna().all() and (size_mw.iloc[301:].loc[:"2025-02-04"] == 100).all()
    assert (size_mw.loc["2025-02-05":] == 200).all()


def test_the_imbalance_price_changes_data_set_within_a_day(download):
    days, summary = download("2025-03-03", "2025-03-04")
    np.testing.assert_allclose(days["price_real_time"][1, 50:54], [51, 51, 82, 82.15])
    assert "On 1 day(s) the imbalance price is hourly" in summary


def test_days_keep_the_danish_clock_over_its_changes_and_new_year(download):
    days, _ = download("2025-10-25", "2026-03-30")
    noon = dict(zip(days.dates.astype(str), days["price_day_ahead"][:, NOON], strict=True))
    assert len(days) == 157
    wanted = {"2025-10-25": 90, "2025-10-26": 91, "2026-01-01": 91, "2026-03-29": 90}
    assert {day: noon[day] for day in wanted} == wanted


def test_a_day_with_a_long_gap_is_dropped_and_counted(download, server):
    server.edits["Elspotprices"] = setting("2025-06-02 08:00", "2025-06-02 10:00", np.nan)
    days, summary = download()
    assert len(days) == 2 and "1 had too many gaps" in summary
    assert len(download(max_gap_minutes=180)[0]) == 3


def test_a_time_with_two_values_is_a_gap(download, server):
    def doubled(table):
        return pd.concat([table, table.loc[["2025-06-01 10:00"]] + 500, table.tail(1)])

    server.edits["Elspotprices"] = doubled
    assert download()[0]["price_day_ahead"][0, NOON] == 59


def test_afrr_prices_are_used_only_if_they_cover_the_days(download, server):
    days, summary = download("2024-10-01", "2024-10-03")
    assert len(days) == 3 and "capacity_price" not in days.series and "no aFRR prices" in summary
    server.edits["AfrrReservesNordic"] = setting(None, None, np.nan, "DownPriceEUR")
    assert (download("2024-10-01", "2024-10-03", area="dk2")[0]["capacity_price"] == 2.5).all()
    server.edits["AfrrReservesNordic"] = lambda table: table.head(0)
    assert "capacity_price" not in download()[0].series


def test_an_empty_series_is_named_and_leaves_the_output_whole(download, server, tmp_path):
    (tmp_path / "days.csv").write_text(earlier := "time,price_real_time\n2020-01-01 00:00,5\n")
    server.edits["ImbalancePrice"] = lambda table: table.head(0)
    with pytest.raises(InputError, match="no values for price_real_time in DK1"):
        download(out=tmp_path / "days.csv")
    assert (tmp_path / "days.csv").read_text() == earlier


@pytest.mark.parametrize("name", ["days.csv", "days.source.txt"])
def test_a_file_that_would_be_lost_is_refused_before_any_request(download, server, tmp_path, name):
    (tmp_path / name).write_text("My notes")
    with pytest.raises(InputError, match=f"{name}: .*would be lost"):
        download(out=tmp_path / "days.csv")
    assert not server.requests


def test_a_broken_off_download_resumes(download, server):
    server.faults = [None, (404, {}, "")]
    with pytest.raises(InputError, match="ImbalancePrice: the service answered 404"):
        download()
    assert len(download()[0]) == len(download("2025-07-01", "2025-07-03")[0]) == 3
    asked = [name for name, _ in server.requests]
    assert asked == ["Elspotprices", "ImbalancePrice", "ImbalancePrice", "AfrrReservesNordic"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": "1/6/2025"}, "--from needs a date"),
        ({"last": "2025-02-30"}, "--to needs a date"),
        ({"last": "2025-05-31"}, "is after --to"),
        ({"first": "2019-01-01"}, "too early"),
        ({"last": "2026-12-01"}, "not over yet"),
        ({"area": "SE4"}, "DK1 or DK2"),
    ],
)
def test_mistakes_are_refused_before_any_request(download, server, options, message):
    with pytest.raises(InputError, match=message):
        download(**options)
    assert not server.requests


def test_an_address_needs_its_scheme(server):
    with pytest.raises(InputError, match="--address needs the form"):
        download_denmark("2025-06-01", "2025-06-01", address=server.address.removeprefix("http://"))
