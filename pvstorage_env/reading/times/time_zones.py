"""Time zones, as arrays of clock changes."""

import datetime
import difflib
import re
import zoneinfo
from dataclasses import dataclass
from functools import cache

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.stamps import DAY_S, HOUR_S, Ints, Mask

Windows = list[tuple[int, int]]

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_QUARTER_S = 900


@dataclass(frozen=True)
class Zone:
    """A clock. Times are seconds since 1970, either in UTC or as the wall clock shows them."""

    name: str
    rules: datetime.tzinfo

    def offsets(self, utc: Ints) -> Ints:
        """Return how far the clock is ahead of UTC at each instant."""
        changes, offsets = self._changes(utc)
        return offsets[np.searchsorted(changes, utc, side="right")]

    def to_utc(self, wall: Ints, later: bool = False) -> Ints:
        """Return the instants of wall times; a doubled time gives its first, or `later`, one."""
        changes, offsets = self._changes(wall)
        edges = changes + (offsets[1:] if later else offsets[:-1])
        return wall - offsets[np.searchsorted(edges, wall, side="right")]

    def windows(self, wall: Ints, skipped: bool) -> Windows:
        """Return the stretches of wall time that the clock skips, or else runs through twice."""
        changes, offsets = self._changes(wall)
        return [
            (change + min(before, after), change + max(before, after))
            for change, before, after in zip(changes, offsets, offsets[1:], strict=False)
            if (after > before) == skipped
        ]

    def seasons(self, year: int) -> list[int]:
        """Return the offsets of standard time and of summer time, which may be equal."""
        instants = (np.datetime64(f"{year}-{month}-15", "s") for month in ("01", "07"))
        return sorted(self._offset(int(each.astype(np.int64))) for each in instants)

    def standard(self, year: int) -> "Zone":
        """Return the clock that keeps this zone's standard time all year."""
        offset = datetime.timedelta(seconds=self.seasons(year)[0])
        return Zone(f"the standard time of {self.name}", datetime.timezone(offset))

    def _offset(self, utc: int) -> int:
        offset = (_EPOCH + datetime.timedelta(seconds=utc)).astimezone(self.rules).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    def _changes(self, near: Ints) -> tuple[Ints, Ints]:
        days = range((near.min() // DAY_S - 2) * DAY_S, near.max() + 3 * DAY_S, DAY_S)
        changes, offsets = [], [self._offset(days[0])]
        for day in days:
            if (offset := self._offset(day)) != offsets[-1]:
                quarters = range(day - DAY_S, day + 1, _QUARTER_S)
                changes.append(next(at for at in quarters if self._offset(at) == offset))
                offsets.append(offset)
        return np.array(changes, dtype=np.int64), np.array(offsets, dtype=np.int64)


def find_zone(name: str) -> Zone:
    """Look up an IANA name in any letter case, or an offset such as `+08:00` or `UTC+8`."""
    text = name.strip().replace(" ", "_")
    fixed = re.fullmatch(r"(?:UTC|GMT)?([-+])(1[0-4]|0?\d)(?::?([0-5]\d))?", text.upper())
    if fixed:
        size = datetime.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return Zone(text, datetime.timezone(-size if fixed[1] == "-" else size))
    known = _zone_names()
    if text.lower() in known:
        return Zone(known[text.lower()], zoneinfo.ZoneInfo(known[text.lower()]))
    close = [each for each in sorted(known) if each.endswith(f"/{text.lower()}")]
    close = close or difflib.get_close_matches(text.lower(), known, n=1, cutoff=0.8)
    hint = f"did you mean {known[close[0]]}?" if close else "give one like Asia/Shanghai or +08:00"
    raise InputError(f"'{name}' is not a time zone; {hint}")


@cache
def _zone_names() -> dict[str, str]:
    return {each.lower(): each for each in zoneinfo.available_timezones()}


def may_change_clock(days: Ints) -> Mask:
    """Mark the days on which clocks commonly change: Sundays in spring and autumn."""
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    return ((days + 4) % 7 == 0) & np.isin(month, (3, 4, 9, 10, 11))


def likely_doubled(wall: Ints) -> Windows:
    """With no zone to ask, find among repeated times the hours that look like a clock change."""
    days = np.unique(wall // DAY_S)
    windows = []
    for day in days[may_change_clock(days)]:
        times = wall[wall // DAY_S == day]
        if np.ptp(times) <= HOUR_S and times.min() % DAY_S >= HOUR_S >= times.max() % DAY_S / 4:
            windows.append((times.min(), times.max()))
    return windows
