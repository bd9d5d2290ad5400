"""The MILP's speed against a plain Pyomo solve, and an agent's against the MILP."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from pvstorage_baselines.milp.day_ahead import DayAheadMilp
from pvstorage_baselines.milp.matrix import Inputs
from pvstorage_baselines.milp.rolling import RollingMilp
from pvstorage_baselines.milp.solvers import FastSolver, ReferenceSolver, Solution
from pvstorage_baselines.milp.structure import Structure
from pvstorage_env.data.days import STEPS
from pvstorage_env.env import PVStorageEnv
from pvstorage_env.planner import planning_view
from pvstorage_env.policy import Policy
from pvstorage_env.task import Task
from pvstorage_experiments.bench.result import Result, scaled
from pvstorage_experiments.planning import load_split


def milp_day(effort: float) -> Iterator[Result]:
    """Time whole days, scenarios included, then solve the same inputs plainly."""
    task, priors = load_split(None, None, None, "validation", scaled(2, effort))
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
    _decision_seconds(policy, task)
    fast_s = time.perf_counter() - start
    # Both ways need the scenarios and the env's steps.
    plain_s, gaps = fast_s - sum(solve[-1] for solve in solves), []
    for shape, inputs, solution, _ in solves:
        start = time.perf_counter()
        plain = ReferenceSolver(shape).solve(inputs)
        plain_s += time.perf_counter() - start
        if plain is None or solution is None:
            gaps.append(np.inf)
        else:
            gaps.append(abs(solution.objective - plain.objective) / max(abs(plain.objective), 1))
    detail = f"{fast_s / len(task):.2f} against {plain_s / len(task):.1f} s a day"
    yield Result("MILP day, speed / full Pyomo rebuilds", plain_s / fast_s, "x", detail, 10)
    detail = f"the largest of {len(solves)} solves"
    yield Result("MILP objective, gap to them", 100 * max(gaps), "%", detail, at_most=0.1)


def decisions(effort: float) -> Iterator[Result]:
    """Time `act` alone, as each policy plays the same days."""
    from pvstorage_agents.saved import load_policy, shipped_path

    task, priors = load_split(None, None, None, "validation", scaled(8, effort))
    milp_s = _decision_seconds(RollingMilp(task.config, priors), task, warm_up=True)
    for algo in ("ppo", "sac"):
        agent = load_policy(shipped_path(algo, task.config))
        agent_s = _decision_seconds(agent, task, warm_up=True)
        detail = f"{agent_s * 1e6:.1f} against {milp_s * 1e6:,.0f} microseconds"
        yield Result(f"Decision speed, {algo} / milp", milp_s / agent_s, "x", detail, 100)


def _decision_seconds(policy: Policy, task: Task, warm_up: bool = False) -> float:
    if warm_up:
        _decision_seconds(policy, task.select([0]))
    env, total = PVStorageEnv(task=task), 0.0
    for day in range(len(task)):
        observation, _ = env.reset(options={"day": day})
        for _ in range(STEPS):
            view, start = env.view(), time.perf_counter()
            action = policy.act(observation, view)
            total += time.perf_counter() - start
            observation = env.step(action)[0]
    return total / len(task) / STEPS
