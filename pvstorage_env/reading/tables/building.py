"""Building tables from the rows that a format yields."""

import math
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.limits import check_columns
from pvstorage_env.reading.tables.body import Body, Row, holds_values
from pvstorage_env.reading.tables.headers import (
    FEWEST_TIMES,
    find_header,
    may_split_a_number,
    value_cells,
)
from pvstorage_env.reading.tables.table import Table, cell_text

HEAD_ROWS = 150
_HEAD_CELLS = 4_000
_FEWEST_ROWS = 12
_PART_CELLS = 400_000
_PART_ROWS = 50_000


def tables_of_records(records: list[dict[str, Any]], name: str, **fields: Any) -> Iterator[Table]:
    """Yield a table with a column for each field that any record has."""
    header = list(dict.fromkeys(chain.from_iterable(records)))
    check_columns(name, len(header))
    rows = enumerate(([record.get(field, "") for field in header] for record in records), 1)
    return _parts(rows, header, name, line_word="record", **fields)


def tables_of_rows(rows: Iterator[Row], name: str, **fields: Any) -> Iterator[Table]:
    """Yield the tables in numbered rows, which may be several, one below the other.

    `fields` are those of `Table`.
    """
    label, titles = name, tuple[str, ...]()
    while head := list(islice((row for row in rows if any(map(cell_text, row[1]))), HEAD_ROWS)):
        width = max(len(row) for _, row in head)
        check_columns(name, width)
        texts = [list(map(cell_text, row)) for _, row in head[: max(40, _HEAD_CELLS // width)]]
        header, top, start = find_header(texts[: _first_table_rows(texts)])
        own = tuple(" ".join(filter(None, row)) for row in texts[:top])
        # A table lower down keeps the date that heads the file.
        titles = (*(line for line in titles if not own or re.search(r"\d", line)), *own)
        body = Body(chain(head[start:], rows), header or [], texts[:start])
        below = iter(body)
        if (
            header
            and fields.get("separator") == "\t"
            and _is_aligned_by_tabs(header, texts[start:])
        ):
            header = list(filter(None, header))
            below = _without_padding(below, len(header), name)
        yield from _parts(below, header or [""] * width, label, titles=titles, **fields)
        if not body.next_table:
            return
        rows = chain(body.next_table, body.rows)
        label = f"{name}, table from {fields.get('line_word', 'line')} {body.next_table[0][0]}"


def _first_table_rows(texts: list[list[str]]) -> int:
    """Count the rows above a second table, whose shape must not decide the first one's header."""
    values = [holds_values(row) for row in texts]
    for start in range(1, len(texts) - _FEWEST_ROWS):
        if not values[start - 1] and all(values[start : start + _FEWEST_ROWS]):
            body = Body(enumerate(texts[start:], start), texts[start - 1], texts[:start])
            count = start + sum(1 for _ in body)
            return count if count - start >= FEWEST_TIMES else len(texts)
    return len(texts)


def _is_aligned_by_tabs(header: list[str], rows: list[list[str]]) -> bool:
    """Tell whether short cells get a second tab, so that they line up under long names."""
    named, *filled = ([at for at, cell in enumerate(row) if cell] for row in (header, *rows[:5]))
    padded = bool(named and filled) and len(named) <= named[-1] - named[0]
    return padded and all(
        len(own) == len(named) and own[0] == named[0] and own != named for own in filled
    )


def _without_padding(rows: Iterator[Row], width: int, name: str) -> Iterator[Row]:
    for line, row in rows:
        cells = list(filter(str.strip, row))
        if len(cells) != width and cells and holds_values(cells[:1]):
            raise InputError(
                f"{name}, line {line}: has {len(cells)} values under {width} names, in a table "
                "that is aligned with tabs; write N/A for a missing value"
            )
        yield line, cells


def _parts(rows: Iterator[Row], header: list[str], name: str, **fields: Any) -> Iterator[Table]:
    width = len(header)
    # Formats other than text are in memory already, so parts would save nothing.
    most_cells = min(_PART_CELLS, _PART_ROWS * width) if "separator" in fields else math.inf
    names = [title or f"column {at}" for at, title in enumerate(header, 1)]
    while True:
        # The list is flat, since one for each row would keep the garbage collector busy.
        cells: list[Any] = []
        lines = []
        for line, row in rows:
            if len(row) != width:
                row = _fitted(row, width, f"{name}, line {line}")
            if row.count("") < width:
                cells += row
                lines.append(line)
            if len(cells) >= most_cells:
                break
        if not lines:
            return
        grid = np.fromiter(cells, dtype=object, count=len(cells)).reshape(-1, width)
        yield Table(name, names, grid, np.array(lines), **fields)


def _fitted(row: list[Any], width: int, place: str) -> list[Any]:
    if any(map(cell_text, row[width:])) and value_cells(texts := list(map(cell_text, row))).any():
        advice = "give each column a name, and quote any text that holds the separator"
        if may_split_a_number(texts):
            advice = "a number with a comma needs quotes, or another separator"
        raise InputError(f"{place}: has {len(row)} cells, but the header has {width}; {advice}")
    return row[:width] + [""] * (width - len(row))
