"""What must be unchanged before stored offers and finished days are used again."""

from pvstorage_baselines import Priors
from pvstorage_env.config import Config
from pvstorage_env.task import Task
from pvstorage_experiments.jobs.provenance import digest, source_fingerprint, versions
from pvstorage_experiments.policies.runs import Player


def offers_stamp(planner: Player, config: Config, priors: Priors) -> str | None:
    """Return a hash of all that decides an offer beside its view, or None if that is unknown."""
    return _stamp(planner, "offers", config.model_dump(), priors.fingerprint())


def days_stamp(operator: Player, task: Task, priors: Priors) -> str | None:
    """Return the same for a finished day, beside the day itself."""
    setting = (task.config.model_dump(), task.price_level, task.simulated, priors.fingerprint())
    return _stamp(operator, "days", *setting)


def day_key(day: Task) -> str:
    """Return a hash of a task of one day: its values, its offer, and when each value arrives."""
    arrivals = sorted((key, known.tobytes()) for key, known in day.days.late.items())
    return digest(day.fingerprint(), arrivals)


def _stamp(player: Player, *setting: object) -> str | None:
    if not player.identity or (player.kind == "baseline" and not player.is_built_in):
        return None
    return digest(player.kind, player.identity, source_fingerprint(), versions(), *setting)
