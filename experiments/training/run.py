"""Training runs: the MILP's plans, several seeds at once, and the learning curve."""

import logging
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

from pvstorage_agents.kinds import agent_names, note_on_bare_name, recipe_name
from pvstorage_agents.recipe import OFFER, Recipe, load_recipe
from pvstorage_agents.saved import SavedPolicy, find_runs, load_policy, shipped_path
from pvstorage_agents.saved_planner import SavedPlanner, load_planner
from pvstorage_agents.storage import Trained
from pvstorage_agents.trainer import Training
from pvstorage_baselines import Priors
from pvstorage_env.config import BASE_PRESETS, Config, ConfigSource, load_config, nearest_preset
from pvstorage_env.data.checks import OPTIMISTIC, is_optimistic
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike, cache_folder
from pvstorage_env.task import AgcSource, DataSource, Task, load_days, load_signal
from pvstorage_experiments.jobs.folders import locked
from pvstorage_experiments.jobs.parallel import count_workers
from pvstorage_experiments.offers.plan_sources import notes_on_plans
from pvstorage_experiments.offers.preparing import add_plans, load_split, whole_episodes
from pvstorage_experiments.training.curve import save_curves
from pvstorage_experiments.training.folder import (
    CURVE_PICTURE,
    began_in_first_release,
    check_folder,
    claim_folder,
    seed_folder,
)
from pvstorage_experiments.training.seeds import amount, title_of, train_seeds

# A recipe's table for `market` also serves the presets that only bring other days.
TUNED_FOR = (*BASE_PRESETS, "week")
STAGES = ("operate", OFFER, "both")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingRun:
    """Each seed's best policy and planner, and the MILP's validation added value if measured."""

    folder: Path
    policies: list[SavedPolicy]
    milp: float | None
    planners: list[SavedPlanner] = field(default_factory=list)
    warnings: tuple[str, ...] = ()
    name: str = ""

    def __str__(self) -> str:
        lines = []
        trained: list[Trained] = [*self.policies, *self.planners]
        for policy in trained:
            record = policy.training
            value = record["validation_added_value"]
            share = f" ({value / self.milp:.1%} of the MILP's)" if (self.milp or 0) > 0 else ""
            title = title_of(self.name or policy.algo, policy in self.planners)
            steps, first = record["curve"][0]
            start = "" if steps else f", from {amount(first)} untrained"
            lines.append(
                f"{title} seed {policy.seed}: added value {amount(value)} a validation day"
                f"{share}{start}; {record['steps']:,} steps in {record['cpu_seconds']:.0f} s of CPU"
            )
        simulated = ", ".join(trained[0].trained_on_simulated) or "none"
        saved = f"Saved in {self.folder}, with the learning curve in {CURVE_PICTURE}"
        return "\n".join([*lines, f"Simulated series: {simulated}.", *self.warnings, saved])


def train(
    algo: str,
    out: PathLike,
    config: ConfigSource = None,
    data: DataSource = None,
    agc: AgcSource = None,
    *,
    seeds: Sequence[int] = (0,),
    steps: int | None = None,
    minutes: float | None = None,
    changes: Mapping[str, Any] | None = None,
    recipe_file: PathLike | None = None,
    overwrite: bool = False,
    milp: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    stage: str = "operate",
    operator: PathLike | None = None,
) -> TrainingRun:
    """Train an agent. The same call resumes a run, and with more `steps` trains it further.

    Args:
        algo: `ppo-net`, `sac-net`, `ppo-plain`, `sac-plain`, `ppo-dp` or `sac-dp`; or the bare
            `ppo` or `sac`, which are the last kind under `market` and the first under the rest.
        steps, minutes: Each seed ends at whichever is given and comes first; by default at the
            recipe's steps.
        changes, recipe_file: Hyperparameters that replace the defaults.
        overwrite: Replace the run in `out` and start afresh.
        milp: Play the MILP on the validation days, for the learning curve.
        stage: `operate` trains an operator under the MILP's offers, `offer` a planner, and `both`
            the two in turns. Under `both`, `changes` are the operator's.
        operator: The saved policy or shipped name that a planner is first trained for; by default
            the shipped one of `algo`. A run of several seeds is matched seed by seed.
    """
    _check_budget(seeds, minutes)
    count_workers(workers)
    folder, config, stage = Path(out).expanduser(), load_config(config), stage.strip().lower()
    if stage in STAGES[1:] and config.env.days > 1:
        raise InputError(
            f"a planner is trained on single days, and env.days is {config.env.days}; "
            "train it under a config of one day, such as market"
        )
    old = not overwrite and began_in_first_release(folder)
    changes = {**(changes or {}), **({} if steps is None else {"steps": steps})}
    name, preset = recipe_name(algo, config), None if old else nearest_preset(config, TUNED_FOR)
    recipes = _recipes(name, stage, changes, recipe_file, preset)
    operators = _operators(operator, algo, stage, seeds, config)
    by_clock = minutes is not None and "steps" not in changes
    settings = {"algo": recipes[0].algo, "stage": stage, **recipes[0].model_dump(mode="json")}
    settings |= {"minutes": minutes, "config": config.fingerprint()}
    settings |= {"steps": None} if by_clock else {}
    settings |= {"planner": recipes[1].model_dump(mode="json")} if recipes[1:] else {}
    settings |= {"operator": _operator_name(operator or algo)} if operators else {}
    check_folder(folder, settings, overwrite)
    days, signal = load_days(data, config), load_signal(agc)
    if not days.split_indices("validation"):
        raise InputError(f"{days.name}: {len(days)} day(s) leave none to validate on; needs 3")
    (loaded, priors), (validation, _) = (
        load_split(config, days, signal, split) for split in ("train", "validation")
    )
    validation = whole_episodes(validation)
    warnings: tuple[str, ...] = (OPTIMISTIC,) if is_optimistic(loaded.days) else ()
    for warning in warnings:
        logger.warning("%s", warning)
    warnings += note_on_bare_name(algo.strip().lower(), config) if stage != OFFER else ()

    def planned(task: Task) -> Task:
        return add_plans(task, priors, "stochastic", workers, scheduler, progress)[0]

    task = loaded
    if stage == "operate":
        task, validation = planned(loaded), planned(validation)
        for note in notes_on_plans(loaded.days, task.days, config):
            logger.warning("%s", note)
    if old and task is not loaded:
        logger.warning("%s began under an older MILP's plans; its data cannot be checked.", folder)
    else:
        settings |= {"data": task.fingerprint(), "validation data": validation.fingerprint()}
    turns = [
        [
            Training(
                task, validation, recipe, int(seed), None if by_clock else recipe.steps, minutes,
                operators[seed] if recipe is recipes[-1] and operators else None,
            )
            for recipe in recipes
        ]
        for seed in seeds
    ]  # fmt: skip
    homes = [seed_folder(folder, seed) for seed in seeds]
    with locked(folder):
        claim_folder(folder, settings, overwrite)
        train_seeds(turns, folder, workers, scheduler, progress)
        policies = [load_policy(home) for home in homes if stage != OFFER]
        planners = [load_planner(home) for home in homes if stage != "operate"]
        level = None
        if milp:
            level = _milp_level(planned(validation), priors, workers, scheduler, progress)
        save_curves(planners or policies, validation, level, folder)
    return TrainingRun(folder, policies, level, planners, warnings, algo.strip().lower())


def _recipes(
    algo: str, stage: str, changes: Mapping[str, Any], file: PathLike | None, preset: str | None
) -> list[Recipe]:
    """The operator's recipe, the planner's, or both in that order."""
    if stage not in STAGES:
        raise InputError(f"stage '{stage}' is not one of {', '.join(STAGES)}")
    if stage == OFFER:
        planner = load_recipe(OFFER, changes, file, preset)
        if planner.algo != algo.partition("-")[0]:
            raise InputError(
                f"a planner is trained by {planner.algo}; to train one for the shipped {algo}, "
                f"give --algo {planner.algo} --operator {algo}"
            )
        return [planner]
    recipe = load_recipe(algo, changes, file, preset)
    if stage == "operate":
        return [recipe]
    planner = load_recipe(OFFER, None, file, preset)
    return [recipe, planner.model_copy(update={"steps": min(planner.steps, recipe.steps)})]


def _operators(
    given: PathLike | None, algo: str, stage: str, seeds: Sequence[int], config: Config
) -> dict[int, SavedPolicy]:
    """The operator that each seed's planner is trained for."""
    if stage == "operate":
        if given is not None:
            raise InputError("an operator is given only to train a planner: add --stage offer")
        return {}
    name = _operator_name(given or algo)
    folders = [shipped_path(name, config)] if name in agent_names() else find_runs(given or algo)
    found = {policy.seed: policy for policy in map(load_policy, folders)}
    for policy in found.values():
        policy.check_layout(config)
    if len(found) == 1:
        return dict.fromkeys(seeds, *found.values())
    if missing := sorted(set(seeds) - found.keys()):
        raise InputError(f"{given}: has no seed {missing[0]}; name one of its seed-N folders")
    return found


def _operator_name(given: PathLike) -> str:
    """A shipped name or a full path, so that a run resumes however the operator is spelt."""
    name = os.fspath(given).strip().lower()
    return name if name in agent_names() else str(Path(given).expanduser().resolve())


def _check_budget(seeds: Sequence[int], minutes: float | None) -> None:
    if not all(isinstance(seed, Integral) and 0 <= seed < 2**32 for seed in seeds):
        raise InputError(f"seeds must be whole numbers from 0 to {2**32 - 1}, got {list(seeds)}")
    if not seeds or len(set(seeds)) < len(seeds):
        raise InputError(f"needs one seed or more, each once, got {list(seeds)}")
    if minutes is not None and not 0 < minutes < math.inf:
        raise InputError(f"minutes must be a number above 0, got {minutes}")


def _milp_level(
    task: Task, priors: Priors, workers: int | None, scheduler: str | None, progress: bool
) -> float:
    from pvstorage_experiments.evaluation import evaluate_task

    cache = _if_writable(cache_folder() / "validation")
    evaluation = evaluate_task("milp", task, priors, cache, workers, scheduler, progress=progress)
    return float(evaluation.values("milp").mean())


def _if_writable(folder: Path) -> Path | None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
