"""Delimited text, workbooks and JSON records, all read as tables."""

import csv
import io
import json
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.reading import limits
from pvstorage_env.reading.decoding import check_size, decode, find_encoding, read_bytes
from pvstorage_env.reading.headers import find_header, value_cells
from pvstorage_env.reading.numbers import is_number
from pvstorage_env.reading.tables import Table, cell_text, key, quoted

Row = tuple[int, list[Any]]

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = "\t;|,，"
_FEWEST_KEYS = 23  # a day of hours; a record has fewer fields
_HEAD_ROWS = 150
_HEAD_CELLS = 4_000
_PART_CELLS = 400_000


def read_tables(
    path: PathLike,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    max_rows: int = limits.MAX_ROWS,
    max_bytes: int = limits.MAX_TEXT_BYTES,
) -> Iterator[Table]:
    """Yield a file's rows in parts of bounded size, from every sheet unless one is named.

    The content decides the format, since exports often have the wrong extension.
    """
    name, data = str(path), read_bytes(path, max_bytes)
    if data.startswith(_WORKBOOK_MARKS):
        tables = _workbook_tables(data, name, sheet)
    else:
        tables = _text_tables(data, name, encoding, max_rows)
    count = 0
    for table in tables:
        count += len(table)
        _check_rows(name, count, max_rows)
        yield table
    if not count:
        raise InputError(f"{name}: holds no rows of data")


def _check_rows(name: str, count: int, max_rows: int) -> None:
    if count > max_rows:
        raise InputError(f"{name}: holds more than {max_rows:,} rows, which is the limit")


def _text_tables(data: bytes, name: str, given: str | None, max_rows: int) -> Iterator[Table]:
    encoding = find_encoding(data, name, given)
    head = data[:200_000].decode(encoding, "ignore").lstrip("\ufeff \t\r\n")
    if head.startswith("{") or (head.startswith("[") and head[1:].lstrip()[:1] in "{[]"):
        check_size(name, len(data), limits.MAX_DOCUMENT_BYTES)
        return _json_tables(decode(data, name, encoding), name)
    if head.startswith("<") and head[1:2] != ">" and "</" in head:
        raise InputError(f"{name}: is HTML or XML; export it as CSV, xlsx or JSON")
    _check_rows(name, data.count(b"\n") - _HEAD_ROWS, max_rows)
    separator = _find_separator(head.splitlines())
    text = io.TextIOWrapper(io.BytesIO(data), encoding=encoding)
    guessed = not given and not encoding.startswith("utf")
    remarks = (f"the encoding is {encoding} (--encoding)",) if guessed else ()
    rows = _delimited_rows(text, separator, name)
    return _tables(rows, name, separator=separator, remarks=remarks)


def _find_separator(lines: list[str]) -> str:
    """Choose the separator that leaves the most whole numbers and times."""
    lines = [line[:2_000] for line in lines[:_HEAD_ROWS] if line.strip()][-20:]

    def score(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator)) for line in lines]
        cells = [cell.strip() for row in rows if len(row) > 1 for cell in row]
        return int(value_cells(cells).sum()), sum(len(row) > 1 for row in rows)

    best = max(_SEPARATORS, key=score)
    spaced = any(is_number(cell) for line in lines for cell in line.split()[1:])
    return " " if spaced and not any(score(best)) else best


def _delimited_rows(text: io.TextIOWrapper, separator: str, name: str) -> Iterator[Row]:
    first = text.readline().lstrip("\ufeff")
    reader = csv.reader(chain([first], text), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            # An unclosed quote would swallow the rows after it without a word.
            if reader.line_num > line + 20:
                raise csv.Error("a quote is not closed")
            yield line + 1, row
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {line + 1}: cannot be read as CSV: {error}") from None


def _workbook_tables(data: bytes, name: str, sheet: str | None) -> Iterator[Table]:
    from python_calamine import CalamineError, CalamineWorkbook

    check_size(name, len(data), limits.MAX_DOCUMENT_BYTES)
    try:
        if data.startswith(b"PK"):
            size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            check_size(f"{name}, unpacked", size, limits.MAX_TEXT_BYTES)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for title in _choose_sheets(book.sheet_names, sheet, name):
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            label = f"{name}, sheet {quoted([title])}" if len(book.sheet_names) > 1 else name
            yield from _tables(enumerate(rows, 1), label, line_word="row", sheet=title)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name}: cannot be read as a workbook ({error}); if it is an archive, unpack it"
        ) from None


def _choose_sheets(titles: list[str], sheet: str | None, name: str) -> list[str]:
    if sheet is None:
        return titles
    if chosen := [title for title in titles if key(title) == key(sheet)]:
        return [sheet] if sheet in chosen else chosen[:1]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(titles):
        return [titles[int(sheet) - 1]]
    raise InputError(f"{name}: has no sheet {quoted([sheet])}; its sheets are {quoted(titles)}")


def _json_tables(text: str, name: str) -> Iterator[Table]:
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = json.loads("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")
        records = [_flatten(record) for record in _records(document)]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: is not valid JSON: {error}") from None
    header = list(dict.fromkeys(chain.from_iterable(records)))
    if not header:
        raise InputError(f'{name}: holds no JSON records like [{{"time": ..., "price": ...}}]')
    _check_columns(name, len(header))
    rows = enumerate(([record.get(field, "") for field in header] for record in records), 1)
    return _parts(rows, header, name, line_word="record", titles=tuple(_envelope(document)))


def _envelope(node: Any, depth: int = 4) -> Iterator[str]:
    """Yield the text fields around the records, where an API may state the unit."""
    if isinstance(node, dict) and len(node) < _FEWEST_KEYS and depth:
        for field, value in node.items():
            if isinstance(value, str):
                yield f"{field}: {value}"
            yield from _envelope(value, depth - 1)


def _records(node: Any) -> list[Any]:
    """Return the longest list of records at any depth; APIs wrap it in all kinds of envelopes."""
    if isinstance(node, list):
        own = [item for item in node if isinstance(item, dict)]
        if pairs := [dict(enumerate(item, 1)) for item in node if isinstance(item, list)]:
            return pairs
        inner = [record for item in own for record in _records(item)]
        return inner if len(inner) > 10 * len(own) else own
    if not isinstance(node, dict):
        return []
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        rows = (row for row in node["data"] if isinstance(row, list))
        return [dict(zip(map(str, node["columns"]), row, strict=False)) for row in rows]
    lists = {field: value for field, value in node.items() if isinstance(value, list)}
    found = [_records(value) for value in node.values() if isinstance(value, list | dict)]
    if len(lists) > 1 and not any(found) and len({len(value) for value in lists.values()}) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return max([_keyed_records(node), *found], key=len)


def _keyed_records(node: dict[str, Any]) -> list[Any]:
    """Read `{time: value}`, `{time: {field: value}}` or `{field: {time or row: value}}`."""
    if len(node) >= _FEWEST_KEYS and not any(isinstance(value, list) for value in node.values()):
        rows = (item if isinstance(item, dict) else {"value": item} for item in node.values())
        return [{"index": index, **row} for index, row in zip(node, rows, strict=True)]
    columns = {field: value for field, value in node.items() if isinstance(value, dict)}
    columns = {field: value for field, value in columns.items() if len(value) >= _FEWEST_KEYS}
    return [
        {"index": index, **{field: column.get(index) for field, column in columns.items()}}
        for index in dict.fromkeys(chain.from_iterable(columns.values()))
    ]


def _flatten(record: dict[Any, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for field, value in record.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{field}.")
        elif not isinstance(value, list):
            flat[f"{prefix}{field}"] = value
    return flat


def _check_columns(name: str, count: int) -> None:
    if count > limits.MAX_COLUMNS:
        raise InputError(f"{name}: has {count:,} columns; the limit is {limits.MAX_COLUMNS:,}")


def _tables(rows: Iterator[Row], name: str, **fields: Any) -> Iterator[Table]:
    head = list(islice((row for row in rows if any(map(cell_text, row[1]))), _HEAD_ROWS))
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
