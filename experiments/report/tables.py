"""A summary as tables and notes, which the terminal and the report both show."""

import math
import shutil
import textwrap
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from rich.cells import cell_len

from pvstorage_env.config import PRESETS, load_config

Summary = Mapping[str, Any]

MISSING = "-"
TEXT_WIDTH = 100
FEW_DAYS = 10
MONEY_DIGITS = 3
# Less than this is what rounding leaves of nothing.
LEAST_MONEY = 1e-6
LEDGER_TITLES = {
    "energy_revenue": "Energy",
    "regulation_energy_revenue": "Reg. energy",
    "regulation_revenue": "Regulation",
    "tracking_penalty": "Tracking",
    "curtailment_cost": "Curtailment",
    "ageing_cost": "Ageing",
    "terminal_cost": "End SOC",
    "profit": "Profit",
}
COSTS = ("tracking_penalty", "curtailment_cost", "ageing_cost", "terminal_cost")


class Table(NamedTuple):
    """Cells of plain text; the first column names the row."""

    title: str
    header: list[str]
    rows: list[list[str]]


def money(value: float, sign: str = "", scale: float = 0.0) -> str:
    """Return whole units with thousands marks, or decimals where the amount is small.

    Args:
        scale: A typical amount. Every value gets the decimals that give this one three digits.
    """
    decimals = 1 if 0.05 <= abs(value) < 9.95 else 0
    if LEAST_MONEY <= abs(scale) < math.inf:
        decimals = max(decimals, MONEY_DIGITS - 1 - math.floor(math.log10(abs(scale))))
    return f"{value:{sign}z,.{decimals}f}"


def money_scale(summary: Summary) -> float:
    """Return the best added value other than 0, which sets the decimals of the summary's money."""
    means = (row["added_value"]["mean"] for row in summary["policies"].values())
    return max((mean for mean in means if abs(mean) >= LEAST_MONEY), default=0.0)


def percent(share: float | None) -> str:
    """Return a share as a percentage."""
    return MISSING if share is None else f"{share:z.1%}"


def shown_name(summary: Summary, label: str) -> str:
    """Return a label with what a reader must know of it."""
    policy = summary["policies"][label]
    pooled = f" ({len(policy['runs'])} runs)" if policy["runs"][1:] else ""
    return label + pooled + (" (approximate)" if policy["approximate"] else "")


def unit(summary: Summary) -> str:
    """Return the unit of a day's money."""
    return f"{summary['data']['currency'] or 'currency'} a day"


def headline(summary: Summary) -> str:
    """Return which days were played."""
    data = summary["data"]
    split = "" if data["split"] == "all" else f" {data['split']}"
    days = f"{data['days']}{split} day{'s' * (data['days'] != 1)}"
    return f"{days} of {data['name']}, {data['first_day']} to {data['last_day']}"


def config_words(summary: Summary) -> str:
    """Return the nearest preset, and how the config differs from it."""
    config = load_config(summary["config"])
    changed = {name: config.changes_from(load_config(name)) for name in PRESETS}
    preset = min(changed, key=lambda name: len(changed[name]))
    changes = ", ".join(f"{key} = {value}" for key, value in changed[preset].items())
    return f"the {preset} preset{', with ' + changes if changes else ''}"


def tables(summary: Summary) -> list[Table]:
    """Return the tables of added value, the ledger, operation and regulation."""
    amount = partial(money, scale=money_scale(summary))
    ledger = {
        title: lambda row, key=key: amount(row["ledger"][key] * (-1 if key in COSTS else 1))
        for key, title in LEDGER_TITLES.items()
    }
    operation = {
        "Worst 5% of days": lambda row: amount(row["worst_5_percent"]),
        "Cycles a day": lambda row: f"{row['cycles']:.2f}",
        "Steps in band": lambda row: percent(row["in_band"]),
        "ms per decision": lambda row: f"{row['seconds_per_decision'] * 1000:,.3f}",
        "Fallbacks": lambda row: str(row["fallbacks"]),
    }
    zones = {
        zone.replace("_", "-").capitalize(): lambda row, zone=zone: percent(row["delivered"][zone])
        for zone in summary["policies"][summary["reference"]]["delivered"]
        if any(row["delivered"][zone] is not None for row in summary["policies"].values())
    }
    parts: dict[str, Mapping[str, Callable[[Any], str]]] = {
        f"Added value, {unit(summary)}, with 95% intervals": _added_value_columns(summary),
        f"Ledger, {unit(summary)}": ledger,
        "Operation": operation,
        "Commanded regulation that was delivered, by zone": zones,
    }
    return [_table(summary, title, columns) for title, columns in parts.items() if columns]


def notes(summary: Summary) -> list[str]:
    """Return what must be said beside the figures."""
    data, policies = summary["data"], summary["policies"].values()
    said = [f"Simulated series: {', '.join(data['simulated']) or 'none'}.", _plans_note(data)]
    if (config := config_words(summary)) != "the paper preset":
        said.append(f"Config: {config}.")
    if data["causal"]:
        said.append(f"Forecasts made from earlier values only: {', '.join(data['causal'])}.")
    if data["split"] != "test":
        said.append("These are not the test days alone: policies may have been fitted to them.")
    if summary["oracle"]:
        said.append(_oracle_note(summary))
    if any(row["approximate"] for row in policies):
        said.append("(approximate): optimises a simplified form of these rules, so is no ceiling.")
    if data["days"] < FEW_DAYS:
        said.append(f"With fewer than {FEW_DAYS} days the intervals are rough.")
    if any(row["runs"][1:] for row in policies):
        said.append("Where runs are pooled, the intervals cover both days and training seeds.")
    shares = ["share_of_reference"] + ["share_of_oracle"] * bool(summary["oracle"])
    if any(row[key] is None for row in policies for key in shares):
        said.append("A share is left out where its base is negative or too near zero.")
    return said + data["plan_notes"] + summary["warnings"]


def as_text(summary: Summary) -> str:
    """Return the tables and notes for a terminal."""
    said = "\n".join(map(wrap, notes(summary)))
    return "\n\n".join([wrap(headline(summary)), *map(table_text, tables(summary)), said])


def wrap(text: str) -> str:
    """Return a sentence in lines that fit the terminal. Paths and dates stay whole."""
    whole: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(text, min(_terminal_width(), TEXT_WIDTH), subsequent_indent="  ", **whole)


def table_text(table: Table) -> str:
    """Return a table in aligned columns, in as few parts as fit the terminal."""
    names, *columns = (
        _aligned(cells, left=at == 0)
        for at, cells in enumerate(zip(table.header, *table.rows, strict=True))
    )
    parts = [[names]]
    for count in range(1, len(columns) + 1):
        size = math.ceil(len(columns) / count)
        parts = [[names, *columns[at : at + size]] for at in range(0, len(columns), size)]
        if all(cell_len(_lines(part)[0]) <= _terminal_width() for part in parts):
            break
    return wrap(table.title) + "\n" + "\n\n".join("\n".join(_lines(part)) for part in parts)


def _terminal_width() -> int:
    return shutil.get_terminal_size((TEXT_WIDTH, 0)).columns


def _aligned(cells: tuple[str, ...], left: bool) -> list[str]:
    """A column's header, rule and cells, all of one width."""
    width = max(map(cell_len, cells))
    gaps = ((cell, " " * (width - cell_len(cell))) for cell in (cells[0], "-" * width, *cells[1:]))
    return [cell + gap if left else gap + cell for cell, gap in gaps]


def _lines(columns: list[list[str]]) -> list[str]:
    return ["  ".join(row) for row in zip(*columns, strict=True)]


def _table(summary: Summary, title: str, columns: Mapping[str, Callable[[Any], str]]) -> Table:
    rows = [
        [shown_name(summary, label), *(cell(row) for cell in columns.values())]
        for label, row in summary["policies"].items()
    ]
    return Table(title, ["Policy", *columns], rows)


def _added_value_columns(summary: Summary) -> dict[str, Callable[[Any], str]]:
    def share(key: str) -> Callable[[Any], str]:
        return lambda row: percent(row[key] and row[key]["mean"])

    reference, days = shown_name(summary, summary["reference"]), summary["data"]["days"]
    scale = money_scale(summary)
    columns = {"Added value": lambda row: _with_bounds(row["added_value"], scale)}
    if len(summary["policies"]) > 1:
        columns[f"Of {reference}"] = share("share_of_reference")
        if summary["oracle"]:
            oracle = shown_name(summary, summary["oracle"]["label"])
            columns[f"Of {oracle}"] = share("share_of_oracle")
        columns[f"Minus {reference}"] = lambda row: _with_bounds(row["difference"], scale, "+")
        columns["Days won"] = lambda row: (
            MISSING if row["days_won"] is None else f"{row['days_won']}/{days}"
        )
    return columns


def _with_bounds(interval: Mapping[str, Any] | None, scale: float, sign: str = "") -> str:
    if interval is None:
        return MISSING
    if interval["low"] is None:
        return money(interval["mean"], sign, scale)
    mean, low, high = (money(interval[key], sign, scale) for key in ("mean", "low", "high"))
    return f"{mean} [{low}, {high}]"


def _plans_note(data: Mapping[str, Any]) -> str:
    kinds = {"own": "the data's own", "forecast": "the PV forecast"}
    failed = f", {data['plan_fallbacks']} of them fallbacks" if data["plan_fallbacks"] else ""
    origin = kinds.get(data["plans"], "the MILP's")
    return f"Day-ahead plans, the same for every policy: {origin}{failed}."


def _oracle_note(summary: Summary) -> str:
    check, amount = summary["oracle"], partial(money, scale=money_scale(summary))
    stated = (
        f"The stated grid error of {shown_name(summary, check['label'])} is "
        f"{amount(check['grid_error'])} a day ({check['grid_error_share']:.2%} of its mean)"
    )
    if check["beaten_by"] is None:
        return f"{stated}; no policy beat it on any day."
    beyond = ", which exceeds it" if check["largest_excess"] > check["grid_error"] else ""
    return (
        f"{stated}; the most that a policy beat it by is {amount(check['largest_excess'])} "
        f"({shown_name(summary, check['beaten_by'])} on {check['beaten_on']}){beyond}."
    )
