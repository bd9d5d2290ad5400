"""Making the built-in days and their plans again, as for a new env id."""

import zipfile
from pathlib import Path

from pvstorage_env.config import PRESETS, load_config
from pvstorage_env.data import builtin
from pvstorage_env.data.days import Days
from pvstorage_env.errors import InputError
from pvstorage_env.forecasting.kept_fits import collected_in
from pvstorage_env.task import load_task
from pvstorage_experiments.offers.plan_sources import OFFER_SERIES
from pvstorage_experiments.offers.preparing import add_plans, load_split


def rebuild_days(
    path: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> None:
    """Generate the days of `paper` and `realistic`, plan them, and write them as one file."""
    _check_target(path)
    days = builtin.generate_days()
    plans_mw = {
        preset: _planned(preset, days, workers, scheduler, progress)["plan_mw"]
        for preset in ("paper", "realistic")
    }
    builtin.save_series({**days.series, **plans_mw}, path)


def rebuild_market_offers(
    path: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    preset: str = "market",
) -> None:
    """Write the MILP's offers for a built-in market, whose days are generated when needed."""
    _check_target(path)
    if (market := load_config(preset).env.builtin_days) not in builtin.MARKETS:
        raise InputError(f"the preset {preset} has no generated market; leave out --preset")
    days = _planned(preset, builtin.market_days(market), workers, scheduler, progress)
    builtin.save_series({key: days[key] for key in OFFER_SERIES if key in days.series}, path)


def rebuild_fits(folder: Path) -> None:
    """Write the forecasters' fits for every preset on a generated market."""
    with collected_in(folder):
        for config in map(load_config, PRESETS):
            if config.env.builtin_days in builtin.MARKETS:
                load_task(config, split="all")


def _check_target(path: Path) -> None:
    if path.suffix != ".npz":
        raise InputError(f"{path}: needs a name that ends in .npz")
    if path.exists() and any(map(path.samefile, builtin.PATH.parent.glob("*.npz"))):
        raise InputError(f"{path}: belongs to a released env id; choose another --out")
    if path.exists() and not _holds_series(path):
        raise InputError(f"{path}: is not from rebuild-days; move it, or choose another --out")


def _holds_series(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "format_version.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _planned(
    preset: str, days: Days, workers: int | None, scheduler: str | None, progress: bool
) -> Days:
    task, priors = load_split(preset, days, None, "all")
    task, fallbacks = add_plans(task, priors, "stochastic", workers, scheduler, progress)
    if fallbacks:
        raise InputError(f"{fallbacks} '{preset}' offers timed out, so nothing was written")
    return task.days
