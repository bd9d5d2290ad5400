"""Records what a release promises, for test_release.py. It must run under that release.

    PYTHONPATH=<the release's packages> python record.py <the release's commit>

`git archive <commit>` gives the packages, once `agents`, `baselines` and `experiments` have the
prefix `pvstorage_`. The recording goes into a new folder of the commit's name, since the first two
releases both called themselves 0.1.0. It is never made again: a test that fails against it has
found a broken promise.
"""

import inspect
import json
import os
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import gymnasium
import numpy as np
import typer

# Each module's `__all__` is public, and so are the names beside it, which the manual gives.
MODULES = {
    "pvstorage_env": (),
    "pvstorage_env.agc": ("two_second_signal",),
    "pvstorage_env.augment": (),
    "pvstorage_env.builtin": ("builtin_days",),
    "pvstorage_env.encoding": ("Encoder",),
    "pvstorage_env.importing": (),
    "pvstorage_env.reading.signal": ("read_signal",),
    "pvstorage_env.simulate": ("complete",),
    "pvstorage_env.tidy": ("read_tidy", "write_tidy"),
    "pvstorage_env.wrappers": (),
    "pvstorage_agents.saved": (),
    "pvstorage_baselines": (),
    "pvstorage_experiments": (),
    "pvstorage_experiments.offline": ("export_minari",),
    "pvstorage_experiments.training": (),
}
MARKET_MODULES = MODULES | {
    "pvstorage_env.augment": ("augment",),
    "pvstorage_env.data.markets": ("MarketParameters", "generate_market", "random_market"),
    "pvstorage_env.downloading": (),
    "pvstorage_env.forecasting.custom": ("Past",),
    "pvstorage_env.forecasting.scores": ("LeadErrors", "errors_by_lead"),
    "pvstorage_env.offering.env": ("PVStorageOfferEnv", "PVStorageOfferVectorEnv"),
    "pvstorage_env.offering.steps": ("OfferSteps",),
    "pvstorage_env.planner": ("GATE_SERIES",),
    "pvstorage_env.render": ("draw_day",),
    "pvstorage_agents.saved": ("SavedPolicy", "load_policy", "shipped_path"),
    "pvstorage_agents.saved_planner": ("load_planner",),
    "pvstorage_experiments.training": ("TrainingRun", "train"),
}
SOURCES = {
    "train": {},
    "test": {"split": "test"},
    "stored": {"data": "days.csv", "split": "all"},
    "market": {"config": "market", "split": "test"},
    "stored-operator": {"config": "plant.toml", "data": "days.csv", "operator": "./finished"},
}
TASK = {"config": "plant.toml", "data": "days.csv", "workers": 1}
TRAINING = TASK | {"steps": 4000, "recipe_file": "recipe.toml", "milp": False}
OFFER_STAGE = {"stage": "offer", "steps": 800}
RECIPE = """version = 1
[common]
augment_days = 0
validation_draws = 0
[ppo]
layers = [4]
envs = 8
batch_size = 384
"""
MARKET_RECIPE = """[sac]
layers = [4]
envs = 8
[offer]
layers = [4]
envs = 8
batch_size = 96
"""


def signature(thing):
    """The arguments in order. `*` marks one that needs its keyword, and `=` one with a default."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return ""
    return " ".join(
        "*" * (one.kind == one.KEYWORD_ONLY) + one.name + "=" * (one.default is not one.empty)
        for one in found
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    )


def public_names(modules):
    for name, more in modules.items():
        module = import_module(name)
        for member in (*getattr(module, "__all__", ()), *more):
            yield f"{name}:{member}", signature(thing := getattr(module, member))
            for part in vars(thing) if inspect.isclass(thing) else ():
                if not part.startswith(("_", "model_")):
                    yield f"{name}:{member}.{part}", signature(getattr(thing, part))


def flags():
    commands = typer.main.get_command(import_module("pvstorage_experiments.cli").app).commands
    return {
        name: " ".join(flag for option in command.params for flag in option.opts)
        for name, command in commands.items()
    }


def episode(env_id, source):
    """A seeded day's date, the sums of its info and observations, and each reward."""
    env = gymnasium.make(f"pvstorage_env:{env_id}", **SOURCES[source])
    first, info = env.reset(seed=11)
    shape = (24 if "Offer" in env_id else 96, *env.action_space.shape)
    actions = np.sin(np.arange(np.prod(shape)) ** 2).reshape(shape)
    observations, rewards, _, _, infos = zip(*map(env.step, actions), strict=True)
    return {
        "day": info["day"] if "day" in info else info["day_index"],
        "info": {key: sum(each[key] for each in infos) for key in infos[0]},
        "observations": np.sum([first, *observations], axis=0, dtype=float).round(5).tolist(),
        "rewards": np.round(rewards, 6).tolist(),
    }


def shipped_values(preset):
    """What the shipped operators and planner add on two test days."""
    from pvstorage_experiments import evaluate

    result = evaluate("ppo,sac,ppo@ppo", config=preset, days=2, workers=1, gain_split=False)
    return result.days.added_value.round(3).tolist()


def write_paper_inputs():
    from pvstorage_env import Days, Signal
    from pvstorage_env.builtin import builtin_days
    from pvstorage_env.tidy import write_tidy

    days = builtin_days().take([100, 101, 102])
    series = {key: days[key] for key in ("pv_mw", "price_day_ahead", "plan_mw")}
    signal = Signal(days.dates[:1], np.sin(np.arange(192.0)).round(2).reshape(1, 96, 2))
    write_tidy(Days(days.dates, series, currency="CNY", signal=signal), "days.csv")
    Path("plant.toml").write_text("version = 1\n[battery]\npower_mw = 10\n")
    Path("recipe.toml").write_text(RECIPE)


def write_market_inputs():
    """Two weeks, the fewest that forecasts are fitted on, with the MILP's offers."""
    from pvstorage_env import Days
    from pvstorage_env.builtin import builtin_days
    from pvstorage_env.tidy import write_tidy
    from pvstorage_experiments.cli import app

    days = builtin_days().take(range(100, 114))
    series = {key: days[key].round() for key in ("pv_mw", "price_day_ahead", "price_real_time")}
    write_tidy(Days(days.dates, series, currency="CNY"), "days.csv")
    Path("plant.toml").write_text('version = 1\npreset = "market"\n[battery]\npower_mw = 10\n')
    Path("recipe.toml").write_text(RECIPE + MARKET_RECIPE)
    plan = "plan --config plant.toml --data days.csv --out days.csv --workers 1 --quiet"
    app(plan.split(), standalone_mode=False)


class Release(NamedTuple):
    """What is recorded of a release. A run is a folder's name with its arguments to `train`."""

    modules: dict
    episodes: dict
    write_inputs: Callable
    finished: dict
    interrupted: dict
    policies: str
    shipped_presets: tuple = ()


RELEASES = {
    "943437f": Release(
        MODULES,
        dict.fromkeys(("PVStorage-v0", "PVStorageRealistic-v0"), ("train", "test", "stored")),
        write_paper_inputs,
        finished={"finished": {}},
        interrupted={"interrupted": {}},
        policies="rule,mine=./finished",
    ),
    "5bad66e": Release(
        MARKET_MODULES,
        {
            "PVStorageMarket-v0": ("train", "test", "stored"),
            "PVStorageOffer-v0": ("train", "market", "stored-operator"),
        },
        write_market_inputs,
        finished={"finished": {}, "sac": {"algo": "sac"}, "planner": OFFER_STAGE},
        interrupted={"interrupted": {}, "interrupted-planner": OFFER_STAGE},
        policies="rule,mine=./finished,other=./sac,pair=./finished@./planner",
        shipped_presets=("paper", "realistic", "market"),
    ),
}


def train_run(folder, arguments):
    from pvstorage_experiments.training import train

    train(**{"algo": "ppo", "out": folder} | TRAINING | arguments)


def write_results(release):
    from pvstorage_agents import trainer
    from pvstorage_experiments import evaluate

    for run in release.finished.items():
        train_run(*run)
    evaluate(release.policies, out="result", days=1, **TASK)
    save, trainer.CHECKPOINT_EVERY_S = trainer._Trainer._save_checkpoint, 0

    def save_and_stop(self):
        save(self)
        raise KeyboardInterrupt

    trainer._Trainer._save_checkpoint = save_and_stop
    for run in release.interrupted.items():
        with suppress(KeyboardInterrupt):
            train_run(*run)
    for path in list(Path().glob("*/*/tensorboard")):
        shutil.rmtree(path)
    for path in (*Path().glob("*/*.png"), *Path().glob("*/.*.lock"), Path("result/report.html")):
        path.unlink()


def write_release(release):
    release.write_inputs()
    write_results(release)
    Path("names.json").write_text(json.dumps(dict(public_names(release.modules)), indent=0) + "\n")
    Path("flags.json").write_text(json.dumps(flags(), indent=0) + "\n")
    played = (
        {"id": env_id, "source": source, **episode(env_id, source)}
        for env_id, sources in release.episodes.items()
        for source in sources
    )
    Path("episodes.jsonl").write_text("".join(json.dumps(one) + "\n" for one in played))
    if shipped := {preset: shipped_values(preset) for preset in release.shipped_presets}:
        Path("shipped.json").write_text(json.dumps(shipped) + "\n")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    write_release(RELEASES[sys.argv[1]])
