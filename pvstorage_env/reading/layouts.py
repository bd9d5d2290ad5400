"""Which columns of a table say when, and the time that they give each row."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.numbers import is_missing, is_number
from pvstorage_env.reading.stamps import ABSENT, DAY_S, HOUR_S, Stamps, parse_stamps, serial_stamps
from pvstorage_env.reading.tables import Table, key, quoted

_TIME = re.compile(r"time|date|datum|stamp|zeit|tijd|fecha|hora|heure|epoch|unix|^t?s?$|时|日期")
_START = re.compile(r"begin|start|(?<![a-z])(?:from|von|van|hb)(?![a-z])|début|开始|起始")
_END = re.compile(r"ending|(?<![a-z])(?:ende?|to|bis|tot|fin|until|he)(?![a-z])|结束|截止")
_HOUR = re.compile(r"hour|(?<![a-z])(?:hr|he|hb|h|ora|uur)(?![a-z])|stunde|heure|hora|小时|^时$")
_INTERVAL = re.compile(
    r"period|interval|quarter|slot|step|block|order|position|point|time|viertel|"
    r"(?<![a-z])(?:sp|mtu|isp|ptu|pte|qh)(?![a-z])|时段|时刻|时点|时间|点|序号"
)
_MEASURED = re.compile(r"pri[cjx]|preis|lmp|[km]w|power|energy|output|real_?time|价|瓦|功率|实时")
_PARTS = {
    "year": "year|yyyy|jahr|jaar|année|año|年|年份",
    "month": "month|mo|monat|maand|mois|mes|月|月份",
    "day": "day|dy|dd|tag|dag|jour|dia|día|日",
    "minute": "minutes?|min|分|分钟",
}
_NUMBERED = re.compile(r"\D{0,12}?(\d{1,4})(?:\.0)?(?:\s?[-–]\s?\d{1,2})?[hab*]?\D{0,8}", re.I)
_DATED = ("stamp", "date", "year")
_ZONE_COLUMN = re.compile(r"(?:time_?zone|tz|zeitzone|时区)(?:_.*)?")
# When a row was written, which is not the time that it is about.
BOOKKEEPING = re.compile(r"publi|updat|creat|chang|modif|export|print|更新|发布|创建|导出|打印")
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


def words(title: str) -> str:
    """Return a column's name as lower-case words, also where it is written in camel case."""
    return key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title))


def named_edge(title: str) -> str | None:
    """Return `start` or `end` if a column's name says which edge of its interval it gives."""
    start, end = _START.search(words(title)), _END.search(words(title))
    return "start" if start else "end" if end else None


def named_offset(title: str) -> int | None:
    """Return the offset in seconds that a name such as `time (UTC+8)` states."""
    found = re.search(r"(?:UTC|GMT)(?: ?([-+]) ?(\d\d?)(?::?(\d\d))?)?", title, re.IGNORECASE)
    if not found or not re.search(r"(?<![a-z])(utc|gmt)|(utc|gmt)$", words(title)):
        return None
    if re.search(r"GMT ?/ ?BST|CES?T", title):  # a local clock, with its offset as a remark
        return None
    size = int(found[2] or 0) * HOUR_S + int(found[3] or 0) * 60
    return -size if found[1] == "-" else size


def counted(texts: list[str]) -> np.ndarray:
    """Return the number in cells such as `7`, `H07` or `6-7`, or `ABSENT`."""
    found = {text: _NUMBERED.fullmatch(text) for text in set(texts)}
    numbers = {text: int(match[1]) if match else ABSENT for text, match in found.items()}
    return np.array([numbers[text] for text in texts], dtype=np.int32)


def column_stamps(texts: list[str]) -> Stamps:
    """Parse cells as written dates and times, or else as serial numbers."""
    stamps = parse_stamps(texts)
    unread = np.flatnonzero((stamps.date == ABSENT) & (stamps.second == ABSENT))
    if unread.size:
        serial = serial_stamps(_floats([texts[row] for row in unread.tolist()]))
        stamps.date[unread], stamps.second[unread] = serial.date, serial.second
        stamps.offset[unread] = serial.offset
    return stamps


def clock_stamps(texts: list[str]) -> Stamps:
    """Parse cells as clock times, also as 1315 or as a fraction of a day."""
    stamps = parse_stamps(texts)
    unread = np.flatnonzero(stamps.second == ABSENT)
    share = _floats([texts[row] for row in unread.tolist()])
    if _are_hhmm(share):
        share = (share // 100 * 60 + share % 100) / 1440
    fits = (share >= 0) & (share <= 1)
    stamps.second[unread[fits]] = np.rint(share[fits] * DAY_S)
    # A workbook shows 24:00 as the first day of its calendar.
    stamps.second[np.isin(stamps.date, (19000101, 18991231)) & (stamps.second <= 0)] = DAY_S
    return stamps


def header_stamps(titles: list[str]) -> Stamps:
    """Parse the names of a column for each time, which may be like `V0015`."""
    stamps, numbers = parse_stamps(titles), counted(titles)
    if (stamps.date == ABSENT).all() and numbers.min() >= 0 and _are_hhmm(numbers.astype(float)):
        stamps.second = numbers // 100 * HOUR_S + numbers % 100 * 60
    return stamps


def _are_hhmm(numbers: np.ndarray) -> bool:
    numbers = numbers[~np.isnan(numbers)]
    whole = (numbers % 1 == 0).all() and (numbers % 100 < 60).all()
    return bool(len(numbers) and whole and 1_500 <= numbers.max() <= 2_400)


def _floats(texts: list[str]) -> np.ndarray:
    number = re.compile(r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
    return np.array([float(t.replace(",", ".")) if number.fullmatch(t) else np.nan for t in texts])


class _Column:
    """What a sample of one column looks like."""

    def __init__(self, table: Table, index: int) -> None:
        self.index, self.title = index, table.header[index]
        self.words = words(self.title)
        self.texts = [text for text in table.texts(index) if text not in ("", "-", self.title)]
        self.stamps = column_stamps(self.texts)
        self.bookkeeping = bool(BOOKKEEPING.search(self.words))

    def mostly(self, marks: np.ndarray) -> bool:
        return bool(len(marks)) and bool(marks.mean() >= 0.5)

    def within(self, low: int, high: int) -> bool:
        """Whether the cells are whole numbers in a range, but for a stray note."""
        marks = [
            text.isdecimal() and len(text) < 5 and low <= int(text) <= high for text in self.texts
        ]
        return bool(marks) and bool(np.mean(marks) > 0.9)

    @cached_property
    def written(self) -> bool:
        """Whether the dates are more than numbers that could be dates."""
        first = self.texts[len(self.texts) // 2]
        compact = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", first)
        return bool(compact or not is_number(first) or _TIME.search(self.words))

    @cached_property
    def kind(self) -> str:
        dated, timed = self.stamps.date != ABSENT, self.stamps.second != ABSENT
        if _MEASURED.search(self.words) and self.mostly(~np.isnan(_floats(self.texts))):
            return ""
        if self.mostly(dated) and not self.mostly(self.stamps.date // 10_000 == 1899):
            varied = len(np.unique(self.stamps.second[timed])) > 1
            return "stamp" if varied else "date"
        if self.mostly(timed):
            return "clock"
        if self.words and (_TIME.search(self.words) or _HOUR.search(self.words)):
            share = _floats(self.texts)
            if self.mostly((share > 0) & (share < 1)) or _are_hhmm(share):
                return "clock"
        for part, names in _PARTS.items():
            if re.fullmatch(names, self.words):
                return part
        numbers = counted(self.texts)
        if self.mostly(numbers >= 0) and not _MEASURED.search(self.words):
            if _HOUR.search(self.words) and numbers.max() <= 25:
                return "hour"
            if _INTERVAL.search(self.words) or _HOUR.search(self.words):
                return "interval" if len(np.unique(numbers)) > 1 else ""
        return ""


def find_layout(
    table: Table, names: str | None = None, prefer_utc: bool = False, among: list[int] | None = None
) -> Layout:
    """Find the time columns; the comma-separated `names`, or `among`, narrow the search."""
    sample = table.sample()
    across = _columns_across(table.header)
    searched = range(len(table.header)) if among is None else among
    columns = [_Column(sample, at) for at in searched if at not in across]
    zone = next((c.index for c in columns if _ZONE_COLUMN.fullmatch(c.words)), None)
    if not across:
        _recognise_by_content(columns)
    timing = {c.index for c in columns if c.kind and (c.kind not in ("stamp", "date") or c.written)}
    if names:
        columns = _named_columns(table, columns, names)
    elif any(c.index in timing and c.kind in _DATED and not c.bookkeeping for c in columns):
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


def _recognise_by_content(columns: list[_Column]) -> None:
    """Find year, month and day, and the interval's number, under names in any language or none."""
    for trio in zip(columns, columns[1:], columns[2:], strict=False):
        if any(
            column.kind in _DATED and (column.kind == "year" or column.written)
            for column in columns
        ):
            break
        if trio[0].within(1970, 2099) and trio[1].within(1, 12) and trio[2].within(1, 31):
            trio[0].kind, trio[1].kind, trio[2].kind = "year", "month", "day"
    timed = (
        c.kind in ("clock", "hour", "interval") or (c.kind == "stamp" and c.written)
        for c in columns
    )
    if any(timed):
        return
    counting = []
    for column in columns:
        if not column.kind and column.within(0, 300) and not _MEASURED.search(column.words):
            numbers = np.unique(counted(column.texts).clip(0))
            if numbers[0] <= 1 and len(numbers) >= max(23, 0.5 * numbers[-1]):
                counting.append(column)
    # It follows the date; a count elsewhere in the row may be a value.
    dates = {column.index for column in columns if column.kind in ("date", "day")}
    for column in counting:
        if column.index - 1 in dates:
            column.kind = "interval"


def _named_columns(table: Table, columns: list[_Column], names: str) -> list[_Column]:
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


def _needed_kinds(table: Table, by_kind: dict[str, list[_Column]], across: bool) -> list[str]:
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


def _choose(table: Table, columns: list[_Column], prefer_utc: bool) -> _Column:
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


def _is_absolute(column: _Column) -> bool:
    return named_offset(column.title) is not None or column.mostly(column.stamps.offset != ABSENT)


def _one_instant(columns: list[_Column]) -> bool:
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
        if len(distinct) in PERIODS_A_DAY and _are_hhmm(distinct.astype(float)):
            return family
    return []
