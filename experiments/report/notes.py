"""What must be said beside an evaluation's figures, and the whole as text for a terminal."""

from functools import partial

from pvstorage_env.data.checks import OPTIMISTIC
from pvstorage_experiments.offers.plan_sources import in_words
from pvstorage_experiments.policies.runs import NO_BATTERY
from pvstorage_experiments.report.table_writer import Table, wrap
from pvstorage_experiments.report.tables import (
    Summary,
    can_bet,
    config_words,
    headline,
    money,
    money_scale,
    shown_name,
    tables,
    unit,
    with_bounds,
)

FEW_DAYS = 10
# Added value is counted from this, by the config's `market.reference`.
REFERENCE_WORDS = {
    "spot": "the revenue of selling the PV as it comes",
    "no_battery": "the profit of the same plant with no battery, which never curtails by choice",
}
LITTLE_TO_DO = (
    "This battery has no PV and may not charge from the grid, so it can do little besides "
    "regulation: whatever it sells, it cannot buy back, and must pay for at midnight. Set "
    "battery.grid_charging = true to let it trade."
)


def as_text(summary: Summary) -> str:
    """Return the warnings, tables and notes for a terminal."""
    top = map(wrap, [headline(summary), *alerts(summary)])
    said = "\n".join(map(wrap, [added_value_words(summary), *notes(summary)]))
    return "\n\n".join([*top, *map(Table.text, tables(summary).values()), said])


def reference_words(summary: Summary) -> str:
    """Return the sum that added value is counted from."""
    return REFERENCE_WORDS[summary["config"]["market"]["reference"]]


def added_value_words(summary: Summary) -> str:
    """Return what added value means under the summary's config."""
    return f"Added value is the profit less {reference_words(summary)}."


def alerts(summary: Summary) -> list[str]:
    """Return what a reader must know before reading any figure."""
    said, config = [OPTIMISTIC] * summary["optimistic"], summary["config"]
    for weak in summary["weak_reference"]:
        said.append(
            f"The reference is weak here: {weak['milp']} earns less than {weak['beaten_by']}, by "
            f"{with_bounds(weak['lead'], money_scale(summary))} {unit(summary)}. Beating it shows "
            "little on this plant."
        )
    if not config["pv"]["capacity_mw"] and not config["battery"]["grid_charging"]:
        said.append(LITTLE_TO_DO)
    return said


def notes(summary: Summary) -> list[str]:
    """Return what must be said beside the figures; the first two describe the days."""
    data, policies = summary["data"], summary["policies"].values()
    said = [f"Simulated series: {', '.join(data['simulated']) or 'none'}.", _plans_note(summary)]
    said += data["plan_notes"]
    for label, row in summary["policies"].items():
        if count := row["planner_fallbacks"]:
            said.append(f"{label}: {count} of its day-ahead offers are the planner's fallback.")
    if (config := config_words(summary)) != "the paper preset":
        said.append(f"Config: {config}.")
    if constants := data.get("config_prices"):
        said.append(f"For lack of a price in the data, {constants}.")
    if data["causal"]:
        said.append(f"Forecasts made from earlier values only: {', '.join(data['causal'])}.")
    if data["split"] != "test":
        said.append("These are not the test days alone: policies may have been fitted to them.")
    said += _score_notes(summary)
    if any(row["gain"] for row in policies):
        said.append(
            "Operation is what the policy's operator gains under the reference's offers. Offer is "
            "what that operator gains in addition under its own."
        )
    if can_bet(summary):
        said.append(
            "The price bet is what the plan wins on the gap between the day-ahead and real-time "
            "prices. It is paid whatever the plant then does."
        )
    if summary["oracle"]:
        said.append(_oracle_note(summary))
    if any(row["approximate"] for row in policies):
        said.append("(approximate): optimises a simplified form of these rules, so is no ceiling.")
    if data["days"] < FEW_DAYS:
        said.append(f"With fewer than {FEW_DAYS} days the intervals are rough.")
    if any(row["runs"][1:] for row in policies):
        said.append("Where runs are pooled, the intervals cover both days and training seeds.")
    shares = ["share_of_reference"] + ["share_of_oracle"] * bool(summary["oracle"])
    if len(policies) > 1 and any(row[key] is None for row in policies for key in shares):
        said.append("A share is left out where its base is negative or too near zero.")
    return said + summary["warnings"]


def _score_notes(summary: Summary) -> list[str]:
    """Say what the score is, and why a policy has none. A summary of release 0.1.0 has none."""
    played = summary.get("yardsticks", {})
    if NO_BATTERY not in played:
        return []
    zero = money(played[NO_BATTERY]["mean"], scale=money_scale(summary))
    said = [
        f"A score of 0% is {NO_BATTERY}: the same plant without a battery, which makes its own "
        f"offers and curtails when that pays. Its added value is {zero} {unit(summary)}."
    ]
    unscored = (row["score_reference"] for row in summary["policies"].values() if not row["score"])
    for name in dict.fromkeys(unscored):
        if name in played:
            said.append(f"No score against {name}: it is not clearly above {NO_BATTERY} here.")
        else:
            said.append(
                f"No score against {name} yet, since solving it can take minutes. Add it to the "
                "policies, or pass --score (score=True in Python)."
            )
    return said


def _plans_note(summary: Summary) -> str:
    data = summary["data"]
    runs = (run for row in summary["policies"].values() for run in row["runs"])
    paired = [bool(run["planner"]) for run in runs if run["name"] != NO_BATTERY]
    if not paired:
        return f"Day-ahead offers: {NO_BATTERY} makes its own."
    if all(paired):
        return "Day-ahead offers: each policy follows those of the planner after its @."
    whose = "for the policies with no planner" if any(paired) else "the same for every policy"
    failed = f", {data['plan_fallbacks']} of them fallbacks" if data["plan_fallbacks"] else ""
    origin = in_words("" if data["plans"] == "own" else data["plans"])
    return f"Day-ahead plans, {whose}: {origin}{failed}."


def _oracle_note(summary: Summary) -> str:
    check, amount = summary["oracle"], partial(money, scale=money_scale(summary))
    stated = (
        f"The stated grid error of {shown_name(summary, check['label'])} is "
        f"{amount(check['grid_error'])} a day ({check['grid_error_share']:.2%} of its mean)"
    )
    if check["other_offers"]:
        stated += ". It is no ceiling under other offers; under its own"
    else:
        stated += ";"
    if check["beaten_by"] is None:
        return f"{stated} no policy beat it on any day."
    beyond = ", which exceeds it" if check["largest_excess"] > check["grid_error"] else ""
    return (
        f"{stated} the most that a policy beat it by is {amount(check['largest_excess'])} "
        f"({shown_name(summary, check['beaten_by'])} on {check['beaten_on']}){beyond}."
    )
