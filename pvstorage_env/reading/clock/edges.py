"""Whether a file's times start or end their intervals."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.dates import time_text
from pvstorage_env.reading.cells.stamps import ABSENT, DAY_S, HOUR_S, Ints, Mask
from pvstorage_env.reading.notes import Notes
from pvstorage_env.reading.series.publishers import Publisher
from pvstorage_env.reading.series.source import Source
from pvstorage_env.reading.times.rows import Timing

# Below this, a shift by one sample is too small to stop an import for.
_SHORTEST_DOUBT_S = 60


def mend_midnights(days: Ints, seconds: NDArray[np.int32], notes: Notes) -> Mask:
    """Read a 00:00 that closes its own date as 24:00, in place; return the rows to keep."""
    midnight = seconds == 0
    closing = np.append(
        False, midnight[1:] & (days[1:] == days[:-1]) & (seconds[:-1] >= 23 * HOUR_S)
    )
    if closing.sum() > midnight.sum() / 2 and np.mean(seconds[1:] > seconds[:-1]) > 0.9:
        seconds[closing] = DAY_S
        notes.add("Assumed", "00:00 in the last row of a date means 24:00")
    # A day that runs from 00:00 to 24:00 has one reading too many.
    surplus = seconds == DAY_S
    if surplus.any():
        opened = np.isin(days[surplus], days[seconds == 0])
        surplus &= opened.mean() > 0.5
    if surplus.any():
        seconds[surplus] = 0
        notes.add("Dropped", "the readings at 24:00, since each day also has one at 00:00")
    return ~surplus


def find_edge(
    times: Ints, timing: Timing, publisher: Publisher | None, source: Source, notes: Notes
) -> str:
    """Return `start` or `end`: as the flag says, or else as the file shows."""
    stamps, first = timing.stamps, times.argmin()
    if stamps.ranged:
        return "start"
    if timing.edge:
        edge, reason = timing.edge, "as the column's name says"
    elif publisher and publisher.edge:
        edge, reason = publisher.edge, f"as in all files of {publisher.name}"
    elif (stamps.second == DAY_S).any():
        edge, reason = "end", "since there is a 24:00"
    elif (stamps.date[first], stamps.second[first]) in timing.twin_midnights:
        edge, reason = "start", "since the first is at midnight on the file's other clock"
    else:
        edge, reason = _edge_from_span(times, stamps.offset, source)
    if source.stamps:
        if edge not in ("", source.stamps) and reason:
            notes.add("Warnings", f"--stamps is {source.stamps}, but they seem to {edge}, {reason}")
        return source.stamps
    if not edge:
        raise InputError(
            f"{source.name}: its times run from {time_text(times.min())} to "
            f"{time_text(times.max())}, and each could start or end its interval; import with "
            "--stamps start or --stamps end"
        )
    notes.add("Assumed", f"times {edge} their intervals{reason and ', '}{reason} (--stamps)")
    return edge


def _edge_from_span(times: Ints, offsets: NDArray[np.int32], source: Source) -> tuple[str, str]:
    """Judge by where the file begins and ends; the edge is empty if that leaves it in doubt."""
    rows = [int(times.argmin()), int(times.argmax())]
    step = int(times.min(where=times > times[rows[0]], initial=times[rows[1]]) - times[rows[0]])
    clocks = [times[rows]]
    if source.zone and offsets[0] != ABSENT:
        utc = times[rows] - offsets[rows]
        clocks.append(utc + source.zone.offsets(utc))
    elif source.zone and source.file_zone:
        utc = source.file_zone.to_utc(times[rows])
        clocks.append(utc + source.zone.offsets(utc))
    for first, last in (clock % DAY_S for clock in clocks):
        if first == 0:
            return "start", "" if last == 0 else "since the first is at midnight"
        if first == step and last == 0:
            return "end", "since they run from one interval past midnight to midnight"
    doubt = any(first == step or last == 0 for first, last in (clock % DAY_S for clock in clocks))
    return "" if doubt and step >= _SHORTEST_DOUBT_S else "start", ""
