"""A table of cells under a header, with the line that each row came from."""

import datetime
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import find_name, quoted
from pvstorage_env.reading.cells.numbers import decimal_marks, readings
from pvstorage_env.reading.cells.stamps import Floats, Ints, Mask

_SAMPLE_ROWS = 200


def cell_text(cell: Any) -> str:
    """Return a cell of a text file, a workbook or a JSON record as text."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):  # This is how a workbook holds 24:00.
        minutes, second = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"
    return "" if cell is None else str(cell)


class AmbiguousError(InputError):
    """Several columns could be the one that is wanted."""


@dataclass(frozen=True)
class Table:
    """Rows of a file, or of one part of a long file.

    Attributes:
        cells: One row a line. Text files give strings; workbooks and JSON also numbers and dates.
        separator: Empty unless the file is delimited text.
        remarks: What the reader found out about the file, for the import summary.
        titles: The lines above the header, or the fields around JSON records.
        added_columns: How many of the last columns were added after reading.
    """

    name: str
    header: list[str]
    cells: NDArray[np.object_]
    lines: Ints | range
    separator: str = ""
    line_word: str = "line"
    remarks: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    sheet: str = ""
    added_columns: int = 0

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints | Mask) -> "Table":
        """Return the table with only `rows`."""
        return replace(self, cells=self.cells[rows], lines=np.asarray(self.lines)[rows])

    def without_cells(self, readings_a_row: int = 1) -> "Table":
        """Return only what `place` needs to name each reading, so that the cells can be freed."""
        lines: Ints | range = np.repeat(self.lines, readings_a_row)
        if len(lines) and (np.diff(lines) == 1).all():
            lines = range(lines[0], lines[-1] + 1)  # This takes no memory in a long file.
        return replace(self, cells=np.empty((0, 0), dtype=object), lines=lines)

    def sample(self) -> "Table":
        """Return the first rows and some from all over, to tell what each column holds."""
        if len(self) <= 2 * _SAMPLE_ROWS:
            return self
        # Even strides could meet the same time of day again and again.
        spread = np.arange(_SAMPLE_ROWS) * 0.6180339887 % 1 * len(self)
        return self.take(np.union1d(np.arange(_SAMPLE_ROWS // 2), spread.astype(np.int64)))

    def place(self, row: int, column: int | None = None) -> str:
        """Name a row, or a cell, for a message."""
        where = f"{self.name}, {self.line_word} {self.lines[row]}"
        return where if column is None else f"{where}, column {quoted([self.header[column]])}"

    def texts(self, column: int) -> list[str]:
        """Return a column as trimmed text."""
        return list(map(str.strip if self.separator else cell_text, self.cells[:, column].tolist()))

    def find(self, name: str) -> list[int]:
        """Return the columns called `name`; if there are none, those that it is part of."""
        return find_name(name, self.header)

    def find_or_count(self, name: str, besides: Collection[int] = ()) -> list[int]:
        """Like `find`, but a number that names no column counts the columns from 1."""
        found = [at for at in self.find(name) if at not in besides]
        counts = name.strip().isdecimal() and 1 <= int(name) <= len(self.header)
        return found or ([int(name) - 1] if counts else [])

    def numbers(self, column: int, decimal: str | None = None) -> Floats:
        """Return a column as numbers, with NaN for missing ones; any other text is refused."""
        cells = self.cells[:, column].tolist()
        values = None if decimal == "," else _plain_numbers(cells)
        if values is None:
            values = self._spelt_numbers(cells, column, decimal)
        if (infinite := np.flatnonzero(np.isinf(values))).size:
            raise self._not_a_number(infinite[0], column)
        return values

    def _spelt_numbers(self, cells: list[Any], column: int, decimal: str | None) -> Floats:
        found = {cell: _cell_readings(cell) for cell in dict.fromkeys(cells)}
        proven = {mark for each in found.values() if len(each) == 1 for mark in each}
        mark = decimal or (proven.pop() if len(proven) == 1 else None)
        values = {}
        for cell, each in found.items():
            if not each or (decimal and decimal not in each):
                raise self._not_a_number(cells.index(cell), column)
            if len(each) == 2 and not mark and each["."] != each[","] and not math.isnan(each["."]):
                mark = self._decimal_mark(cells.index(cell), column)
            values[cell] = each.get(mark or "", next(iter(each.values())))
        return np.array([values[cell] for cell in cells], dtype=np.float64)

    def _decimal_mark(self, row: int, column: int) -> str:
        """Settle a cell like `1,234` by the other columns."""
        sample = self.sample().cells.ravel().tolist()
        proven = decimal_marks({cell for cell in sample if isinstance(cell, str)})
        cell = cell_text(self.cells[row, column])
        if len(proven) == 1:
            return proven.pop()
        if not proven and "." in cell and self.separator != ";":
            return "."
        raise InputError(
            f"{self.place(row, column)}: the mark in {quoted([cell])} can be a decimal or a "
            "thousands mark; save without thousands marks, or import with --decimal point or "
            "--decimal comma"
        )

    def _not_a_number(self, row: int, column: int) -> InputError:
        cell = quoted([cell_text(self.cells[row, column])])
        return InputError(f"{self.place(row, column)}: {cell} is not a number")


def place_among(tables: list[Table], row: int) -> str:
    """Name a row, counted through all of `tables`, for a message."""
    for table in tables:
        if row < len(table):
            break
        row -= len(table)
    return table.place(row)


def _plain_numbers(cells: Sequence[Any]) -> Floats | None:
    """Read the usual column quickly; return None if its spelling needs a closer look."""
    if "" in cells:
        cells = ["nan" if cell == "" else cell for cell in cells]
    try:
        values = np.fromiter(map(float, cells), dtype=np.float64, count=len(cells))
    except (TypeError, ValueError, OverflowError):
        return None
    dotted = (cell for cell in cells if isinstance(cell, str) and "." in cell)
    doubtful: set[str] = set()
    for cell in dotted:
        if cell not in doubtful and len(readings(cell)) == 1:
            return values
        doubtful.add(cell)
    return None if doubtful else values


def _cell_readings(cell: Any) -> dict[str, float]:
    if isinstance(cell, float):
        return {".": cell, ",": cell}
    return readings(cell_text(cell))
