"""The JSON of `pvstorage bench` as the Markdown tables of the manual."""

from collections.abc import Mapping
from dataclasses import fields
from itertools import groupby
from typing import Any

from pvstorage_experiments.bench import PARTS
from pvstorage_experiments.bench.result import Result

_HEAD = "| What | Measured | Target | From |\n|---|--:|---|---|"


def speed_tables(report: Mapping[str, Any]) -> str:
    """Return a sentence on how a report was made, then a heading and a table for each part."""
    keys = {field.name for field in fields(Result)}
    results = [Result(**{key: row[key] for key in keys & row.keys()}) for row in report["results"]]
    blocks = [_origin(report)]
    for part, rows in groupby(results, lambda result: result.part):
        if part in PARTS:  # The first release did not note the part.
            blocks.append(f"### {PARTS[part].title}")
        blocks.append("\n".join([_HEAD, *map(_row, rows)]))
    return "\n\n".join(blocks) + "\n"


def _origin(report: Mapping[str, Any]) -> str:
    machine, versions, effort = report.get("machine"), report["versions"], report.get("effort", 1)
    command = "pvstorage bench" + f" --effort {effort:g}" * (effort != 1)
    where = f" on {machine['cores']} cores of {machine['processor']}" if machine else ""
    return (
        f"Measured by `{command}`{where}, with Python {versions['python']}, "
        f"Numba {versions['numba']} and Gymnasium {versions['gymnasium']}."
    )


def _row(result: Result) -> str:
    unit = {"x": "\N{MULTIPLICATION SIGN}", "%": "%", "": ""}.get(result.unit, f" {result.unit}")
    target = ""
    if result.met is not None:
        lower = result.at_least is not None
        bound = f"at least {result.at_least:g}" if lower else f"at most {result.at_most:g}"
        target = f"{bound}{unit}: {'met' if result.met else '**missed**'}"
    return f"| {result.name} | {result.figure}{unit} | {target} | {result.detail} |"
