"""Refitting the tuned MILP's constants on validation days, one at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvstorage_baselines.milp.tuning import Constants
from pvstorage_env.config import PRESETS, Config, load_config
from pvstorage_experiments.studies.trials import Trial, sweep

# A constant moves only if that gains this share of the added value, and two standard errors.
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
    "edge_steps": (0.0, 0.5, 1.0, 2.0, 4.0),
    "edge_share": (0.0, 0.1, 0.25, 0.4),
}


class Attempt(NamedTuple):
    """Another value for one constant, and what it gains as a share of the added value.

    Attributes:
        constants: The best constants so far, which hold the value if it was `taken`.
    """

    name: str
    value: float
    gain: float
    standard_error: float
    taken: bool
    constants: Constants

    def __str__(self) -> str:
        figures = f"{self.gain:+z.2%}, standard error {self.standard_error:.2%}"
        return f"{self.name} = {self.value:g}: {figures}" + (", taken" if self.taken else "")


def usual_plants() -> list[Config]:
    """Return the plants that the shipped constants are fitted on."""
    narrow = load_config({"battery": {"soc_min": 0.4, "soc_max": 0.6}})
    return [*map(load_config, PRESETS), narrow]


def refit(
    plants: Sequence[Config],
    folder: Path,
    days: int,
    data: Path | None = None,
    workers: int | None = None,
    names: Sequence[str] = tuple(CHOICES),
) -> Iterator[Attempt]:
    """Try each constant's neighbours in `CHOICES`, from the shipped values on, until none gains."""
    best, tried = Constants(), {Constants()}
    while True:
        start = best
        for name in names:
            concerned = [plant for plant in plants if _matters(name, plant)]
            for value in _neighbours(name, best) if concerned else ():
                other = replace(best, **{name: value})
                if other in tried:
                    continue
                tried.add(other)
                trials = [Trial(plant, days, constants=best, data=data) for plant in concerned]
                gain, error = _gain(trials, other, folder, workers)
                taken = gain > max(LEAST_GAIN, 2 * error)
                best = other if taken else best
                yield Attempt(name, value, gain, error, taken, best)
        if best == start:
            return


def _matters(name: str, plant: Config) -> bool:
    if name == "usual_score":
        return not plant.sells_reserve
    return name not in ("trading_share", "timing_steps") or plant.forecasts.method == "fitted"


def _neighbours(name: str, constants: Constants) -> list[float]:
    now, choices = getattr(constants, name), CHOICES[name]
    lower = [each for each in choices if each < now]
    higher = [each for each in choices if each > now]
    return lower[-1:] + higher[:1]


def _gain(
    trials: list[Trial], constants: Constants, folder: Path, workers: int | None
) -> tuple[float, float]:
    """The mean paired gain and its standard error. Each plant counts by its own added value."""
    variants = {"before": {}, "after": {"constants": constants}}
    shares = []
    for result in sweep(trials, variants, folder, workers):
        before, after = result["before"].values, result["after"].values
        shares += ((after - before) / max(np.abs(before).mean(), 1e-9)).tolist()
    error = np.std(shares, ddof=1) / np.sqrt(len(shares)) if len(shares) > 1 else np.inf
    return float(np.mean(shares)), float(error)
