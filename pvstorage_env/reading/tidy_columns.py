"""The columns of a tidy CSV: which are known, which misspelt, and which ignored."""

import difflib
import re
from collections.abc import Collection

from pvstorage_env.data.days import PRICE_SERIES, SERIES
from pvstorage_env.errors import InputError, warn_once
from pvstorage_env.reading.cells.names import DIRECTIONS, quoted, words
from pvstorage_env.reading.tables.table import Table

FORMAT_VERSION = 1
LABELS = ("simulated", "causal", "filled_from_future", "currency", "plan_source", "agc_file")
_COLUMNS = {name.replace("_", ""): name for name in (*SERIES, *LABELS, "split", "format_version")}
_SYNONYMS = {"da": "day_ahead", "rt": "real_time", "fc": "forecast", "regd": "agc", "solar": "pv"}
USE_IMPORT = "`pvstorage import` converts such files"
_ABOUT_REGULATION = re.compile(r"reg|reserve|capacity|mileage|frr|fcr|调频")
_UNNAMED = re.compile(r"(?:column|unnamed)_\d+")


def known_column(title: str) -> str | None:
    """Return the series or label that a title names. One that starts with `_` names none."""
    return None if title.startswith("_") else _COLUMNS.get(words(title).replace("_", ""))


def match_columns(table: Table) -> dict[str, int]:
    """Return where each series and label is, and refuse what looks like a misspelt one."""
    columns: dict[str, int] = {}
    for at, title in enumerate(table.header):
        if known := known_column(title):
            if known in columns:
                raise InputError(f"{table.name}: has the column '{known}' twice")
            columns[known] = at
    if "format_version" in columns:
        _check_version(table, columns["format_version"])
    absent = [key for key in (*SERIES, *LABELS) if key not in columns]
    for at, title in enumerate(table.header):
        if at not in columns.values() and (meant := _misspelt(title, absent)):
            advice = f"rename it to '{meant}' if it is that"
            if any(side.search(words(title)) for side in DIRECTIONS):
                advice = f"have `pvstorage import` join up and down into '{meant}'"
            raise InputError(
                f"{table.name}: the column {quoted([title])} is unknown; {advice}, or start its "
                "name with '_' to have it ignored"
            )
    check_required(table.name, set(columns), f"has the columns {quoted(table.header)} but not")
    return columns


def warn_of_ignored(name: str, titles: Collection[str], series: Collection[str]) -> None:
    """Name the columns that are not read, unless the user has marked them with `_`."""
    named = [each for each in titles if each[0] != "_" and not _UNNAMED.fullmatch(words(each))]
    if not named:
        return
    message = f"{name}: these columns are ignored: {quoted(named)}. A leading '_' silences this."
    if "capacity_price" not in series and any(map(_ABOUT_REGULATION.search, map(words, named))):
        message += (
            " There is no capacity_price, so regulation earns the config's constant; "
            "`pvstorage import` takes a price, or adds an up and a down price."
        )
    warn_once(message)


def _check_version(table: Table, column: int) -> None:
    for text in set(table.texts(column)) - {"", table.header[column]}:
        if not re.fullmatch(rf"{FORMAT_VERSION}(?:[.,]0*)?", text):
            raise InputError(
                f"{table.name}: has format_version {quoted([text])}, and this release reads "
                f"version {FORMAT_VERSION}; upgrade pvstorage-env"
            )


def _misspelt(title: str, absent: list[str]) -> str | None:
    """Return the absent column that an unknown one resembles."""
    if title.startswith("_"):
        return None
    spelt = "_".join(_SYNONYMS.get(word, word) for word in words(title).split("_"))
    # Markets have many columns about reserve, so only a near miss is taken for `reserve_mw`.
    for key in sorted((key for key in absent if key != "reserve_mw"), key=len, reverse=True):
        if set(key.split("_")) - {"mw"} <= set(spelt.split("_")) and key in SERIES:
            return key
    if spelt == "reserve":
        spelt = "reserve_mw"
    if {"pv", "forecast"} <= set(spelt.split("_")):
        spelt = "pv_intraday_mw" if "pv_day_ahead_mw" not in absent else "pv_day_ahead_mw"
    # A name nearest to a column that is present is an extra, not a slip.
    close = difflib.get_close_matches(spelt, [*SERIES, *LABELS], n=1, cutoff=0.75)
    if not close and sorted(spelt) == sorted("agc"):
        close = ["agc"]
    return close[0] if close and close[0] in absent else None


def check_required(name: str, present: set[str], cause: str) -> None:
    """Refuse a file that has neither energy price."""
    if not present & set(PRICE_SERIES):
        raise InputError(f"{name}: {cause} 'price_day_ahead' or 'price_real_time'; {USE_IMPORT}")
