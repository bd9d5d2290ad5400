"""The tables of policies on test days."""

from collections.abc import Sequence

from pvstorage_env.model.ledger import LINES
from pvstorage_experiments.evaluating.results import Evaluation
from pvstorage_experiments.publishing.pages import amount, gain, share, table
from pvstorage_experiments.publishing.published_runs import (
    BUILT_IN,
    PAPER,
    REAL,
    TESTBEDS,
    PublishedRuns,
    Testbed,
)
from pvstorage_experiments.report.tables import MISSING, percent
from pvstorage_experiments.statistics import Interval, difference_interval, ratio_interval

HEADLINE = {
    "rule": "A simple rule",
    "milp-paper": "The paper's MILP",
    "milp": "The tuned MILP",
    "ppo": "PPO",
    "sac": "SAC",
    "ppo@ppo": "PPO that also makes the offer",
    "oracle": "Perfect foresight",
}


def headline(runs: PublishedRuns) -> str:
    """The main policies as shares of the MILP, and then of perfect foresight."""
    testbeds = (*REAL, PAPER)
    results = [runs.evaluation(testbed) for testbed in testbeds]
    titles = [f"{one.title}, {len(r.task)} days" for one, r in zip(testbeds, results, strict=True)]
    rows = [
        [title, *(share(_ratio(result, label, "milp")) for result in results)]
        for label, title in HEADLINE.items()
    ]
    rows += [
        [f"{HEADLINE[label]}, as a share of perfect foresight"]
        + [_mean_share(result, label, "oracle") for result in results]
        for label in ("milp", "ppo")
    ]
    return table(["Share of the tuned MILP", *titles], rows)


def every_policy(runs: PublishedRuns, testbed: Testbed) -> str:
    """Every policy on one testbed."""
    result = runs.evaluation(testbed)
    summary, rows = result.summary, []
    for label, row in summary["policies"].items():
        values = result.values(label)
        lead = difference_interval(values, result.values("milp"))
        rows.append(
            [
                f"`{label}`" + f", {len(values)} seeds" * (len(values) > 1),
                amount(values.mean()),
                "" if label == "milp" else gain(lead),
                share(_ratio(result, label, "milp")),
                *(_mean_share(result, label, of) for of in ("sdp", "oracle")),
                str(row["fallbacks"] + row["planner_fallbacks"]),
            ]
        )
    data = summary["data"]
    header = ["Policy", "Added value", "Less `milp`", "Of `milp`", "Of `sdp`", "Of `oracle`"]
    return (
        f"{data['days']} test days from {data['first_day']} to {data['last_day']}, in "
        f"{testbed.currency} a day.\n\n{table([*header, 'Fallbacks'], rows)}"
    )


def gains(runs: PublishedRuns) -> str:
    """What each stage of `ppo@ppo` adds to the MILP."""
    rows = []
    for testbed in TESTBEDS:
        pair = runs.evaluation(testbed).summary["policies"]["ppo@ppo"]
        parts = [pair["gain"][key] for key in ("operation", "offer", "price_bet")]
        cells = (gain(Interval(**part)) for part in (pair["difference"], *parts))
        rows.append([_titled(testbed), *cells])
    header = ["`ppo@ppo` less `milp`", "The operation", "The offer", "Of that, the bet"]
    return table(["A test day of", *header], rows)


def ledger(runs: PublishedRuns) -> str:
    """Where PPO gains and loses against the MILP, line by line."""
    testbeds: Sequence[Testbed] = (*REAL, BUILT_IN)
    results = [runs.evaluation(testbed) for testbed in testbeds]
    rows = [
        [line.title] + [amount(line.sign * _lead(result, line.key), "+") for result in results]
        for line in LINES
    ]
    return table(["What `ppo` gains on `milp`, a day", *map(_titled, testbeds)], rows)


def _lead(result: Evaluation, column: str) -> float:
    return float(result.values("ppo", column).mean() - result.values("milp", column).mean())


def _titled(testbed: Testbed) -> str:
    return f"{testbed.title}, {testbed.currency}"


def _ratio(result: Evaluation, label: str, of: str) -> Interval | None:
    if label == of:
        return Interval(1.0, 1.0, 1.0)
    return ratio_interval(result.values(label), result.values(of))


def _mean_share(result: Evaluation, label: str, of: str) -> str:
    ratio = _ratio(result, label, of)
    return percent(ratio.mean).replace("-", "−") if ratio else MISSING
