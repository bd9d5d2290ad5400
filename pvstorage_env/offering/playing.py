"""An operator playing whole days under the offers that an agent has just made."""

import pkgutil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.batch import PlantBatch
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.errors import InputError
from pvstorage_env.model.state import INFO_KEYS
from pvstorage_env.policy import Policy, make_view
from pvstorage_env.task import Task

# Names and folders mean what they do on the command line. That code is loaded only when needed,
# so that this package imports none of the others.
_LOADER = "pvstorage_experiments.policies.operators:load_operator"


def as_operator(operator: Any, task: Task, source: tuple[Any, Any]) -> Any:
    """Return a `Policy`, or an object whose `predict` takes a batch; `source` is data and AGC."""
    if isinstance(operator, Policy) or hasattr(operator, "predict"):
        getattr(operator, "check_layout", lambda config: None)(task.config)
        return operator
    return pkgutil.resolve_name(_LOADER)(operator, task, *source)


def play_days(task: Task, signals: NDArray[np.int64], operator: Any) -> Floats:
    """Play day i under the AGC day `signals[i]`; return `INFO_KEYS` by key, day and step."""
    if hasattr(operator, "predict"):
        return _play(task, list(range(len(task))), signals, operator)
    # A `Policy` may remember its day, so it plays one at a time.
    days = [_play(task, [day], signals[[day]], operator) for day in range(len(task))]
    return np.concatenate(days, axis=1)


def _play(task: Task, days: list[int], signals: NDArray[np.int64], operator: Any) -> Floats:
    batch = PlantBatch(task, len(days))
    observations = batch.start(np.array(days), signals, task.config.battery.soc_initial)
    table = np.empty((STEPS, len(INFO_KEYS), len(days)))
    for step in range(STEPS):
        if hasattr(operator, "predict"):
            actions = operator.predict(observations, deterministic=True)[0]
        else:
            soc, target = float(batch.states["soc"][0]), float(batch.states["target"][0])
            view = make_view(task, days[0], int(signals[0]), step, soc, target)
            actions = np.asarray(operator.act(observations[0], view))[None]
        if np.shape(actions) != (len(days), 3):
            raise InputError(f"the operator must give 3 numbers a plant, got {np.shape(actions)}")
        observations, table[step] = batch.advance(actions)
    return table.transpose(1, 2, 0)
