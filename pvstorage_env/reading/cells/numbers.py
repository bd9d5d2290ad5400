"""Numbers as people write them: decimal commas, thousands marks and currency signs."""

import math
import re
import unicodedata
from collections.abc import Iterable

CURRENCY_CODES = (
    "EUR|USD|CNY|RMB|GBP|AUD|CAD|NZD|CHF|JPY|KRW|INR|BRL|MXN|ZAR|SGD|"
    "SEK|NOK|DKK|PLN|CZK|HUF|RON|BGN|TRY|UAH"
)
_MISSING = re.compile(
    r"[-?*./\\]*|#?n[/.]?[aev]\.?|nan|<na>|null|none|nil|missing|no data|#[a-z/0]+[!?]|无|缺失"
)
_CURRENCY = re.compile(
    rf"(?:{CURRENCY_CODES}|(?:US|AU|A|CA|C|NZ|R)?\$|[€£¥₹₩元]|euros?|zł|kr\.?)(?:/MWh)?|MW$",
    re.IGNORECASE,
)
_SPELLING = str.maketrans("−–—‐", "----", "'’\u200b\u200e\u200f\ufeff")
_GROUPING_SPACE = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_FORMS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}})(?:[{decimal}]\d*)?"
        rf"|[{decimal}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
_LONGEST_NUMBER = 60


def readings(cell: str) -> dict[str, float]:
    """Return a cell's value under each decimal mark that fits: NaN if missing, none if text."""
    text = _bare(cell)
    if _MISSING.fullmatch(text.lower()):
        return dict.fromkeys(_FORMS, math.nan)
    found = {}
    for decimal, group in (".,", ",."):
        if len(text) <= _LONGEST_NUMBER and _FORMS[decimal].fullmatch(text):
            found[decimal] = float(text.replace(group, "").replace(",", "."))
    return found


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number in any spelling."""
    return any(math.isfinite(value) for value in readings(cell).values())


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or a placeholder such as `-` or `N/A`."""
    return bool(_MISSING.fullmatch(_bare(cell).lower()))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell proves, as `0,5` does and `1,234` does not."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}


def _bare(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).translate(_SPELLING).strip()
    text = _GROUPING_SPACE.sub("", _CURRENCY.sub("", text).strip().strip('="'))
    if text.startswith("(") and text.endswith(")"):  # Accounts show a negative amount this way.
        text = "-" + text[1:-1]
    elif text.endswith("-") and text[0].isdigit():
        text = "-" + text[:-1]
    return text[0] + text[1:].strip() if text.startswith(("-", "+")) else text
