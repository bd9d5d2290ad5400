"""Prints the seconds to make a vector env and to play a day, and the peak memory in MB.

The arguments are PRESET, DAYS and PLANTS.
"""

import json
import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from pvstorage_env import Days, PVStorageVectorEnv, load_task
from pvstorage_env.data.days import STEPS
from pvstorage_env.data.markets import generate_market


def _train_days(preset: str, count: int) -> Days:
    dates = np.datetime64("2021-01-01") + np.arange(count)
    if preset == "market":
        days = generate_market(dates)
    else:
        source = load_task(preset).days
        days = Days(dates, source.take(np.arange(count) % len(source)).series)
    return replace(days, split_sizes=(count, 0))


def _compile(preset: str, days: Days) -> None:
    few = replace(days.take(range(14)), split_sizes=None)
    envs = PVStorageVectorEnv(32, preset, few, split="test")
    envs.reset()
    envs.step(np.zeros((32, 3)))


def _peak_mb() -> float:
    try:  # On Linux, ru_maxrss starts from the parent's size.
        status = Path("/proc/self/status").read_text("utf-8")
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def _measure(preset: str, count: int, plants: int) -> list[float]:
    days = _train_days(preset, count)
    _compile(preset, days)
    actions = np.random.default_rng(0).uniform(-1, 1, (plants, 3))
    start = time.perf_counter()
    envs = PVStorageVectorEnv(plants, preset, days)
    envs.reset(seed=0)
    loaded = time.perf_counter()
    for _ in range(STEPS):
        envs.step(actions)
    return [loaded - start, time.perf_counter() - loaded, _peak_mb()]


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))))
