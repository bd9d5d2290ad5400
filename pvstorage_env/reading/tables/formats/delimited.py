"""Text with a separator between its cells, such as CSV."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.numbers import is_number
from pvstorage_env.reading.content.files import Content
from pvstorage_env.reading.limits import MAX_COLUMNS, check_columns
from pvstorage_env.reading.tables.body import Row
from pvstorage_env.reading.tables.building import HEAD_ROWS, tables_of_rows
from pvstorage_env.reading.tables.headers import value_cells
from pvstorage_env.reading.tables.table import Table

SUFFIXES = (".csv", ".tsv", ".txt")
_SEPARATORS = "\t;|,，"
_LINES_A_ROW = 20
_BATCH_CHARACTERS = 100_000


def recognises(content: Content) -> bool:
    """Accept any text but markup."""
    head = content.text_head
    return not (re.match(r"<[^>]", head) and re.search(r"^<[?!]|</|/>", head))


def read(content: Content, sheet: str | None) -> Iterator[Table]:
    """Yield the rows in parts, so that only one part's cells are in memory."""
    name, encoding = content.name, content.encoding
    separator = _find_separator(content.text_head.splitlines())
    guessed = not content.given_encoding and not encoding.startswith("utf")
    remarks = (f"the encoding is {encoding} (--encoding)",) if guessed else ()
    with content.open() as file, io.TextIOWrapper(file, encoding=encoding) as text:
        rows = _delimited_rows(text, separator, name)
        yield from tables_of_rows(rows, name, separator=separator, remarks=remarks)


def _find_separator(lines: list[str]) -> str:
    """Choose the separator that leaves the most whole numbers and times."""
    lines = [line[:2_000] for line in lines[:HEAD_ROWS] if line.strip()][-20:]

    def score(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator)) for line in lines]
        cells = [cell.strip() for row in rows if len(row) > 1 for cell in row]
        return int(value_cells(cells).sum()), sum(len(row) > 1 for row in rows)

    best = max(_SEPARATORS, key=score)
    spaced = any(is_number(cell) for line in lines for cell in line.split()[1:])
    return " " if spaced and not any(score(best)) else best


def _delimited_rows(text: io.TextIOWrapper, separator: str, name: str) -> Iterator[Row]:
    first = text.readline().lstrip("\ufeff")
    line = 0

    def more_lines() -> list[str]:
        # An unclosed quote would swallow the rows after it without a word, and fill the memory.
        if reader.line_num > line + _LINES_A_ROW:
            raise csv.Error("a quote is not closed")
        return text.readlines(_BATCH_CHARACTERS)

    lines = chain([first], chain.from_iterable(iter(more_lines, [])))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if reader.line_num > line + _LINES_A_ROW:
                raise csv.Error("a quote is not closed")
            if len(row) > MAX_COLUMNS:
                check_columns(f"{name}, line {line + 1}", len(row))
            yield line + 1, row
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {line + 1}: cannot be read as CSV: {error}") from None
