"""Paging, throttling, broken replies and the cache."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from pvstorage_env import InputError
from pvstorage_env.downloading import client
from pvstorage_env.downloading.cache import Cache
from pvstorage_env.downloading.denmark import HOURLY_SPOT
from pvstorage_env.downloading.fetching import Fetcher

RECORD = {"HourUTC": "2024-06-01T10:00:00", "PriceArea": "DK1", "SpotPriceEUR": 5.5}
NOW, LATER = "Sat, 01 Jun 2024 10:00:00 GMT", "Sat, 01 Jun 2024 10:01:30 GMT"


def reply(*records, **fields):
    return 200, {}, json.dumps({"total": len(records), "records": records} | fields)


@pytest.fixture
def read(server, tmp_path):
    """Reads the spot prices of 2024."""

    def read(today=date(2026, 6, 1), fresh=False, area="DK1"):
        cache = Cache(tmp_path / "replies", today, fresh)
        fetcher = Fetcher(cache, lambda line: None, server.address)
        return fetcher.year(replace(HOURLY_SPOT, only={"PriceArea": area}), 2024, area)

    return read


def test_pages_add_up_to_the_whole_year(read, server):
    whole = read()
    server.page_size = 3000
    assert len(whole) == 366 * 24 and read(fresh=True).equals(whole)
    assert [query.get("offset") for _, query in server.requests] == [None, None, "3000", "6000"]


@pytest.mark.parametrize("second", [reply(total=2), reply(RECORD, total=2)])
def test_pages_that_stop_short_or_start_over_are_refused(read, server, second):
    server.faults = [reply(RECORD, total=2), second]
    with pytest.raises(InputError, match="Elspotprices of 2024: .* only 1 of 2 records"):
        read()


@pytest.mark.parametrize(
    ("fault", "wait_s"),
    [
        ((429, {"Retry-After": 37}, ""), 37),
        ((429, {"Retry-After": LATER, "Date": NOW}, ""), 90),
        ((429, {"Retry-After": NOW}, ""), 1),
        ((429, {}, '{"message": "Rate limit is exceeded. Try again in 42 seconds."}'), 42),
        ((429, {"Retry-After": "soon"}, ""), 60),
        ((503, {"Retry-After": 5}, ""), 5),
        ((502, {}, "<html>"), 2),
        ((200, {}, "<html>"), 2),
        ((200, {"Content-Length": 999}, '{"records": ['), 2),
    ],
)
def test_a_passing_fault_is_waited_out(read, server, waits, fault, wait_s):
    server.faults = [fault, reply(RECORD)]
    assert read()["SpotPriceEUR"].tolist() == [5.5] and waits == [wait_s]


@pytest.mark.parametrize(
    ("fault", "attempts", "cause"),
    [
        ((429, {"Retry-After": 1}, ""), client.MOST_WAITS + 1, "429 Too Many Requests, after"),
        ((429, {"Retry-After": 86400}, ""), 1, "asks to wait 86,400 s"),
        ((500, {}, ""), len(client.PAUSES_S) + 1, "500 Internal Server Error"),
        ((200, {}, "{"), len(client.PAUSES_S) + 1, "not valid JSON"),
        ((400, {}, "Invalid column"), 1, "400 Bad Request .'Invalid column'"),
        ((204, {}, ""), 1, "204 No Content"),
        ((302, {"Location": "/elsewhere"}, ""), 1, "302 Found"),
        ((200, {}, "[]"), 1, "no list of records"),
        (reply(7), 1, "no list of records"),
        (reply({"HourUTC": "2024-06-01", "PriceArea": "DK1"}), 1, "no field SpotPriceEUR"),
        (reply(RECORD, RECORD | {"SpotPriceEUR": "5,5"}), 1, "record 2: SpotPriceEUR is '5,5'"),
        (reply(RECORD | {"SpotPriceEUR": float("inf")}), 1, "is inf, not a number"),
        (reply(RECORD | {"PriceArea": "SE4"}), 1, "PriceArea is 'SE4', not DK1"),
        (reply(RECORD | {"HourUTC": None}), 1, "HourUTC is None"),
        (reply(RECORD | {"HourUTC": "2022-06-01T10:00:00"}), 1, "start in 2024"),
        (reply(RECORD | {"HourUTC": "2024-06-01T10:07:00"}), 1, "start in 2024"),
    ],
)
def test_a_lasting_fault_is_named_and_never_cached(read, server, tmp_path, fault, attempts, cause):
    server.faults = [fault] * 20
    with pytest.raises(InputError, match=f"Elspotprices.*{cause}"):
        read()
    assert len(server.requests) == attempts and not (tmp_path / "replies").exists()


def test_null_is_a_gap_and_times_may_end_in_z(read, server):
    server.faults = [reply(RECORD, RECORD | {"HourUTC": "2024-06-01T11:00Z", "SpotPriceEUR": None})]
    table = read()
    assert table.index.hour.tolist() == [10, 11]
    np.testing.assert_array_equal(table["SpotPriceEUR"], [5.5, np.nan])


def test_a_year_is_fetched_again_each_day_until_it_has_settled(read, server):
    server.faults, counts = [reply(RECORD)] * 9, []
    for today in ("2024-12-30", "2024-12-30", "2025-01-05", "2025-02-01", "2026-01-01"):
        read(date.fromisoformat(today))
        counts.append(len(server.requests))
    assert counts == [1, 1, 2, 3, 3]


def test_the_cache_does_not_answer_with_nothing_damage_or_another_area(read, server, tmp_path):
    server.faults = [reply(), reply(RECORD), reply(RECORD), reply(RECORD | {"PriceArea": "DK2"})]
    assert [len(read()), len(read())] == [0, 1]
    (file,) = (tmp_path / "replies").iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    assert len(read()) == len(read(area="DK2")) == 1 and len(server.requests) == 4
