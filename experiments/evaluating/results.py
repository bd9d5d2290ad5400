"""A finished evaluation, and the files it is saved as."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvstorage_env.data.days import STEPS, Floats, clock
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, write_together
from pvstorage_env.model.ledger import LEDGER_KEYS
from pvstorage_env.offering.price_bet import price_bet
from pvstorage_env.task import Task
from pvstorage_experiments.evaluating.playing import Benchmark, episode_at, episode_rows
from pvstorage_experiments.evaluating.rollout import actions_of, replay
from pvstorage_experiments.evaluating.scores import score_of, yardstick_values
from pvstorage_experiments.jobs.folders import claim, locked
from pvstorage_experiments.policies.runs import Run
from pvstorage_experiments.report.notes import as_text
from pvstorage_experiments.report.summary import FORMAT, FORMAT_VERSION, summarise
from pvstorage_experiments.statistics import Interval

FINISHED = "finished"
FIRST_COLUMNS = ["policy", "day", *LEDGER_KEYS, "seconds", "fallbacks", "run", "approximate"]
# What the first bytes of each of our files hold; a file without it is someone else's.
MARKS = {
    "days.csv": "policy,day,",
    "traces.csv": "policy,day,",
    "summary.json": f'"format": "{FORMAT}"',
    "report.html": 'content="pvstorage evaluate"',
}


class Evaluation:
    """Policies' results on the same days. Printing it gives the verdict and the main table.

    Attributes:
        task: The days that were played, with the plans of the operators that have no planner.
        days: A row for each run and day, as in days.csv.
        reused_days: How many of those rows came from an earlier, finished evaluation.
    """

    def __init__(
        self,
        campaign: Benchmark,
        reference: str,
        plan_fallbacks: int = 0,
        *,
        middle: Mapping[str, list[Run]] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        benchmark = campaign  # The argument keeps the name under which it was released.
        self.task, self.reused_days = benchmark.task, benchmark.reused
        self._benchmark, self._reference, self._middle = benchmark, reference, middle or {}
        self._plan_fallbacks, self._notes = plan_fallbacks, notes
        table = pd.concat(map(self._days_of, benchmark.runs), ignore_index=True)
        self.days = table[FIRST_COLUMNS + [key for key in table if key not in FIRST_COLUMNS]]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The statistics and what they were made from, as in summary.json."""
        plans = (self._plan_fallbacks, self._notes)
        return summarise(self._benchmark, self.days, self._reference, self._middle, *plans)

    def score(self, policy: str) -> Interval | None:
        """Return a label's score with its interval, or None where a printed note says why not."""
        runs, benchmark = self._runs(policy), self._benchmark
        return score_of(runs, benchmark.added_values(runs), yardstick_values(benchmark))

    def values(self, policy: str, column: str = "added_value") -> Floats:
        """Return a column of `days` for one label, of the shape (runs, days)."""
        self._runs(policy)
        chosen = self.days.loc[self.days["policy"] == policy, column]
        return chosen.to_numpy(dtype=np.float64).reshape(-1, len(self.task))

    def actions(self, policy: str, day: int | str, run: int = 0) -> Floats:
        """Return a run's actions (steps, 3) in the episode of a day, given by index or ISO date."""
        records = self._benchmark.records(self._runs(policy)[run])
        return actions_of(*records[episode_rows(self.task, day_row(self.task, day))])

    def task_of(self, policy: str, run: int = 0) -> Task:
        """Return the days with the `plan_mw` and `reserve_mw` that a label's run was held to."""
        return self._benchmark.task_of(self._runs(policy)[run])

    def trace(self, policy: str, day: int | str, run: int = 0) -> dict[str, Floats]:
        """Return that episode's steps, as `PVStorageEnv.trace()` does."""
        alone = episode_at(self.task_of(policy, run), day_row(self.task, day))
        return replay(alone, self.actions(policy, day, run))

    def save(self, out: PathLike, traces: bool = False, workers: int = 1) -> None:
        """Write days.csv, summary.json and report.html, and traces.csv if asked or present."""
        with output_folder(out) as folder:
            self.write(folder, traces, workers)

    def write(self, folder: Path, traces: bool, workers: int) -> None:
        """As `save`, for a caller that already holds the `output_folder`."""
        from pvstorage_experiments.report.evaluation_page import report_page

        texts: dict[str, Iterable[str]] = {
            "days.csv": [self._as_csv(self.days)],
            "summary.json": [json.dumps(self.summary, indent=2, allow_nan=False)],
            "report.html": [report_page(self, workers)],
        }
        if traces or (folder / "traces.csv").exists():  # An old one would contradict the rest.
            texts["traces.csv"] = self._traces_csv()
        write_together({folder / name: pieces for name, pieces in texts.items()})

    def text(self, details: bool = False) -> str:
        """Return the verdict and the main table; with `details`, every table and note."""
        reused = f"\nReused {self.reused_days} finished policy-days." if self.reused_days else ""
        return as_text(self.summary, details) + reused

    def __str__(self) -> str:
        return self.text()

    __repr__ = __str__

    def _runs(self, policy: str) -> list[Run]:
        labels = [run.label for run in self._benchmark.runs]
        if policy not in labels:
            raise InputError(f"policy '{policy}' is not one of {', '.join(dict.fromkeys(labels))}")
        return [run for run in self._benchmark.runs if run.label == policy]

    def _days_of(self, run: Run) -> pd.DataFrame:
        benchmark = self._benchmark
        table = pd.DataFrame(benchmark.records(run)).drop(columns="actions")
        fell_back = benchmark.offers[run.planner.key].fell_back.astype(int) if run.planner else 0
        return table.assign(
            policy=run.label,
            day=self.task.days.dates.astype(str),
            run=run.name,
            price_bet=price_bet(benchmark.task_of(run)).sum(axis=1) + 0.0,  # No zero gets a sign.
            planner_fallbacks=fell_back,
        )

    def _traces_csv(self) -> Iterator[str]:
        """A piece for each run and episode, since all of them may not fit in memory."""
        steps = np.arange(self.task.episode_steps) % STEPS
        times = {"step": steps, "time": [clock(step) for step in steps.tolist()]}
        for number, run in enumerate(self._benchmark.runs):
            task, records = self._benchmark.task_of(run), self._benchmark.records(run)
            for row in task.episodes_apart:
                days = episode_at(task, row)
                trace = replay(days, actions_of(*records[episode_rows(task, row)]))
                dates = days.days.dates.astype(str).repeat(STEPS)
                head = {"policy": run.label, "day": dates, "run": run.name, **times}
                table = pd.DataFrame(head | trace | {"approximate": records[row]["approximate"]})
                yield self._as_csv(table, header=number == row == 0)

    def _as_csv(self, table: pd.DataFrame, header: bool = True) -> str:
        labels = {key: as_spreadsheet_text(table[key]) for key in ("policy", "run")}
        simulated = " ".join(self.task.simulated)
        table = table.assign(**labels, simulated=simulated, format_version=FORMAT_VERSION)
        return table.to_csv(index=False, header=header, lineterminator="\n")


def as_spreadsheet_text(labels: pd.Series) -> pd.Series:
    """Return labels of which none starts like a formula, which a spreadsheet would run."""
    return labels.str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)


def day_row(task: Task, day: int | str) -> int:
    """Return the row of a day that is given by index or ISO date."""
    dates = task.days.dates.astype(str).tolist()
    if isinstance(day, Integral) and 0 <= int(day) < len(dates):
        return int(day)
    if str(day) in dates:
        return dates.index(str(day))
    raise InputError(f"day {day!r} is not among the {len(dates)} from {dates[0]} to {dates[-1]}")


@contextmanager
def output_folder(out: PathLike) -> Iterator[Path]:
    """Make and lock the folder, and refuse one where saving would replace someone else's file."""
    folder = Path(out).expanduser()
    claim(folder, MARKS, "an evaluation", FORMAT_VERSION)
    with locked(folder):
        yield folder
