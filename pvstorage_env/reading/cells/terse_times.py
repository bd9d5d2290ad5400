"""Times that are written as bare numbers: 7 for an hour, 1315, 0.55 or 45376.55."""

import re

import numpy as np

from pvstorage_env.reading.cells.stamps import (
    ABSENT,
    DAY_S,
    HOUR_S,
    Floats,
    Stamps,
    parse_stamps,
    serial_stamps,
)

_NUMBERED = re.compile(r"\D{0,12}?(\d{1,4})(?:\.0)?(?:\s?[-–]\s?\d{1,2})?[hab*]?\D{0,8}", re.I)
_BLOCK = re.compile(r"(?:(\D+)[_ ])?([012]?\d)h? ?[-–_] ?([012]?\d) ?(?:h|uhr)?", re.I)


def counted(texts: list[str]) -> np.ndarray:
    """Return the number in cells such as `7`, `H07`, `6-7` or `H2Q3`, or `ABSENT`."""
    numbers = {text: _count(text) for text in set(texts)}
    return np.array([numbers[text] for text in texts], dtype=np.int32)


def _count(text: str) -> int:
    if quarter := re.fullmatch(r"H(\d\d?)Q([1-4])", text):
        return 4 * (int(quarter[1]) - 1) + int(quarter[2])
    return int(match[1]) if (match := _NUMBERED.fullmatch(text)) else ABSENT


def are_blocks(texts: list[str]) -> bool:
    """Tell whether cells such as `NEGPOS_00_04` or `4-8` cut the day into blocks of some hours."""
    found = {text: _BLOCK.fullmatch(text) for text in set(texts)}
    spans = sorted({(int(each[2]), int(each[3])) for each in found.values() if each})
    starts, ends = ([span[edge] % 24 for span in spans] for edge in (0, 1))
    mostly = sum(bool(found[text]) for text in texts) > len(texts) / 2
    lengths = {(end - start) % 24 for start, end in spans}
    return mostly and 1 not in lengths and len(spans) > 1 and ends == [*starts[1:], starts[0]]


def block_kinds(texts: list[str]) -> list[str]:
    """Return a pattern for each word that stands before the hours of blocks, such as `POS_*`."""
    found = filter(None, map(_BLOCK.fullmatch, dict.fromkeys(texts)))
    return list(dict.fromkeys(f"{each.string[: each.start(2)]}*" for each in found if each[1]))


def column_stamps(texts: list[str]) -> Stamps:
    """Parse cells as written dates and times, or else as serial numbers."""
    stamps = parse_stamps(texts)
    unread = np.flatnonzero((stamps.date == ABSENT) & (stamps.second == ABSENT))
    if unread.size:
        serial = serial_stamps(unsigned_numbers([texts[row] for row in unread.tolist()]))
        stamps.date[unread], stamps.second[unread] = serial.date, serial.second
        stamps.offset[unread] = serial.offset
    return stamps


def clock_stamps(texts: list[str]) -> Stamps:
    """Parse cells as clock times, also as 1315, as a fraction of a day or as a block of hours."""
    stamps = parse_stamps(texts)
    for row in np.flatnonzero(stamps.second == ABSENT).tolist():
        if (block := _BLOCK.fullmatch(texts[row])) and int(block[2]) < 24:
            stamps.second[row], stamps.ranged = int(block[2]) * HOUR_S, True
    unread = np.flatnonzero(stamps.second == ABSENT)
    share = unsigned_numbers([texts[row] for row in unread.tolist()])
    if are_hhmm(share):
        share = (share // 100 * 60 + share % 100) / 1440
    fits = (share >= 0) & (share <= 1)
    stamps.second[unread[fits]] = np.rint(share[fits] * DAY_S)
    # A workbook shows 24:00 as the first day of its calendar.
    stamps.second[np.isin(stamps.date, (19000101, 18991231)) & (stamps.second <= 0)] = DAY_S
    return stamps


def header_stamps(titles: list[str]) -> Stamps:
    """Parse the names of a column for each time, which may be like `V0015`."""
    stamps, numbers = parse_stamps(titles), counted(titles)
    if (stamps.date == ABSENT).all() and numbers.min() >= 0 and are_hhmm(numbers.astype(float)):
        stamps.second = numbers // 100 * HOUR_S + numbers % 100 * 60
    return stamps


def are_hhmm(numbers: np.ndarray) -> bool:
    """Tell whether numbers are clock times such as 1315."""
    numbers = numbers[~np.isnan(numbers)]
    whole = (numbers % 1 == 0).all() and (numbers % 100 < 60).all()
    return bool(len(numbers) and whole and 1_500 <= numbers.max() <= 2_400)


def unsigned_numbers(texts: list[str]) -> Floats:
    """Return the cells that are plain numbers, with NaN for the others."""
    number = re.compile(r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
    return np.array([float(t.replace(",", ".")) if number.fullmatch(t) else np.nan for t in texts])
