"""Rebuilding the built-in days and their plans."""

import numpy as np

from pvstorage_env.config import PRESETS
from pvstorage_env.data import builtin
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_experiments.planning import add_plans, load_split


def rebuild_days(
    path: PathLike = builtin.PATH,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> None:
    """Generate the days, plan each for every preset, and write them as one file."""
    days, plans_mw = builtin.generate_days(), {}
    for preset in PRESETS:
        task, priors = load_split(preset, days, None, "all")
        task, fallbacks = add_plans(task, priors, "stochastic", workers, scheduler, progress)
        if fallbacks:
            raise InputError(f"{fallbacks} '{preset}' plans timed out; {path} is unchanged")
        plans_mw[preset] = np.array(task.days["plan_mw"])
    builtin.save_days(days, plans_mw, path)
