"""Markdown tables, and the marked places in the docs where they stand."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pvstorage_env.errors import InputError
from pvstorage_env.files import write_text
from pvstorage_experiments.report.table_writer import Table
from pvstorage_experiments.report.tables import MISSING, money
from pvstorage_experiments.statistics import Interval

_PLACE = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return cells as a Markdown table whose first column names the row."""
    return Table("", header, list(rows)).markdown()


def share(interval: Interval | None, sign: str = "") -> str:
    """Return a ratio and its interval in per cent."""
    if interval is None:
        return MISSING
    mean, low, high = (f"{100 * value:{sign}.1f}" for value in interval)
    return _with_minus(f"{mean}%" + f" [{low}, {high}]" * bool(interval.low < interval.high))


def amount(value: float, sign: str = "") -> str:
    """Return a sum of money."""
    return _with_minus(money(value, sign))


def gain(interval: Interval) -> str:
    """Return a signed sum of money and its interval."""
    mean, low, high = (amount(value, "+") for value in interval)
    return f"{mean} [{low}, {high}]" if interval.low < interval.high else mean


def places(root: Path) -> dict[str, list[Path]]:
    """Return the pages of a checkout in which each table stands."""
    found: dict[str, list[Path]] = {}
    for page in (*root.glob("README.md"), *sorted(root.glob("docs/**/*.md"))):
        for _, name, _ in _PLACE.findall(page.read_text("utf-8")):
            found.setdefault(name, []).append(page)
    if not found:
        raise InputError(f"{root}: has no pages with published tables; run this in a clone")
    return found


def fill(page: Path, name: str, text: str) -> None:
    """Replace the table of this name in a page."""

    def filled(place: re.Match[str]) -> str:
        return f"{place[1]}\n{text.strip()}\n\n{place[3]}" if place[2] == name else place[0]

    write_text(page, _PLACE.sub(filled, page.read_text("utf-8")))


def _with_minus(text: str) -> str:
    return text.replace("-", "−")
