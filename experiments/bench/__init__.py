"""Speed, each figure beside its reference from the same run."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pvstorage_env.errors import InputError
from pvstorage_env.files import check_name, write_text
from pvstorage_experiments.bench import envs, milps, processes, training
from pvstorage_experiments.bench.machine import describe_machine
from pvstorage_experiments.bench.result import Result
from pvstorage_experiments.jobs.folders import claim
from pvstorage_experiments.jobs.provenance import source_fingerprint, versions

FORMAT_VERSION = 1
_MARK = ',\n  "versions": {'

logger = logging.getLogger(__name__)


# Each part takes its measurements at a given effort.
PARTS: dict[str, Callable[[float], Iterable[Result]]] = {
    "env": envs.step_rates,
    "processes": processes.two_processes,
    "offer": envs.offer_days,
    "forecasts": processes.forecast_fit,
    "data-cache": processes.cold_data_cache,
    "suite": processes.suite_time,
    "milp": milps.milp_days,
    "agent": milps.decisions,
    "training": training.training_share,
    "workers": processes.two_workers,
    "start-up": processes.start_up,
    "scaling": processes.scaling,
}
# Scripts written for version 0.1 may still name this part.
RETIRED_PART = "earlier"


def measure(
    names: Iterable[str], effort: float, out: Path | None, show: Callable[[Result], object]
) -> None:
    """Measure the named parts, `show` each result, and write them all to `out`."""
    if out:
        check_name(out, ".json")
        claim(out.parent, {out.name: _MARK}, "pvstorage bench", FORMAT_VERSION)
    report, rows = {"format_version": FORMAT_VERSION, **setting(effort)}, []
    for result in run_parts(names, effort):
        show(result)
        rows.append(asdict(result) | {"met": result.met})
    if out:
        write_text(out, json.dumps(report | {"results": rows}, indent=2) + "\n")


def setting(effort: float) -> dict[str, Any]:
    """Return all that the measurements depend on."""
    software = versions() | {"source": source_fingerprint()}
    return {"versions": software, "machine": describe_machine(), "effort": effort}


def run_parts(names: Iterable[str] = PARTS, effort: float = 1.0) -> Iterator[Result]:
    """Measure the named parts on one thread; `effort` scales the repeats and days."""
    names = [name.strip().lower() for name in names]
    for name in names:
        if name == RETIRED_PART:
            logger.warning("Skipping '%s'. To compare versions, run the command in each.", name)
        elif name not in PARTS:
            raise InputError(f"--only: '{name}' is not one of {', '.join(PARTS)}")
    with threadpool_limits(1):
        for name in filter(PARTS.__contains__, names):
            yield from (replace(row, part=name) for row in PARTS[name](effort))
