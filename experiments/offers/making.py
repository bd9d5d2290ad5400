"""Asking a planner for each day's offer, in parallel, and keeping the offers that it has made."""

import base64
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import pvstorage_baselines as baselines
from pvstorage_baselines import Priors
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.errors import InputError
from pvstorage_env.files import cache_folder
from pvstorage_env.planner import Planner, PlanningView, checked_offer, planning_view
from pvstorage_env.predictor import give_seed
from pvstorage_env.task import Task
from pvstorage_experiments.jobs.journal import Journal
from pvstorage_experiments.jobs.parallel import run_jobs
from pvstorage_experiments.jobs.progress import progress_bar
from pvstorage_experiments.jobs.provenance import digest
from pvstorage_experiments.jobs.reuse import offers_stamp
from pvstorage_experiments.jobs.seeding import day_seed, seeded
from pvstorage_experiments.policies.runs import FITTED_PLANNER, Player
from pvstorage_experiments.policies.user_code import blame, blamed_on, unpack

DAYS_PER_JOB = 16
# These planners' offers take less time to make than to send to a worker or to look up.
INSTANT_PLANNERS = ("forecast", "no-battery")


class Offers(NamedTuple):
    """A planner's offers, of the shape (days, 96), and whether each day's was a fallback."""

    plan_mw: Floats
    reserve_mw: Floats
    fell_back: NDArray[np.bool_]


class _Job(NamedTuple):
    """All that a planner is given. `views` holds each day's under its hash."""

    planner: Player
    config: Config
    priors: Priors
    views: dict[str, PlanningView]


class _Made(NamedTuple):
    """One day's offer; `text` holds the exact bytes of its plan and its reserve.

    A fallback is not `reusable`, so that the next run tries that day again. Nor is the offer of a
    worker in which a built-in name means another planner.
    """

    key: str
    text: str
    fell_back: bool
    reusable: bool


def make_offers(
    planner: Player,
    task: Task,
    priors: Priors,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    folder: Path | None = None,
    resume: bool = True,
) -> Offers:
    """Return a planner's offers for the task's days.

    A built-in planner's offers are kept in the user's cache. Those of any other are kept in
    `folder`, from which `resume=False` drops them.
    """
    if planner.recipe == FITTED_PLANNER and planner.is_built_in:
        from pvstorage_baselines.milp.fitting import fitted_constants

        bar = partial(progress_bar, f"Fitting {FITTED_PLANNER}", shown=progress)
        priors = replace(priors, fitted=fitted_constants(priors, bar))
    views = [planning_view(task, row) for row in range(len(task))]
    keys = [_view_key(view) for view in views]
    whole = _Job(planner, task.config, priors, dict(zip(keys, views, strict=True)))
    journal = _journal(whole, folder)
    texts = _recall(journal, whole, resume) if journal else {}
    missing = [key for key in whole.views if key not in texts]
    groups = (missing[at : at + DAYS_PER_JOB] for at in range(0, len(missing), DAYS_PER_JOB))
    jobs = [_only(whole, group) for group in groups]
    instant, fallbacks = planner.recipe in INSTANT_PLANNERS, set()
    if instant or not planner.travels:
        workers, scheduler = 1, None
    elif planner.kind == "saved":  # A network plans a year before a worker has started.
        workers = workers or 1
    title, done = f"Planning with {planner.name}", len(task) - len(missing)
    with progress_bar(title, len(task), progress and not instant, done) as advance:
        for made in run_jobs(_plan, jobs, workers, scheduler):
            texts |= {one.key: one.text for one in made}
            fallbacks |= {one.key for one in made if one.fell_back}
            if journal:
                with suppress(InputError):
                    journal.add({one.key: one.text for one in made if one.reusable})
            advance(len(made))
    content = bytearray().join(base64.b64decode(texts[key]) for key in keys)
    table = np.frombuffer(content, "<f8").reshape(len(task), 2, STEPS)
    return Offers(table[:, 0].copy(), table[:, 1].copy(), np.isin(keys, list(fallbacks)))


def _view_key(view: PlanningView) -> str:
    values = (getattr(view, field.name) for field in fields(view))
    return digest(*(one.tobytes() if isinstance(one, np.ndarray) else str(one) for one in values))


def _only(job: _Job, keys: list[str]) -> _Job:
    return job._replace(views={key: job.views[key] for key in keys})


def _journal(job: _Job, folder: Path | None) -> Journal | None:
    planner = job.planner
    if planner.kind == "baseline":
        folder = cache_folder() / "plans"
    if folder is None or planner.recipe in INSTANT_PLANNERS:
        return None
    stamp = offers_stamp(planner, job.config, job.priors)
    return Journal(folder, f"offers-{stamp}") if stamp else None


def _recall(journal: Journal, job: _Job, resume: bool) -> dict[str, str]:
    texts = journal.read()
    if job.planner.kind == "baseline" or (resume and not _has_changed(job, texts)):
        return texts
    with suppress(InputError):
        journal.clear()
    return {}


def _has_changed(job: _Job, texts: dict[str, str]) -> bool:
    """No hash sees the files or settings that a module reads as it plans, so plan a day again."""
    last = [key for key in job.views if key in texts][-1:] if job.planner.kind == "module" else []
    return any(made.text != texts[made.key] for made in _plan(_only(job, last)))


def _plan(job: _Job) -> list[_Made]:
    made = []
    for (key, view), planner in zip(job.views.items(), _planners(job), strict=False):
        before, place = planner.fallbacks, f"planner '{job.planner.name}'"
        try:
            with seeded(day_seed(view.date)):
                give_seed(planner, day_seed(view.date))
                answer = planner.offer(deepcopy(view))  # It may edit what it is given.
        except (Exception, SystemExit) as error:
            if job.planner.kind == "baseline":  # This is our fault, and deserves its traceback.
                raise
            raise blame(f"{place} on {view.date}", error) from error
        try:
            offer = checked_offer(answer, job.config, view.date)
        except InputError as error:
            raise blame(place, error) from None
        content = np.array([offer.plan_mw, offer.reserve_mw], "<f8").tobytes()
        fell_back = planner.fallbacks > before
        reusable = not fell_back and (job.planner.kind != "baseline" or job.planner.is_built_in)
        made.append(_Made(key, base64.b64encode(content).decode(), fell_back, reusable))
    return made


def _planners(job: _Job) -> Iterator[Planner]:
    """Yield a planner for each day. A user's is a fresh copy, which remembers no other day."""
    recipe, is_ours = job.planner.recipe, job.planner.kind in ("baseline", "saved")
    while True:
        if isinstance(recipe, str):
            planner = baselines.make_planner(recipe, job.config, job.priors)
        elif isinstance(recipe, bytes):
            with blamed_on(f"planner '{job.planner.name}'"), seeded(0):
                planner = unpack(recipe)
        else:
            assert isinstance(recipe, Planner)
            planner = recipe
        recipe = planner if is_ours else recipe
        yield planner
