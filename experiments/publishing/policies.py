"""The tables of the suite, the baselines and the offers, all on test days."""

from collections.abc import Callable, Sequence

from pvstorage_baselines.milp.rolling import RollingMilp
from pvstorage_baselines.milp.tuning import Remedies
from pvstorage_experiments.evaluating.scores import OFFERS_REFERENCE
from pvstorage_experiments.policies.naming import Pair
from pvstorage_experiments.publishing.pages import amount, gain, share, table
from pvstorage_experiments.publishing.published_runs import (
    BELGIUM,
    BUILT_IN,
    MARKETS,
    PAPER,
    PLANNER,
    REAL,
    PublishedRuns,
    Testbed,
)
from pvstorage_experiments.report.tables import MISSING
from pvstorage_experiments.statistics import Interval, difference_interval, ratio_interval
from pvstorage_experiments.suite.scoring import score
from pvstorage_experiments.suite.text import AGGREGATES

HEADLINE = {
    "rule@forecast": "A simple rule",
    "milp-paper": "The paper's MILP",
    "milp": "The tuned MILP, on a dynamic program",
    "ppo-plain": "Plain PPO",
    "ppo-net": "PPO, our best network",
    "ppo-dp": "PPO on a dynamic program",
}
TINY_BATTERY_MW = 0.001
TESTBEDS = (*MARKETS, PAPER)

# Each row has a title, and makes its cell for a testbed.
Rows = dict[str, Callable[[Testbed], str]]


def by_testbed(corner: str, testbeds: Sequence[Testbed], rows: Rows) -> str:
    """Return a table with a column for each testbed."""
    cells = ([title, *map(cell, testbeds)] for title, cell in rows.items())
    return table([corner, *(testbed.title for testbed in testbeds)], cells)


def headline(runs: PublishedRuns) -> str:
    """The suite's scores, as `pvstorage score` gives them."""

    def cell(interval: dict[str, float] | None) -> str:
        return (
            share(Interval(*(round(one, 9) for one in interval.values()))) if interval else MISSING
        )

    summary = score(list(HEADLINE), data=runs.data(BELGIUM), workers=runs.workers).summary
    policies = summary["policies"].values()
    rows = [
        [f"`{task}`", *(cell(one["tasks"].get(task, {}).get("score")) for one in policies)]
        for task in summary["tasks"]
    ]
    rows += [[title, *(cell(one[key]) for one in policies)] for key, title in AGGREGATES.items()]
    return table(["Task", *(f"{title}, `{name}`" for name, title in HEADLINE.items())], rows)


def baselines(runs: PublishedRuns) -> str:
    """What the two ends of the score earn, and the other baselines' scores."""

    def added(name: str) -> Callable[[Testbed], str]:
        return lambda one: f"{amount(runs.added(one, name).mean())} {one.currency}"

    def scored(name: str) -> Callable[[Testbed], str]:
        return lambda one: share(runs.score(one, name))

    def without_solves(one: Testbed) -> str:
        policy = RollingMilp(one.config, runs.task(one)[1], remedies=Remedies(window_solves=False))
        return share(runs.score(one, policy))

    rows: Rows = {
        "Test days": lambda one: str(len(runs.task(one)[0])),
        "`no-battery` adds, a day": added("no-battery"),
        "`milp` adds, a day": added("milp"),
        "Score of `rule`": scored("rule"),
        "Score of `milp-paper`": scored("milp-paper"),
        "Score of `dp`": lambda one: MISSING if one is PAPER else scored("dp")(one),
        "Score of `milp` without its solve at each step": lambda one: (
            without_solves(one) if one in (BUILT_IN, PAPER) else MISSING
        ),
        "Score of `oracle`": scored("oracle"),
        "`milp` with 1 kW less `no-battery`, over what `milp` adds": lambda one: (
            MISSING if one is PAPER else _tiny_battery(runs, one)
        ),
    }
    return by_testbed("", TESTBEDS, rows)


def _tiny_battery(runs: PublishedRuns, testbed: Testbed) -> str:
    usual = testbed.config.battery
    energy_mwh = usual.energy_mwh * TINY_BATTERY_MW / usual.power_mw
    battery = {"power_mw": TINY_BATTERY_MW, "energy_mwh": energy_mwh}
    tiny = runs.added(testbed.changed("tiny", {"battery": battery}), "milp")
    lead = tiny - runs.added(testbed, "no-battery")
    return share(ratio_interval(lead, runs.added(testbed, "milp")), "+")


def offers(runs: PublishedRuns) -> str:
    """The fitted planner against the MILP's own, and the learned planner against the fitted."""

    def learned(one: Testbed) -> Pair:
        return Pair("ppo", runs.trained(one, PLANNER) if one in REAL else "ppo")

    def bet(one: Testbed) -> str:
        bets = (runs.added(one, who, "price_bet") for who in (learned(one), "ppo@milp-fitted"))
        return gain(difference_interval(*bets))

    rows: Rows = {
        f"`{OFFERS_REFERENCE}`, of what `milp` adds": lambda one: share(
            ratio_interval(runs.added(one, OFFERS_REFERENCE), runs.added(one, "milp"))
        ),
        "Score of PPO's offers against `milp-fitted`": lambda one: share(
            runs.score(one, learned(one), "ppo@milp-fitted")
        ),
        "PPO's offers less `milp-fitted`, a day": lambda one: gain(
            difference_interval(runs.added(one, learned(one)), runs.added(one, "ppo@milp-fitted"))
        ),
        "Of that, the bet on prices": bet,
    }
    return by_testbed("", TESTBEDS, rows)
