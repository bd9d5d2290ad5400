"""Units, from a flag or from what the files say."""

import re
import unicodedata
from collections.abc import Iterable

from pvstorage_env.data.days import STEP_H
from pvstorage_env.errors import InputError
from pvstorage_env.importing.request import POWER_SERIES, REGULATION_PRICES, Request, choice, flag
from pvstorage_env.reading.cells.names import key, quoted, words
from pvstorage_env.reading.notes import Notes
from pvstorage_env.reading.series.origin import Origin
from pvstorage_env.reading.series.unit_cells import is_unit_column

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


def find_unit(
    series: str, origin: Origin, request: Request, peers: list[str], notes: Notes
) -> tuple[str, float]:
    """Return a series' unit and its factor. A flag overrides what the file says."""
    name, titles = _unit_flag(series), origin.titles
    named, where = _stated_units(origin, series, name)
    if given := request.value(name, series, peers):
        unit = choice(name, re.sub(r"^(per[- ]?|/)", "", given.lower()), FACTORS[name])
        if others := named - {None, unit}:
            notes.add("Warnings", f"{flag(name)} is {unit}, but {where} says {others.pop()}")
    elif len(named) > 1:
        units = " and ".join(sorted(unit or "none" for unit in named))
        advice = "import the files apart" if len(titles) > 1 else "choose rows with --where"
        raise InputError(
            f"{series}: the values in {quoted(titles) or 'the table'} have different units "
            f"({units}); {advice}"
        )
    elif found := next(iter(named), None):
        unit = found
        notes.add("Assumed", f"{_unit_text(unit, name)}, as {where} says ({flag(name)})")
    elif series in REGULATION_PRICES:
        raise InputError(
            f"{series}: {quoted(titles) or 'the table'} may be per MW per hour or per MW per "
            f"15-minute step; import with {flag(name)} hour or {flag(name)} step"
        )
    else:
        unit = next(iter(FACTORS[name]))
        notes.add("Assumed", f"{_unit_text(unit, name)}; the file does not say ({flag(name)})")
    return unit, FACTORS[name][unit]


def _stated_units(origin: Origin, series: str, name: str) -> tuple[set[str | None], str]:
    """Look in the column's name, then in a column of units, then above and below the table."""

    def units(texts: Iterable[str]) -> set[str | None]:
        return {_named_unit(text, series, name) for text in texts}

    if any(named := units(origin.titles)):
        return named, "the column"
    if named := units(origin.units) - {None}:
        return named, "the column of units"
    own, general = _legend(origin)
    if named := units(own) - {None}:
        return named, "the legend"
    if origin.publisher:
        listed = (origin.publisher.units.get(title, "") for title in origin.titles)
        if named := units(listed) - {None}:
            return named, origin.publisher.name
    titles = [line for line in general if line not in origin.footnotes]
    for where, lines in (("the title", titles), ("the footer", general)):
        named = units(phrase for line in lines for phrase in _UNIT_PHRASE.findall(line)) - {None}
        # Such a line may be about other columns, so it counts only if it knows one unit.
        if len(named) == 1 and name != "regulation_price_unit":
            return named, where
    return set(), ""


def _legend(origin: Origin) -> tuple[list[str], list[str]]:
    """Return what lines such as `P: power (W)` say of the values, and the lines about no column."""
    columns = {key(title) for table in origin.tables for title in table.header}
    own, general = [], []
    for line in origin.remarks():
        subject, mark, text = re.sub(r"[=：]", ":", line).partition(":")
        if not mark or key(subject) not in columns or is_unit_column(subject):
            general.append(line)
        elif key(subject) in map(key, origin.titles):
            own.append(text)
    return own, general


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
    text = re.sub(r"/ ?[mk]wh", "", text)  # That is the unit of a price.
    # A plant's size, as in "50 MW plant", is not the unit; nor is the W of W/m2.
    units = re.findall(r"(?<![a-z\d])(?<!\d )((?:10m|[kmg])?wh?)(?![a-z]|/m)", text)
    units = units or re.findall(r"[a-z]([kKM]W[hH]?)$", title)
    return next((unit for unit in POWER_UNITS if units and unit.lower() == units[-1].lower()), None)
