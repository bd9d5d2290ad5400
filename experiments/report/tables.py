"""A summary as tables, which the terminal and the report both show."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pvstorage_env.config import load_config, nearest_preset
from pvstorage_env.data.days import STEP_H
from pvstorage_env.model import ledger
from pvstorage_experiments.report.table_writer import Table

Summary = Mapping[str, Any]
# Each column has a title, and makes its cell from a policy's part of the summary.
Columns = dict[str, Callable[[Any], str]]

MISSING = "-"
MONEY_DIGITS = 3
# Less than this is what rounding leaves of nothing.
LEAST_MONEY = 1e-6
FORECAST_TITLES = {"price_real_time": "Real-time price", "pv_mw": "PV"}
NAIVE_TITLES = {"price_real_time": "Day-ahead price", "pv_mw": "Day-ahead PV forecast"}
TABLED_LEADS = (0, 1, 3, 7, 15)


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


def can_bet(summary: Summary) -> bool:
    """Return whether a plan is settled at another price than the export."""
    return bool(summary["config"]["market"]["settlement"] == "two_settlement")


def headline(summary: Summary) -> str:
    """Return which days were played."""
    data = summary["data"]
    split = "" if data["split"] == "all" else f" {data['split']}"
    days = f"{data['days']}{split} day{'s' * (data['days'] != 1)}"
    return f"{days} of {data['name']}, {data['first_day']} to {data['last_day']}"


def config_words(summary: Summary) -> str:
    """Return the nearest preset, and how the config differs from it."""
    config = load_config(summary["config"])
    preset = nearest_preset(config)
    changed = config.changes_from(load_config(preset))
    changes = ", ".join(f"{key} = {value}" for key, value in changed.items())
    return f"the {preset} preset{', with ' + changes if changes else ''}"


def tables(summary: Summary) -> dict[str, Table]:
    """Return the tables that have something to show, by their names."""
    reference = shown_name(summary, summary["reference"])
    parts = {
        "score": ("Score, with 95% intervals", _score_columns),
        "added_value": (f"Added value, {unit(summary)}, with 95% intervals", _added_value_columns),
        "gain": (f"Where the gain over {reference} comes from, {unit(summary)}", _gain_columns),
        "ledger": (f"Ledger, {unit(summary)}", _ledger_columns),
        "operation": ("Operation", _operation_columns),
        "zones": ("Commanded regulation that was delivered, by zone", _zone_columns),
    }
    return {
        key: _table(summary, title, columns)
        for key, (title, make_columns) in parts.items()
        if (columns := make_columns(summary))
    }


def forecast_unit(summary: Summary, series: str) -> str:
    """Return the unit of a forecast's error."""
    return "MW" if series == "pv_mw" else f"{summary['data']['currency'] or 'currency'}/MWh"


def forecast_table(summary: Summary) -> Table:
    """Return each forecast's mean absolute error at some leads, beside the naive forecast's."""
    rows = []
    for series, errors in summary["forecast_errors"].items():
        amount = partial(money, scale=max(errors["naive"]))
        kinds: list[tuple[str, str, Callable[[float], str]]] = [
            (f"{FORECAST_TITLES[series]}, {forecast_unit(summary, series)}", "forecast", amount),
            (f"{NAIVE_TITLES[series]} in its place", "naive", amount),
            ("Outcomes between the 5% and 95% quantiles", "covered", percent),
        ]
        rows += [
            [title, *(shown(errors[key][lead]) for lead in TABLED_LEADS)]
            for title, key, shown in kinds
            if errors[key]
        ]
    leads = [f"{lead * STEP_H * 60:.0f} min" for lead in TABLED_LEADS]
    return Table("Mean absolute error, by the time until the step", ["Forecast", *leads], rows)


def _table(summary: Summary, title: str, columns: Columns) -> Table:
    rows = [
        [shown_name(summary, label), *(cell(row) for cell in columns.values())]
        for label, row in summary["policies"].items()
    ]
    return Table(title, ["Policy", *columns], rows)


def _score_columns(summary: Summary) -> Columns:
    rows, scale, columns = summary["policies"].values(), money_scale(summary), {}
    if any(row.get("score") and row["score_reference"] for row in rows):
        columns["Score"] = lambda row: _score_text(row["score"])
    if any(row.get("over_no_battery") for row in rows):
        columns["100% is"] = lambda row: row["score_reference"] or MISSING
        title = f"Minus no-battery, {unit(summary)}"
        columns[title] = lambda row: with_bounds(row["over_no_battery"], scale, "+")
    return columns


def _score_text(score: Mapping[str, Any] | None) -> str:
    if score is None or score["low"] == score["high"]:
        return percent(score and score["mean"])
    return f"{percent(score['mean'])} [{100 * score['low']:z.1f}, {100 * score['high']:z.1f}]"


def _added_value_columns(summary: Summary) -> Columns:
    def share(key: str) -> Callable[[Any], str]:
        return lambda row: percent(row[key] and row[key]["mean"])

    reference, days = shown_name(summary, summary["reference"]), summary["data"]["days"]
    scale = money_scale(summary)
    columns = {"Added value": lambda row: with_bounds(row["added_value"], scale)}
    if len(summary["policies"]) > 1:
        columns[f"Of {reference}"] = share("share_of_reference")
        if summary["oracle"]:
            oracle = shown_name(summary, summary["oracle"]["label"])
            columns[f"Of {oracle}"] = share("share_of_oracle")
        columns[f"Minus {reference}"] = lambda row: with_bounds(row["difference"], scale, "+")
        columns["Days won"] = lambda row: (
            MISSING if row["days_won"] is None else f"{row['days_won']}/{days}"
        )
    return columns


def _gain_columns(summary: Summary) -> Columns:
    def part(key: str) -> Callable[[Any], str]:
        return lambda row: with_bounds(row["gain"] and row["gain"][key], money_scale(summary), "+")

    if not any(row["gain"] for row in summary["policies"].values()):
        return {}
    columns = {"Operation": part("operation"), "Offer": part("offer")}
    return columns | ({"Of the offer, price bet": part("price_bet")} if can_bet(summary) else {})


def _ledger_columns(summary: Summary) -> Columns:
    def cell(key: str, sign: float) -> Callable[[Any], str]:
        return lambda row: money(sign * row["ledger"][key], scale=money_scale(summary))

    lines = {line.title: cell(line.key, line.sign) for line in ledger.LINES}
    return lines | {"Profit": cell("profit", 1)}


def _operation_columns(summary: Summary) -> Columns:
    amount = partial(money, scale=money_scale(summary))
    columns: Columns = {"Worst 5% of days": lambda row: amount(row["worst_5_percent"])}
    if can_bet(summary):
        columns["Price bet"] = lambda row: amount(row["price_bet"])
    return columns | {
        "Cycles a day": lambda row: f"{row['cycles']:.2f}",
        "Steps in band": lambda row: percent(row["in_band"]),
        "ms per decision": lambda row: f"{row['seconds_per_decision'] * 1000:,.3f}",
        "Fallbacks": lambda row: str(row["fallbacks"]),
    }


def _zone_columns(summary: Summary) -> Columns:
    def cell(zone: str) -> Callable[[Any], str]:
        return lambda row: percent(row["delivered"][zone])

    return {
        zone.replace("_", "-").capitalize(): cell(zone)
        for zone in summary["policies"][summary["reference"]]["delivered"]
        if any(row["delivered"][zone] is not None for row in summary["policies"].values())
    }


def with_bounds(interval: Mapping[str, Any] | None, scale: float, sign: str = "") -> str:
    """Return an amount with its interval."""
    if interval is None:
        return MISSING
    if interval["low"] is None:
        return money(interval["mean"], sign, scale)
    mean, low, high = (money(interval[key], sign, scale) for key in ("mean", "low", "high"))
    return f"{mean} [{low}, {high}]"
