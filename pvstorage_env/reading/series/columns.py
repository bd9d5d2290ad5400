"""Choosing the column and the rows of a table that hold a series."""

import re
from itertools import chain

import numpy as np

from pvstorage_env.data.days import FORECAST_SERIES
from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import find_name, key, quoted, words
from pvstorage_env.reading.cells.numbers import is_missing, is_number
from pvstorage_env.reading.cells.stamps import Mask
from pvstorage_env.reading.series.source import Source
from pvstorage_env.reading.tables.table import AmbiguousError, Table
from pvstorage_env.reading.times.layout import Layout

_IDENTIFIER = re.compile(
    r"(?:.*_)?(?:id|index|idx|no|nr|nbr|version|flag|status|quality|code|row)|unnamed_\d+|序号|编号"
)
_WEATHER = re.compile(
    r"irradia|radiation|temp|humid|pressure|atmosph|speed|direction|cloud|w_m2|hpa|voltage|"
    r"(?<![a-z])(?:ghi|dni|dhi|poa)(?![a-z])|辐照|辐射|温度|湿度|气压|风速|风向"
)
_PRICE = re.compile(r"pri[cjx]|preis|precio|prezzo|lmp|价")
_QUANTITY = re.compile(r"demand|load|volume|负荷")
_FEW_VALUES = 60
_ROW_KIND = re.compile(r".*(?:type|kind|status)")


def choose_column(table: Table, layout: Layout, source: Source) -> int:
    """Return the named column, or else the only one that can hold the series."""
    if source.column is not None:
        return _named_column(table, layout, source.column)
    sample = table.sample()
    others = [at for at in range(len(table.header)) if at not in layout.timing]
    if own := [at for at in others if words(table.header[at]) == source.series]:
        return own[0]
    numeric = [at for at in others if holds_numbers(sample.texts(at))]
    # A column may have no values in the sample, or in one month's file.
    numeric = numeric or [at for at in others if all(map(is_missing, sample.texts(at)))][:1]
    plausible = [at for at in numeric if _can_hold(sample, at, source.series)]
    if "price" in source.series:
        plausible = [at for at in plausible if _is_price(table.header[at])] or plausible
    if len(plausible) == 1:
        return plausible[0]
    if not plausible:
        raise InputError(
            f"{table.name}: none of the columns {quoted(table.header)} looks like numbers for "
            f"{source.series}{'; name one as FILE:COLUMN' if numeric else ''}"
        )
    raise AmbiguousError(
        f"{table.name}: {source.series} could be any of the columns "
        f"{quoted(table.header[at] for at in plausible)}; name one as FILE:COLUMN"
    )


def matching_rows(table: Table, name: str, value: str) -> tuple[Mask, list[str]] | None:
    """Mark the rows with `value` in a column, and list its values; None if there is no column."""
    found = table.find(name)
    if len(found) > 1:
        names = quoted(table.header[at] for at in found)
        raise InputError(f"{table.name}: --where {quoted([name])} could be any of {names}")
    if not found:
        return None
    texts = table.texts(found[0])
    distinct = list(dict.fromkeys(texts))
    wanted = {text for text in distinct if text.casefold().split() == value.casefold().split()}
    if value.endswith("*") and not wanted:
        wanted = {text for text in distinct if text.casefold().startswith(value[:-1].casefold())}
    return np.array([text in wanted for text in texts], dtype=bool), distinct[:_FEW_VALUES]


def forecast_rows(table: Table, source: Source) -> Mask:
    """Mark the rows of a measured series that a column such as `Type` calls a forecast."""
    marks = np.zeros(len(table), dtype=bool)
    if source.series not in (*FORECAST_SERIES, "plan_mw"):
        chosen = {at for name, _ in source.where for at in table.find(name)}
        for at, title in enumerate(table.header):
            if at not in chosen and _ROW_KIND.fullmatch(key(title)):
                marks |= np.array([text.lower() == "forecast" for text in table.texts(at)], bool)
    return marks


def named_rows(table: Table, layout: Layout, name: str) -> tuple[Mask, str]:
    """In a table with a column for each time, mark the rows called `name`; also give the name."""
    others = sorted(set(range(len(table.header))) - {*layout.across, *layout.timing})
    texts = [table.texts(at) for at in others]
    labels = [
        text
        for text in dict.fromkeys(chain(*texts))
        if not is_missing(text) and not is_number(text)
    ]
    found = [labels[at] for at in find_name(name, labels)]
    if len(found) > 1:
        raise AmbiguousError(
            f"{table.name}: {quoted([name])} could be any of the rows {quoted(found)}; "
            "give more of its name"
        )
    if not found:
        rows = f"its rows are {quoted(labels)}" if labels else f"leave out ':{name}'"
        raise InputError(
            f"{table.name}: has a column for each time, and no row {quoted([name])}; {rows}"
        )
    return np.array([found[0] in row for row in zip(*texts, strict=True)]), found[0]


def _named_column(table: Table, layout: Layout, name: str) -> int:
    found = table.find_or_count(name, besides=layout.roles.values())
    if len(found) == 1:
        return found[0]
    if found:
        names = quoted(f"{at + 1}: {table.header[at]}" for at in found)
        raise AmbiguousError(
            f"{table.name}: {quoted([name])} could be any of the columns {names}; "
            "give more of its name, or its number"
        )
    raise InputError(
        f"{table.name}: has no column {quoted([name])}; its columns are {quoted(table.header)}"
    )


def is_identifier(title: str) -> bool:
    """Tell whether a column's name says that its numbers are labels."""
    return bool(_IDENTIFIER.fullmatch(words(title)))


def holds_numbers(texts: list[str]) -> bool:
    """Tell whether most cells that are not blank hold numbers."""
    present = [text for text in texts if not is_missing(text)]
    return sum(map(is_number, present)) > len(present) / 2


def _can_hold(sample: Table, column: int, series: str) -> bool:
    title, price = words(sample.header[column]), _is_price(sample.header[column])
    if _IDENTIFIER.fullmatch(title) or (_WEATHER.search(title) and not price):
        return False
    if key(sample.header[column]) in ("", f"column_{column + 1}") and _counts_rows(sample, column):
        return False
    if "price" in series:
        return price or not _QUANTITY.search(title)
    return not price


def _is_price(title: str) -> bool:
    return bool(_PRICE.search(words(title)) or re.search(r"(?<!w)/ ?[mk]wh", title.lower()))


def _counts_rows(sample: Table, column: int) -> bool:
    texts = sample.texts(column)
    return all(map(str.isdecimal, texts)) and len(set(texts)) == len(texts) and column == 0
