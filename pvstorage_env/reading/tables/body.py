"""Where a table ends, in a file that has another table below it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pvstorage_env.reading.cells.names import key
from pvstorage_env.reading.cells.numbers import is_missing
from pvstorage_env.reading.tables.table import cell_text

Row = tuple[int, list[Any]]

_VALUE = re.compile(r"\s*[-+−(€$£¥]*\s*[.,]?\d")
_LONGEST_HEADING = 20


@dataclass
class Body:
    """Yields the rows below a header, up to the heading of another table.

    Attributes:
        heading: The rows of this table's title and header, which may come again on each page.
        next_table: The rows of the next table that were read to find it; `rows` has the rest.
    """

    rows: Iterator[Row]
    header: list[str]
    heading: list[list[str]]
    next_table: list[Row] = field(default_factory=list)

    def __iter__(self) -> Iterator[Row]:
        waiting: list[Row] = []
        for row in self.rows:
            cells = row[1]
            # Most rows end at this test, which is far quicker than the full one.
            usual = cells and isinstance(cells[0], str) and cells[0][:1].isdigit()
            if not (usual or holds_values(cells)):
                if any(map(cell_text, cells)):
                    waiting.append(row)
                if len(waiting) > _LONGEST_HEADING:
                    yield waiting.pop(0)
                continue
            if waiting:
                if any(self._is_new_header(above, cells) for _, above in waiting[-2:]):
                    self.next_table = [*waiting, row]
                    return
                yield from waiting
                waiting = []
            yield row
        yield from waiting

    def _is_new_header(self, cells: list[Any], below: list[Any]) -> bool:
        """Tell a header from a note: it shares a name with this one, or fits other data."""
        names, own = _names(cells), _names(self.header)
        filled = sum(bool(cell_text(cell)) for cell in below)
        if len(names) < max(2, filled - 1) or not own or names in map(_names, self.heading):
            return False
        if all(map(is_missing, map(cell_text, cells[1:]))) or names == own:
            return False
        return bool(set(names) & set(own)) or len(own) != len(names) == filled


def holds_values(cells: list[Any]) -> bool:
    """Tell whether any cell starts like a number, a date or a time."""
    return any(_VALUE.match(cell) if isinstance(cell, str) else cell is not None for cell in cells)


def _names(cells: list[Any]) -> list[str]:
    return list(filter(None, (key(cell_text(cell)) for cell in cells)))
