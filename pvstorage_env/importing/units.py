"""Units and currencies, from a flag or from the name of a column."""

import re
import unicodedata

from pvstorage_env.data.days import STEP_H
from pvstorage_env.errors import InputError
from pvstorage_env.importing.request import POWER_SERIES, REGULATION_PRICES, Request, choice, flag
from pvstorage_env.reading.cells.names import quoted, words
from pvstorage_env.reading.cells.numbers import CURRENCY_CODES
from pvstorage_env.reading.notes import Notes
from pvstorage_env.reading.series.records import Records

# What to multiply by for MW, or MWh an interval; for a price per MWh; and for one per MW per step.
POWER_UNITS = {"MW": 1, "kW": 1e-3, "W": 1e-6, "GW": 1e3, "10MW": 10}
POWER_UNITS |= {"MWh": 1, "kWh": 1e-3, "Wh": 1e-6, "GWh": 1e3, "10MWh": 10}
PRICE_UNITS = {"MWh": 1.0, "kWh": 1e3, "ct/kWh": 10.0}
REGULATION_UNITS = {"hour": STEP_H, "step": 1.0}
FACTORS = {
    "pv_unit": POWER_UNITS,
    "price_unit": PRICE_UNITS,
    "regulation_price_unit": REGULATION_UNITS,
}

_CHINESE = {
    "千千瓦": " mw",
    "厘/千瓦": "/mw",
    "厘/kw": "/mw",
    "万千瓦": " 10mw",
    "万kw": " 10mw",
    "兆瓦": " mw",
    "千瓦": " kw",
    "w时": "wh",
    "/度": "/kwh",
}
_CENTS = re.compile(r"(?<![a-z])(?:c|ct|cts|(?:euro)?cents?|p|pence|øre|öre|ore|rp|¢|分)(?![a-z])")
_UNIT_PHRASE = re.compile(
    r"(?:\b(?:units?|einheit|in)\b|单位)[\s:：=(（\[]*[^\s,;，；]+(?: / \w+)?"
    r"|[^\s(（\[]+ ?/ ?(?:[mk]wh|[千兆]瓦时)",
    re.IGNORECASE,
)
_SIGNS = {"€": "EUR", "EURO": "EUR", "£": "GBP", "元": "CNY", "RMB": "CNY", "₹": "INR", "₩": "KRW"}


def find_unit(
    series: str, records: Records, request: Request, peers: list[str], notes: Notes
) -> tuple[str, float]:
    """Return a series' unit and its factor. A flag overrides what the file says."""
    name, titles = _unit_flag(series), records.titles
    named, origin = _stated_units(records, series, name)
    if given := request.value(name, series, peers):
        unit = choice(name, re.sub(r"^(per[- ]?|/)", "", given.lower()), FACTORS[name])
        if others := named - {None, unit}:
            notes.add("Warnings", f"{flag(name)} is {unit}, but {origin} says {others.pop()}")
    elif len(named) > 1:
        units = " and ".join(sorted(unit or "none" for unit in named))
        raise InputError(
            f"{series}: the values in {quoted(titles) or 'the table'} have different units "
            f"({units}); choose rows with --where, or import the files apart"
        )
    elif found := next(iter(named), None):
        unit = found
        notes.add("Assumed", f"{_unit_text(unit, name)}, as {origin} says ({flag(name)})")
    elif series in REGULATION_PRICES:
        raise InputError(
            f"{series}: {quoted(titles) or 'the table'} may be per MW per hour or per MW per "
            f"15-minute step; import with {flag(name)} hour or {flag(name)} step"
        )
    else:
        unit = next(iter(FACTORS[name]))
        notes.add("Assumed", f"{_unit_text(unit, name)}; the file does not say ({flag(name)})")
    return unit, FACTORS[name][unit]


def find_currency(text: str) -> str:
    """Return the currency that a column's name or cells show; `$` and `¥` could be several."""
    found = re.search(rf"(?<![A-Z])(?:{CURRENCY_CODES}|EURO)(?![A-Z])|[€£元₹₩]", text.upper())
    found = found or re.search(r"[$¥]", unicodedata.normalize("NFKC", text))
    return _SIGNS.get(found[0], found[0]) if found else ""


def _stated_units(records: Records, series: str, name: str) -> tuple[set[str | None], str]:
    """Look in the column's name, then in a column of units, then in the title rows."""
    named = {_named_unit(title, series, name) for title in records.titles}
    if any(named):
        return named, "the column"
    if named := {_named_unit(text, series, name) for text in records.units} - {None}:
        return named, "the column of units"
    lines = {line for table in records.tables for line in table.titles}
    phrases = {phrase for line in lines for phrase in _UNIT_PHRASE.findall(line)}
    named = {_named_unit(phrase, series, name) for phrase in phrases} - {None}
    # A title may be about other columns, so it counts only if it knows one unit.
    return named if len(named) == 1 and name != "regulation_price_unit" else set(), "the title"


def _unit_flag(series: str) -> str:
    if series in POWER_SERIES:
        return "pv_unit"
    return "regulation_price_unit" if series in REGULATION_PRICES else "price_unit"


def _unit_text(unit: str, name: str) -> str:
    if name == "pv_unit":
        return f"values are {unit}" + (" an interval" if unit.endswith("h") else "")
    return f"prices are {'in' if '/' in unit else 'per'} {unit}"


def _named_unit(title: str, series: str, name: str) -> str | None:
    text = unicodedata.normalize("NFKC", title).lower()
    for chinese, latin in _CHINESE.items():
        text = text.replace(chinese, latin)
    text = re.sub(r"(?<![a-z])([kmg]) (?=w ?h?(?![a-z]))", r"\1", text).replace("w h)", "wh)")
    text = re.sub(r"w(?:ac|dc|el)(?![a-z])", "w", re.sub(r"w[·.]h", "wh", text))
    if name == "regulation_price_unit":
        if re.search(r"mwh|mw[-/_ *·]+(?:per[_ ])?h(?:r|our)?(?![a-z])|per[_ ]hour|小时", text):
            return "hour"
        return "step" if words(title) == series else None
    if name == "price_unit":
        if "kwh" in text:
            return "ct/kWh" if _CENTS.search(text.replace("kwh", " ")) else "kWh"
        return "MWh" if "mwh" in text else None
    text = re.sub(r"/ ?[mk]wh", "", text)  # a price's unit
    # A plant's size, as in "50 MW plant", is not the unit; nor is the W of W/m2.
    units = re.findall(r"(?<![a-z\d])(?<!\d )((?:10m|[kmg])?wh?)(?![a-z]|/m)", text)
    units = units or re.findall(r"[a-z]([kKM]W[hH]?)$", title)
    return next((unit for unit in POWER_UNITS if units and unit.lower() == units[-1].lower()), None)
