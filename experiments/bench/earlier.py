"""This version against a checkout of an earlier one, each in processes of its own."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from pvstorage_env.errors import InputError
from pvstorage_experiments.bench.processes import first_step, median_seconds, run_python
from pvstorage_experiments.bench.result import Result, scaled

Variables = dict[str, str]

# Three of the folders are installed under other names, so a checkout cannot be imported as it is.
PACKAGES = {
    "pvstorage_env": "pvstorage_env",
    "baselines": "pvstorage_baselines",
    "agents": "pvstorage_agents",
    "experiments": "pvstorage_experiments",
}
# This must run on the first release too, whose planner has `plan_days` in place of `offer`.
MILP_DAYS = """
import sys, time
from pvstorage_baselines import make_baseline
from pvstorage_baselines.milp.day_ahead import DayAheadMilp
from pvstorage_env import PVStorageEnv
from pvstorage_experiments.offers.preparing import load_split
task, priors = load_split(None, None, None, "validation", int(sys.argv[1]))
planner, policy = DayAheadMilp(task.config, priors), make_baseline("milp", task.config, priors)
env, seconds = PVStorageEnv(task=task), []
for day in (0, *range(len(task))):
    start = time.perf_counter()
    if hasattr(planner, "offer"):
        from pvstorage_env.planner import planning_view
        planner.offer(planning_view(task, day))
    else:
        planner.plan_days(task.days.take([day]))
    observation, _ = env.reset(options={"day": day})
    for _ in range(96):
        observation = env.step(policy.act(observation, env.view()))[0]
    seconds.append(time.perf_counter() - start)
print(sum(seconds[1:]) / len(task))
"""


def check(checkout: Path) -> None:
    """Refuse a folder that is not a checkout of this project."""
    for folder in PACKAGES:
        if not (checkout / folder / "__init__.py").is_file():
            raise InputError(
                f"--earlier: {checkout} has no {folder}/__init__.py, so it is not a checkout of "
                "pvstorage-env; make one with `git worktree add FOLDER COMMIT`"
            )


def install(checkout: Path, folder: str) -> Variables:
    """Copy a checkout's packages to a folder, and return the variables that make Python use it."""
    for name, package in PACKAGES.items():
        shutil.copytree(checkout / name, Path(folder, package))
    return {"PYTHONPATH": folder}


def compare(effort: float, checkout: Path) -> Iterator[Result]:
    """Yield the time to a cold first step, and that of a MILP day, over the earlier version's."""
    with TemporaryDirectory() as folder:
        versions: list[Variables] = [{}, install(checkout, folder)]
        # Python's own bytecode is written here, which an installed package would already have.
        run_python("-m", "compileall", "-q", folder)
        rounds = scaled(3, effort)
        now, then = median_seconds(_cold_start, versions, rounds)
        name = "First step, cold compile cache, time / earlier"
        yield Result(name, now / then, "x", f"{now:.1f} against {then:.1f} s", at_most=0.5)
        days = scaled(6, min(effort, 1))
        now, then = median_seconds(partial(_milp_day, days), versions, rounds)
        detail = f"{now:.2f} against {then:.2f} s a day, in {rounds} round(s) of {days} day(s)"
        yield Result("MILP day under paper, time / earlier", now / then, "x", detail, at_most=0.7)


def _milp_day(days: int, variables: Variables) -> float:
    return float(run_python("-c", MILP_DAYS, str(days), **variables)[0])


def _cold_start(variables: Variables) -> float:
    with TemporaryDirectory() as cache:
        return sum(first_step(NUMBA_CACHE_DIR=cache, **variables))
