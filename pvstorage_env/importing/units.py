"""Units, from a flag or from what the files say."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from pvstorage_env.data.days import STEP_H
from pvstorage_env.data.doubts import ENERGY_PRICES, REGULATION_PRICES
from pvstorage_env.errors import InputError
from pvstorage_env.importing.request import POWER_SERIES, Request, choice, flag, whole
from pvstorage_env.reading.cells.names import key, quoted, words
from pvstorage_env.reading.notes import Notes
from pvstorage_env.reading.series.origin import Origin
from pvstorage_env.reading.series.unit_cells import is_unit_column

# What to multiply by for MW, or MWh an interval; for a price per MWh; and for one per MW per step.
POWER_UNITS = {"MW": 1, "kW": 1e-3, "W": 1e-6, "GW": 1e3, "10MW": 10}
POWER_UNITS |= {"MWh": 1, "kWh": 1e-3, "Wh": 1e-6, "GWh": 1e3, "10MWh": 10}
PRICE_UNITS = {"MWh": 1.0, "kWh": 1e3, "ct/kWh": 10.0, "ct/MWh": 0.01}
REGULATION_SIZES = {unit.removesuffix("h"): factor for unit, factor in PRICE_UNITS.items()}
# The price of a block is still to be shared among its steps.
REGULATION_TIMES = {"hour": STEP_H, "step": 1.0, "block": 1.0, "4h": STEP_H / 4}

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
_CENTS = r"(?:cts?|(?:euro)?cents?|pence|øre|öre|ore|rp|¢)"
# These mean a hundredth only right before the unit; elsewhere they are part of a name.
_CENT_SIGN = r"(?:(?<![a-z])[cp]|分)"
_PER = r"(?:/ ?|(?<![a-z])(?:per|pro|je|eur|usd|gbp)[ _]?)"
_UNIT_PHRASE = re.compile(
    r"(?:\b(?:units?|einheit|in)\b|单位)[\s:：=(（\[]*[^\s,;，；]+(?: / \w+)?"
    r"|[^\s(（\[]+ ?/ ?(?:[mk]w(?:h|[-/]\w+)?|[千兆]瓦时)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Measure:
    """A kind of unit.

    Attributes:
        factors: By unit. The first is assumed where nothing says, unless `needed` asks for one.
        named: Returns the unit that a text names.
        phrase: What a phrase in a title or footer must hold to count.
    """

    flag: str
    factors: Mapping[str, float]
    named: Callable[[str], str | None]
    phrase: str = ""
    needed: str = ""


def find_unit(
    series: str, origin: Origin, request: Request, peers: list[str], notes: Notes
) -> tuple[str, float]:
    """Return a series' unit and its factor. A flag overrides what the file says.

    For a regulation price, the unit is the time that it pays for.
    """
    if whole(series) in REGULATION_PRICES:
        return _regulation_unit(series, origin, request, peers, notes)
    measure = _POWER if series in POWER_SERIES else _PRICE
    given = _flagged(measure, request.value(measure.flag, series, peers))
    unit = _chosen(measure, series, origin, given, notes)
    return unit, measure.factors[unit]


def _regulation_unit(
    series: str, origin: Origin, request: Request, peers: list[str], notes: Notes
) -> tuple[str, float]:
    """The flag gives the size, the time or both, as in `kW/hour`."""
    text = re.sub(r"(?i)^per[- ]|^/", "", request.value(_TIME.flag, series, peers) or "")
    size, _, time = re.sub(r"(?i)[- ]per[- ]", "/", text).rpartition("/")
    if time.lower().endswith("w"):
        size, time = text, ""
    # The energy prices' flag holds for a price in their file that names no size of its own.
    beside = set(peers) & set(ENERGY_PRICES)
    own = request.values(_PRICE.flag, series) != request.values(_PRICE.flag, None)
    if not size and (own or (beside and not any(_stated_units(origin, _SIZE)[0]))):
        size = (_flagged(_PRICE, request.value(_PRICE.flag, series, peers)) or "").removesuffix("h")
    size = _chosen(_SIZE, series, origin, _flagged(_SIZE, size), notes)
    time = _chosen(_TIME, series, origin, _flagged(_TIME, "hour" if time == "h" else time), notes)
    return time, _SIZE.factors[size] * _TIME.factors[time]


def _flagged(measure: _Measure, text: str | None) -> str | None:
    if not text:
        return None
    return choice(measure.flag, re.sub(r"^(per[- ]?|/)", "", text.lower()), measure.factors)


def _chosen(measure: _Measure, series: str, origin: Origin, given: str | None, notes: Notes) -> str:
    named, where = _stated_units(origin, measure)
    name, titles = flag(measure.flag), origin.titles
    if given:
        if others := named - {None, given}:
            notes.add("Warnings", f"{name} is {given}, but {where} says {others.pop()}")
        return given
    if len(named) > 1:
        units = " and ".join(sorted(unit or "none" for unit in named))
        advice = "import the files apart" if len(titles) > 1 else "choose rows with --where"
        raise InputError(
            f"{series}: the values in {quoted(titles) or 'the table'} have different units "
            f"({units}); {advice}"
        )
    if unit := next(iter(named), None):
        notes.add("Assumed", f"{_unit_text(unit, measure)}, as {where} says ({name})")
        return unit
    if measure.needed:
        raise InputError(f"{series}: {quoted(titles) or 'the table'} {measure.needed}")
    unit = next(iter(measure.factors))
    notes.add("Assumed", f"{_unit_text(unit, measure)}; the file does not say ({name})")
    return unit


def _stated_units(origin: Origin, measure: _Measure) -> tuple[set[str | None], str]:
    """Look in the column's name, then in a column of units, then above and below the table."""

    def units(texts: Iterable[str]) -> set[str | None]:
        return set(map(measure.named, texts))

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
        phrases = (phrase for line in lines for phrase in _UNIT_PHRASE.findall(line))
        named = units(each for each in phrases if re.search(measure.phrase, each)) - {None}
        # Such a line may be about other columns, so it counts only if it knows one unit.
        if len(named) == 1:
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


def _unit_text(unit: str, measure: _Measure) -> str:
    if measure is _POWER:
        return f"values are {unit}" + (" an interval" if unit.endswith("h") else "")
    return f"prices are {'in' if '/' in unit else 'per'} {unit}"


def _plain(title: str) -> str:
    text = unicodedata.normalize("NFKC", title).lower()
    for chinese, latin in _CHINESE.items():
        text = text.replace(chinese, latin)
    text = re.sub(r"(?<![a-z])([kmg]) (?=w ?h?(?![a-z]))", r"\1", text).replace("w h)", "wh)")
    return re.sub(r"w(?:ac|dc|el)(?![a-z])", "w", re.sub(r"w[·.]h", "wh", text))


def _named_power(title: str) -> str | None:
    text = re.sub(r"/ ?[mk]wh", "", _plain(title))  # That is the unit of a price.
    # A plant's size, as in "50 MW plant", is not the unit; nor is the W of W/m2.
    units = re.findall(r"(?<![a-z\d])(?<!\d )((?:10m|[kmg])?wh?)(?![a-z]|/m)", text)
    units = units or re.findall(r"[a-z]([kKM]W[hH]?)$", title)
    return next((unit for unit in POWER_UNITS if units and unit.lower() == units[-1].lower()), None)


def _named_price(title: str) -> str | None:
    text = _plain(title)
    if "kwh" in text or re.search(rf"{_PER}kw(?![a-z])", text):
        cents = re.search(rf"(?<![a-z]){_CENTS}(?![a-z])|{_CENT_SIGN}[€$]?[ _]?/? ?kw", text)
        return "ct/kWh" if cents or re.search(rf"{_CENT_SIGN}[ _]per[ _]kw", text) else "kWh"
    if re.search(rf"(?:(?<![a-z]){_CENTS}|{_CENT_SIGN})[€$]?(?: ?/ ?|[ _]per[ _])mw", text):
        return "ct/MWh"
    return "MWh" if "mwh" in text or re.search(rf"{_PER}mw(?![a-z])", text) else None


def _named_size(title: str) -> str | None:
    unit = "MWh" if words(title) in REGULATION_PRICES else _named_price(title)
    return unit and unit.removesuffix("h")


def _named_time(title: str) -> str | None:
    text, per = _plain(title), r"[mk]w[-/_ *·.()\]]+(?:(?:per|and|pro|je)[_ ])?"
    for unit, pattern in (
        ("4h", rf"{per}4 ?(?:h(?:r|our)?s?(?![a-z])|小时)"),
        ("step", rf"{per}(?:15 ?min|step|quarter)"),
        ("hour", rf"[mk]wh|{per}h(?:r|our)?(?![a-z])|per[_ ]hour|小时"),
        ("block", rf"(?:{per}|per[_ ])(?:block|product)"),
    ):
        if re.search(pattern, text):
            return unit
    return "step" if words(title) in REGULATION_PRICES else None


_POWER = _Measure("pv_unit", POWER_UNITS, _named_power)
_PRICE = _Measure("price_unit", PRICE_UNITS, _named_price)
_SIZE = _Measure("regulation_price_unit", REGULATION_SIZES, _named_size, phrase="/")
_TIME = _Measure(
    "regulation_price_unit",
    REGULATION_TIMES,
    _named_time,
    phrase=r"(?i)[mk]w(?!h)",
    needed="may be for an hour, a 15-minute step or each row's whole block of time; import with "
    "--regulation-price-unit hour, step or block",
)
