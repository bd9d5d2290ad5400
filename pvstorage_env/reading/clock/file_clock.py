"""Which clock the times follow, in a file that gives no UTC offsets."""

import re
from dataclasses import replace

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.stamps import HOUR_S
from pvstorage_env.reading.notes import Notes
from pvstorage_env.reading.series.origin import Origin
from pvstorage_env.reading.series.publishers import PLANT_STANDARD_TIME
from pvstorage_env.reading.series.source import Source
from pvstorage_env.reading.times.time_zones import Zone, find_zone

# Abbreviations of standard time, of summer time or of both, and a zone that uses them. CST, IST
# and BST are left out where they stand alone, since each means several zones.
_ABBREVIATIONS = {
    "CES?T|MES?Z": "Europe/Berlin",
    "EES?T|OES?Z": "Europe/Helsinki",
    "WES?T|GMT ?/ ?BST": "Europe/London",
    "E[SDP]T": "America/New_York",
    "C[DP]T": "America/Chicago",
    "M[SDP]T": "America/Denver",
    "P[SDP]T": "America/Los_Angeles",
    "AE[SD]T": "Australia/Sydney",
    "JST": "Asia/Tokyo",
    "KST": "Asia/Seoul",
    "北京时间": "Asia/Shanghai",
}
_SUMMER_TIME = re.compile(r"[CEW]EST|[MO]ESZ|BST|[ECMP][DP]T|AEDT")


def with_file_clock(source: Source, origin: Origin, year: int, notes: Notes) -> Source:
    """Return the source with the file's clock: as the flag, the publisher or the file says."""
    if not source.file_zone:
        zone = _publishers_zone(source, origin, year) or _named_zone(source, origin, year, notes)
        source = replace(source, file_zone=zone)
    if source.file_zone or source.zone:
        clock = source.file_zone.name if source.file_zone else "the local clock"
        notes.add("Assumed", f"times carry no offset and follow {clock} (--file-timezone)")
    origin.clock_known = source.file_zone is not None
    return source


def utc_needs_zone(source: Source) -> InputError:
    """Return the error for times in UTC when the plant's clock is not given."""
    return InputError(
        f"{source.name}: its times are in UTC; give the plant's clock with --timezone, such as "
        "Europe/Brussels, or --timezone UTC"
    )


def _publishers_zone(source: Source, origin: Origin, year: int) -> Zone | None:
    clock = origin.publisher.clock if origin.publisher else ""
    if clock == "UTC" and not source.zone and not source.zone_optional:
        raise utc_needs_zone(source)
    if clock == PLANT_STANDARD_TIME:
        return source.zone and source.zone.standard(year)
    return find_zone(clock) if clock and source.zone else None


def _named_zone(source: Source, origin: Origin, year: int, notes: Notes) -> Zone | None:
    """Return the zone that the time columns name, unless it is the plant's own."""
    text = " ".join([*origin.time_titles, *origin.time_cells])
    for pattern, name in _ABBREVIATIONS.items():
        if not (found := re.search(rf"(?<![A-Z])(?:{pattern})(?![A-Za-z])", text)):
            continue
        if not source.zone:
            notes.add("Assumed", f"the times are in {found[0]}, and so is the plant (--timezone)")
            return None
        zone = find_zone(name)
        named, local = zone.seasons(year), source.zone.seasons(year)
        # Exports say CET or EST all year, so a plant in that zone settles what they mean.
        if named == local or (named[0] == local[0] and not _SUMMER_TIME.search(text)):
            return None
        if named[0] != named[1] and not _SUMMER_TIME.search(text):
            notes.add(
                "Warnings",
                f"{found[0]} is taken to include summer time; if the file keeps standard time "
                f"all year, give --file-timezone UTC{named[0] // HOUR_S:+d}",
            )
        return zone
    return None
