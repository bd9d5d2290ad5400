"""Which columns of a table give the time."""

import re
from dataclasses import dataclass, field

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import quoted
from pvstorage_env.reading.cells.numbers import is_missing
from pvstorage_env.reading.cells.stamps import ABSENT, DAY_S, parse_stamps
from pvstorage_env.reading.cells.terse_times import are_hhmm, counted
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
    """

    roles: dict[str, int]
    across: list[int] = field(default_factory=list)
    timing: set[int] = field(default_factory=set)
    zone: int | None = None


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
    kinds = _needed_kinds(table, by_kind, bool(across))
    roles = {kind: _choose(table, by_kind[kind], prefer_utc).index for kind in kinds}
    return Layout(roles, across, timing | set(roles.values()), zone)


def _named_columns(table: Table, columns: list[Column], names: str) -> list[Column]:
    chosen = []
    for name in [names] if table.find(names) else names.split(","):
        found = [column for column in columns if column.index in table.find(name)]
        if len(found) != 1:
            raise InputError(
                f"{table.name}: --time {quoted([name])} must name one of {quoted(table.header)}"
            )
        if not found[0].kind and found[0].mostly(counted(found[0].texts) >= 0):
            found[0].kind = "interval"
        chosen += found
    return chosen


def _needed_kinds(table: Table, by_kind: dict[str, list[Column]], across: bool) -> list[str]:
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
    for kinds in choices:
        if have.issuperset(kinds):
            return kinds
    dated = have.issuperset(date)
    found = "dates but no time of day" if dated else "no column of dates and times"
    raise (InputError if dated else NoDatesError)(
        f"{table.name}: found {found} among {quoted(table.header)}; write times like "
        "2024-01-31 13:15, or import with --time COLUMN or --time DATE,INTERVAL"
    )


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


def _columns_across(header: list[str]) -> list[int]:
    """Return the columns that are named by a time of day, a date or a running number."""
    stamps = parse_stamps(header)
    timed = np.flatnonzero((stamps.second != ABSENT) & (stamps.date == ABSENT))
    if len(timed) >= 23:
        return timed.tolist()
    dated = np.flatnonzero((stamps.date != ABSENT) & (stamps.second <= 0))
    if len(dated):
        return dated.tolist()
    numbers = counted(header)
    families: dict[str, list[int]] = {}
    for at, title in enumerate(header):
        if numbers[at] != ABSENT and not is_missing(title) and title != f"column {at + 1}":
            families.setdefault(re.sub(r"\d+[ab*]?", "", title.lower()), []).append(at)
    for family in families.values():
        distinct = np.unique(numbers[family])
        whole = any(len(distinct) in (count, count * 25 // 24) for count in PERIODS_A_DAY)
        if whole and distinct[0] <= 1 and np.ptp(distinct) == len(distinct) - 1:
            return family
        if len(distinct) in PERIODS_A_DAY and are_hhmm(distinct.astype(float)):
            return family
    return []
