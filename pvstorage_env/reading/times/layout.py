"""Which columns of a table give the time."""

import re
from dataclasses import dataclass, field

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import quoted
from pvstorage_env.reading.cells.numbers import is_missing
from pvstorage_env.reading.cells.stamps import ABSENT, DAY_S, parse_stamps
from pvstorage_env.reading.cells.terse_times import are_hhmm, counted
from pvstorage_env.reading.tables.headers import FEWEST_TIMES
from pvstorage_env.reading.tables.table import Table
from pvstorage_env.reading.times.column_kinds import (
    DATED_KINDS,
    Column,
    named_edge,
    named_offset,
    recognise_by_content,
)

_ZONE_COLUMN = re.compile(r"(?:time_?zone|tz|zeitzone|时区)(?:_.*)?")
PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


class NoDatesError(InputError):
    """No column holds dates."""


@dataclass
class Layout:
    """The columns that give the time, by role.

    Attributes:
        roles: `stamp`, `date`, `year`, `month`, `day`, `clock`, `hour`, `minute` or `interval`.
        across: For a row a day or a column a day, the columns that hold the values.
        timing: Every column that tells the time, used or not.
        zone: A column that names the time zone of each row.
        twin: A column with the same times as `stamp`, on another clock.
    """

    roles: dict[str, int]
    across: list[int] = field(default_factory=list)
    timing: set[int] = field(default_factory=set)
    zone: int | None = None
    twin: int | None = None


def find_layout(
    table: Table, names: str | None = None, prefer_utc: bool = False, among: list[int] | None = None
) -> Layout:
    """Find the time columns; the comma-separated `names`, or `among`, narrow the search."""
    sample = table.sample()
    across = _columns_across(table.header)
    searched = range(len(table.header)) if among is None else among
    columns = [Column(sample, at) for at in searched if at not in across]
    zone = next((c.index for c in columns if _ZONE_COLUMN.fullmatch(c.words)), None)
    if not across:
        recognise_by_content(columns)
    timing = {c.index for c in columns if c.kind and (c.kind not in ("stamp", "date") or c.written)}
    if names:
        columns = _named_columns(table, columns, names)
    elif any(c.index in timing and c.kind in DATED_KINDS and not c.bookkeeping for c in columns):
        columns = [column for column in columns if not column.bookkeeping]
    dated = [column for column in columns if column.kind in ("stamp", "date")]
    dated = [column for column in dated if column.written] or dated[:1]
    by_kind = {kind: [c for c in dated if c.kind == kind] for kind in ("stamp", "date")}
    for column in columns:
        if column.kind not in ("", "stamp", "date"):
            by_kind.setdefault(column.kind, []).append(column)
    if across and _are_full_stamps([table.header[at] for at in across]):
        return Layout({}, across)
    kinds = _needed_kinds(table, by_kind, bool(across))
    if kinds is None:
        raise _no_times(table, columns, by_kind, bool(names))
    roles = {kind: _choose(table, by_kind[kind], prefer_utc).index for kind in kinds}
    twin = _twin(by_kind["stamp"], roles["stamp"]) if "stamp" in roles else None
    return Layout(roles, across, timing | set(roles.values()), zone, twin)


def _twin(stamps: list[Column], chosen: int) -> int | None:
    """Find the other of two columns that give each time both in UTC and on the local clock."""
    own = next(column for column in stamps if column.index == chosen)
    for other in stamps:
        clocks = {("local" in each.words, _is_absolute(each)) for each in (own, other)}
        if len(clocks) == 2 and named_edge(other.title) == named_edge(own.title):
            return other.index
    return None


def _named_columns(table: Table, columns: list[Column], names: str) -> list[Column]:
    chosen = []
    for name in [names] if table.find(names) else names.split(","):
        found = [column for column in columns if column.index in table.find_or_count(name)]
        if len(found) != 1:
            raise InputError(
                f"{table.name}: --time {quoted([name])} must name one of {quoted(table.header)}, "
                "or give its number"
            )
        if not found[0].kind and found[0].mostly(counted(found[0].texts) >= 0):
            found[0].kind = "interval"
        chosen += found
    return chosen


def _needed_kinds(table: Table, by_kind: dict[str, list[Column]], across: bool) -> list[str] | None:
    have = {kind for kind, columns in by_kind.items() if columns}
    date = ["date"] if "date" in have else ["year", "month", "day"]
    choices = [date, ["clock"], ["stamp"], ["hour"], ["interval"]] if across else [
        ["stamp"], [*date, "clock"], [*date, "hour", "minute"], [*date, "hour", "interval"],
        [*date, "hour"], [*date, "interval"],
    ]  # fmt: skip
    # A stamp with few values, such as the time of publishing, does not time the rows.
    if not across and "stamp" in have and any(have.issuperset(each) for each in choices[1:]):
        most = max(len(set(column.texts)) for column in by_kind["stamp"])
        if most < min(len(table), 100) / 4:
            choices.append(choices.pop(0))
    return next((kinds for kinds in choices if have.issuperset(kinds)), None)


def _no_times(
    table: Table, columns: list[Column], by_kind: dict[str, list[Column]], named: bool
) -> InputError:
    """Say what is missing. `--time` is advised only where a column could number the intervals."""
    among = quoted([column.title for column in columns] if named else table.header)
    advice = "write times like 2024-01-31 13:15"
    if not by_kind["date"] and not by_kind.keys() >= {"year", "month", "day"}:
        return NoDatesError(
            f"{table.name}: found no column of dates and times among {among}; {advice}"
        )
    counting = [
        column.title
        for column in columns
        if not column.kind and len(set(column.texts)) >= FEWEST_TIMES and column.within(0, 1440)
    ]
    if counting and not named:
        advice += f", or import with --time DATE,INTERVAL if {quoted(counting[:1])} numbers them"
    return InputError(f"{table.name}: found dates but no time of day among {among}; {advice}")


def _choose(table: Table, columns: list[Column], prefer_utc: bool) -> Column:
    """Pick among columns of one kind; those left after the obvious choices must agree."""
    most = max(len(set(column.texts)) for column in columns)
    columns = [column for column in columns if len(set(column.texts)) >= 0.6 * most]
    for wanted in (
        lambda c: named_edge(c.title) != "end",
        lambda c: _is_absolute(c) == (prefer_utc and c.kind == "stamp"),
        lambda c: named_edge(c.title) == "start",
        lambda c: "local" in c.words,
        lambda c: c.words == "time",
    ):
        columns = list(filter(wanted, columns)) or columns
    first = columns[0]
    for other in columns[1:]:
        same = first.texts == other.texts or (
            first.kind in ("stamp", "date", "clock")
            and np.array_equal(first.stamps.date, other.stamps.date)
            and np.array_equal(first.stamps.second.clip(0), other.stamps.second.clip(0))
        )
        if not same and not (_is_absolute(first) and _is_absolute(other) and _one_instant(columns)):
            raise InputError(
                f"{table.name}: the time could be in any of {quoted(c.title for c in columns)}; "
                "keep one, or import with --time COLUMN"
            )
    return first


def _is_absolute(column: Column) -> bool:
    return named_offset(column.title) is not None or column.mostly(column.stamps.offset != ABSENT)


def _one_instant(columns: list[Column]) -> bool:
    """Tell whether columns give the same times in different zones."""
    clocks = set()
    for column in columns:
        stamps = column.stamps
        offset = np.where(stamps.offset == ABSENT, named_offset(column.title) or 0, stamps.offset)
        clocks.add(((stamps.second - offset) % DAY_S).tobytes())
    return len(clocks) == 1


def _are_full_stamps(titles: list[str]) -> bool:
    stamps = parse_stamps(titles)
    return bool(((stamps.date != ABSENT) & (stamps.second > 0)).sum() >= FEWEST_TIMES - 1)


def _columns_across(header: list[str]) -> list[int]:
    """Return the columns that are named by a time of day, a date or a running number."""
    stamps = parse_stamps(header)
    timed = np.flatnonzero((stamps.second != ABSENT) & (stamps.date == ABSENT))
    if len(timed) >= FEWEST_TIMES:
        return timed.tolist()
    dated = np.flatnonzero(stamps.date != ABSENT)
    if not _are_full_stamps([header[at] for at in dated]):
        dated = dated[stamps.second[dated] <= 0]
    if len(dated):
        return dated.tolist()
    numbers = counted(header)
    families: dict[str, list[int]] = {}
    for at, title in enumerate(header):
        if numbers[at] != ABSENT and not is_missing(title) and title != f"column {at + 1}":
            families.setdefault(re.sub(r"\d+[ab*]?", "", title.lower()), []).append(at)
    for stem, family in families.items():
        distinct = np.unique(numbers[family])
        # Only bare numbers may be a short day; 23 columns of inverters are not one.
        hours = (23, 24, 25) if stem in ("", "h", "hq") else (24, 25)
        whole = len(distinct) in {count * each // 24 for count in PERIODS_A_DAY for each in hours}
        if whole and distinct[0] <= 1 and np.ptp(distinct) == len(distinct) - 1:
            return family
        if len(distinct) in PERIODS_A_DAY and are_hhmm(distinct.astype(float)):
            return family
    return []
