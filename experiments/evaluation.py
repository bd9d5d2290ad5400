"""Benchmarking policies on the same days, plans and random draws."""

import logging
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from pvstorage_baselines import Priors
from pvstorage_env.config import ConfigSource, load_config
from pvstorage_env.data.checks import OPTIMISTIC, is_optimistic
from pvstorage_env.data.days import Floats
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.task import AgcSource, DataSource, Task
from pvstorage_experiments.evaluating.gains import middle_runs
from pvstorage_experiments.evaluating.playing import Benchmark
from pvstorage_experiments.evaluating.results import FINISHED, Evaluation, day_row, output_folder
from pvstorage_experiments.evaluating.rollout import actions_of, replay
from pvstorage_experiments.evaluating.scores import add_yardsticks
from pvstorage_experiments.offers.making import Offers, make_offers
from pvstorage_experiments.offers.plan_sources import DEFAULT_VARIANT, notes_on_plans
from pvstorage_experiments.offers.preparing import add_plans, load_split, whole_episodes
from pvstorage_experiments.policies.naming import Policies
from pvstorage_experiments.policies.resolving import resolve
from pvstorage_experiments.policies.runs import Player, Run
from pvstorage_experiments.report.summary import choose_reference

logger = logging.getLogger(__name__)


class _FanOut(NamedTuple):
    workers: int | None
    scheduler: str | None
    progress: bool


def evaluate(
    policies: Policies,
    config: ConfigSource = None,
    data: DataSource = None,
    agc: AgcSource = None,
    split: str = "test",
    days: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    reference: str | None = None,
    traces: bool = False,
    resume: bool = True,
    progress: bool = False,
    gain_split: bool = True,
    score: bool = True,
) -> Evaluation:
    """Benchmark policies on the same days.

    An operator alone follows the MILP's day-ahead plans, or the data's own. A pair follows the
    offers of its planner.

    Args:
        policies: What `--policies` takes; or a list, or a mapping from labels, that may also hold
            a `Policy`, an object with SB3's `predict`, a function of the observation, or a `Pair`.
        config, data, agc, split: As for the env.
        days: Take this many days, spread evenly over the split, in whole episodes.
        out: A folder for days.csv, summary.json, report.html and the finished days.
        workers: Local processes; by default up to one for each core.
        scheduler: A Dask scheduler's address, in place of `workers`.
        reference: The label that others are set against; by default `milp`, or the first.
        traces: Also write every step to traces.csv.
        resume: Reuse the days in `out` that were finished with the same inputs and code.
        gain_split: Also play each operator under the reference's offers, to tell what the offer
            adds from what the operation adds.
        score: Also play `no-battery` and the references, which the scores need. On the suite's
            built-in days their stored results are used, unless `resume` is off.
    """
    config = load_config(config)
    runs = _load_runs(policies, config)
    reference = choose_reference(runs, reference)
    loaded, priors = load_split(config, data, agc, split, days)
    loaded, notes = _in_whole_episodes(loaded)
    if is_optimistic(loaded.days):
        logger.warning("%s", OPTIMISTIC)
    fan_out = _FanOut(workers, scheduler, progress)
    # The optimisers learn from the training days, which only built-in days are known to share.
    stored = resume and data is None and agc is None
    with nullcontext() if out is None else output_folder(out) as folder:
        task, plan_fallbacks = loaded, 0
        if any(run.planner is None for run in runs):
            task, plan_fallbacks = add_plans(loaded, priors, DEFAULT_VARIANT, *fan_out)
            notes += notes_on_plans(loaded.days, task.days, config)
        middle = middle_runs(runs, reference) if gain_split else {}
        benchmark = _play(runs, middle, task, priors, folder, resume, fan_out, score, stored)
        evaluation = Evaluation(benchmark, reference, plan_fallbacks, middle=middle, notes=notes)
        if folder:
            evaluation.write(folder, traces, benchmark.workers_used)
    return evaluation


def evaluate_task(
    policies: Policies,
    task: Task,
    priors: Priors,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    reference: str | None = None,
    resume: bool = True,
    progress: bool = False,
    gain_split: bool = True,
    score: bool = False,
) -> Evaluation:
    """Benchmark policies on a task from `prepare_task`, whose plans lone operators follow.

    `out` receives only the finished days, and may be shared by any number of tasks.
    `Evaluation.save` writes the rest. Unlike `evaluate`, it adds no run for the score unasked.
    """
    runs = _load_runs(policies, task.config)
    reference = choose_reference(runs, reference)
    folder, (task, notes) = None if out is None else Path(out), _in_whole_episodes(task)
    middle = middle_runs(runs, reference) if gain_split else {}
    fan_out = _FanOut(workers, scheduler, progress)
    benchmark = _play(runs, middle, task, priors, folder, resume, fan_out, score)
    return Evaluation(benchmark, reference, middle=middle, notes=notes)


def trace_day(policy: Policies, task: Task, priors: Priors, day: int | str) -> dict[str, Floats]:
    """Play the episode from a day, given by index or ISO date, and return its trace."""
    runs = _load_runs(policy, task.config)
    if len(runs) > 1:
        raise InputError(f"a trace needs one run, got {', '.join(run.name for run in runs)}")
    first = day_row(task, day)
    alone = task.select(range(first, min(first + task.config.env.days, len(task))))
    played = _play(runs, {}, alone, priors, None, True, _FanOut(1, None, False), False)
    return replay(played.task_of(runs[0]), actions_of(*played.records(runs[0])))


def _in_whole_episodes(task: Task) -> tuple[Task, list[str]]:
    whole, length = whole_episodes(task), task.config.env.days
    said = (
        f"Played in {len(whole) // length} episode(s) of {length} consecutive days, which leaves "
        f"{len(task) - len(whole)} day(s) over. Intervals draw whole episodes."
    )
    return whole, [said] if length > 1 else []


def _load_runs(policies: Policies, config: ConfigSource) -> list[Run]:
    runs = resolve(policies, load_config(config))
    for note in dict.fromkeys(note for run in runs for note in run.notes):
        logger.warning("%s", note)
    return runs


def _play(
    runs: list[Run],
    middle: dict[str, list[Run]],
    task: Task,
    priors: Priors,
    out: Path | None,
    resume: bool,
    fan_out: _FanOut,
    score: bool,
    stored: bool = False,
) -> Benchmark:
    folder = out / FINISHED if out else None

    def offers_of(planner: Player) -> Offers:
        return make_offers(planner, task, priors, *fan_out, folder, resume)

    planners = {run.planner.key: run.planner for run in runs if run.planner}
    offers = {key: offers_of(planner) for key, planner in planners.items()}
    benchmark = Benchmark(runs, task, priors, offers, folder)
    for run in (run for pooled in middle.values() for run in pooled):
        benchmark.include(run)
    add_yardsticks(benchmark, offers_of, score, stored)
    if resume:
        benchmark.recall()
    else:
        benchmark.forget()
    benchmark.play(*fan_out)
    return benchmark
