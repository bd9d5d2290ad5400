"""Evaluation, statistics, the paper's studies, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pvstorage_experiments.evaluating.results import Evaluation
    from pvstorage_experiments.evaluation import evaluate, evaluate_task, trace_day
    from pvstorage_experiments.offers.preparing import prepare_task
    from pvstorage_experiments.policies.naming import Pair
    from pvstorage_experiments.suite.scores import Scores
    from pvstorage_experiments.suite.scoring import score

__all__ = [
    "Evaluation",
    "Pair",
    "Scores",
    "evaluate",
    "evaluate_task",
    "prepare_task",
    "score",
    "trace_day",
]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "Evaluation": "evaluating.results",
    "Pair": "policies.naming",
    "prepare_task": "offers.preparing",
    "Scores": "suite.scores",
    "score": "suite.scoring",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'evaluation')}"), name)
