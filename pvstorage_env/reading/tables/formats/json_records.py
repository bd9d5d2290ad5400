"""JSON records, JSON lines, and the envelopes that web services put around them."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from pvstorage_env.errors import InputError
from pvstorage_env.reading.content.files import Content
from pvstorage_env.reading.tables.building import tables_of_records
from pvstorage_env.reading.tables.table import Table

SUFFIXES = (".json", ".jsonl")
_FEWEST_KEYS = 23  # A day has this many hours, and a record has fewer fields.


def recognises(content: Content) -> bool:
    """Tell JSON from a CSV whose first name is in brackets."""
    return bool(re.match(r"(?:(?:```|//).*\s+)*+(?:\{|\[\s*(?:[]{[]|$))", content.text_head))


def read(content: Content, sheet: str | None) -> Iterator[Table]:
    """Yield the longest list of records as a table."""
    name = content.name
    text = re.sub(r"(?m)^[ \t]*//.*", "", content.text()).rstrip()
    start = len(text) - len(text.lstrip())
    try:
        document, end = json.JSONDecoder().raw_decode(text, start)
        if end < len(text):  # Each line is a document of its own.
            document = json.loads("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")
        records = [_flatten(record) for record in _records(document)]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: is not valid JSON: {error}") from None
    if not any(records):
        raise InputError(f'{name}: holds no JSON records like [{{"time": ..., "price": ...}}]')
    return tables_of_records(records, name, titles=tuple(_envelope(document)))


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
