"""The search for better constants, one at a time, behind `tune-milp` and `milp-fitted`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from pvstorage_baselines.milp.tuning import Constants
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats

# A constant moves only if that gains this share of the added value.
LEAST_GAIN = 0.002
CHOICES = {
    "usual_bid": (0.4, 0.55, 0.7, 0.85, 1.0),
    "usual_score": (0.6, 0.7, 0.8, 0.9, 1.0),
    "drift_kept": (0.0, 0.5, 0.75, 0.9, 0.97),
    "centring": (0.01, 0.03, 0.1, 0.3, 1.0),
    "safe_power": (0.0, 0.2, 0.5, 1.0),
    "miss_chance": (0.0, 0.1, 0.3, 0.6, 1.0),
    "trading_share": (0.0, 0.25, 0.5, 1.0),
    "timing_steps": (0.0, 1.0, 2.0, 4.0, 8.0),
    "cycle_price_share": (0.3, 0.6, 1.0),
    "edge_steps": (0.0, 0.5, 1.0, 2.0, 4.0),
    "edge_share": (0.0, 0.1, 0.25, 0.4),
}

Kind = TypeVar("Kind", bound=Constants)


@dataclass(frozen=True)
class Attempt(Generic[Kind]):
    """Another value for one constant, and what it gains as a share of the added value.

    Attributes:
        constants: The best constants so far, which hold the value if it was `taken`.
    """

    name: str
    value: float
    gain: float
    standard_error: float
    taken: bool
    constants: Kind

    def __str__(self) -> str:
        figures = f"{self.gain:+z.2%}, standard error {self.standard_error:.2%}"
        return f"{self.name} = {self.value:g}: {figures}" + (", taken" if self.taken else "")


def climb(
    best: Kind,
    choices: Mapping[str, Sequence[float]],
    gains: Callable[[str, Kind, Kind], Floats],
    standard_errors: float,
) -> Iterator[Attempt[Kind]]:
    """Move each constant up or down its choices while that gains, until none does.

    Args:
        gains: Given a constant's name, the best constants and others, returns each day's gain.
        standard_errors: A gain must be this many to count.
    """
    tried, start = {best}, None
    while best != start:
        start = best
        for name, values in choices.items():
            now = getattr(best, name)
            higher, lower = [v for v in values if v > now], [v for v in values[::-1] if v < now]
            for way in (higher, lower):
                for value in way:
                    other = replace(best, **{name: value})
                    if other in tried:
                        break
                    tried.add(other)
                    gain, error = mean_and_error(gains(name, best, other))
                    taken = gain > max(LEAST_GAIN, standard_errors * error)
                    best = other if taken else best
                    yield Attempt(name, value, gain, error, taken, best)
                    if not taken:
                        break
                if getattr(best, name) != now:
                    break


def shares_gained(before: Floats, after: Floats) -> Floats:
    """Return each day's gain as a share of the mean size of a day's added value."""
    return (after - before) / max(np.abs(before).mean(), 1e-9)


def mean_and_error(values: Floats) -> tuple[float, float]:
    """Return the mean and its standard error, which for one value is infinite."""
    error = np.std(values, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.inf
    return float(np.mean(values)), float(error)


def matters(name: str, config: Config) -> bool:
    """Return whether a constant can change anything under a config."""
    regulated, fitted = config.regulation.mode != "off", config.forecasts.method == "fitted"
    bets = config.market.settlement == "two_settlement"
    reserve = regulated and config.sells_reserve
    return {
        **dict.fromkeys(("usual_bid", "drift_kept", "safe_power", "miss_chance"), regulated),
        "usual_score": regulated and not (reserve and config.regulation.score == "measured"),
        "trading_share": reserve and fitted,
        "timing_steps": fitted,
        "cycle_price_share": config.has_budget,
        "more_reserve": reserve,
        "recent_gap_bet": bets and fitted,
        "usual_gap_bet": bets,
    }.get(name, True)
