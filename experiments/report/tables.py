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
UNRELIABLE = "*"
DAYS_A_YEAR = 365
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


def currency(summary: Summary) -> str:
    """Return the unit of money."""
    return str(summary["data"]["currency"] or "currency")


def unit(summary: Summary) -> str:
    """Return the unit of a day's money."""
    return f"{currency(summary)} a day"


def can_bet(summary: Summary) -> bool:
    """Return whether a plan is settled at another price than the export."""
    return bool(summary["config"]["market"]["settlement"] == "two_settlement")


def is_long(summary: Summary) -> bool:
    """Return whether an episode has several days."""
    return bool(summary["config"]["env"].get("days", 1) > 1)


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
        "main": (f"Score and added value, {unit(summary)}, with 95% intervals", _main_columns),
        "worth": (f"What the battery adds to no-battery, {currency(summary)}", _worth_columns),
        "added_value": ("Added value as a share", _share_columns),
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
    return "MW" if series == "pv_mw" else f"{currency(summary)}/MWh"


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
    return Table(title, ["Policy", *columns], [row for row in rows if {*row[1:]} != {MISSING}])


def score_text(score: Mapping[str, Any] | None) -> str:
    """Return a score with its interval."""
    if score is None or score["low"] is None or score["high"] - score["low"] < LEAST_MONEY:
        return percent(None if score is None else score["mean"])
    return f"{percent(score['mean'])} [{100 * score['low']:z.1f}, {100 * score['high']:z.1f}]"


def standing(interval: Mapping[str, Any], level: float) -> str:
    """Return how an estimate stands to a level, as in "it is ... the reference"."""
    low, high = interval["low"], interval["high"]
    if low is not None and not low - LEAST_MONEY <= level <= high + LEAST_MONEY:
        return "clearly above" if low > level else "clearly below"
    return "not clearly above or below"


def _main_columns(summary: Summary) -> Columns:
    def added(row: Summary) -> str:
        mark = UNRELIABLE * row.get("few_days_carry_the_mean", False)
        return with_bounds(row["added_value"], scale) + mark

    rows, scale, columns = summary["policies"].values(), money_scale(summary), {}
    if any(row.get("score") and row["score_reference"] for row in rows):
        columns["Score"] = lambda row: score_text(row["score"])
    columns["Added value"] = added
    if len(rows) > 1:
        reference = shown_name(summary, summary["reference"])
        columns[f"Minus {reference}"] = lambda row: with_bounds(row["difference"], scale, "+")
    return columns


def _worth_columns(summary: Summary) -> Columns:
    def times(factor: float) -> Callable[[Any], str]:
        return lambda row: money(factor * row["over_no_battery"]["mean"], scale=factor * scale)

    if not any(row.get("over_no_battery") for row in summary["policies"].values()):
        return {}
    scale, power_mw = money_scale(summary), summary["config"]["battery"]["power_mw"]
    columns: Columns = {
        "A day": lambda row: with_bounds(row["over_no_battery"], scale),
        "A year of such days": times(DAYS_A_YEAR),
        "A year and MW of battery": times(DAYS_A_YEAR / power_mw),
    }
    return {title: partial(_unless_no_battery, cell) for title, cell in columns.items()}


def _unless_no_battery(cell: Callable[[Any], str], row: Summary) -> str:
    return cell(row) if row["score_reference"] else MISSING


def _share_columns(summary: Summary) -> Columns:
    def share(key: str) -> Callable[[Any], str]:
        return lambda row: percent(row[key] and row[key]["mean"])

    if len(summary["policies"]) < 2:
        return {}
    columns = {f"Of {shown_name(summary, summary['reference'])}": share("share_of_reference")}
    if summary["oracle"]:
        oracle = shown_name(summary, summary["oracle"]["label"])
        columns[f"Of {oracle}"] = share("share_of_oracle")
    length = summary["config"]["env"].get("days", 1)
    episodes = summary["data"]["days"] // length
    columns["Days won" if length == 1 else "Episodes won"] = lambda row: (
        MISSING if row["days_won"] is None else f"{row['days_won']}/{episodes}"
    )
    return columns


def offer_gain(row: Summary) -> Summary | None:
    """Return the parts of a policy's gain, if it has offers of its own to tell apart."""
    return row["gain"] if row["gain"] and any(run["planner"] for run in row["runs"]) else None


def _gain_columns(summary: Summary) -> Columns:
    def part(key: str) -> Callable[[Any], str]:
        return lambda row: with_bounds(offer_gain(row) and row["gain"][key], scale, "+")

    scale = money_scale(summary)
    if not any(map(offer_gain, summary["policies"].values())):
        return {}
    columns = {"Operation": part("operation"), "Offer": part("offer")}
    return columns | ({"Of the offer, price bet": part("price_bet")} if can_bet(summary) else {})


def used_lines(summary: Summary) -> list[ledger.Line]:
    """Return the ledger's lines that some policy has money in."""
    ledgers = [row["ledger"] for row in summary["policies"].values()]
    return [line for line in ledger.LINES if any(abs(one[line.key]) > 0 for one in ledgers)]


def _ledger_columns(summary: Summary) -> Columns:
    def cell(key: str, sign: float) -> Callable[[Any], str]:
        return lambda row: money(sign * row["ledger"][key], scale=money_scale(summary))

    lines = {line.title: cell(line.key, line.sign) for line in used_lines(summary)}
    return lines | {"Profit": cell("profit", 1)}


def _operation_columns(summary: Summary) -> Columns:
    def worst(row: Summary) -> str:
        alone = {"mean": row["worst_5_percent"], "low": None}  # Release 0.1.0 gave no interval.
        return with_bounds(row.get("worst_5_percent_interval", alone), scale)

    scale, config = money_scale(summary), summary["config"]
    columns: Columns = {f"Worst 5% of {'episodes' if is_long(summary) else 'days'}": worst}
    if can_bet(summary):
        columns["Price bet"] = lambda row: money(row["price_bet"], scale=scale)
    columns["Cycles a day"] = lambda row: f"{row['cycles']:.2f}"
    if config["battery"].get("cycles_per_day") is not None:
        columns["Of those, excess"] = lambda row: f"{row['excess_cycles'] or 0:.3f}"
    return columns | {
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
