"""A summary of scores in words and tables, which the terminal and the report both show."""

from pvstorage_experiments.report.table_writer import Table, wrap
from pvstorage_experiments.report.tables import MISSING, Summary, score_text, standing

AGGREGATES = {"mean": "Mean", "iqm": "Interquartile mean"}
MEANING = (
    "0% is the plant without a battery. 100% is the tuned MILP, and on the task offer the planner "
    "milp-fitted. Brackets hold 95% intervals over the days, and over the seeds where a policy has "
    "several."
)


def as_text(summary: Summary) -> str:
    """Return the verdict, the table and the notes for a terminal."""
    said = "\n".join(map(wrap, [MEANING, *notes(summary)]))
    return "\n\n".join([wrap(verdict(summary)), score_table(summary).text(), said])


def verdict(summary: Summary) -> str:
    """Return how the best policy that played every task stands to the reference."""
    tasks = summary["tasks"]
    where = f"on {tasks[0]}" if len(tasks) == 1 else f"on average over {len(tasks)} tasks"
    means = {label: row["mean"] for label, row in summary["policies"].items() if row["mean"]}
    if not means:
        return "No policy played every task, so none has an overall score."
    # The reference itself has an interval of no width, and is of no interest here.
    rivals = {label: mean for label, mean in means.items() if mean["high"] - mean["low"] > 1e-6}
    rivals = {label: mean for label, mean in rivals.items() if label != "milp"} or means
    best = max(rivals, key=lambda label: rivals[label]["mean"])
    who = f"The best of {len(rivals)} policies, {best}," if len(rivals) > 1 else best
    mean = means[best]
    return f"{who} scores {score_text(mean)} {where}: {standing(mean, 1)} the reference."


def score_table(summary: Summary) -> Table:
    """Return a row for each task and aggregate, and a column for each policy."""
    policies = summary["policies"].values()
    rows = [
        [task, *(_cell(row["tasks"].get(task)) for row in policies)] for task in summary["tasks"]
    ]
    if len(rows) > 1:
        rows += [
            [title, *(score_text(row[key]) for row in policies)]
            for key, title in AGGREGATES.items()
        ]
    return Table(f"Scores on suite {summary['suite']}", ["Task", *summary["policies"]], rows)


def notes(summary: Summary) -> list[str]:
    """Return who could not play what, and whatever else must be said."""
    said = [
        f"{label} cannot play {task}, so it has no aggregate: {reason.rstrip('.')}."
        for label, row in summary["policies"].items()
        for task, reason in row["cannot_play"].items()
    ]
    return said + summary["notes"]


def _cell(played: Summary | None) -> str:
    if played is None:
        return MISSING
    return score_text(played["score"]) + f" ({len(played['runs'])} runs)" * bool(played["runs"][1:])
