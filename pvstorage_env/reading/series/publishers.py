"""What the files of known publishers leave unsaid."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from pvstorage_env.reading.cells.names import key
from pvstorage_env.reading.tables.table import Table

PLANT_STANDARD_TIME = "the plant's standard time"


@dataclass(frozen=True)
class Publisher:
    """A publisher, known by its columns or by its title. Flags override what is listed here.

    Attributes:
        columns: Names that all its files have, as `key` spells them.
        title: A regular expression for a line above the header.
        clock: The zone of its times, or `PLANT_STANDARD_TIME`.
        edge: Whether its times are the `start` or the `end` of their interval.
        units: The unit of a column whose name gives none.
    """

    name: str
    columns: tuple[str, ...] = ()
    title: str = ""
    clock: str = ""
    edge: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)


PUBLISHERS = (
    Publisher("PVGIS", ("time", "h_sun", "t2m"), clock="UTC", edge="start", units={"P": "W"}),
    Publisher("PV_Live", ("datetime_gmt", "generation_mw"), edge="end"),
    Publisher("PVWatts", ("month", "day", "hour", "ac_system_output_w"), clock=PLANT_STANDARD_TIME),
    Publisher("AEMO", ("settlementdate", "rrp"), clock="+10:00", edge="end"),
    Publisher("OMIE", title=r"^OMIE - Mercado de electricidad", clock="Europe/Madrid"),
)  # fmt: skip


def find_publisher(table: Table) -> Publisher | None:
    """Return the publisher whose columns or title a table has."""
    columns = set(map(key, table.header))
    for each in PUBLISHERS:
        titled = each.title and any(re.search(each.title, line) for line in table.titles)
        if titled or (each.columns and columns.issuperset(each.columns)):
            return each
    return None
