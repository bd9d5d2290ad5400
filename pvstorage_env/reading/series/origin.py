"""What the files of a series say besides its times and values."""

import re
from dataclasses import dataclass, field

import numpy as np

from pvstorage_env.reading.cells.names import quoted, words
from pvstorage_env.reading.cells.stamps import DAY_S, Stamps
from pvstorage_env.reading.cells.terse_times import block_kinds
from pvstorage_env.reading.notes import Notes
from pvstorage_env.reading.series.columns import holds_numbers, is_identifier
from pvstorage_env.reading.series.publishers import Publisher, find_publisher
from pvstorage_env.reading.tables.table import Table, place_among
from pvstorage_env.reading.times.layout import Layout

_CELLS_SHOWN = 3
_FEW_VALUES = 60
_DEVICE = re.compile(
    r"inverter|wechselrichter|device|serial|string|meter|plant|station|source_key|^sn$|逆变器|设备|电站"
)


@dataclass
class Origin:
    """Where readings came from, gathered part by part.

    Attributes:
        tables: The parts that were read, without cells, to name a reading's place.
        titles: The names of the value column or row, which may differ from file to file.
        units: What a column of units holds in these rows.
        money: Cells that may show the currency.
        time_cells: Cells that may name the time zone.
        spare_times: Whether there are time columns besides those in use.
        clock_known: Whether the times' zone is known, rather than taken to be the plant's.
        labels: For each column that could tell several series apart, some of its values.
        filters: For each column of `Source.where` that was found, some of its values.
        forecast_rows: How many rows were left out as forecasts.
    """

    tables: list[Table] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    footnotes: list[str] = field(default_factory=list)
    units: set[str] = field(default_factory=set)
    money: str = ""
    time_titles: list[str] = field(default_factory=list)
    time_cells: list[str] = field(default_factory=list)
    spare_times: bool = False
    clock_known: bool = True
    publisher: Publisher | None = None
    labels: dict[str, list[str]] = field(default_factory=dict)
    filters: dict[str, list[str]] = field(default_factory=dict)
    forecast_rows: int = 0

    def place(self, row: int) -> str:
        """Name the file and line of a reading."""
        return place_among(self.tables, row)

    def sheet(self, row: int) -> str:
        """Return the name of a reading's sheet."""
        ends = np.cumsum([len(table) for table in self.tables])
        return self.tables[np.searchsorted(ends, row, side="right")].sheet

    def remarks(self) -> list[str]:
        """Return the lines above and below the tables."""
        titles = (line for table in self.tables for line in table.titles)
        return list(dict.fromkeys([*titles, *self.footnotes]))

    def filter_advice(self) -> str:
        """Advise `--where` if some column tells apart the rows that share a time."""
        hints = [
            f"{quoted([title])} has {quoted(values[:6])}{', ...' * (len(values) > 6)}"
            for title, values in self.labels.items()
            if len(values) > 1
        ]
        return f"choose rows with --where COLUMN=VALUE: {'; '.join(hints)}" if hints else ""

    def describe(self, table: Table, layout: Layout, column: int, notes: Notes) -> None:
        """Record what the first part with any rows shows."""
        sample = table.sample()
        priced = [*table.find("currency")[:1], column]
        self.money = " ".join(text for at in priced for text in sample.texts(at)[:_CELLS_SHOWN])
        timed = list(layout.roles.values())
        self.time_titles = [table.header[at] for at in timed] or [table.header[column]]
        timed += [] if layout.zone is None else [layout.zone]
        self.time_cells = [text for at in timed for text in sample.texts(at)]
        self.spare_times = len(layout.timing) > len(layout.roles)
        self.publisher = find_publisher(table)
        for remark in table.remarks:
            notes.add("Assumed", remark)

    def add_labels(self, table: Table, layout: Layout, column: int, stamps: Stamps) -> None:
        """Record the columns that name devices, or that split up the rows of one time."""
        if (at := layout.roles.get("clock")) is not None and (
            kinds := block_kinds(table.texts(at))
        ):
            self.labels[table.header[at]] = kinds
        others = set(range(len(table.header))) - {column, *layout.timing, *layout.across}
        if not others:
            return
        times = (stamps.date.astype(np.int64) * 2 * DAY_S + stamps.second).tolist()
        # A clock change repeats one hour in 25 at most.
        shared = len(set(times)) < 0.9 * len(times)
        for at in sorted(others):
            title = table.header[at]
            device = _DEVICE.search(words(title)) and (
                is_identifier(title) or not holds_numbers(table.sample().texts(at))
            )
            if device or (shared and _splits(times, table.texts(at))):
                values = dict.fromkeys([*self.labels.get(title, []), *table.texts(at)])
                self.labels[title] = list(filter(None, values))[:_FEW_VALUES]


def _splits(times: list[int], texts: list[str]) -> bool:
    """Tell whether a column of labels differs between the rows of one time."""
    values = list(dict.fromkeys(texts))
    # Measurements and row numbers differ too, but they have far more values than a time has rows.
    few = len(values) <= 2 * len(times) / len(set(times))
    differs = len(set(zip(times, texts, strict=True))) > 1.1 * len(set(times))
    return differs and (few or not holds_numbers(values[:_FEW_VALUES]))
