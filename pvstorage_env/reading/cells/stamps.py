"""Dates and clock times in their many spellings.

Cells that differ only in their digits share a shape. Each shape is matched once and its digits
are read with NumPy, so a column may mix spellings and still be read quickly.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

DAY_S = 86_400
HOUR_S = 3_600
ABSENT = -(2**31)

_MONTHS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mei|mag",
    "jun|juin|giu", "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov",
    "dec|dez|déc|dic",
)  # fmt: skip
_NAME = rf"(?P<name>(?:{'|'.join(_MONTHS)})[a-zéû]*)\.?"
_YEAR = r"(?P<year>\d{4}|\d\d(?![\d:]))"
_DATES = (
    r"(?P<year>\d{4}) ?[-/.年년_] ?(?P<month>\d\d?) ?[-/.月월_] ?(?P<day>\d\d?)(?: ?[日일]|\.)?",
    r"(?P<day>\d\d?)(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?" + _YEAR + r"\.?",
    r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?" + _NAME + r"[-/, ]*" + _YEAR,
    _NAME + r"[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+" + _YEAR,
    r"(?P<year>\d{4})[-/ ]" + _NAME + r"[-/ ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?![.,]\d)",
)
_WEEKDAY = r"(?:[a-zé]{2,10}\.?,? )??"
_HALF = r"[ap]\.? ?m\b\.?"
_CLOCK_WORD = r"(?:uhr|uur|hrs?|hs|h|u)"
_ZONE = (
    r"(?: ?\(?(?P<utc>z|utc|gmt)\b| (?P<abbreviation>[a-z]{1,4}[tz])(?= ?[-+]\d{4}$|\+\d))?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hours>\d\d?)(?::?(?P<zone_minutes>\d\d))?(?![\d:/.hu-]))?"
    rf"\)?(?: ?\(?(?P<zone_name>[a-z]{{1,3}}[tz]|{_CLOCK_WORD})\b\.?\)?"
    r"|\[[a-z_/]+\]| \([a-z ]+ time\))?"
)
_CLOCK = (
    r"(?P<at>(?:klo?|om|um|ore|godz|à)\.? )?(?P<chinese_half>[上下]午)? ?"
    r"(?P<hour>\d\d?)(?:[ab](?=:))?"  # 2A and 2B are the doubled hour.
    # A dot parts hour and minute only beside a word such as "kl." or "Uhr".
    rf"(?:(?::|[时点時시] ?| ?{_CLOCK_WORD} ?|\.(?(at)|(?=\d\d ?{_CLOCK_WORD}\b)))"
    r"(?P<minute>\d\d?)(?:[分분]|min|m)?(?::?(?P<second>\d\d?)(?:[.,](?P<fraction>\d+))?[秒s]?)?"
    rf"|(?= ?{_HALF})|[时点])(?: ?(?P<half>{_HALF}))?"
)
# These would be plain numbers without a date in front.
_TERSE_CLOCK = r"(?P<hour>\d\d|\d(?=\.))(?:[.-]?(?P<minute>\d\d)(?:[.-]?(?P<second>\d\d))?)?"
_UNTIL = r"(?P<until> ?(?:[-–—~/至]|to|tot|bis) ?(?=.*\d[:hu]\d).*)?"
_PATTERNS = (
    *(rf"{_WEEKDAY}{date}(?:(?:[ t_:,]+| at | - |(?<=日)){_CLOCK}{_ZONE}{_UNTIL})?"
      for date in _DATES),
    *(rf"{date}[ t_:]{_TERSE_CLOCK}{_ZONE}" for date in _DATES),
    _DATES[-1] + r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?" + _ZONE,
    _CLOCK + _ZONE + _UNTIL,
)  # fmt: skip
_SHAPE = str.maketrans("123456789", "000000000")
_LONGEST_STAMP = 90


@dataclass
class Stamps:
    """Parsed cells; `ABSENT` marks a part that a cell does not have.

    Attributes:
        date: YYYYMMDD. Where day and month could be either way round it is negative, and holds
            the three numbers as written, from the last to the first.
        second: Since midnight; `24:00` is 86,400.
        offset: Seconds ahead of UTC.
        ranged: Whether the cells give an interval, of which this is the start.
    """

    date: NDArray[np.int32]
    second: NDArray[np.int32]
    offset: NDArray[np.int32]
    ranged: bool = False

    @classmethod
    def blank(cls, count: int) -> "Stamps":
        """Return `count` stamps with every part absent."""
        date, second, offset = (np.full(count, ABSENT, dtype=np.int32) for _ in range(3))
        return cls(date, second, offset)

    def take(self, rows: Ints | Mask) -> "Stamps":
        """Return the stamps at `rows`."""
        return Stamps(self.date[rows], self.second[rows], self.offset[rows], self.ranged)


def parse_stamps(cells: Sequence[str]) -> Stamps:
    """Parse dates, clock times, both together, and ranges of them."""
    stamps = Stamps.blank(len(cells))
    if not cells:
        return stamps
    texts = _plain(cells)
    shapes: dict[str, int] = {}
    codes = np.array([shapes.setdefault(s, len(shapes)) for s in _shapes(texts)])
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    for shape, rows in zip(shapes, groups, strict=True):
        if match := _match(shape):
            chosen = texts if len(shapes) == 1 else [texts[row] for row in rows.tolist()]
            raw = np.frombuffer("".join(chosen).encode("ascii", "replace"), dtype=np.uint8)
            _SameSpelling(match, raw.reshape(len(rows), -1)).store(stamps, rows)
    return stamps


def serial_stamps(values: Floats) -> Stamps:
    """Read numbers as Excel serial dates, or as Unix seconds or milliseconds (which are UTC)."""
    stamps = Stamps.blank(len(values))
    serial = (values >= 25_569) & (values < 73_051)  # These are the years 1970 to 2099.
    unix_s = np.where(values > 1e11, values / 1e3, values)
    unix = (unix_s > 6e8) & (unix_s < 4.1e9)
    known = serial | unix
    seconds = np.rint(np.where(serial, (values - 25_569) * DAY_S, unix_s)[known]).astype(np.int64)
    stamps.date[known] = pack_dates(seconds // DAY_S)
    stamps.second[known] = seconds % DAY_S
    stamps.offset[unix] = 0
    return stamps


def pack_dates(days: Ints) -> Ints:
    """Turn days since 1970 into YYYYMMDD."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    day = days - months.astype("datetime64[D]").astype(np.int64) + 1
    count = months.astype(np.int64)
    return (1970 + count // 12) * 10_000 + (count % 12 + 1) * 100 + day


def _plain(cells: Sequence[str]) -> list[str]:
    joined = "\0".join(cells)
    if joined.count("\0") != len(cells) - 1:
        joined = "\0".join(cell.replace("\0", "?") for cell in cells)
    joined = unicodedata.normalize("NFKC", joined).lower().replace("−", "-")
    for mark in "'=\"\ufeff\u200b\u200e\u200f":  # These keep a spreadsheet from reformatting.
        joined = joined.replace(mark, "")
    return (re.sub(r"\s+", " ", joined) if "  " in joined or "\n" in joined else joined).split("\0")


def _shapes(texts: list[str]) -> list[str]:
    return "\0".join(texts).translate(_SHAPE).split("\0")


def _match(shape: str) -> re.Match[str] | None:
    if len(shape) > _LONGEST_STAMP or any(c.isdigit() and c != "0" for c in shape):
        return None
    return next(filter(None, (re.fullmatch(pattern, shape) for pattern in _PATTERNS)), None)


class _SameSpelling:
    """The cells of one shape: `characters` has a row for each."""

    def __init__(self, match: re.Match[str], characters: NDArray[np.uint8]) -> None:
        self.match, self.characters = match, characters
        self.parts = {name: text for name, text in match.groupdict().items() if text}

    def number(self, name: str, digits: int = 4) -> Ints:
        value = np.zeros(len(self.characters), dtype=np.int64)
        if name in self.parts:
            start, end = self.match.span(name)
            for place in range(start, min(end, start + digits)):
                value = value * 10 + self.characters[:, place] - ord("0")
        return value

    def store(self, stamps: Stamps, rows: Ints) -> None:
        date = self.date() if "year" in self.parts else ABSENT
        if "hour" not in self.parts:
            stamps.date[rows] = date
            return
        second, valid = self.second()
        stamps.date[rows] = np.where(valid, date, ABSENT)
        stamps.second[rows] = np.where(valid, second, ABSENT)
        if "until" in self.parts or self.offset_is_range_end(second):
            stamps.ranged = True
        if not self.offset_is_range_end(second):
            stamps.offset[rows] = self.offset()

    def date(self) -> Ints:
        year, month, day = self.number("year"), self.number("month"), self.number("day")
        if "name" in self.parts:
            month += next(n for n, m in enumerate(_MONTHS, 1) if re.match(m, self.parts["name"]))
        if self.parts.get("mark", ".") != ".":  # Dotted dates are day first everywhere.
            return -(year * 10_000 + month * 100 + day)
        if len(self.parts["year"]) == 2:
            year += np.where(year < 70, 2000, 1900)
        return year * 10_000 + month * 100 + day

    def second(self) -> tuple[Ints, Mask]:
        hour, minute, second = self.number("hour"), self.number("minute"), self.number("second")
        valid = (minute < 60) & (second < 60)
        if half := self.parts.get("half") or self.parts.get("chinese_half"):
            afternoon = half[0] in "p下"
            valid &= hour <= (23 if afternoon else 12)
            hour = hour % 12 + 12 * afternoon
        total = hour * HOUR_S + minute * 60 + second + (self.number("fraction", 1) >= 5)
        return total, valid & (total <= DAY_S)

    def offset(self) -> Ints | int:
        if "sign" in self.parts:
            return self.offset_size() * (-1 if self.parts["sign"] == "-" else 1)
        if self.parts.get("zone_name") == "bst":  # It alternates with GMT in one column.
            return HOUR_S
        return 0 if "utc" in self.parts else ABSENT

    def offset_size(self) -> Ints:
        return self.number("zone_hours") * HOUR_S + self.number("zone_minutes") * 60

    def offset_is_range_end(self, second: Ints) -> bool:
        """Tell `00:00-00:15` from `00:00-05:00`: the end of a range follows its start closely."""
        if self.parts.get("sign") != "-" or self.parts.keys() & {"second", "utc", "abbreviation"}:
            return False
        length = (self.offset_size() - second) % DAY_S
        # Longer blocks show in that the would-be offset moves on with the time.
        blocks = not np.ptp(length) and len(np.unique(second)) > 2
        short = np.mean((length > 0) & (length <= HOUR_S)) > 0.5
        return "year" not in self.parts or bool(short or blocks)
