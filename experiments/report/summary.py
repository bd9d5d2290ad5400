"""The statistics of an evaluation, and the record of what they were made from."""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import pvstorage_baselines as baselines
from pvstorage_env.data.checks import hourly_leaks, is_optimistic
from pvstorage_env.data.days import PRICE_SERIES, STEPS, Floats
from pvstorage_env.data.doubts import config_prices, doubts
from pvstorage_env.errors import InputError
from pvstorage_env.forecasting.scores import errors_by_lead
from pvstorage_env.model.dispatch import ZONES
from pvstorage_env.model.ledger import LEDGER_KEYS
from pvstorage_env.offering.price_bet import price_bet
from pvstorage_env.task import Task
from pvstorage_experiments import statistics
from pvstorage_experiments.evaluating.playing import Benchmark, by_episode
from pvstorage_experiments.evaluating.scores import reference_of, score_of, yardstick_values
from pvstorage_experiments.jobs.provenance import source_fingerprint, versions
from pvstorage_experiments.policies.runs import NO_BATTERY, Player, Run
from pvstorage_experiments.statistics import Interval

FORMAT = "pvstorage-evaluation"
FORMAT_VERSION = 1
WORST_SHARE = 0.05
# Beyond this, a ratio says only that its denominator is near zero.
LARGEST_RATIO = 10.0
# The MILP may fall short of each of these baselines by this share before we call it weak.
YARDSTICKS = {"rule": 0.0, "sdp": 0.03, "milp": 0.0, NO_BATTERY: 0.0}
# The reference's offers must not lose to those of the planners that leave the battery out.
REFERENCE_PLANNERS, PLAIN_PLANNERS = ("milp", "milp-fitted"), ("forecast", NO_BATTERY)

Json = dict[str, Any]


def choose_reference(runs: list[Run], wanted: str | None) -> str:
    """Return the label that others are set against: the one asked for, the MILP, or the first."""
    labels = list(dict.fromkeys(run.label for run in runs))
    if wanted is None:
        with_battery = (run.label for run in runs if run.operator.recipe != NO_BATTERY)
        return _label_of("milp", runs) or next(with_battery, labels[0])
    for label in (wanted, wanted.strip().rstrip("/\\"), wanted.lower()):
        if label in labels:
            return label
    raise InputError(f"reference '{wanted}' is not one of the policies: {', '.join(labels)}")


def summarise(
    benchmark: Benchmark,
    days: pd.DataFrame,
    reference: str,
    middle: Mapping[str, list[Run]],
    plan_fallbacks: int,
    plan_notes: Sequence[str],
) -> Json:
    """Return the content of summary.json."""
    task, runs = benchmark.task, benchmark.runs
    groups = {str(label): rows for label, rows in days.groupby("policy", sort=False)}
    pooled = {label: [run for run in runs if run.label == label] for label in groups}
    added = {label: benchmark.added_values(pooled[label]) for label in groups}
    oracle, yardsticks = _label_of("oracle", runs), yardstick_values(benchmark)
    policies = {
        label: {
            **_score(pooled[label], added[label], yardsticks),
            **_comparison(added, label, reference, oracle),
            **_operation(rows),
            "gain": _gain(benchmark, label, reference, middle[label]) if label in middle else None,
            "runs": _runs(pooled[label], added[label]),
        }
        for label, rows in groups.items()
    }
    length = task.config.env.days
    warnings = [*(note for run in runs for note in run.notes), *_agc_notes(task)]
    warnings += hourly_leaks(task.days, task.config) + doubts(task.days, task.config)
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "reference": reference,
        "policies": policies,
        "yardsticks": {
            name: as_json(statistics.mean_interval(values)) for name, values in yardsticks.items()
        },
        "oracle": None if oracle is None else _oracle_check(added, oracle, runs, task),
        "warnings": list(dict.fromkeys(warnings)),
        "forecast_errors": {key: one._asdict() for key, one in errors_by_lead(task).items()},
        "optimistic": is_optimistic(task.days),
        "weak_reference": _stronger_baselines(added, runs),
        "data": _data(task) | {"plan_fallbacks": plan_fallbacks, "plan_notes": list(plan_notes)},
        "config": task.config.model_dump(mode="json"),
        "config_fingerprint": task.config.fingerprint(),
        "priors_fingerprint": benchmark.priors.fingerprint(),
        "seeds": {"bootstrap": statistics.SEED, "days": "each day's date"},
        "bootstrap": {
            "resamples": statistics.RESAMPLES,
            "block_days": statistics.block_days(len(task) // length) * length,
        },
        "versions": versions() | {"source": source_fingerprint()},
    }


def _label_of(baseline: str, runs: list[Run]) -> str | None:
    """Return the label that holds just this baseline, with no planner."""
    alone = (run for run in runs if sum(other.label == run.label for other in runs) == 1)
    unpaired = (run for run in alone if run.planner is None)
    return next((run.label for run in unpaired if run.operator.recipe == baseline), None)


def _stronger_baselines(added: dict[str, Floats], runs: list[Run]) -> list[Json]:
    """Return the yardsticks that the MILP is clearly below, under its offers or plain ones."""
    alone = [run for run in runs if len(added[run.label]) == 1 and run.operator.kind == "baseline"]
    found = []
    for milp, other in product(alone, alone):
        allowed = YARDSTICKS.get(other.operator.name)
        if milp.operator.name != "milp" or allowed is None or not _is_fair_rival(other, milp):
            continue
        lead = statistics.difference_interval(added[other.label], added[milp.label])
        if lead.low > 0 and lead.mean > allowed * abs(added[other.label].mean()):
            found.append({"milp": milp.label, "beaten_by": other.label, "lead": as_json(lead)})
    return found


def _is_fair_rival(other: Run, milp: Run) -> bool:
    if other.planner_key == milp.planner_key:
        return True
    is_reference = milp.planner is None or milp.planner.recipe in REFERENCE_PLANNERS
    return is_reference and other.planner is not None and other.planner.recipe in PLAIN_PLANNERS


def _gain(benchmark: Benchmark, label: str, reference: str, middle: list[Run]) -> Json:
    """Split a label's difference from the reference. `price_bet` is a part of `offer`."""

    def bets(runs: list[Run]) -> Floats:
        daily = np.array([price_bet(benchmark.task_of(run)).sum(axis=1) for run in runs])
        return by_episode(daily, benchmark.task)

    added = benchmark.added_values
    own, theirs = (
        [run for run in benchmark.runs if run.label == one] for one in (label, reference)
    )
    operation = statistics.difference_interval(added(middle), added(theirs))
    if np.array_equal(added(middle), added(theirs)):  # These are the same seeds, not new draws.
        operation = Interval(0.0, 0.0, 0.0)
    return {
        "offer": as_json(statistics.mean_interval(added(own) - added(middle))),
        "price_bet": as_json(statistics.mean_interval(bets(own) - bets(middle))),
        "operation": as_json(operation),
    }


def _score(runs: list[Run], values: Floats, yardsticks: Mapping[str, Floats]) -> Json:
    score, zero = score_of(runs, values, yardsticks), yardsticks.get(NO_BATTERY)
    lead = None if zero is None else statistics.difference_interval(values, zero)
    return {
        "score": score and as_json(score),
        "score_reference": reference_of(runs),
        "over_no_battery": lead and as_json(lead),
    }


def _comparison(added: dict[str, Floats], label: str, reference: str, oracle: str | None) -> Json:
    values, compared = added[label], label != reference
    worst = statistics.worst_interval(values, WORST_SHARE)
    difference = statistics.difference_interval(values, added[reference])
    won = int(np.sum(values.mean(axis=0) > added[reference].mean(axis=0)))
    return {
        "added_value": as_json(statistics.mean_interval(values)),
        "difference": as_json(difference) if compared else None,
        "days_won": won if compared else None,
        "share_of_reference": _share(added, label, reference),
        "share_of_oracle": None if oracle is None else _share(added, label, oracle),
        "worst_5_percent": worst.mean,
        "worst_5_percent_interval": as_json(worst),
        "few_days_carry_the_mean": statistics.rests_on_few(values),
    }


def _share(added: dict[str, Floats], label: str, of: str) -> Json | None:
    ratio = statistics.ratio_interval(added[label], added[of])
    if ratio is None or abs(ratio.mean) > LARGEST_RATIO:
        return None
    return as_json(Interval(1.0, 1.0, 1.0) if label == of else ratio)


def _operation(rows: pd.DataFrame) -> Json:
    delivered = {}
    for zone in ZONES:
        commanded = rows[f"commanded_{zone}_mwh"].sum()
        share = rows[f"delivered_{zone}_mwh"].sum() / commanded if commanded > 1e-9 else None
        delivered[zone] = None if share is None else float(share)
    return {
        "ledger": {key: float(rows[key].mean()) for key in LEDGER_KEYS},
        "cycles": float(rows["cycles"].mean()),
        "excess_cycles": float(rows["excess_cycles"].mean()) if "excess_cycles" in rows else None,
        "in_band": float(rows["in_band"].mean()),
        "delivered": delivered,
        "seconds_per_decision": float(rows["seconds"].mean() / STEPS),
        "fallbacks": int(rows["fallbacks"].sum()),
        "planner_fallbacks": int(rows["planner_fallbacks"].sum()),
        "price_bet": float(rows["price_bet"].mean()),
        "approximate": bool(rows["approximate"].any()),
    }


def _runs(runs: list[Run], added: Floats) -> list[Json]:
    return [
        _player(run.operator)
        | {"name": run.name, "added_value": float(values.mean())}
        | {"planner": _player(run.planner) if run.planner and run.is_pair else None}
        for run, values in zip(runs, added, strict=True)
    ]


def _player(player: Player) -> Json:
    described = {"name": player.name, "kind": player.kind, "fingerprint": player.identity}
    # JSON has no tuples, and the summary should equal what is read back from its file.
    return described | json.loads(json.dumps(player.details))


def _oracle_check(added: dict[str, Floats], oracle: str, runs: list[Run], task: Task) -> Json:
    """The oracle's stated error, beside the most by which any run beat it under its offers."""
    ceiling = added[oracle][0]
    planner_key = next(run.planner_key for run in runs if run.label == oracle)
    under_others = {run.label for run in runs if run.planner_key != planner_key}
    check: Json = {
        "label": oracle,
        "grid_error_share": baselines.ORACLE_GRID_ERROR,
        "grid_error": baselines.ORACLE_GRID_ERROR * abs(float(ceiling.mean())),
        "largest_excess": 0.0,
        "beaten_by": None,
        "beaten_on": None,
        "other_offers": any(run.is_pair for run in runs if run.label in under_others),
    }
    for label, values in added.items():
        excess = (values - ceiling).max(axis=0)
        if label not in under_others and excess.max() > check["largest_excess"]:
            date = str(task.days.dates[task.episodes_apart[excess.argmax()]])
            check |= {"largest_excess": float(excess.max()), "beaten_by": label, "beaten_on": date}
    return check


def _data(task: Task) -> Json:
    days, made_up = task.days, task.days.simulated >= set(PRICE_SERIES)
    return {
        "name": days.name,
        "fingerprint": task.fingerprint(),
        "split": task.split,
        "days": len(days),
        "first_day": str(days.dates[0]),
        "last_day": str(days.dates[-1]),
        "currency": days.currency,
        "simulated": list(task.simulated),
        "causal": sorted(days.causal),
        "config_prices": "" if made_up else config_prices(days, task.config),
        "agc": None if task.recording is None else task.recording.name,
        "plans": days.plan_source or "own",
    }


def _agc_notes(task: Task) -> list[str]:
    recording, said = task.select(range(len(task))).recording, []
    regulation = task.config.regulation
    if recording is not None and not np.array_equal(recording.dates, task.days.dates):
        said.append(
            f"The AGC is {len(set(recording.dates.tolist()))} recorded day(s) that every split "
            "shares: a policy trained with this recording may know them by heart."
        )
    if not task.fine_agc and regulation.score == "measured" and regulation.mode != "off":
        said.append(
            "Mileage is measured on one AGC value a step, so it earns a small part of what a "
            "2-second signal would."
        )
    return said


def as_json(interval: Interval) -> Json:
    """Return an interval with None for a bound that it lacks."""
    return {key: None if math.isnan(value) else value for key, value in interval._asdict().items()}
