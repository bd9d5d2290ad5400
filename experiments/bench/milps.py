"""The MILPs' speed against a plain Pyomo solve and by preset, and an agent's against them."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pvstorage_baselines import make_baseline, make_planner
from pvstorage_baselines.milp.day_ahead import DayAheadMilp
from pvstorage_baselines.milp.matrix import Inputs
from pvstorage_baselines.milp.rolling import RollingMilp
from pvstorage_baselines.milp.solvers import FastSolver, ReferenceSolver, Solution
from pvstorage_baselines.milp.structure import Structure
from pvstorage_env.data.days import STEPS, Floats32
from pvstorage_env.env import PVStorageEnv
from pvstorage_env.planner import planning_view
from pvstorage_env.playing import play_day
from pvstorage_env.policy import Policy
from pvstorage_env.task import Task
from pvstorage_experiments.bench.result import Result, scaled
from pvstorage_experiments.offers.preparing import load_split

# A plain solve is so slow that only one of this many windows gets one.
WINDOWS_IN_SAMPLE = 8


def milp_days(effort: float) -> Iterator[Result]:
    """Time whole days, each an offer and 96 windows with their scenarios."""
    yield from _against_plain_solves(effort)
    days = scaled(4, effort)
    market, realistic = (_day_timer("milp", preset, days) for preset in ("market", "realistic"))
    market(0), realistic(0)  # The first day compiles, and builds the models.
    ours, theirs = np.mean([(market(day), realistic(day)) for day in range(days)], axis=0).tolist()
    detail = f"{ours:.2f} against {theirs:.2f} s a day, over {days} day(s)"
    yield Result("MILP day, time under market / realistic", ours / theirs, "x", detail, at_most=2)
    days = scaled(3, effort)
    seconds = list(map(_day_timer("milp-paper", "paper", days), range(days)))
    detail = f"the mean of {days} day(s), with building the models"
    yield Result("A day of milp-paper", float(np.mean(seconds)), "s", detail, at_most=5)


def _day_timer(name: str, preset: str, days: int) -> Callable[[int], float]:
    """Return what times a day on which a MILP makes the offer and then operates under it."""
    task, priors = load_split(preset, None, None, "validation", days)
    planner = make_planner(name, task.config, priors)
    policy = make_baseline(name, task.config, priors)

    def seconds(day: int) -> float:
        start = time.perf_counter()
        offer = planner.offer(planning_view(task, day % len(task)))
        planning_s, one = time.perf_counter() - start, task.select([day % len(task)])
        offered = one.with_plans(offer.plan_mw[None], name, offer.reserve_mw[None])
        return planning_s + STEPS * _decision_seconds(policy, offered)

    return seconds


def _against_plain_solves(effort: float) -> Iterator[Result]:
    task, priors = load_split(None, None, None, "validation", scaled(1, effort))
    solves: list[tuple[Structure, Inputs, Any, float]] = []

    class Recording(FastSolver):
        def __init__(self, shape: Structure, time_limit_s: float) -> None:
            super().__init__(shape, time_limit_s)
            self._shape = shape

        def solve(self, inputs: Inputs, warm: bool = False) -> Solution | None:
            start = time.perf_counter()
            solution = super().solve(inputs, warm)
            solves.append((self._shape, inputs, solution, time.perf_counter() - start))
            return solution

    _decision_seconds(RollingMilp(task.config, priors), task.select([0]))  # Compiles.
    planner = DayAheadMilp(task.config, priors, solver=Recording)
    policy = RollingMilp(task.config, priors, solver=Recording)
    start = time.perf_counter()
    for day in range(len(task)):
        planner.offer(planning_view(task, day))
    offers = len(solves)
    _decision_seconds(policy, task)
    fast_s = time.perf_counter() - start
    # Both ways need the scenarios and the env's steps.
    plain_s, gaps = fast_s - sum(solve[-1] for solve in solves), []
    windows = solves[offers:]
    sample = windows[WINDOWS_IN_SAMPLE // 2 :: WINDOWS_IN_SAMPLE]
    for at, (shape, inputs, solution, _) in enumerate(solves[:offers] + sample):
        start = time.perf_counter()
        plain = ReferenceSolver(shape).solve(inputs)
        stands_for = 1 if at < offers else len(windows) / len(sample)
        plain_s += stands_for * (time.perf_counter() - start)
        if plain is None or solution is None:
            gaps.append(np.inf)
        else:
            gaps.append(abs(solution.objective - plain.objective) / max(abs(plain.objective), 1))
    detail = f"{fast_s / len(task):.2f} against an estimated {plain_s / len(task):.0f} s a day"
    yield Result("MILP day, speed / full Pyomo rebuilds", plain_s / fast_s, "x", detail, 10)
    detail = f"the largest of {len(gaps)} solves"
    yield Result("MILP objective, gap to them", 100 * max(gaps), "%", detail, at_most=0.1)


def decisions(effort: float) -> Iterator[Result]:
    """Time `act` alone, as each policy plays the same days."""
    from pvstorage_agents.saved import load_policy, shipped_path

    task, priors = load_split(None, None, None, "validation", scaled(3, effort))
    milp_s = _decision_seconds(RollingMilp(task.config, priors), task, warm_up=True)
    for algo in ("ppo", "sac"):
        agent = load_policy(shipped_path(algo, task.config))
        agent_s = _decision_seconds(agent, task, warm_up=True)
        detail = f"{agent_s * 1e6:.1f} against {milp_s * 1e6:,.0f} microseconds"
        yield Result(f"Decision speed, {algo} / milp", milp_s / agent_s, "x", detail, 100)


def _decision_seconds(policy: Policy, task: Task, warm_up: bool = False) -> float:
    if warm_up:
        _decision_seconds(policy, task.select([0]))
    env, seconds = PVStorageEnv(task=task), []

    def decide(observation: Floats32) -> object:
        view, start = env.view(), time.perf_counter()
        action = policy.act(observation, view)
        seconds.append(time.perf_counter() - start)
        return action

    for day in range(len(task)):
        play_day(env, decide, day)
    return sum(seconds) / len(seconds)
