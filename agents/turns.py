"""Training a planner and an operator in turns, each for the other as it then is."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pvstorage_agents.trainer import Report, Training, finished, train_seed

TURNS = 3


def train_in_turns(operating: Training, offering: Training, folder: Path, report: Report) -> None:
    """Train a planner for the given operator, a new operator under it, and the planner again.

    Each turn has a folder of its own and resumes there. The last two results end up in `folder`.
    """

    def turn(number: int, training: Training) -> Any:
        home = folder / f"turn-{number}"
        if done := finished(training, home):
            return done
        training = replace(training, minutes=training.minutes and training.minutes / TURNS)
        return train_seed(
            training, home, lambda share, value: report((number - 1 + share) / TURNS, value)
        )

    planner = turn(1, offering)
    train, validation = (
        task.with_plans(plan_mw, "learned", reserve_mw)
        for task in (operating.train, operating.validation)
        for plan_mw, reserve_mw in [planner.offers(task)]
    )
    operator = turn(2, replace(operating, train=train, validation=validation))
    planner = turn(3, replace(offering, operator=operator, start=planner))
    operator.save(folder)
    planner.save(folder)
