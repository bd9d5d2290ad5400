"""Building tables from the rows that a format yields."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading import limits
from pvstorage_env.reading.tables.headers import find_header, value_cells
from pvstorage_env.reading.tables.table import Table, cell_text

Row = tuple[int, list[Any]]
HEAD_ROWS = 150
_HEAD_CELLS = 4_000
_PART_CELLS = 400_000


def tables_of_records(records: list[dict[str, Any]], name: str, **fields: Any) -> Iterator[Table]:
    """Yield a table with a column for each field that any record has."""
    header = list(dict.fromkeys(chain.from_iterable(records)))
    _check_columns(name, len(header))
    rows = enumerate(([record.get(field, "") for field in header] for record in records), 1)
    return _parts(rows, header, name, line_word="record", **fields)


def tables_of_rows(rows: Iterator[Row], name: str, **fields: Any) -> Iterator[Table]:
    """Find the header among numbered rows, and yield what is below it. `fields` are `Table`'s."""
    head = list(islice((row for row in rows if any(map(cell_text, row[1]))), HEAD_ROWS))
    if not head:
        return
    width = max(len(row) for _, row in head)
    _check_columns(name, width)
    shown = head[: max(40, _HEAD_CELLS // width)]
    texts = [[cell_text(cell) for cell in row] for _, row in shown]
    header, top, start = find_header(texts)
    titles = tuple(" ".join(filter(None, row)) for row in texts[:top])
    body = chain(head[start:], rows)
    yield from _parts(body, header or [""] * width, name, titles=titles, **fields)


def _parts(rows: Iterator[Row], header: list[str], name: str, **fields: Any) -> Iterator[Table]:
    width = len(header)
    names = [title or f"column {at}" for at, title in enumerate(header, 1)]
    while True:
        # One flat list, since a list for each row would keep the garbage collector busy.
        cells: list[Any] = []
        lines = []
        for line, row in rows:
            if len(row) != width:
                row = _fitted(row, width, f"{name}, line {line}")
            if row.count("") < width:
                cells += row
                lines.append(line)
            if len(cells) >= _PART_CELLS and "separator" in fields:  # the rest is in memory
                break
        if not lines:
            return
        grid = np.fromiter(cells, dtype=object, count=len(cells)).reshape(-1, width)
        yield Table(name, names, grid, np.array(lines), **fields)


def _fitted(row: list[Any], width: int, place: str) -> list[Any]:
    if any(map(cell_text, row[width:])) and value_cells(list(map(cell_text, row))).any():
        raise InputError(
            f"{place}: has {len(row)} cells, but the header has {width}; "
            "a number with a comma needs quotes, or another separator"
        )
    return row[:width] + [""] * (width - len(row))


def _check_columns(name: str, count: int) -> None:
    if count > limits.MAX_COLUMNS:
        raise InputError(f"{name}: has {count:,} columns; the limit is {limits.MAX_COLUMNS:,}")
