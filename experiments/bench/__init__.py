"""Speed, each figure beside its reference from the same run."""

from collections.abc import Callable, Iterable, Iterator

from pvstorage_env.errors import InputError
from pvstorage_experiments.bench import envs, planning, processes
from pvstorage_experiments.bench.result import Result

PARTS: dict[str, Callable[[float], Iterable[Result]]] = {
    "env": envs.step_rates,
    "milp": planning.milp_day,
    "agent": planning.decisions,
    "training": envs.training_share,
    "workers": processes.two_workers,
    "start-up": processes.start_up,
    "scaling": processes.scaling,
}


def run_parts(names: Iterable[str] = PARTS, effort: float = 1.0) -> Iterator[Result]:
    """Measure the named parts; `effort` scales the repeats and days."""
    names = [name.strip().lower() for name in names]
    for name in names:
        if name not in PARTS:
            raise InputError(f"--only: '{name}' is not one of {', '.join(PARTS)}")
    return (result for name in names for result in PARTS[name](effort))
