"""Speed, each figure beside its reference from the same run."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pvstorage_env.errors import InputError
from pvstorage_experiments.bench import earlier, envs, planning, processes
from pvstorage_experiments.bench.result import Result


class Part(NamedTuple):
    """A group of measurements: its heading in the tables, and what takes them at some effort."""

    title: str
    measure: Callable[..., Iterable[Result]]


PARTS = {
    "env": Part("Steps of the envs", envs.step_rates),
    "offer": Part("The offer env", envs.offer_days),
    "forecasts": Part("Fitting forecasts", processes.forecast_fit),
    "milp": Part("The MILPs", planning.milp_days),
    "agent": Part("Decisions", planning.decisions),
    "training": Part("Training", envs.training_share),
    "workers": Part("Workers", processes.two_workers),
    "start-up": Part("Start-up", processes.start_up),
    "scaling": Part("Time and memory at scale", processes.scaling),
    "earlier": Part("Against an earlier version", earlier.compare),
}


def run_parts(
    names: Iterable[str] = PARTS, effort: float = 1.0, checkout: Path | None = None
) -> Iterator[Result]:
    """Measure the named parts; `effort` scales the repeats and days.

    The part `earlier` needs the `checkout` of an earlier version, and is left out without one.
    """
    names = [name.strip().lower() for name in names]
    for name in names:
        if name not in PARTS:
            raise InputError(f"--only: '{name}' is not one of {', '.join(PARTS)}")
    if checkout is not None:
        earlier.check(checkout)
    return (replace(row, part=name) for name in names for row in _run(name, effort, checkout))


def _run(name: str, effort: float, checkout: Path | None) -> Iterable[Result]:
    if name != "earlier":
        return PARTS[name].measure(effort)
    if checkout is None:
        logging.getLogger(__name__).warning(
            "The comparisons with an earlier version are left out; --earlier FOLDER adds them."
        )
        return ()
    return PARTS[name].measure(effort, checkout)
