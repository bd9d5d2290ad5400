"""What must be unchanged before stored offers and finished days are used again.

Our own planners and baselines answer only for the code that they use, so that an edit elsewhere
does not throw away hours of solving. Any other player may call anything, and answers for it all.
"""

from functools import cache

from pvstorage_baselines import Priors
from pvstorage_env.config import Config
from pvstorage_env.task import Task
from pvstorage_experiments.jobs.provenance import (
    OPTIONAL_LIBRARIES,
    digest,
    source_fingerprint,
    versions,
)
from pvstorage_experiments.jobs.source_code import code_hash, entry_code, with_imports
from pvstorage_experiments.policies.runs import Player

REGISTRY = "pvstorage_baselines.registry"
# These only load, make or draw days. The days themselves are part of each stored result's key.
DATA_CODE = (
    "pvstorage_env.data.builtin",
    "pvstorage_env.data.checks",
    "pvstorage_env.files",
    "pvstorage_env.forecasting.fitting",
    "pvstorage_env.reading",
    "pvstorage_env.render",
    "pvstorage_env.tidy",
)
# For each registry, this is the module that runs its entries and the one that sets their rules.
RUN_BY = {
    "PLANNERS": ("pvstorage_experiments.offers.making", "pvstorage_env.planner"),
    "BASELINES": ("pvstorage_experiments.evaluating.rollout", "pvstorage_env.env"),
}


def offers_stamp(planner: Player, config: Config, priors: Priors) -> str | None:
    """Return a hash of all that decides an offer beside its view, or None if that is unknown."""
    return _stamp("PLANNERS", planner, config.model_dump(), priors.fingerprint())


def days_stamp(operator: Player, task: Task, priors: Priors) -> str | None:
    """Return the same for a finished day, beside the day itself."""
    setting = (task.config.model_dump(), task.price_level, task.simulated, priors.fingerprint())
    return _stamp("BASELINES", operator, *setting)


def day_key(day: Task) -> str:
    """Return a hash of a task of one day: its values, its offer, and when each value arrives."""
    arrivals = sorted((key, known.tobytes()) for key, known in day.days.late.items())
    return digest(day.fingerprint(), arrivals)


def watched_modules(registry: str, name: str) -> set[str]:
    """Return the modules that can change what an entry of `BASELINES` or `PLANNERS` does."""
    runner, rules = RUN_BY[registry]
    _, imported = entry_code(REGISTRY, registry, name) or ("", {REGISTRY})
    # A planner is handed no task, so tasks matter only to one that steps plants of its own.
    modules = with_imports([rules, *imported], (*DATA_CODE, "pvstorage_env.task"))
    if "pvstorage_env.batch" in modules:
        modules = with_imports(modules, DATA_CODE)
    return modules | {runner}


def _stamp(registry: str, player: Player, *setting: object) -> str | None:
    if player.kind == "baseline":
        code = _built_in_code(registry, player.name) if player.is_built_in else None
    else:
        code = digest(source_fingerprint(), versions())
    return code and player.identity and digest(player.kind, player.identity, code, *setting)


@cache
def _built_in_code(registry: str, name: str) -> str | None:
    entry = entry_code(REGISTRY, registry, name)
    libraries = {key: value for key, value in versions().items() if key not in OPTIONAL_LIBRARIES}
    return entry and digest(entry[0], code_hash(watched_modules(registry, name)), libraries)
