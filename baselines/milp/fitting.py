"""Learning the constants of `milp-fitted` from a task's training and validation days."""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from importlib.metadata import version
from itertools import islice
from pathlib import Path

from pvstorage_baselines.dp.small import SmallProgram
from pvstorage_baselines.milp import search
from pvstorage_baselines.milp.rehearsal import OnceADayDP, Rehearsal
from pvstorage_baselines.milp.tuning import FittedConstants
from pvstorage_baselines.priors import MIN_FIT_DAYS, Priors
from pvstorage_env.errors import InputError, warn_once
from pvstorage_env.files import cache_folder, read_cached, write_cached
from pvstorage_env.source_hash import source_hash
from pvstorage_env.task import Task

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
# The search takes these in order. Those of the model come last, since each needs new solves.
CHOICES = {
    "timing_steps": (0.0, 2.0, 4.0, 8.0),
    "more_trading": (-1.0, -0.5, 0.0, 0.4, 0.8),
    "sell_when_dear": (-0.15, 0.0, 0.15, 0.3, 0.5),
    "more_pv": (-0.1, -0.05, 0.0, 0.04, 0.08, 0.12),
    "more_export": (-0.06, -0.03, 0.0, 0.02, 0.04, 0.08),
    "buy_when_cheap": (-0.15, 0.0, 0.15, 0.3, 0.5),
    "more_reserve": (-1.0, -0.5, -0.25, -0.1, 0.0, 0.1, 0.25, 0.5, 1.0),
    "usual_gap_bet": (0.0, 0.25, 0.5, 1.0),
    "recent_gap_bet": (0.0, 0.25, 0.5, 1.0),
    **{
        name: search.CHOICES[name]
        for name in (
            *("trading_share", "safe_power", "miss_chance", "centring"),
            *("usual_bid", "usual_score", "drift_kept"),
        )
    },
}
STANDARD_ERRORS = 1.5
MOST_ATTEMPTS = 40
# The days that each operator plays, and those on which the two are compared.
CONTROLLER_DAYS, DP_DAYS, COMPARED_DAYS = 200, 56, 16
# The controller is used unless it earns clearly less than the other operator, and by this share.
TOLERATED_LOSS = 0.03
# No attempt starts after this much processor time. Usual plants need about half of it.
TIME_LIMIT_S = 270.0

Advance = Callable[[int], None]
ProgressBar = Callable[[int], AbstractContextManager[Advance]]


def fitted_constants(priors: Priors, bar: ProgressBar | None = None) -> FittedConstants:
    """Return the constants for the days of `priors`, from the cache if they were fitted before.

    Args:
        bar: Given the number of steps, opens a progress bar and yields what advances it.
    """
    if priors.fitted:
        return priors.fitted
    history = _history(priors)
    file = _cache_file(history, priors)
    if (stored := read_cached(file)) is None:
        with bar(MOST_ATTEMPTS) if bar else nullcontext(lambda count: None) as advance:
            stored = json.dumps(_fit(history, priors, advance)).encode()
        write_cached(file, stored)
    values = json.loads(stored)
    if values.pop("cut_short"):
        warn_once("The fit of milp-fitted ran out of time, so it may be weaker than it could be.")
    return FittedConstants(**values | {"usual_gaps": tuple(values["usual_gaps"])})


def _fit(history: Sequence[Task], priors: Priors, advance: Advance) -> dict[str, object]:
    best, started, left, cut_short = FittedConstants(), time.process_time(), MOST_ATTEMPTS, False
    for attempt in islice(attempts(history, priors), MOST_ATTEMPTS):
        logger.info("milp-fitted: %s", attempt)
        best, left = attempt.constants, left - 1
        advance(1)
        if cut_short := time.process_time() - started > TIME_LIMIT_S:
            break
    advance(left)
    return asdict(best) | {"cut_short": cut_short}


def attempts(history: Sequence[Task], priors: Priors) -> Iterator[search.Attempt[FittedConstants]]:
    """Search from `milp`'s own constants on. Too few days would fit noise, so they change none."""
    if sum(map(len, history)) <= MIN_FIT_DAYS:
        return iter(())
    rehearsal, config = _rehearsal(history, priors), history[0].config
    return search.climb(
        replace(FittedConstants(), usual_gaps=rehearsal.usual_gaps),
        {name: values for name, values in CHOICES.items() if search.matters(name, config)},
        lambda _, *both: search.shares_gained(*map(rehearsal.values, both)),
        STANDARD_ERRORS,
    )


def _rehearsal(history: Sequence[Task], priors: Priors) -> Rehearsal:
    """The quicker operator can play more days, but lacks some rules, such as the AGC's zones."""
    program = OnceADayDP(history[0].config, priors)
    if history[0].config.has_budget:
        return Rehearsal(history, priors, DP_DAYS, program)
    earned = (
        Rehearsal(history, priors, COMPARED_DAYS, operator).values(FittedConstants())
        for operator in (SmallProgram(), program)
    )
    loss, error = search.mean_and_error(search.shares_gained(*earned))
    logger.info("milp-fitted: the controller loses %.3f, standard error %.3f", loss, error)
    if loss > max(TOLERATED_LOSS, STANDARD_ERRORS * error):
        return Rehearsal(history, priors, DP_DAYS, program)
    return Rehearsal(history, priors, CONTROLLER_DAYS, SmallProgram())


def _history(priors: Priors) -> Sequence[Task]:
    if priors.history is None:
        raise InputError(
            "milp-fitted learns from the days that the priors came from, which a copy of them "
            "lacks; pass the priors of prepare_task or fit_priors themselves"
        )
    return priors.history()


def _cache_file(history: Sequence[Task], priors: Priors) -> Path:
    code = source_hash("pvstorage_env", "pvstorage_baselines"), version("highspy"), version("numpy")
    days = [(task.fingerprint(), task.simulated, task.price_level) for task in history]
    arrivals = [[known.tobytes() for known in task.days.late.values()] for task in history]
    key = repr((code, days, arrivals, history[0].config.model_dump(), priors.fingerprint()))
    name = hashlib.sha256(key.encode()).hexdigest()[:20]
    return cache_folder() / "plans" / f"milp-fitted-{name}.v{FORMAT_VERSION}"
