"""The operator of the offer env, from anything that `--policies` takes."""

import pickle
from typing import Any

from pvstorage_baselines import BASELINES, fit_priors, make_baseline
from pvstorage_env.errors import InputError
from pvstorage_env.policy import Policy
from pvstorage_env.task import AgcSource, DataSource, Task, load_task
from pvstorage_experiments.policies.loading import load_operators
from pvstorage_experiments.policies.naming import label_of


def load_operator(given: Any, task: Task, data: Task | DataSource, agc: AgcSource) -> Policy:
    """Return one operator for a task; a baseline fits its priors on the train split of `data`."""
    label = label_of(given)
    player, *others = load_operators(label, given, label, task.config)
    if others:
        raise InputError(f"{label}: holds {len(others) + 1} policies; name one, like {player.name}")
    if player.kind != "baseline":
        made = pickle.loads(player.recipe) if isinstance(player.recipe, bytes) else player.recipe
        return made if isinstance(made, Policy) else made()  # type: ignore[operator]
    if BASELINES[player.name].foresees:
        raise InputError(f"operator '{label}' knows the future, so it cannot play an agent's offer")
    if isinstance(data, Task) and data.split != "train" and not BASELINES[player.name].quick:
        raise InputError(
            f"operator '{label}' learns from the train split, which a task of the split "
            f"'{data.split}' lacks; pass the policy from make_baseline instead"
        )
    if not isinstance(data, Task):
        data = load_task(task.config, data, agc, "train", check_offers=False)
    return make_baseline(player.name, task.config, fit_priors(data))
