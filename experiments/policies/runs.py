"""What is played: an operator, under a planner's offers or under the shared plans."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pvstorage_baselines.registry import is_built_in
from pvstorage_env.files import printable
from pvstorage_env.planner import Planner
from pvstorage_env.policy import Policy

# This baseline stands for another plant, so it makes its own offers unless it is given a planner.
NO_BATTERY = "no-battery"
FITTED_PLANNER = "milp-fitted"


@dataclass(frozen=True, eq=False)
class Player:
    """An operator or a planner that has been loaded.

    Attributes:
        kind: `baseline`, `saved`, `sb3`, `module` or `object`.
        recipe: A baseline's name, or a pickle of the player or of its factory. Where nothing can
            be pickled it is the player itself, which then stays in this process.
        identity: A hash of the player's content, or None if its work must never be reused.
        details: What `summary.json` records of it.
        notes: What the user must be told about it.
    """

    name: str
    kind: str
    recipe: str | bytes | Policy | Planner
    identity: str | None
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def key(self) -> object:
        """A value that is equal for players who do the same, so that their work is done once."""
        return self.identity or self

    @property
    def is_built_in(self) -> bool:
        """Whether it is a baseline of ours, rather than an entry that this process registered."""
        return self.kind == "baseline" and is_built_in(self.name)

    @property
    def travels(self) -> bool:
        """Whether it can be sent to another process."""
        return isinstance(self.recipe, bytes) or self.is_built_in


def built_in(name: str) -> Player:
    """Return one of `BASELINES` or `PLANNERS`."""
    return Player(name, "baseline", name, name)


@dataclass(frozen=True, eq=False)
class Run:
    """An operator, and its planner if it has one. Runs that share a label are pooled."""

    label: str
    operator: Player
    planner: Player | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", printable(self.label))  # It may be a file's name.
        if self.planner is None and self.operator.recipe == NO_BATTERY:
            object.__setattr__(self, "planner", built_in(NO_BATTERY))

    @property
    def name(self) -> str:
        """The `run` column of days.csv."""
        planner = f"@{self.planner.name}" if self.planner and self.is_pair else ""
        return printable(self.operator.name + planner)

    @property
    def is_pair(self) -> bool:
        """Whether it has a planner that its operator does not bring along."""
        sides = (self.operator, self.planner)
        return bool(self.planner) and not all(one and one.recipe == NO_BATTERY for one in sides)

    @property
    def is_built_in(self) -> bool:
        """Whether both sides are baselines as we wrote them."""
        return all(side.is_built_in for side in (self.operator, self.planner) if side)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user must be told about either side."""
        return self.operator.notes + (self.planner.notes if self.planner else ())

    @property
    def planner_key(self) -> object:
        """A value that is equal for runs under the same offers."""
        return self.planner and self.planner.key
