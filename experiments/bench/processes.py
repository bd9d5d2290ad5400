"""What needs fresh processes to be measured: start-up, fits, workers and memory at scale."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pvstorage_env.data.builtin import TEST_DAYS
from pvstorage_env.files import scratch_folder
from pvstorage_experiments.bench.result import Result, scaled
from pvstorage_experiments.bench.timing import Stopwatch, compared, in_turns

COMMAND = ("-m", "pvstorage_experiments")
FEW_DAYS = 2
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
PROBES = Path(__file__).with_name("probes")
FIT_DAYS = 730


def start_up(effort: float) -> Iterator[Result]:
    """Yield the seconds to a first step with an empty and a filled compile cache, and to help."""
    with scratch_folder() as cache:
        for state in ("cold", "warm"):
            parts = run_probe("first_step", NUMBA_CACHE_DIR=str(cache))
            detail = "import {:.2f}, make {:.2f}, reset and step {:.2f}".format(*parts)
            yield Result(f"First step, {state} compile cache", sum(parts), "s", detail)
    runs = scaled(3, effort)
    times = in_turns([lambda: run_python(*COMMAND, "--help")[1]], runs, warm_up=False)
    seconds = float(np.median(times))
    yield Result("pvstorage --help", seconds, "s", f"the median of {runs} run(s)")


def cold_data_cache(effort: float) -> Iterator[Result]:
    """Yield the time to make the market env with an empty data cache, over that with a warm one."""
    with scratch_folder() as cache:
        ratio, *seconds = compared(
            lambda: run_probe("make_market")[0],
            lambda: run_probe("make_market", PVSTORAGE_CACHE=str(cache))[0],
            scaled(3, effort),
        )
    detail = "{:.1f} against {:.1f} s".format(*seconds)
    yield Result(
        "Making the market env, time, empty data cache / warm", ratio, "x", detail, None, 1.2
    )


def two_processes(effort: float) -> Iterator[Result]:
    """Yield what two separate processes gain over one, which is the most that threads could."""
    rate = partial(run_probe, "plants_rate", scaled(40, effort))
    (alone,) = rate()
    with ThreadPoolExecutor(2) as pool:
        together = sum(run.result()[0] for run in [pool.submit(rate), pool.submit(rate)])
    detail = f"{together:,.0f} against {alone:,.0f} steps a second"
    yield Result("Market plants, two processes / one", together / alone, "x", detail)


def suite_time(effort: float) -> Iterator[Result]:
    """Yield the time to score a network on the built-in tasks, over `milp`'s for `market`."""
    days = scaled(24, effort)
    with scratch_folder() as cache:
        for count in (1, days):  # The first run fills the caches.
            scoring_s, day_s = run_probe("suite_time", count, PVSTORAGE_CACHE=str(cache))
    milp_s = day_s * TEST_DAYS
    detail = f"{scoring_s:.1f} s against {milp_s:.0f} s, which is estimated from {days} day(s)"
    name = "Time, scoring ppo-net / milp's market year"
    yield Result(name, scoring_s / milp_s, "x", detail, at_most=0.1)


def forecast_fit(effort: float) -> Iterator[Result]:
    """Yield the time to load two years of a market whose fits are not in the cache."""
    detail = f"every fit and every issue of {FIT_DAYS} generated days, on one core"
    (seconds,) = run_probe("forecast_fit", FIT_DAYS)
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
    times = in_turns([partial(seconds, case) for case in cases], rounds, warm_up=False)
    whole_one, whole_two, short_one, short_two = np.median(times, axis=1).tolist()
    one, two = whole_one - short_one, whole_two - short_two
    detail = (
        f"{two:.1f} against {one:.1f} s for {days - FEW_DAYS} more day(s) of milp, in {rounds} "
        f"round(s); the whole command took {whole_two:.1f} against {whole_one:.1f} s"
    )
    yield Result("evaluate after start-up, two workers / one", one / two, "x", detail, 1.7)
    differing = len(tables[days, 1].compare(tables[days, 2]))
    yield Result("Days whose results differ", differing, "", "in days.csv, times aside", at_most=0)


def _evaluate(days: int, workers: int) -> tuple[float, pd.DataFrame]:
    with scratch_folder() as out:
        flags = ("--policies", "milp", "--days", str(days), "--workers", str(workers), "--no-score")
        seconds = run_python(*COMMAND, "evaluate", *flags, "--out", str(out))[1]
        return seconds, pd.read_csv(out / "days.csv").drop(columns="seconds")


def scaling(effort: float) -> Iterator[Result]:
    """Yield the whole process's peak memory, at the usual and ten times the days and plants."""
    if sys.platform == "win32":  # It has no `resource` module.
        return
    for preset, days, plants, limit_mb in (
        ("paper", 1095, 1024, None),
        ("paper", 10950, 1024, None),
        ("paper", 1095, 10240, None),
        ("realistic", 1095, 1024, 1000),
        ("market", 1095, 1024, None),
        ("market", 10950, 1024, None),
    ):
        load_s, day_s, mb = run_probe("at_scale", preset, days, plants)
        detail = f"make and reset {load_s:.2f} s, a day in every plant {day_s:.3f} s"
        name = f"Memory, {preset}, {days} days, {plants} envs"
        yield Result(name, mb, "MB", detail, at_most=limit_mb)


def run_probe(name: str, *arguments: object, **variables: str) -> list[float]:
    """Return the figures that a script in `probes/` prints."""
    printed, _ = run_python(str(PROBES / f"{name}.py"), *map(str, arguments), **variables)
    return list(json.loads(printed))


def run_python(*arguments: str, **variables: str) -> tuple[str, float]:
    """Run Python with no stored fits or offers to reuse; return what it printed and its time."""
    # In an empty folder, it cannot import a checkout that happens to be the working directory.
    with scratch_folder() as folder:
        settings = os.environ | ONE_THREAD | {"PVSTORAGE_CACHE": str(folder)} | variables
        run = partial(subprocess.run, cwd=folder, env=settings, capture_output=True, text=True)
        watch = Stopwatch()
        done = watch.timed(run)([sys.executable, *arguments])
    if done.returncode:
        raise RuntimeError(f"a measured process failed:\n{done.stderr}")
    return done.stdout, watch.seconds
