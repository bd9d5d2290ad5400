"""Playing one policy through one episode. This is what the workers run."""

import base64
import time
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

import pvstorage_baselines as baselines
from pvstorage_baselines import Priors
from pvstorage_env.data.days import STEP_H, STEPS, Floats, Floats32, clock
from pvstorage_env.env import PVStorageEnv
from pvstorage_env.model.dispatch import ZONES, zone_of
from pvstorage_env.model.ledger import LEDGER_KEYS, outside_band_mw
from pvstorage_env.model.plant import Plant, plant_of
from pvstorage_env.playing import episode, play_day, repeating
from pvstorage_env.policy import Policy
from pvstorage_env.predictor import give_seed
from pvstorage_env.task import Task
from pvstorage_experiments.jobs.provenance import digest
from pvstorage_experiments.jobs.seeding import day_seed, seeded
from pvstorage_experiments.policies.runs import Run
from pvstorage_experiments.policies.user_code import blame, blamed_on, unpack

# A policy that aims at the band's edge misses it by rounding; as a share of the PV capacity.
BAND_TOLERANCE = 1e-6
KEPT_POLICIES = 16

# One finished day as JSON: the columns of days.csv, and the `actions` that replay it.
Record = dict[str, Any]

_READY: dict[str, Policy | None] = {}


class Job(NamedTuple):
    """Some episodes of one operator, each as a task of its days alone under its hash."""

    number: int
    run: Run
    priors: Priors
    days: dict[str, Task]


class Played(NamedTuple):
    """What a policy did in an episode."""

    actions: Floats
    seconds: float
    fallbacks: int
    approximate: bool


def run_job(job: Job) -> tuple[int, dict[str, list[Record]]]:
    """Play and score a job's episodes."""
    return job.number, {key: record_days(job.run, one, job.priors) for key, one in job.days.items()}


def record_days(run: Run, days: Task, priors: Priors) -> list[Record]:
    """Play and score a task of one episode. Its days share the time and the fallbacks."""
    days = replace(days)  # The copy's tables, which are large, go when the episode is done.
    played = _play(run, _policy(run, days, priors), days)
    actions = played.actions.astype("<f8").reshape(len(days), STEPS, 3)
    return [
        {
            **scored,
            "seconds": played.seconds / len(days),
            "fallbacks": 0 if at else played.fallbacks,
            "approximate": played.approximate,
            "actions": base64.b64encode(actions[at].tobytes()).decode(),
        }
        for at, scored in enumerate(_score(days, played.actions))
    ]


def actions_of(*records: Record) -> Floats:
    """Return the actions of finished days, of the shape (steps, 3)."""
    content = b"".join(base64.b64decode(record["actions"]) for record in records)
    return np.frombuffer(content, "<f8").reshape(-1, 3)


def replay(day: Task, actions: Floats) -> dict[str, Floats]:
    """Return the trace of a one-episode task under recorded actions."""
    return play_day(PVStorageEnv(task=day), repeating(actions))


def start_day(day: Task) -> tuple[PVStorageEnv, Floats32]:
    """Return an env at the start of a one-episode task, and its first observation."""
    env = PVStorageEnv(task=day)
    return env, env.reset(seed=0, options={"day": 0})[0]


def _policy(run: Run, day: Task, priors: Priors) -> Policy:
    """Our own policies are built once in each process. A user's is copied afresh each episode."""
    operator = run.operator
    if isinstance(operator.recipe, Policy):
        return operator.recipe
    key = digest(
        operator.recipe, operator.is_built_in, day.config.fingerprint(), priors.fingerprint()
    )
    if key not in _READY:
        policy = _build(run, day, priors)
        _play(run, policy, day, steps=2)  # Compiles and builds whatever it needs, off the clock.
        if len(_READY) >= KEPT_POLICIES:
            del _READY[next(iter(_READY))]
        _READY[key] = policy if operator.is_built_in or operator.kind in ("saved", "sb3") else None
    return _READY[key] or _build(run, day, priors)


def _build(run: Run, day: Task, priors: Priors) -> Policy:
    recipe = run.operator.recipe
    if isinstance(recipe, str):
        return baselines.make_baseline(recipe, day.config, priors)
    assert isinstance(recipe, bytes)
    with blamed_on(f"policy '{run.label}'"), seeded(0):
        return unpack(recipe)


def _play(run: Run, policy: Policy, day: Task, steps: int | None = None) -> Played:
    date, kind = day.days.dates[0], run.operator.kind
    baseline = baselines.BASELINES[run.operator.name] if kind == "baseline" else None
    env, seconds, before = PVStorageEnv(task=day), 0.0, policy.fallbacks
    actions: list[Floats] = []
    action = None

    def decide(observation: Floats32) -> Any:
        nonlocal action, seconds
        view, started = env.view(), time.perf_counter()
        action = policy.act(observation, view)
        seconds += time.perf_counter() - started
        return action

    with nullcontext() if kind == "saved" else seeded(day_seed(date)):
        try:
            _begin(policy, day, baseline)
            for _ in islice(episode(env, decide, day=0), steps):
                actions.append(np.asarray(action).astype(np.float64))
        except (Exception, SystemExit) as error:
            if baseline:  # This is our own fault, which deserves its traceback.
                raise
            later, step = divmod(len(actions), STEPS)
            place = f"policy '{run.label}' on {date + later} at step {step} ({clock(step)})"
            raise blame(place, error) from error
    approximate = policy.approximate or (baseline and baseline.approximate(day))
    return Played(np.array(actions), seconds, int(policy.fallbacks - before), bool(approximate))


def _begin(policy: Any, day: Task, baseline: baselines.Baseline | None) -> None:
    # A user may also pass an oracle of their own making, with other grids.
    if (baseline and baseline.foresees) or isinstance(policy, baselines.Oracle):
        policy.foresee(day, 0)
    give_seed(policy, day_seed(day.days.dates[0]))


def _score(days: Task, actions: Floats) -> Iterator[dict[str, float]]:
    """Each day's ledger, and how the plant was run."""
    config, env, plant = days.config, PVStorageEnv(task=days), plant_of(days.config)
    steps = [env.last_samples() for _ in episode(env, repeating(actions), day=0)]
    whole, soc = env.trace(), config.battery.soc_initial
    for first in range(0, len(steps), STEPS):
        day = np.s_[first : first + STEPS]
        trace = {key: values[day] for key, values in whole.items()}
        samples = {key: np.array([step[key] for step in steps[day]]) for key in steps[0]}
        soc_path, soc = np.append(soc, samples["soc"]), trace["soc"][-1]
        outside_mw = outside_band_mw(plant, trace["export_mw"], trace["plan_mw"])
        yield {
            **{key: float(trace[key].sum()) for key in LEDGER_KEYS},
            "cycles": float(np.abs(np.diff(soc_path)).sum() / 2),
            **({"excess_cycles": float(trace["cost"].sum())} if config.has_budget else {}),
            "in_band": float(np.mean(outside_mw <= BAND_TOLERANCE * config.size_mw)),
            **dict(_regulation_mwh(samples, trace["battery_mw"], plant)),
        }


def _regulation_mwh(
    samples: dict[str, Floats], battery_mw: Floats, plant: Plant
) -> Iterator[tuple[str, float]]:
    """The regulation energy that was commanded, and delivered, in each zone of the signal."""
    commanded_mw = np.abs(samples["command_mw"] - battery_mw[:, None])
    delivered_mw = (commanded_mw - np.abs(samples["power_mw"] - samples["command_mw"])).clip(0)
    zone = zone_of(plant, samples["agc"])
    sample_h = STEP_H / zone.shape[1]
    for at, name in enumerate(ZONES):
        yield f"commanded_{name}_mwh", float(commanded_mw[zone == at].sum() * sample_h)
        yield f"delivered_{name}_mwh", float(delivered_mw[zone == at].sum() * sample_h)
