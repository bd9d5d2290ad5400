"""What one column says about time, judged by its name and a sample of its cells."""

import re
from functools import cached_property

import numpy as np

from pvstorage_env.reading.cells.names import BOOKKEEPING, words
from pvstorage_env.reading.cells.numbers import is_number
from pvstorage_env.reading.cells.stamps import ABSENT, HOUR_S
from pvstorage_env.reading.cells.terse_times import (
    are_blocks,
    are_hhmm,
    column_stamps,
    counted,
    unsigned_numbers,
)
from pvstorage_env.reading.tables.table import Table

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
DATED_KINDS = ("stamp", "date", "year")


def named_edge(title: str) -> str | None:
    """Return `start` or `end` if a column's name says which edge of its interval it gives."""
    start, end = _START.search(words(title)), _END.search(words(title))
    return "start" if start else "end" if end else None


def named_offset(title: str) -> int | None:
    """Return the offset in seconds that a name such as `time (UTC+8)` states."""
    found = re.search(r"(?:UTC|GMT)(?: ?([-+]) ?(\d\d?)(?::?(\d\d))?)?", title, re.IGNORECASE)
    if not found or not re.search(r"(?<![a-z])(utc|gmt)|(utc|gmt)$", words(title)):
        return None
    if re.search(r"GMT ?/ ?BST|CES?T", title):  # This is a local clock; its offset is a remark.
        return None
    size = int(found[2] or 0) * HOUR_S + int(found[3] or 0) * 60
    return -size if found[1] == "-" else size


class Column:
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
        if _MEASURED.search(self.words) and self.mostly(~np.isnan(unsigned_numbers(self.texts))):
            return ""
        if self.mostly(dated) and not self.mostly(self.stamps.date // 10_000 == 1899):
            varied = len(np.unique(self.stamps.second[timed])) > 1
            return "stamp" if varied else "date"
        if self.mostly(timed) or are_blocks(self.texts):
            return "clock"
        if self.words and (_TIME.search(self.words) or _HOUR.search(self.words)):
            share = unsigned_numbers(self.texts)
            if self.mostly((share > 0) & (share < 1)) or are_hhmm(share):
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


def recognise_by_content(columns: list[Column]) -> None:
    """Find year, month and day, and the interval's number, under names in any language or none."""
    for trio in zip(columns, columns[1:], columns[2:], strict=False):
        if any(
            column.kind in DATED_KINDS and (column.kind == "year" or column.written)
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
