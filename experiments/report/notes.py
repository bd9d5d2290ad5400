"""What must be said beside an evaluation's figures, and the whole as text for a terminal."""

from functools import partial

from pvstorage_env.data.checks import OPTIMISTIC
from pvstorage_experiments.offers.plan_sources import in_words
from pvstorage_experiments.policies.runs import NO_BATTERY
from pvstorage_experiments.report.table_writer import wrap
from pvstorage_experiments.report.tables import (
    UNRELIABLE,
    Summary,
    can_bet,
    config_words,
    headline,
    is_long,
    money,
    money_scale,
    offer_gain,
    score_text,
    shown_name,
    standing,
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


def as_text(summary: Summary, details: bool = True) -> str:
    """Return the verdict, the warnings and the main table; with `details`, every table and note."""
    top = "\n".join(map(wrap, [verdict(summary), f"{headline(summary)}.", *alerts(summary)]))
    shown = [table.text() for key, table in tables(summary).items() if details or key == "main"]
    said = [*cautions(summary), *(explanations(summary) if details else [])]
    return "\n\n".join([top, *shown, "\n".join(map(wrap, said))])


def verdict(summary: Summary) -> str:
    """Return how the best policy stands to the reference. Baselines count only if all are."""
    policies, reference = summary["policies"], summary["reference"]
    oracle = summary["oracle"] and summary["oracle"]["label"]
    rivals = [label for label in policies if label not in (reference, oracle)]
    own = [label for label in rivals if any(_is_own(run) for run in policies[label]["runs"])]
    means = {label: policies[label]["added_value"]["mean"] for label in own or rivals or policies}
    best = max(means, key=means.__getitem__)
    row, scale = policies[best], money_scale(summary)
    among = f"{len(means)} {'agents' if own else 'policies'}"
    who = f"The best of {among}, {best}," if len(means) > 1 else best
    scored = f" scores {score_text(row['score'])} and" if row.get("score") else ""
    if row["difference"] is None:
        return f"{who}{scored} adds {money(means[best], scale=scale)} {unit(summary)}."
    lead = f"{with_bounds(row['difference'], scale, '+')} {unit(summary)}"
    return f"{who}{scored} is {standing(row['difference'], 0)} {reference}: {lead}."


def _is_own(run: Summary) -> bool:
    return any(side["kind"] != "baseline" for side in (run, run["planner"]) if side)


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


def origins(summary: Summary) -> tuple[str, str]:
    """Return which series are simulated, and whose offers were played."""
    simulated = ", ".join(summary["data"]["simulated"]) or "none"
    return f"Simulated series: {simulated}.", _plans_note(summary)


def cautions(summary: Summary) -> list[str]:
    """Return what must stand beside even the shortest table."""
    data, policies = summary["data"], summary["policies"].values()
    said = [origins(summary)[0], *data["plan_notes"]]
    for label, row in summary["policies"].items():
        if count := row["planner_fallbacks"]:
            said.append(f"{label}: {count} of its day-ahead offers are the planner's fallback.")
        if count := row["fallbacks"]:
            said.append(f"{label}: {count} of its steps are its fallback.")
    if constants := data.get("config_prices"):
        said.append(f"For lack of a price in the data, {constants}.")
    if data["split"] != "test":
        said.append("These are not the test days alone: policies may have been fitted to them.")
    said += _score_notes(summary)
    if any(row.get("few_days_carry_the_mean") for row in policies):
        said.append(
            f"{UNRELIABLE} A few days carry this mean, so its interval is unreliable. Those of "
            "paired differences hold."
        )
    if any(row["approximate"] for row in policies):
        said.append("(approximate): optimises a simplified form of these rules, so is no ceiling.")
    if data["days"] < FEW_DAYS * summary["config"]["env"].get("days", 1):
        what = "episodes" if is_long(summary) else "days"
        said.append(f"With fewer than {FEW_DAYS} {what} the intervals are rough.")
    return said + summary["warnings"]


def explanations(summary: Summary) -> list[str]:
    """Return what the other figures mean, and what they were made from."""
    data, policies = summary["data"], summary["policies"].values()
    said = [added_value_words(summary), _plans_note(summary), f"Config: {config_words(summary)}."]
    if zero := summary.get("yardsticks", {}).get(NO_BATTERY):
        said.append(
            f"{NO_BATTERY} is the same plant without a battery, which makes its own offers and "
            f"curtails when that pays. It adds {money(zero['mean'], scale=money_scale(summary))} "
            f"{unit(summary)}."
        )
    if data["causal"]:
        said.append(f"Forecasts made from earlier values only: {', '.join(data['causal'])}.")
    if any(map(offer_gain, policies)):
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
    said.append("The intervals cover the days, and training seeds only where a row pools runs.")
    shares = ["share_of_reference"] + ["share_of_oracle"] * bool(summary["oracle"])
    if len(policies) > 1 and any(row[key] is None for row in policies for key in shares):
        said.append("A share is left out where its base is negative or too near zero.")
    return said


def _score_notes(summary: Summary) -> list[str]:
    """Say what the score is, and why a policy has none. A summary of release 0.1.0 has none."""
    played = summary.get("yardsticks", {})
    if NO_BATTERY not in played:
        return []
    used = {row["score_reference"] for row in summary["policies"].values() if row["score"]}
    hundred = ", or with offers of one's own ".join(sorted(filter(None, used)))
    said = [f"A score of 0% is {NO_BATTERY}, and 100% is {hundred}."] * bool(hundred)
    unscored = (row["score_reference"] for row in summary["policies"].values() if not row["score"])
    for name in dict.fromkeys(unscored):
        if name in played:
            said.append(f"No score against {name}: it is not clearly above {NO_BATTERY} here.")
        else:
            said.append(f"No score against {name}, since that was not played.")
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
