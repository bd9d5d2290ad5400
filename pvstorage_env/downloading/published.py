"""Whether some days are those of our published figures, of which we ship only a description."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pvstorage_env.data.days import Days
from pvstorage_env.errors import InputError

FORMAT_VERSION = 1
_STATISTICS: dict[str, Callable[..., Any]] = {
    "mean": np.mean,
    "deviation": np.std,
    "lowest": np.min,
    "highest": np.max,
}


class Comparison(NamedTuple):
    """How some days compare with the published ones.

    Attributes:
        equal: Whether `days` has the same dates, and the same value in every step of every series.
        days: Those of the published period, with only the published series; None if there are none.
        note: The verdict in words, with what differs.
    """

    equal: bool
    days: Days | None
    note: str


def published_file(country: str) -> Path:
    """Return where the description of a country's published days ships."""
    return Path(__file__).with_name(f"{country}.json")


def published_count(country: str) -> int:
    """Return how many days a country's published period has."""
    return int(json.loads(published_file(country).read_text("utf-8"))["days"])


def describe(days: Days) -> dict[str, Any]:
    """Return the days' period, fingerprint and summary statistics, which give no value away."""
    series = {
        key: {
            "fingerprint": replace(days, series={key: values}).fingerprint(),
            **{name: round(float(measure(values)), 3) for name, measure in _STATISTICS.items()},
        }
        for key, values in sorted(days.series.items())
    }
    return {
        "version": FORMAT_VERSION,
        "first": str(days.dates[0]),
        "last": str(days.dates[-1]),
        "days": len(days),
        "fingerprint": days.fingerprint(),
        "series": series,
    }


def compare_with_published(days: Days, country: str = "belgium") -> Comparison:
    """Compare days with those of our published figures. Days outside their period do not count."""
    if not published_file(country).is_file():
        raise InputError(f"we publish no figures on downloaded days of '{country}'")
    ours = json.loads(published_file(country).read_text("utf-8"))
    first, last = np.datetime64(ours["first"]), np.datetime64(ours["last"])
    period = f"the {ours['days']} days from {first} to {last}"
    rows = np.flatnonzero((days.dates >= first) & (days.dates <= last))
    if not len(rows):
        return Comparison(False, None, f"Our published figures use other days: {period}.")
    days = _only(days.take(rows), set(ours["series"]))
    yours = describe(days)
    if yours["fingerprint"] == ours["fingerprint"]:
        return Comparison(True, days, f"In every value, {period} equal ours.")
    if len(days) != ours["days"]:
        note = f"Our published figures use {period}, of which these are only {len(days)}."
        return Comparison(False, days, note)
    differences = [
        _difference(key, yours["series"].get(key), theirs)
        for key, theirs in ours["series"].items()
        if yours["series"].get(key, {}).get("fingerprint") != theirs["fingerprint"]
    ]
    note = (
        f"In {period}, these differ from ours: {'; '.join(differences)}. Unless you chose another "
        "PV size, a publisher has revised its data or our copy of it was not exact. Results on "
        "these days may differ from the published ones."
    )
    return Comparison(False, days, note)


def _only(days: Days, keys: set[str]) -> Days:
    series = {key: values for key, values in days.series.items() if key in keys}
    simulated, causal = days.simulated & keys, days.causal & keys
    return Days(days.dates, series, days.name, days.currency, simulated, causal)


def _difference(key: str, yours: dict[str, Any] | None, ours: dict[str, Any]) -> str:
    if yours is None:
        return f"{key} is missing"
    changed = [
        f"{name} {yours[name]:g} against {ours[name]:g}"
        for name in _STATISTICS
        if yours[name] != ours[name]
    ]
    return f"{key} ({', '.join(changed) or 'too little to show in its statistics'})"
