"""Records what a release promises, for test_release.py. It must run under that release.

    PYTHONPATH=<the release's packages> python record.py <a new folder>

A recording is never made again: a test that fails against it has found a broken promise.
"""

import inspect
import json
import os
import shutil
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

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
IDS = ("PVStorage-v0", "PVStorageRealistic-v0")
SOURCES = {"train": {}, "test": {"split": "test"}, "stored": {"data": "days.csv", "split": "all"}}
TASK = {"config": "plant.toml", "data": "days.csv", "workers": 1}
TRAINING = TASK | {"steps": 4000, "recipe_file": "recipe.toml", "milp": False}
RECIPE = """version = 1
[common]
augment_days = 0
validation_draws = 0
[ppo]
layers = [4]
envs = 8
batch_size = 384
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


def public_names():
    for name, more in MODULES.items():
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
    actions = np.sin(np.arange(96 * 3) ** 2).reshape(96, 3)
    observations, rewards, _, _, infos = zip(*map(env.step, actions), strict=True)
    return {
        "day": info["day"],
        "info": {key: sum(each[key] for each in infos) for key in infos[0]},
        "observations": np.sum([first, *observations], axis=0, dtype=float).round(5).tolist(),
        "rewards": np.round(rewards, 6).tolist(),
    }


def write_inputs():
    from pvstorage_env import Days, Signal
    from pvstorage_env.builtin import builtin_days
    from pvstorage_env.tidy import write_tidy

    days = builtin_days().take([100, 101, 102])
    series = {key: days[key] for key in ("pv_mw", "price_day_ahead", "plan_mw")}
    signal = Signal(days.dates[:1], np.sin(np.arange(192.0)).round(2).reshape(1, 96, 2))
    write_tidy(Days(days.dates, series, currency="CNY", signal=signal), "days.csv")
    Path("plant.toml").write_text("version = 1\n[battery]\npower_mw = 10\n")
    Path("recipe.toml").write_text(RECIPE)


def write_results():
    from pvstorage_agents import trainer
    from pvstorage_experiments import evaluate
    from pvstorage_experiments.training import train

    train("ppo", "finished", **TRAINING)
    evaluate("rule,mine=./finished", out="result", **TASK)
    save, trainer.CHECKPOINT_EVERY_S = trainer._Trainer._save_checkpoint, 0

    def save_and_stop(self):
        save(self)
        raise KeyboardInterrupt

    trainer._Trainer._save_checkpoint = save_and_stop
    with suppress(KeyboardInterrupt):
        train("ppo", "interrupted", **TRAINING)
    for path in list(Path().glob("*/*/tensorboard")):
        shutil.rmtree(path)
    for path in (*Path().glob("*/*.png"), Path("result/report.html")):
        path.unlink()


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    write_inputs()
    write_results()
    Path("names.json").write_text(json.dumps(dict(public_names()), indent=0) + "\n")
    Path("flags.json").write_text(json.dumps(flags(), indent=0) + "\n")
    played = ({"id": name, "source": at, **episode(name, at)} for name in IDS for at in SOURCES)
    Path("episodes.jsonl").write_text("".join(json.dumps(one) + "\n" for one in played))
