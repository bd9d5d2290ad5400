"""Splitting a gain over the reference into what the offer adds and what the operation adds.

Between a policy and the reference stands a middle run: the policy's operator under the reference's
offers. The step from the reference to it is the operation's, and the rest is the offer's.
"""

from itertools import cycle

from pvstorage_experiments.policies.runs import NO_BATTERY, Run


def middle_runs(runs: list[Run], reference: str) -> dict[str, list[Run]]:
    """Return a middle run for each run of every label, or nothing if all share their offers."""
    # The offers of a plant with a battery and of one without do not suit each other.
    runs = [run for run in runs if run.operator.recipe != NO_BATTERY]
    planners = [run.planner for run in runs if run.label == reference]
    if not planners or len({run.planner_key for run in runs}) == 1:
        return {}
    labels = dict.fromkeys(run.label for run in runs if run.label != reference)
    return {
        label: [
            Run(label, run.operator, planner)
            for run, planner in zip([one for one in runs if one.label == label], cycle(planners))
        ]
        for label in labels
    }
