"""The tables of how well the agents travel, and of what their training needs."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pvstorage_agents.recipe import RECIPES
from pvstorage_agents.saved import find_runs, load_policy
from pvstorage_agents.saved_planner import find_planners, load_planner
from pvstorage_env.config import Config
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.data.days import Days
from pvstorage_env.files import atomic_path
from pvstorage_env.source_hash import source_hash
from pvstorage_experiments.evaluation import evaluate
from pvstorage_experiments.jobs.parallel import run_jobs
from pvstorage_experiments.jobs.provenance import digest, versions
from pvstorage_experiments.publishing.pages import amount, gain, share, table
from pvstorage_experiments.publishing.published_runs import (
    BUILT_IN,
    PAPER,
    PLANNER,
    TESTBEDS,
    PublishedRuns,
    Testbed,
    untrained,
)
from pvstorage_experiments.statistics import difference_interval, ratio_interval

PLANTS, DAYS_A_PLANT = 20, 8
SHORT_RUN_STEPS = 1_000_000
DEFAULT_PPO_STEPS = 500_000
# Each has the worth of the first currency's unit in its own, and the plant's size.
UNITS = {"40 MW in CNY": (1.0, 1.0), "40 MW in KRW": (190.0, 1.0), "5 kW in EUR": (1 / 8, 1 / 8000)}
LEVERS: dict[str, dict[str, Any]] = {
    "The recipe": {},
    "`features=false`, `band_actions=false`": {"features": False, "band_actions": False},
    "`shaping=false`": {"shaping": False},
    "`group=1`": {"group": 1},
    "`restraint=0`": {"restraint": 0},
}


def costs(runs: PublishedRuns) -> str:
    """The most CPU time that one seed of each run took."""

    def minutes(testbed: Testbed, agent: str) -> str:
        if agent == PLANNER:
            seeds: list[Any] = [*map(load_planner, find_planners(runs.trained(testbed, agent)))]
        elif testbed.uses_shipped_agents:
            return "shipped"
        else:
            seeds = [*map(load_policy, find_runs(runs.trained(testbed, agent)))]
        return f"{max(seed.training['cpu_seconds'] for seed in seeds) / 60:.1f}"

    agents = (*RECIPES, PLANNER)
    rows = ([testbed.title, *(minutes(testbed, agent) for agent in agents)] for testbed in TESTBEDS)
    return table(["Minutes of one core for a seed", *map(str.upper, RECIPES), "Planner"], rows)


def plants(runs: PublishedRuns) -> str:
    """The shipped PPO against the MILP on random plants, each under the MILP's offers for it."""
    jobs = [(seed, runs.folder / "agent-plants" / str(seed)) for seed in range(PLANTS)]
    shares = sorted(run_jobs(_share_on_plant, jobs, runs.workers))
    cells = (f"{one:.1%}" for one in np.quantile(shares, [0, 0.25, 0.5, 0.75, 1]))
    header = ["Worst", "Lower quartile", "Median", "Upper quartile", "Best"]
    title = f"{PLANTS} plants, {DAYS_A_PLANT} test days each"
    return table([title, *header], [["The shipped `ppo`, as a share of `milp`", *cells]])


def _share_on_plant(job: tuple[int, Path]) -> float:
    seed, folder = job
    random = np.random.default_rng([PLANTS, seed])
    power_mw = BUILT_IN.config.pv.capacity_mw * random.uniform(0.2, 1)
    battery = {"power_mw": power_mw, "energy_mwh": power_mw * random.uniform(1, 6)}
    config = BUILT_IN.config.replace({"battery": battery})
    result = evaluate("milp,ppo", config, days=DAYS_A_PLANT, out=folder, workers=1)
    return float(result.values("ppo").mean() / result.values("milp").mean())


def units(runs: PublishedRuns) -> str:
    """One problem in three sets of units, each trained briefly and converted back."""
    cases = [(algo, name) for algo in RECIPES for name in UNITS]
    earned = dict(run_jobs(partial(_train_in_units, runs.folder), cases, runs.workers))
    rows = ([algo.upper(), *(amount(earned[algo, name]) for name in UNITS)] for algo in RECIPES)
    return table(["Added value of a test day, in CNY at 40 MW", *UNITS], rows)


def _train_in_units(folder: Path, case: tuple[str, str]) -> tuple[tuple[str, str], float]:
    from pvstorage_experiments.training import train

    algo, name = case
    money, size = UNITS[name]
    config, days = in_units(PAPER.config, builtin_days(), money, size)
    run = folder / "units" / f"{algo}-{list(UNITS).index(name)}"
    changes = {"validations": 4, "validation_draws": 0}
    train(algo, run, config, days, steps=SHORT_RUN_STEPS, changes=changes, milp=False, workers=1)
    result = evaluate({"agent": run}, config, days, workers=1)
    return case, float(result.values("agent").mean() / money / size)


def in_units(config: Config, days: Days, money: float, size: float) -> tuple[Config, Days]:
    """Return the same problem with its money and its power multiplied by these factors."""
    scaled = {
        "pv": (size, ["capacity_mw"]),
        "battery": (size, ["power_mw", "energy_mwh"]),
        "market": (money, ["tracking_penalty", "curtailment_penalty"]),
        "regulation": (money, ["capacity_price", "mileage_price"]),
        "ageing": (money, ["cost_per_mwh"]),
    }
    changes = {
        section: {key: getattr(getattr(config, section), key) * factor for key in keys}
        for section, (factor, keys) in scaled.items()
    }
    series = {key: days[key] * size for key in days.series if key.endswith("_mw")}
    series |= {key: days[key] * money for key in days.series if "price" in key}
    return config.replace(changes), replace(days.with_series(series), plan_source="")


def default_ppo(runs: PublishedRuns) -> str:
    """Stable-Baselines3's PPO as it comes, on the bare market env."""
    made_by = digest(DEFAULT_PPO_STEPS, source_hash("pvstorage_env"), versions())
    model = runs.folder / "default-ppo" / f"model-{made_by}.zip"
    if not model.exists():
        _train_default_ppo(model)
    policies = {"idle": "idle", "rule": "rule", "plain": model}
    result = evaluate(policies, BUILT_IN.config, out=model.parent / "test", workers=1)
    values, idle = result.values("plain"), result.values("idle")
    milp = runs.evaluation(BUILT_IN).values("milp")
    cells = [amount(values.mean()), gain(difference_interval(values, idle))]
    row = [f"SB3's default PPO, {DEFAULT_PPO_STEPS:,} steps", *cells]
    row.append(share(ratio_interval(values, milp)))
    return table(["EUR a test day", "Added value", "Less `idle`", "Of `milp`"], [row])


def _train_default_ppo(path: Path) -> None:
    import gymnasium
    from stable_baselines3 import PPO

    from pvstorage_agents.trainer import torch_settings

    with torch_settings():
        model = PPO("MlpPolicy", gymnasium.make("PVStorageMarket-v0"), seed=0, device="cpu")
        model.learn(DEFAULT_PPO_STEPS)
    with atomic_path(path) as scratch:
        model.save(scratch)


def levers(runs: PublishedRuns) -> str:
    """Short PPO runs on the built-in market, each with one lever off, on validation days."""
    trained = dict(run_jobs(partial(_train_without, runs.folder), [*LEVERS], runs.workers))
    policies = {"An untrained network": untrained(BUILT_IN.config)}
    policies |= {name: trained[name] for name in LEVERS}
    result = evaluate(policies, BUILT_IN.config, split="validation", workers=1)
    base = result.values("An untrained network")
    rows = (
        [name, amount(values.mean()), gain(difference_interval(values, base))]
        for name in policies
        for values in [result.values(name)]
    )
    return table(["EUR a validation day", "Added value", "Less the untrained network"], rows)


def _train_without(folder: Path, lever: str) -> tuple[str, Any]:
    from pvstorage_experiments.training import train

    run = folder / "levers" / str(list(LEVERS).index(lever))
    # One validation keeps the last network, so that these days choose nothing.
    changes = {"validations": 1, **LEVERS[lever]}
    train("ppo", run, "market", steps=SHORT_RUN_STEPS, changes=changes, milp=False, workers=1)
    return lever, run
