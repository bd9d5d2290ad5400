"""Settling whether dates are written day first or month first."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.stamps import Ints

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def resolve_dates(
    packed: NDArray[np.int32], place: Callable[[int], str], order: str | None = None
) -> tuple[Ints, str | None]:
    """Turn `Stamps.date` into days since 1970; also return the order, if one had to be found."""
    starts = run_starts(packed)
    distinct, first, inverse = np.unique(packed[starts], return_index=True, return_inverse=True)
    codes, rows = distinct.tolist(), starts[first]
    loose = codes[0] < 0
    orders = [order] if order else list(DATE_ORDERS) if loose else ["ymd"]
    tried = {name: [_day(code, name) for code in codes] for name in orders}
    fitting = {name: np.array(days) for name, days in tried.items() if None not in days}
    if not fitting:
        name = min(tried, key=lambda name: tried[name].count(None))
        row, code = min(
            (row, code)
            for row, code, day in zip(rows, codes, tried[name], strict=True)
            if day is None
        )
        reading = f" when read {DATE_ORDERS[name]}" if code < 0 else ""
        raise InputError(f"{place(row)}: {_written(code)} is not a date{reading}")
    _drop_unlikely_year_first(fitting)
    (name, days), *others = fitting.items()
    for other, other_days in others:
        if (differing := np.flatnonzero(days != other_days)).size:
            at = differing[np.argmin(rows[differing])]
            raise InputError(
                f"{place(rows[at])}: {_written(codes[at])} can be {DATE_ORDERS[name]} or "
                f"{DATE_ORDERS[other]}, and no other date settles it; write dates as YYYY-MM-DD, "
                f"or import with --date-order {name} or --date-order {other}"
            )
    spread = np.repeat(days[inverse], np.diff(starts, append=len(packed)))
    return spread, name if loose and not order else None


def run_starts(values: NDArray[Any]) -> Ints:
    """Return where each run of equal values starts."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))


def day_text(day: int) -> str:
    """Return days since 1970 as YYYY-MM-DD."""
    return str(np.datetime64(int(day), "D"))


def time_text(second: int) -> str:
    """Return seconds since 1970 as a date and a clock time."""
    text = str(np.datetime64(int(second), "s")).replace("T", " ")
    return text.removesuffix(":00")


def _drop_unlikely_year_first(fitting: dict[str, Ints]) -> None:
    # Any DD/MM/YY is a valid YY/MM/DD too, but read so, each day falls in another year.
    spans = {name: np.ptp(days) for name, days in fitting.items()}
    if "ymd" in spans and any(spans[name] <= spans["ymd"] for name in spans.keys() - {"ymd"}):
        del fitting["ymd"]


def _day(code: int, order: str) -> int | None:
    year, month, day = abs(code) // 10_000, abs(code) // 100 % 100, abs(code) % 100
    if code < 0:
        if order == "mdy":
            month, day = day, month
        elif order == "ymd":
            year, day = day, year
        if year < 100:
            year += 2000 if year < 70 else 1900
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH if 1900 <= year < 2200 else None
    except ValueError:
        return None


def _written(code: int) -> str:
    year, month, day = abs(code) // 10_000, abs(code) // 100 % 100, abs(code) % 100
    return f"{day:02d}/{month:02d}/{year:02d}" if code < 0 else f"{year}-{month:02d}-{day:02d}"
