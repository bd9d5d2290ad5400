"""What needs fresh processes to be measured: start-up, workers, and memory at scale."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from pvstorage_experiments.bench.result import Result, scaled

COMMAND = ("-m", "pvstorage_experiments")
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
SCALE = """
import resource, sys, time
import numpy as np
from pvstorage_env import Days, PVStorageVectorEnv, load_task
preset, days, plants = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
source = load_task(preset).days
warm = PVStorageVectorEnv(1, preset, source.take([0]), split="all")
warm.reset(), warm.step(np.zeros((1, 3)))
data = Days(source.dates[0] + np.arange(days), source.take(np.arange(days) % len(source)).series,
            split_sizes=(days, 0))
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


def start_up(effort: float) -> Iterator[Result]:
    """Yield the seconds to a first step with an empty and a filled compile cache, and to help."""
    with TemporaryDirectory() as cache:
        for state in ("cold", "warm"):
            parts = json.loads(_python("-c", START, NUMBA_CACHE_DIR=cache)[0])
            detail = "import {:.2f}, make {:.2f}, reset and step {:.2f}".format(*parts)
            yield Result(f"First step, {state} compile cache", sum(parts), "s", detail)
    runs = scaled(5, effort)
    seconds = sorted(_python(*COMMAND, "--help")[1] for _ in range(runs))[runs // 2]
    yield Result("pvstorage --help", seconds, "s", f"the median of {runs} runs")


def two_workers(effort: float) -> Iterator[Result]:
    """Time the whole `evaluate` command, from start-up to the report."""
    days, seconds, tables = min(scaled(200, effort), 365), [], []
    with TemporaryDirectory() as folder:
        for workers in ("1", "2"):
            out = Path(folder, workers)
            flags = ("--policies", "milp", "--days", str(days), "--workers", workers, "--out")
            seconds.append(_python(*COMMAND, "evaluate", *flags, str(out))[1])
            tables.append(pd.read_csv(out / "days.csv").drop(columns="seconds"))
    detail = f"{seconds[1]:.1f} against {seconds[0]:.1f} s for {days} days of milp"
    yield Result("evaluate, two workers / one", seconds[0] / seconds[1], "x", detail, 1.7)
    differing = len(tables[0].compare(tables[1]))
    yield Result("Days whose results differ", differing, "", "in days.csv, times aside", at_most=0)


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
    ):
        load_s, day_s, mb = json.loads(_python("-c", SCALE, preset, str(days), str(plants))[0])
        detail = f"make and reset {load_s:.2f} s, a day in every plant {day_s:.3f} s"
        name = f"Memory, {preset}, {days} days, {plants} envs"
        yield Result(name, mb, "MB", detail, at_most=limit_mb)


def _python(*arguments: str, **variables: str) -> tuple[str, float]:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | variables, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"a measured process failed:\n{done.stderr}")
    return done.stdout, time.perf_counter() - start
