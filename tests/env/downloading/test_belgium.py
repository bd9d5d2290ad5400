"""The Belgian days, their config, their replay, and the comparison with the published ones."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pvstorage_env import InputError, load_config
from pvstorage_env.downloading import compare_with_published, download, published
from pvstorage_env.downloading.replay import replay_belgium
from pvstorage_env.tidy import read_tidy
from pvstorage_experiments.cli import app

NOON = 48
EXPORT = "/api/explore/v2.1/catalog/datasets/{}/exports/json"


@pytest.fixture
def fetch(belgian_server):
    def fetch(first="2025-06-01", last="2025-06-03", **options):
        days, summary = download("belgium", first, last, address=belgian_server.address, **options)
        return days, " ".join(summary.split())

    return fetch


def change(table, since, until, field, value):
    table.loc[(table.index >= f"{since}Z") & (table.index < f"{until}Z"), field] = value


def sound(content):
    return 200, {}, json.dumps(content)


def test_the_command_writes_the_days_their_config_and_the_credit(belgian_server, tmp_path):
    line = f"download Belgium --from 2025-09-30 --to 2025-10-01 --address {belgian_server.address}"
    done = CliRunner().invoke(app, [*line.split(), "--quiet", "--out", tmp_path / "be.csv"])
    assert (tmp_path / "be.source.txt").read_text("utf-8") == done.output, done.exception
    assert "Elia Transmission Belgium SA" in done.output and "SMARD.de" in done.output
    assert "Warnings" not in done.output
    without_regulation = load_config("market").replace({"regulation": {"mode": "off"}})
    assert load_config(tmp_path / "be.toml") == without_regulation

    days = read_tidy(tmp_path / "be.csv")
    assert days.currency == "EUR" and not days.simulated and len(days.series) == 4
    # Belgian noon is 10:00 UTC in summer. The first day's auction is hourly.
    auction = days["price_day_ahead"][:, NOON : NOON + 5]
    np.testing.assert_allclose(auction, [[60, 60, 60, 60, 61], [60, 60.15, 60.3, 60.45, 61]])
    np.testing.assert_allclose(days["price_real_time"][:, NOON + 3], 80.45)
    assert days["pv_mw"].max() == 40 * 4500 / 6000 and days["pv_day_ahead_mw"].max() == 20


def test_each_service_is_asked_for_a_local_year_and_no_late_forecast(fetch, belgian_server):
    fetch()
    year = 'datetime>="2024-12-31T23:00:00Z" and datetime<"2025-12-31T23:00:00Z"'
    solar = "datetime,region,measured,dayahead11hforecast,monitoredcapacity"
    assert dict(belgian_server.requests) == {
        "/price": {"bzn": "BE", "start": "2025-01-01", "end": "2025-12-31"},
        EXPORT.format("ods134"): {"where": year, "select": "datetime,imbalanceprice,qualitystatus"},
        EXPORT.format("ods032"): {"where": f"{year} and region='Belgium'", "select": solar},
    }


@pytest.mark.parametrize(
    ("first", "last", "utc_hours"),
    [
        ("2024-12-31", "2025-01-01", [23, 23]),
        ("2025-03-30", "2025-03-31", [23, 22]),
        ("2025-10-26", "2025-10-27", [22, 23]),
    ],
)
def test_days_run_from_local_midnight_to_local_midnight(fetch, first, last, utc_hours):
    days, _ = fetch(first, last)
    assert (days["price_day_ahead"][:, 0] - 50).tolist() == utc_hours
    assert days["price_real_time"][:, -1] == pytest.approx(70 + utc_hours[1] - 1 + 0.45)


def test_changes_of_the_clock_are_filled_as_the_published_fingerprint_assumes(fetch):
    skipped, doubled = (fetch(day, day)[0] for day in ("2025-03-30", "2025-10-26"))
    np.testing.assert_allclose(skipped["price_real_time"][0, 7:13], [70.45] * 5 + [71])
    np.testing.assert_allclose(doubled["price_real_time"][0, 7:10], [93.45, 70.5, 70.65])


def test_solar_goes_on_in_its_new_data_set_whose_numbers_may_be_text(fetch, belgian_server):
    total = belgian_server.tables["ods209"]
    total["measured_upscaled"] = [f"{mw:.3f}".replace(".", ",") for mw in total.measured_upscaled]
    part = total.assign(gridconnectiontype="DSO", measured_upscaled=1.0)
    belgian_server.tables["ods209"] = pd.concat([part, total])
    assert fetch("2026-10-25", "2026-10-26")[0]["pv_mw"].max(axis=1).tolist() == [30, 10]


def test_each_day_is_scaled_by_its_own_capacity_up_to_the_plants_size(fetch, belgian_server):
    solar = belgian_server.tables["ods032"]
    change(solar, "2025-06-01 22:00", "2025-06-02 22:00", "monitoredcapacity", 0)
    change(solar, "2025-06-02 22:00", "2025-06-03 22:00", "monitoredcapacity", 5000)
    days, _ = fetch(config={"preset": "market", "pv": {"capacity_mw": 20}})
    assert days["pv_mw"].max(axis=1).tolist() == [15, 15, 20]


def test_a_hole_in_the_forecast_takes_an_earlier_days_and_costs_no_day(fetch, belgian_server):
    solar = belgian_server.tables["ods032"]
    change(solar, "2025-06-01 22:00", "2025-06-02 22:00", "dayahead11hforecast", np.nan)
    change(solar, "2025-06-02 22:00", "2025-06-03 22:00", "dayahead11hforecast", 0)
    solar.loc[(solar.index.hour == 21) & (solar.index.minute == 45), "measured"] = np.nan
    days, summary = fetch()
    assert days["pv_day_ahead_mw"].max(axis=1).tolist() == [20, 20, 0]
    assert "On 1 day(s) Elia's day-ahead solar forecast has holes" in summary


def test_missing_and_provisional_prices_are_counted(fetch, belgian_server):
    tables = belgian_server.tables
    change(tables["price"], "2025-06-01 08:00", "2025-06-01 11:00", "price", np.nan)
    change(
        tables["ods134"], "2025-06-02 21:00", "2025-06-05 00:00", "qualitystatus", "NotValidated"
    )
    days, summary = fetch()
    assert len(days) == 2 and "1 had too many gaps" in summary
    assert "not yet validated the imbalance prices of 2 day(s)" in summary


def test_it_waits_and_resumes(fetch, belgian_server, waits):
    cut = 200, {}, '[{"datetime": "2025-06-01T00:00:00+00:00", "imbalanceprice": 1}, {"date'
    belgian_server.faults = [(429, {"Retry-After": 30}, ""), None, cut, None, (404, {}, "")]
    with pytest.raises(InputError, match="ods032/exports/json: the service answered 404"):
        fetch()
    assert waits == [30, 2] and len(fetch()[0]) == 3 and len(belgian_server.requests) == 6


AUCTION = {"unix_seconds": [1748736000], "price": [5], "unit": "EUR / MWh"}
IMBALANCE = {"datetime": "2025-06-01T02:00:00+02:00", "qualitystatus": None}


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([sound([])], "price of 2025: the reply does not hold"),
        ([sound(AUCTION | {"price": [5, 6]})], "a price for each time"),
        ([sound(AUCTION | {"unix_seconds": [1748736000_000_000]})], "a price for each time"),
        ([sound(AUCTION | {"unit": "ct / kWh"})], "unit is 'ct / kWh', not EUR / MWh"),
        ([None, sound({"error_code": "ODSQLError"})], "ods134 of 2025: .* no list of records"),
        ([None, sound([IMBALANCE])], "no field imbalanceprice"),
        ([None, sound([IMBALANCE | {"imbalanceprice": "1.234,5"}])], "'1.234,5', not a number"),
        ([None, sound([])], "no values for price_real_time in BE"),
    ],
)
def test_a_broken_reply_is_named_and_never_kept(fetch, belgian_server, tmp_path, faults, message):
    belgian_server.faults = list(faults)
    with pytest.raises(InputError, match=message):
        fetch(out=tmp_path / "out/days.csv")
    assert not (tmp_path / "out").exists() and len(fetch()[0]) == 3


def test_a_users_own_config_is_kept_in_its_file_and_in_ours(fetch, tmp_path):
    own, text = tmp_path / "mine.toml", 'preset = "market"\n[battery]\npower_mw = 5\n'
    own.write_text(text)
    summary = fetch(out=tmp_path / "mine.csv", config=own)[1]
    assert own.read_text() == text and "rule: regulation.mode = 'off'" in summary
    fetch(out=tmp_path / "days.csv")
    fetch(out=tmp_path / "days.csv", config=own)
    written = load_config(tmp_path / "days.toml")
    assert (written.battery.power_mw, written.regulation.mode) == (5, "off")


@pytest.mark.parametrize(
    ("country", "first", "area", "message"),
    [
        ("france", "2025-06-01", None, "must be belgium or denmark"),
        ("belgium", "2024-05-21", None, "starts on 2024-05-22"),
        ("belgium", "2025-06-01", "DK1", "--area must be BE"),
    ],
)
def test_mistakes_are_refused_before_any_request(belgian_server, country, first, area, message):
    with pytest.raises(InputError, match=message):
        download(country, first, "2025-06-02", area=area, address=belgian_server.address)
    assert not belgian_server.requests


def test_a_replay_gives_the_days_back_and_later_downloads_are_set_against_it(
    fetch, belgian_server, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    days, _ = fetch(out="saved.csv")
    line = "replay-belgium saved.csv --utc-offset 2 --from 2025-06-01 --to 2025-06-03 --out new.csv"
    done = CliRunner().invoke(app, [*line.split(), "--describe", "ours.json"])
    assert read_tidy("new.csv").fingerprint() == days.fingerprint(), done.exception
    assert "the 516 days from 2024-05-22 to 2025-10-19, of which these are only 3" in done.output

    monkeypatch.setattr(published, "published_file", lambda country: tmp_path / "ours.json")
    longer, summary = fetch("2025-05-31", "2025-06-04")
    planned = compare_with_published(longer.with_series({"plan_mw": longer["pv_mw"]}))
    assert planned.equal and planned.days.fingerprint() == days.fingerprint()
    assert "the 3 days from 2025-06-01 to 2025-06-03 equal ours" in summary
    assert "of which these are only 2" in fetch("2025-06-02")[1]

    assert compare_with_published(longer.take([0]))[:2] == (False, None)

    imbalance = belgian_server.tables["ods134"]
    change(imbalance, "2025-06-02 10:00", "2025-06-02 10:15", "imbalanceprice", 500)
    revised = compare_with_published(fetch(fresh=True)[0])
    assert not revised.equal and "highest 500 against 93.45" in revised.note
    assert "price_real_time" in revised.note and "price_day_ahead" not in revised.note


@pytest.mark.parametrize("content", [None, "", "time,pv_mw\n2025-06-01,1", "\x00\x01"])
@pytest.mark.parametrize("as_solar", [False, True])
def test_a_file_that_cannot_be_replayed_is_named(tmp_path, content, as_solar):
    good, bad = tmp_path / "good.csv", tmp_path / "bad"
    good.write_text("time,price_day_ahead,price_real_time\n2025-06-01 00:00,1,2")
    if content is not None:
        bad.write_text(content)
    files, solar = ([good], [bad]) if as_solar else ([bad], [])
    with pytest.raises(InputError, match="bad: (cannot be read|must be)"):
        replay_belgium(files, solar, 1, "2025-06-01", "2025-06-01")
