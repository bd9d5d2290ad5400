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
        columns: Names that all its files have, in lower case and without spaces or marks.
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


_AEMO_COLUMNS = (
    ("settlementdate", "rrp"),
    ("settlementdate", "regionid"),
    ("settlementdate", "duid"),
    ("settlementdate", "spotpricemwh"),
)
PUBLISHERS = (
    Publisher("PVGIS", ("time", "hsun", "t2m"), clock="UTC", edge="start", units={"P": "W"}),
    Publisher("PV_Live", ("datetimegmt", "generationmw"), edge="end"),
    Publisher("PVWatts", ("month", "day", "hour", "acsystemoutputw"), clock=PLANT_STANDARD_TIME),
    *(Publisher("AEMO", columns, clock="+10:00", edge="end") for columns in _AEMO_COLUMNS),
    Publisher("OMIE", title=r"^OMIE - Mercado de electricidad", clock="Europe/Madrid"),
)  # fmt: skip


def find_publisher(table: Table) -> Publisher | None:
    """Return the publisher whose columns or title a table has."""
    columns = {key(title).replace("_", "") for title in table.header}
    for each in PUBLISHERS:
        titled = each.title and any(re.search(each.title, line) for line in table.titles)
        if titled or (each.columns and columns.issuperset(each.columns)):
            return each
    return None
