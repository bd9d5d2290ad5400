"""The currency of prices, which is only a label: nothing is converted."""

import re
import unicodedata

from pvstorage_env.reading.cells.names import words
from pvstorage_env.reading.cells.numbers import CURRENCY_CODES
from pvstorage_env.reading.notes import Notes
from pvstorage_env.reading.series.origin import Origin

_CODE = re.compile(rf"(?<![A-Z])(?:{CURRENCY_CODES}|EURO)(?=[MK]WH|S?(?![A-Z]))")
_ALIASES = {"EURO": "EUR", "RMB": "CNY"}
_SIGNS = {
    "€": "EUR", "£": "GBP", "(?<![美欧日港])元|(?i:yuan)": "CNY", "₹|\\bRs\\b": "INR",
    "₩|원(?= ?[/)])": "KRW", "円": "JPY", "zł": "PLN", "\\bR\\$": "BRL", "\\bUS ?\\$": "USD",
    "\\bAU?\\$": "AUD", "\\bCA?\\$": "CAD", "\\bNZ\\$": "NZD",
}  # fmt: skip


def find_currency(origin: Origin) -> str:
    """Return the currency that the values' name or cells show, or else the title or footer.

    A bare `$` or `¥` could be several, so it is returned as it is.
    """
    texts = [*origin.titles, origin.money, *sorted(origin.units)]
    own = unicodedata.normalize("NFKC", " ".join(texts))
    # In a name, a code may be in any case or joined to a word. In a sentence, "try" is a verb.
    spaced = " ".join(map(words, texts)).upper()
    if found := _currencies(own.upper() + " " + spaced, own):
        return found[0]
    remarks = unicodedata.normalize("NFKC", " ".join(origin.remarks()))
    found = _currencies(re.sub(r"(?i)euro?(?![a-z])|euros", "EUR", remarks), remarks)
    sign = re.search(r"[$¥]", f"{own} {remarks}")
    return found[0] if len(found) == 1 else sign[0] if sign else ""


def shared_currency(found: dict[str, str], given: str | None, notes: Notes) -> str:
    """Return the label of the days: the one that is given, or the one that all series show."""
    labels = sorted(set(found.values()) - {""})
    labels = [label for label in labels if label.isalpha()] or labels
    if len(labels) > 1:
        shown = ", ".join(f"{series} in {label}" for series, label in found.items() if label)
        notes.add("Warnings", f"prices are in different currencies, and not converted: {shown}")
    if given is not None:
        return given.strip()
    if len(labels) == 1:
        notes.add("Assumed", f"the currency is {labels[0]}, as the files show (--currency)")
    return labels[0] if len(labels) == 1 else ""


def _currencies(codes: str, signs: str) -> list[str]:
    found = [_ALIASES.get(code, code) for code in _CODE.findall(codes)]
    found += [code for sign, code in _SIGNS.items() if re.search(sign, signs)]
    return list(dict.fromkeys(found))
