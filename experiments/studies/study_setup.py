"""Planning and playing a MILP under many configs, on the same days, each config once."""

import copy
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines import Priors
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.env import PVStorageEnv
from pvstorage_env.model.ledger import LEDGER_KEYS
from pvstorage_env.playing import episode, repeating
from pvstorage_env.task import AgcSource, DataSource, Task, load_days, load_signal
from pvstorage_experiments.evaluating.results import Evaluation
from pvstorage_experiments.evaluation import evaluate_task
from pvstorage_experiments.offers.preparing import add_plans, load_split, spread

PAPER, TUNED = "paper", "tuned"
# These are the operator and the planner of each method and variant. In section 4.6 the paper
# makes only the plan robust.
PAIRS = {
    (PAPER, "stochastic"): ("milp-paper", "milp-paper"),
    (PAPER, "robust"): ("milp-paper", "milp-paper-robust"),
    (TUNED, "stochastic"): ("milp", "milp"),
    (TUNED, "robust"): ("milp-robust", "milp-robust"),
}
# These are the paper's Scenarios 1 to 3, by regulation mode.
SCENARIOS = {"zoned": "Zoned", "proportional": "Proportional", "off": "Energy only"}
# A sweep plays many configs, so it takes one day in four, but no fewer than this.
SWEEP_EVERY, MIN_SWEEP_DAYS = 4, 8


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's days under one config. `outcome["profit"]` has a value for each of `rows`."""

    evaluation: Evaluation
    priors: Priors
    method: str
    variant: str
    plan_fallbacks: int
    rows: NDArray[np.intp]

    def __getitem__(self, column: str) -> Floats:
        return self.evaluation.values(self.operator, column)[0, self.rows]

    @property
    def operator(self) -> str:
        """The name of the policy that played."""
        return PAIRS[self.method, self.variant][0]

    @property
    def config(self) -> Config:
        """The rules that were played."""
        return self.evaluation.task.config

    @property
    def task(self) -> Task:
        """The days of `rows`, with their plans."""
        return self.evaluation.task.select(self.rows)

    def trace(self, day: int) -> dict[str, Floats]:
        """Return a day's steps, with the mean power given to regulation as `response_mw`."""
        row = int(self.rows[day])
        env = PVStorageEnv(task=self.evaluation.task.select([row]))
        steps = episode(env, repeating(self.evaluation.actions(self.operator, row)), day=0)
        power_mw = [env.last_samples()["power_mw"].mean() for _ in steps]
        trace = env.trace()
        return trace | {"response_mw": np.array(power_mw) - trace["battery_mw"]}


class StudySetup:
    """The days that all studies share, and the runs made on them so far.

    Attributes:
        method: Whose MILP plans and plays, `PAPER` or `TUNED`.
        task: The chosen days under the base config, before planning.
        sweep_rows: The rows of `task` that sweeps play.
        shown_row: The day that figures show: the median by PV energy, whatever the results.
    """

    def __init__(
        self,
        config: Config,
        data: DataSource,
        agc: AgcSource,
        split: str,
        days: int | None,
        out: Path,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> None:
        self.config, self.method = config, PAPER
        self._source = (load_days(data, config), load_signal(agc), split, days)
        self._out, self._fan_out, self._progress = out, (workers, scheduler), progress
        self._outcomes: dict[tuple[Config, str, str], Outcome] = {}
        self.task, _ = load_split(config, *self._source)
        count = len(self.task)
        self.sweep_rows = spread(count, max(math.ceil(count / SWEEP_EVERY), MIN_SWEEP_DAYS))
        energy = self.task.days["pv_mw"].sum(axis=1)
        self.shown_row = int(np.argsort(energy, kind="stable")[count // 2])

    @property
    def outcomes(self) -> list[Outcome]:
        """Every run so far, on the most days that it was asked for."""
        return list(self._outcomes.values())

    @property
    def shown_day(self) -> str:
        """The date of `shown_row`."""
        return str(self.task.days.dates[self.shown_row])

    @property
    def currency(self) -> str:
        """The data's currency, or a word in its place."""
        return self.task.days.currency or "currency"

    def tuned(self) -> "StudySetup":
        """Return a setup that plays the tuned MILP, and shares this one's days and runs."""
        other = copy.copy(self)
        other.method = TUNED
        return other

    def unit(self, sweep: bool = False) -> str:
        """Return what a table's money is a mean of."""
        return f"{self.currency} a day over {self.span(sweep)}"

    def span(self, sweep: bool = False) -> str:
        """Return the number of days, in words."""
        count = len(self.sweep_rows if sweep else self.task)
        return f"{count} day{'s' * (count != 1)}"

    def play(self, config: Config, variant: str = "stochastic", sweep: bool = False) -> Outcome:
        """Return the method's results under plans made for this config and variant."""
        rows = self.sweep_rows if sweep else np.arange(len(self.task))
        key = (config, self.method, variant)
        known = self._outcomes.get(key)
        if known is None or len(known.rows) < len(rows):
            known = self._outcomes[key] = self._solve(config, variant, rows)
        return known if len(known.rows) == len(rows) else replace(known, rows=rows)

    def scenarios(self, config: Config, sweep: bool = False) -> dict[str, Outcome]:
        """Return the paper's three scenarios under a config, by regulation mode."""
        return {mode: self.play(with_mode(config, mode), sweep=sweep) for mode in SCENARIOS}

    def replay(
        self, outcome: Outcome, rivals: Mapping[str, Any], plan_mw: Floats | None = None
    ) -> Evaluation:
        """Play an outcome's days again as `milp`, beside other policies or under another plan."""
        task = outcome.task if plan_mw is None else outcome.task.with_plans(plan_mw, "")
        policies = {"milp": outcome.operator, **rivals}
        return evaluate_task(
            policies, task, outcome.priors, self._out, *self._fan_out, progress=self._progress
        )

    def _solve(self, config: Config, variant: str, rows: NDArray[np.intp]) -> Outcome:
        operator, planner = PAIRS[self.method, variant]
        if self._progress:
            said = describe(config.changes_from(self.config)) or "the base config"
            print(f"Run {len(self._outcomes) + 1}, {operator}@{planner}: {said}", file=sys.stderr)
        task, priors = load_split(config, *self._source)
        workers, scheduler = self._fan_out
        # Shipped plans and the user's own are replaced too, so that every config is planned alike.
        task, fallbacks = add_plans(
            task.select(rows), priors, workers=workers, scheduler=scheduler, planner=planner
        )
        evaluation = evaluate_task(
            operator, task, priors, self._out, workers, scheduler, progress=self._progress
        )
        return Outcome(evaluation, priors, self.method, variant, fallbacks, np.arange(len(rows)))

    def record(self, outcome: Outcome) -> dict[str, Any]:
        """Return a run's setting and its daily ledger, from which every interval can be redone."""
        task = outcome.evaluation.task
        return {
            "changes": outcome.config.changes_from(self.config),
            "variant": outcome.variant,
            "policy": "@".join(PAIRS[outcome.method, outcome.variant]),
            "config_fingerprint": outcome.config.fingerprint(),
            "data_fingerprint": task.fingerprint(),
            "priors_fingerprint": outcome.priors.fingerprint(),
            "plan_fallbacks": outcome.plan_fallbacks,
            "step_fallbacks": int(outcome["fallbacks"].sum()),
            "dates": task.days.dates.astype(str).tolist(),
            "days": {key: outcome[key].tolist() for key in LEDGER_KEYS},
        }


def with_mode(config: Config, mode: str) -> Config:
    """Return the config under another regulation mode."""
    return config.replace({"regulation": {"mode": mode}})


def with_price(config: Config, cost_per_mwh: float) -> Config:
    """Return the config at another battery price."""
    return config.replace({"ageing": {"cost_per_mwh": cost_per_mwh}})


def describe(changes: Mapping[str, Any]) -> str:
    """Return `Config.changes_from` as text."""
    return ", ".join(f"{key} = {value}" for key, value in changes.items())
