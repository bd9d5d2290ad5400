"""What a study finds: estimates, tables, pictures, and verdicts on the paper's claims."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from matplotlib.figure import Figure

from pvstorage_env.data.days import Floats
from pvstorage_experiments.report.table_writer import Table
from pvstorage_experiments.report.tables import MISSING, money
from pvstorage_experiments.statistics import mean_interval, ratio_interval

HOLDS, UNDECIDED, FAILS = "holds", "undecided", "does not hold"

Json = dict[str, Any]


@dataclass(frozen=True)
class Estimate:
    """A number and its 95% interval, whose bounds are NaN where the data cannot give them.

    Attributes:
        share: It is a fraction, shown as a percentage.
        signed: It is a change, shown with its sign.
        exact: No sampling went into it, so it needs no interval.
        brief: Tables leave the interval out.
    """

    mean: float
    low: float = math.nan
    high: float = math.nan
    share: bool = False
    signed: bool = False
    exact: bool = False
    brief: bool = False

    def __str__(self) -> str:
        mean, low, high = map(self._text, (self.mean, self.low, self.high))
        return mean if self.brief or math.isnan(self.low) else f"{mean} [{low}, {high}]"

    def as_json(self) -> Json:
        """Return the numbers, with null for a missing bound."""
        numbers = {"mean": self.mean, "low": self.low, "high": self.high}
        known = {key: None if math.isnan(value) else value for key, value in numbers.items()}
        return known | {"share": self.share}

    def _text(self, value: float) -> str:
        sign = "+" * self.signed
        if not self.share:
            return money(value, sign)
        return f"{value:{sign}z.{2 if abs(self.mean) < 0.01 else 1 if abs(self.mean) < 1 else 0}%}"


def exact(value: float, share: bool = False, signed: bool = False) -> Estimate:
    """Return a number that was computed or quoted rather than sampled."""
    return Estimate(float(value), share=share, signed=signed, exact=True)


def average(values: Floats, share: bool = False, brief: bool = False) -> Estimate:
    """Return the mean over days."""
    return Estimate(*mean_interval(values), share=share, brief=brief)


def difference(values: Floats, base: Floats) -> Estimate:
    """Return the mean paired difference."""
    return Estimate(*mean_interval(values - base), signed=True)


def change(values: Floats, base: Floats) -> Estimate:
    """Return the paired difference as a share of `base`, or as it is if `base` is too near 0."""
    ratio = ratio_interval(values - base, base)
    if ratio is None or (math.isnan(ratio.low) and len(base) > 1):
        return difference(values, base)
    return Estimate(*ratio, share=True, signed=True)


def paper_change(value: float, base: float) -> Estimate:
    """Return the change between two of the paper's figures."""
    return exact(value / base - 1, share=True, signed=True)


class Claim(NamedTuple):
    """The statement that `ours` lies on one `side` of `bound`, which is 0 or a share.

    `tuned` is the same claim as the tuned MILP finds it, where that was played too.
    """

    text: str
    ours: Estimate
    side: Literal["above", "below"]
    paper: Estimate | None = None
    bound: float = 0.0
    tuned: "Claim | None" = None

    @property
    def verdict(self) -> str:
        """Holds if the whole interval is on the claimed side, and fails if none of it is."""
        ours = self.ours
        ends = (ours.mean, ours.mean) if ours.exact else (ours.low, ours.high)
        if math.isnan(ends[0]) or (self.bound and not ours.share):
            return UNDECIDED
        return (FAILS, UNDECIDED, HOLDS)[sum(self.margin(end) > 0 for end in ends)]

    @property
    def dissent(self) -> str:
        """The tuned MILP's verdict and figure if the verdict differs, and otherwise nothing."""
        tuned = self.tuned
        if tuned is None or tuned.verdict == self.verdict:
            return ""
        # A claim over several rows may turn on another row there, which its text names.
        return f"{tuned.verdict}, {tuned.ours}" + f", for: {tuned.text}" * (tuned.text != self.text)

    @property
    def covers_paper(self) -> bool | None:
        """Whether the paper's own figure lies in our interval; None if they cannot be compared."""
        if self.paper is None or math.isnan(self.ours.low) or self.paper.share != self.ours.share:
            return None
        return self.ours.low <= self.paper.mean <= self.ours.high

    def margin(self, value: float) -> float:
        """Return how far a value lies on the claimed side."""
        return value - self.bound if self.side == "above" else self.bound - value

    def as_json(self) -> Json:
        """Return the claim, its evidence and its verdict."""
        return {
            "claim": self.text,
            "verdict": self.verdict,
            "ours": self.ours.as_json(),
            "side": self.side,
            "bound": self.bound,
            "paper": None if self.paper is None else self.paper.mean,
            "paper_in_interval": self.covers_paper,
            "tuned": None if self.tuned is None else self.tuned.as_json(),
        }


def weakest(parts: Iterable[Claim]) -> Claim:
    """Return the part that decides a claim which needs all of them to hold."""
    order = (FAILS, UNDECIDED, HOLDS)
    return min(parts, key=lambda part: (order.index(part.verdict), part.margin(part.ours.mean)))


Cell = str | Estimate | None


class Sheet(NamedTuple):
    """A table that still holds its numbers; the first column names the row."""

    title: str
    header: list[str]
    rows: list[list[Cell]]

    def as_table(self) -> Table:
        """Return the cells as text."""
        rows = [[MISSING if cell is None else str(cell) for cell in row] for row in self.rows]
        return Table(self.title, self.header, rows)

    def as_json(self) -> Json:
        """Return each row as a mapping from the header."""
        rows = (
            [cell.as_json() if isinstance(cell, Estimate) else cell for cell in row]
            for row in self.rows
        )
        return {
            "title": self.title,
            "rows": [dict(zip(self.header, row, strict=True)) for row in rows],
        }


class Picture(NamedTuple):
    """A figure; `name` is its file's stem."""

    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Study:
    """One study's results."""

    title: str
    sheets: list[Sheet] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)

    def as_json(self) -> Json:
        """Return everything but the pictures' pixels."""
        return {
            "title": self.title,
            "claims": [claim.as_json() for claim in self.claims],
            "tables": [sheet.as_json() for sheet in self.sheets],
            "notes": self.notes,
            "figures": {picture.name: picture.caption for picture in self.pictures},
        }
