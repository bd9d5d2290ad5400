"""The XML market documents of ENTSO-E's Transparency Platform: prices, generation and others."""

import datetime
import re
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import quoted
from pvstorage_env.reading.cells.stamps import HOUR_S
from pvstorage_env.reading.content.files import Content
from pvstorage_env.reading.limits import MAX_XML_ROWS
from pvstorage_env.reading.tables.building import tables_of_records
from pvstorage_env.reading.tables.table import Table

SUFFIXES = (".xml",)
_RESOLUTION = re.compile(r"PT([1-9]\d{0,3})([HMS])")
_SECONDS = {"H": HOUR_S, "M": 60, "S": 1}
# Under this curve type, a point is left out where its value equals the one before.
_VARIABLE_BLOCKS = "A03"
_POWER_UNITS = {"MAW": "MW", "KWT": "kW", "MWH": "MWh", "KWH": "kWh"}


def recognises(content: Content) -> bool:
    """Tell a market document by the name of its root."""
    head = content.text_head
    return head.startswith("<") and bool(re.search(r"<[\w:]+_MarketDocument\b", head))


def read(content: Content, sheet: str | None) -> Iterator[Table]:
    """Yield a row for each interval, with the labels of its time series as further columns."""
    name, text = content.name, content.text().lstrip()
    # Entities can expand without bound or read other files, and only a DOCTYPE declares them.
    if "<!DOCTYPE" in text:
        raise InputError(f"{name}: has a DOCTYPE, which market documents never have")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    records = list(islice(_records(root, name), MAX_XML_ROWS + 1))
    if len(records) > MAX_XML_ROWS:
        raise InputError(f"{name}: holds more than {MAX_XML_ROWS:,} intervals, which is the limit")
    if not records:
        reason = root.findtext("Reason/text")
        raise InputError(
            f"{name}: holds no time series" + (f": {quoted([reason])}" if reason else "")
        )
    return tables_of_records(records, name)


def _records(root: Element, name: str) -> Iterator[dict[str, str]]:
    for number, series in enumerate(root.iter("TimeSeries"), 1):
        labels = _labels(series)
        for period in series.iter("Period"):
            yield from _intervals(period, labels, f"{name}, time series {number}")


def _labels(series: Element) -> dict[str, str]:
    """Return the fields that describe a time series, such as its area and type of production."""
    parts = [part for part in series if part.tag not in ("Period", "mRID")]
    labels = {leaf.tag: _text(leaf) for part in parts for leaf in part.iter() if _text(leaf)}
    # These get names that cannot be taken for a time or a value.
    for tag in list(labels):
        if tag.endswith("Sequence_AttributeInstanceComponent.position"):
            labels["sequence_id"] = labels.pop(tag)
        elif tag.endswith("BiddingZone_Domain.mRID"):
            labels["direction"] = "generation" if tag.startswith("in") else "consumption"
    return labels


def _intervals(period: Element, labels: dict[str, str], place: str) -> Iterator[dict[str, str]]:
    resolution = (period.findtext("resolution") or "").strip()
    if not (length := _RESOLUTION.fullmatch(resolution)):
        raise InputError(f"{place}: the resolution {quoted([resolution])} is not one like PT15M")
    step = datetime.timedelta(seconds=int(length[1]) * _SECONDS[length[2]])
    start, end = (_instant(period, edge, place) for edge in ("start", "end"))
    count = (end - start) // step
    for points in _curves(period, labels, count, place):
        for position, following in pairwise([*sorted(points), count + 1]):
            last = following if labels.get("curveType") == _VARIABLE_BLOCKS else position + 1
            for at in range(position, last):
                time = (start + (at - 1) * step).isoformat()
                yield {"start": time, **points[position], "resolution": resolution, **labels}


def _curves(
    period: Element, labels: dict[str, str], count: int, place: str
) -> Iterable[dict[int, dict[str, str]]]:
    """Return the points by position. A period may hold a curve for each category of price."""
    curves: dict[str, dict[int, dict[str, str]]] = {}
    for point in period.iter("Point"):
        fields = {_title(field.tag, labels): _text(field) for field in point if not len(field)}
        position = fields.pop("position", "")
        curve = curves.setdefault(fields.get("category", ""), {})
        number = int(position) if re.fullmatch(r"[0-9]{1,9}", position) else 0
        if not 1 <= number <= count or number in curve:
            raise InputError(
                f"{place}: position {quoted([position])} is repeated, or not 1 to {count}"
            )
        curve[number] = fields
    return curves.values()


def _title(tag: str, labels: dict[str, str]) -> str:
    """Name a point's field, with the unit that its time series states."""
    if tag.endswith(".amount"):
        unit = labels.get("price_Measure_Unit.name", "")
        unit = "/".join(filter(None, (labels.get("currency_Unit.name"), _POWER_UNITS.get(unit))))
    elif tag == "quantity":
        unit = _POWER_UNITS.get(labels.get("quantity_Measure_Unit.name", ""), "")
    else:
        return tag.rpartition(".")[2]
    return tag.removesuffix(".amount") + (f" [{unit}]" if unit else "")


def _instant(period: Element, edge: str, place: str) -> datetime.datetime:
    text = (period.findtext(f"timeInterval/{edge}") or "").strip()
    try:
        instant = datetime.datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{place}: its {edge} {quoted([text])} is not a time") from None
    return instant if instant.tzinfo else instant.replace(tzinfo=datetime.UTC)


def _text(element: Element) -> str:
    return (element.text or "").strip()
