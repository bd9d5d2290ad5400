"""What needs fresh processes to be measured: start-up, fits, workers and memory at scale."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import numpy as np
import pandas as pd

from pvstorage_experiments.bench.result import Result, scaled

Case = TypeVar("Case")

COMMAND = ("-m", "pvstorage_experiments")
FEW_DAYS = 2
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
START = """
import time
marks = [time.perf_counter()]
import gymnasium, pvstorage_env
marks.append(time.perf_counter())
env = gymnasium.make("PVStorage-v0")
marks.append(time.perf_counter())
env.reset()
env.step(env.action_space.sample())
marks.append(time.perf_counter())
print([after - before for before, after in zip(marks, marks[1:])])
"""
FIT = """
import time
import numpy as np
from pvstorage_env import load_task
from pvstorage_env.data.markets import generate_market
days = generate_market(np.datetime64("2021-01-01") + np.arange(730))
start = time.perf_counter()
load_task("market", days, split="all")
print(time.perf_counter() - start)
"""
SCALE = """
import resource, sys, time
from dataclasses import replace
import numpy as np
from pvstorage_env import Days, PVStorageVectorEnv, load_task
preset, days, plants = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
dates = np.datetime64("2021-01-01") + np.arange(days)
if preset == "market":
    from pvstorage_env.data.markets import generate_market
    data = generate_market(dates)
else:
    source = load_task(preset).days
    data = Days(dates, source.take(np.arange(days) % len(source)).series)
data = replace(data, split_sizes=(days, 0))
warm = PVStorageVectorEnv(32, preset, replace(data.take(range(14)), split_sizes=None), split="test")
warm.reset(), warm.step(np.zeros((32, 3)))
actions = np.random.default_rng(0).uniform(-1, 1, (plants, 3))
start = time.perf_counter()
envs = PVStorageVectorEnv(plants, preset, data)
envs.reset(seed=0)
loaded = time.perf_counter()
for _ in range(96):
    envs.step(actions)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
try:  # On Linux, ru_maxrss starts from the parent's size.
    peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
except OSError:
    pass
print([loaded - start, time.perf_counter() - loaded, peak / 1e6])
"""


def median_seconds(
    seconds: Callable[[Case], float], cases: Sequence[Case], rounds: int
) -> list[float]:
    """Return each case's median time. They take turns, so that a slow spell falls on all."""
    times = [[seconds(case) for case in cases] for _ in range(rounds)]
    return [float(median) for median in np.median(times, axis=0)]


def first_step(**variables: str) -> list[float]:
    """Return the seconds that a new process takes to import, to make an env and to step it."""
    return list(json.loads(run_python("-c", START, **variables)[0]))


def start_up(effort: float) -> Iterator[Result]:
    """Yield the seconds to a first step with an empty and a filled compile cache, and to help."""
    with TemporaryDirectory() as cache:
        for state in ("cold", "warm"):
            parts = first_step(NUMBA_CACHE_DIR=cache)
            detail = "import {:.2f}, make {:.2f}, reset and step {:.2f}".format(*parts)
            yield Result(f"First step, {state} compile cache", sum(parts), "s", detail)
    runs = scaled(3, effort)
    seconds = sorted(run_python(*COMMAND, "--help")[1] for _ in range(runs))[runs // 2]
    yield Result("pvstorage --help", seconds, "s", f"the median of {runs} run(s)")


def forecast_fit(effort: float) -> Iterator[Result]:
    """Yield the time to load two years of a market whose fits are not in the cache."""
    detail = "every fit and every issue of 730 generated days, on one core"
    seconds = json.loads(run_python("-c", FIT)[0])
    yield Result("Forecasts for two years", seconds, "s", detail, at_most=60)


def two_workers(effort: float) -> Iterator[Result]:
    """Time the `evaluate` command, less the start-up and report that a run of two days has too."""
    # A low effort saves rounds and not days, since a few days are lost in the start-up's noise.
    days, rounds = min(FEW_DAYS + scaled(48, max(effort, 1)), 365), scaled(3, min(effort, 1))
    _evaluate(FEW_DAYS, 1)  # This fills the compile cache.
    tables: dict[tuple[int, int], pd.DataFrame] = {}

    def seconds(case: tuple[int, int]) -> float:
        elapsed_s, table = _evaluate(*case)
        tables.setdefault(case, table)
        return elapsed_s

    cases = [(count, workers) for count in (days, FEW_DAYS) for workers in (1, 2)]
    whole_one, whole_two, short_one, short_two = median_seconds(seconds, cases, rounds)
    one, two = whole_one - short_one, whole_two - short_two
    detail = (
        f"{two:.1f} against {one:.1f} s for {days - FEW_DAYS} more day(s) of milp, in {rounds} "
        f"round(s); the whole command took {whole_two:.1f} against {whole_one:.1f} s"
    )
    yield Result("evaluate after start-up, two workers / one", one / two, "x", detail, 1.7)
    differing = len(tables[days, 1].compare(tables[days, 2]))
    yield Result("Days whose results differ", differing, "", "in days.csv, times aside", at_most=0)


def _evaluate(days: int, workers: int) -> tuple[float, pd.DataFrame]:
    with TemporaryDirectory() as out:
        flags = ("--policies", "milp", "--days", str(days), "--workers", str(workers), "--out", out)
        seconds = run_python(*COMMAND, "evaluate", *flags)[1]
        return seconds, pd.read_csv(Path(out, "days.csv")).drop(columns="seconds")


def scaling(effort: float) -> Iterator[Result]:
    """Yield the whole process's peak memory, at the usual and ten times the days and plants."""
    if sys.platform == "win32":  # It has no `resource` module.
        return
    for preset, days, plants, limit_mb in (
        ("paper", 1095, 1024, None),
        ("paper", 10950, 1024, None),
        ("paper", 1095, 10240, None),
        ("realistic", 1095, 1024, 1000),
        ("realistic", 1095, 10240, None),
        ("market", 1095, 1024, None),
        ("market", 10950, 1024, None),
    ):
        load_s, day_s, mb = json.loads(run_python("-c", SCALE, preset, str(days), str(plants))[0])
        detail = f"make and reset {load_s:.2f} s, a day in every plant {day_s:.3f} s"
        name = f"Memory, {preset}, {days} days, {plants} envs"
        yield Result(name, mb, "MB", detail, at_most=limit_mb)


def run_python(*arguments: str, **variables: str) -> tuple[str, float]:
    """Run Python with no stored fits or offers to reuse; return what it printed and its time."""
    # In an empty folder, it cannot import a checkout that happens to be the working directory.
    with TemporaryDirectory() as folder:
        settings = os.environ | ONE_THREAD | {"PVSTORAGE_CACHE": folder} | variables
        command, start = [sys.executable, *arguments], time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
        seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(f"a measured process failed:\n{done.stderr}")
    return done.stdout, seconds
