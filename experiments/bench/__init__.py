"""Speed, each figure beside its reference from the same run."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from pvstorage_env.errors import InputError
from pvstorage_env.files import write_text
from pvstorage_experiments.bench import earlier, envs, planning, processes
from pvstorage_experiments.bench.machine import describe_machine
from pvstorage_experiments.bench.result import Result
from pvstorage_experiments.jobs.provenance import versions

FORMAT_VERSION = 1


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


def measure(
    names: Iterable[str],
    effort: float,
    checkout: Path | None,
    out: Path | None,
    show: Callable[[Result], object],
) -> None:
    """Measure the named parts on one thread, `show` each result, and write them all to `out`."""
    rows = []
    with threadpool_limits(1):
        for result in run_parts(names, effort, checkout):
            show(result)
            rows.append(asdict(result) | {"met": result.met})
    if out:
        setting = {"versions": versions(), "machine": describe_machine(), "effort": effort}
        report = {"format_version": FORMAT_VERSION, **setting, "results": rows}
        write_text(out, json.dumps(report, indent=2) + "\n")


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
