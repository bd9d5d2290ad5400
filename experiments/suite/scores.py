"""Finished scores, and the files that they are saved as."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, printable, write_together
from pvstorage_experiments import statistics
from pvstorage_experiments.evaluating.results import as_spreadsheet_text
from pvstorage_experiments.jobs.folders import claim, locked
from pvstorage_experiments.jobs.provenance import source_fingerprint, versions
from pvstorage_experiments.policies.runs import Player, Run
from pvstorage_experiments.report.summary import as_json
from pvstorage_experiments.suite.aggregate import Gains, aggregates
from pvstorage_experiments.suite.tasks import SUITE_VERSION, TASKS
from pvstorage_experiments.suite.text import as_text

FORMAT, FORMAT_VERSION = "pvstorage-scores", 1
MARKS = {
    "scores.csv": "task,policy,seed,score",
    "summary.json": f'"format": "{FORMAT}"',
    "report.html": 'content="pvstorage score"',
}


class Played(NamedTuple):
    """A policy's runs on one task, and what they gained."""

    runs: list[Run]
    gains: Gains

    def players(self, task: str) -> list[Player]:
        """Return the side of each run that is scored."""
        return [(TASKS[task].plans and run.planner) or run.operator for run in self.runs]


class Scores:
    """Policies' scores on the suite, where 1 is the reference. Printing it gives the table.

    Attributes:
        unplayed: By policy and task, why the policy could not play it.
    """

    def __init__(self, tasks: list[str], labels: list[str]) -> None:
        self.tasks = tasks
        self.played: dict[str, dict[str, Played]] = {label: {} for label in labels}
        self.unplayed: dict[str, dict[str, str]] = {label: {} for label in labels}
        self.notes: list[str] = []

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Each policy's scores and aggregates with their intervals, as in summary.json."""
        return {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "suite": SUITE_VERSION,
            "tasks": self.tasks,
            "policies": {printable(label): self._policy(label) for label in self.played},
            "notes": self.notes + self._notes_of_runs(),
            "versions": versions() | {"source": source_fingerprint()},
        }

    @property
    def table(self) -> pd.DataFrame:
        """A row for each task, policy and seed, as in scores.csv."""
        rows = [
            (task, label, seed, score)
            for task in self.tasks
            for label, policy in self.summary["policies"].items()
            for seed, score in policy["tasks"].get(task, {}).get("seeds", {}).items()
        ]
        return pd.DataFrame(rows, columns=["task", "policy", "seed", "score"]).astype({"seed": int})

    def save(self, out: PathLike) -> None:
        """Write scores.csv, summary.json and report.html."""
        with output_folder(out) as folder:
            self.write(folder)

    def write(self, folder: Path) -> None:
        """As `save`, for a caller that already holds the `output_folder`."""
        from pvstorage_experiments.suite.page import report_page

        table = self.table.assign(policy=as_spreadsheet_text(self.table["policy"]))
        texts = {
            "scores.csv": table.to_csv(index=False, lineterminator="\n"),
            "summary.json": json.dumps(self.summary, indent=2, allow_nan=False),
            "report.html": report_page(self),
        }
        write_together({folder / name: [text] for name, text in texts.items()})

    def refuse_the_unplayable(self) -> None:
        """Raise the error of a policy that can play no task, as a misspelt one does."""
        for reasons in self.unplayed.values():
            if len(reasons) == len(self.tasks):
                task, reason = next(iter(reasons.items()))
                raise InputError(f"on the task {task}, {reason}")

    def __str__(self) -> str:
        return as_text(self.summary)

    __repr__ = __str__

    def _policy(self, label: str) -> dict[str, Any]:
        played, whole = self.played[label], not self.unplayed[label]
        over = aggregates([one.gains for one in played.values()]) if whole else {}
        return {
            "tasks": {task: _task(task, one) for task, one in played.items()},
            "cannot_play": self.unplayed[label],
            **{key: as_json(over[key]) if whole else None for key in ("mean", "iqm")},
        }

    def _notes_of_runs(self) -> list[str]:
        players = (
            player
            for tasks in self.played.values()
            for task, played in tasks.items()
            for player in played.players(task)
        )
        notes = (note for player in players for note in player.notes)
        return list(dict.fromkeys(notes))


def _task(task: str, played: Played) -> dict[str, Any]:
    seeds = [player.details.get("seed") for player in played.players(task)]
    if None in seeds or len(set(seeds)) < len(seeds):
        seeds = list(range(len(seeds)))
    interval = statistics.ratio_interval(*played.gains)
    if interval is None:
        raise InputError(f"on these days of {task}, the reference is not clearly above no-battery")
    return {
        "score": as_json(interval),
        "seeds": dict(zip(map(str, seeds), played.gains.scores.tolist(), strict=True)),
        "runs": [run.name for run in played.runs],
    }


@contextmanager
def output_folder(out: PathLike) -> Iterator[Path]:
    """Make and lock the folder, and refuse one where saving would replace someone else's file."""
    folder = Path(out).expanduser()
    claim(folder, MARKS, "`pvstorage score`", FORMAT_VERSION)
    with locked(folder):
        yield folder
