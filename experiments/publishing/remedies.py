"""What each remedy of the tuned rolling MILP is worth, found by switching it off."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from pvstorage_baselines.milp.tuning import Remedies
from pvstorage_env.config import BASE_PRESETS, load_config
from pvstorage_experiments.publishing.pages import amount, share, table
from pvstorage_experiments.report.tables import MISSING
from pvstorage_experiments.statistics import Interval, ratio_interval
from pvstorage_experiments.studies.trials import Trial, TrialResult, sweep

DAYS = 16
WITH_ALL = "Added value with all"
PLANTS = {
    **{f"`{name}`": load_config(name) for name in BASE_PRESETS},
    "`paper` with 3.5 MWh": load_config({"battery": {"energy_mwh": 3.5}}),
}


def remedies(folder: Path, workers: int | None, days: int = DAYS) -> str:
    """Return a table of the change in added value without each remedy, and without any."""
    names = [field.name for field in fields(Remedies)]
    variants = {f"Without `{name}`": Remedies(**{name: False}) for name in names}
    variants["Without any"] = Remedies(**dict.fromkeys(names, False))
    plants = (Trial(config, days) for config in PLANTS.values())
    changes = {title: {"remedies": kept} for title, kept in variants.items()}
    results = sweep(plants, {WITH_ALL: {}, **changes}, folder, workers)
    rows = [[WITH_ALL, *(amount(one[WITH_ALL].values.mean()) for one in results)]]
    rows += [[title, *(_change(one[title], one[WITH_ALL]) for one in results)] for title in changes]
    return table(["", *PLANTS], rows)


def _change(without: TrialResult, whole: TrialResult) -> str:
    if np.array_equal(without.values, whole.values):  # The remedy does not apply to this plant.
        return MISSING
    ratio = ratio_interval(without.values, whole.values)
    return share(ratio and Interval(*(value - 1 for value in ratio)), "+")
