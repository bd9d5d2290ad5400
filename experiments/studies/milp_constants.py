"""Refitting the tuned MILP's shipped constants on validation days."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pvstorage_baselines.milp.search import CHOICES, Attempt, climb, matters, shares_gained
from pvstorage_baselines.milp.tuning import Constants
from pvstorage_env.config import BASE_PRESETS, Config, load_config
from pvstorage_env.data.days import Floats
from pvstorage_experiments.studies.trials import Trial, sweep

STANDARD_ERRORS = 2.0


def usual_plants() -> list[Config]:
    """Return the plants that the shipped constants are fitted on."""
    narrow = load_config({"battery": {"soc_min": 0.4, "soc_max": 0.6}})
    return [*map(load_config, BASE_PRESETS), narrow]


def refit(
    plants: Sequence[Config],
    folder: Path,
    days: int,
    data: Path | None = None,
    workers: int | None = None,
    names: Sequence[str] = tuple(CHOICES),
) -> Iterator[Attempt[Constants]]:
    """Search from the shipped values on. Each plant counts by its own added value."""

    def gains(name: str, best: Constants, other: Constants) -> Floats:
        concerned = (plant for plant in plants if matters(name, plant))
        trials = [Trial(plant, days, constants=best, data=data) for plant in concerned]
        results = sweep(trials, {"before": {}, "after": {"constants": other}}, folder, workers)
        return np.ravel(
            [shares_gained(one["before"].values, one["after"].values) for one in results]
        )

    choices = {name: CHOICES[name] for name in names if any(matters(name, one) for one in plants)}
    return climb(Constants(), choices, gains, STANDARD_ERRORS)
