"""The measurements of `pvstorage bench` as the tables of the manual."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from pvstorage_experiments import bench
from pvstorage_experiments.bench.result import Result
from pvstorage_experiments.jobs.journal import Journal
from pvstorage_experiments.jobs.provenance import digest
from pvstorage_experiments.publishing.published_runs import PublishedRuns
from pvstorage_experiments.report.table_writer import Table

_HEADER = ("What", "Measured", "Target", "From")


def speed(runs: PublishedRuns) -> str:
    """Every part of the benchmark. One that this code measured on this machine is reused."""
    setting = bench.setting(effort=1.0)
    journal = Journal(runs.folder, f"speed-{digest(setting)}")
    kept = journal.read()
    for part in (part for part in bench.PARTS if part not in kept):
        kept[part] = [asdict(result) for result in bench.run_parts([part])]
        journal.add({part: kept[part]})
    return speed_tables(setting, [Result(**row) for part in bench.PARTS for row in kept[part]])


def speed_tables(setting: Mapping[str, Any], results: Sequence[Result]) -> str:
    """Return a sentence on how the results were measured, and their table."""
    machine, versions = setting["machine"], setting["versions"]
    blocks = [
        f"Measured by `pvstorage bench` on {machine['cores']} cores of {machine['processor']}, "
        f"with Python {versions['python']}, Numba {versions['numba']} and Gymnasium "
        f"{versions['gymnasium']}."
    ]
    blocks.append(Table("", _HEADER, [*map(_cells, results)], numeric=False).markdown())
    return "\n\n".join(blocks)


def _cells(result: Result) -> list[str]:
    unit = {"x": "\N{MULTIPLICATION SIGN}", "%": "%", "": ""}.get(result.unit, f" {result.unit}")
    target = ""
    if result.met is not None:
        lower = result.at_least is not None
        bound = f"at least {result.at_least:g}" if lower else f"at most {result.at_most:g}"
        target = f"{bound}{unit}: {'met' if result.met else '**missed**'}"
    return [result.name, f"{result.figure}{unit}", target, result.detail]
