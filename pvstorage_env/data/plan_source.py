"""The label `plan_source`, which says who made the offers that a set of days holds."""

import re
from dataclasses import dataclass

MILP = "milp"
# Days that came without a plan offer the PV forecast under this label.
STAND_IN = "forecast"

_OWN_RESERVE, _SHIPPED, _PLANNER = ":own-reserve", ":shipped", "planner:"
_BY_MILP = re.compile(rf"{MILP}:([0-9a-f]+)(?::(deterministic|robust))?({_SHIPPED})?")


@dataclass(frozen=True)
class PlanSource:
    """A `Days.plan_source`, taken apart. `str` puts it together again.

    Attributes:
        planner: The name of the planner that made the plans, if one of ours ran it.
        config: The fingerprint of the config that a variant of the day-ahead MILP planned for.
        shipped: The plans are a copy of the built-in days', which today's MILP may not repeat.
        label: Without a planner, `STAND_IN` or whatever a user calls their own plans.
        own_reserve: The reserve came with the data, whoever made the plans.
    """

    planner: str = ""
    config: str = ""
    shipped: bool = False
    label: str = ""
    own_reserve: bool = False

    @classmethod
    def parse(cls, text: str) -> "PlanSource":
        """Read a label. One that is not ours marks a user's own plans."""
        own_reserve, text = text.endswith(_OWN_RESERVE), text.removesuffix(_OWN_RESERVE)
        if found := _BY_MILP.fullmatch(text):
            config, variant, shipped = found.groups()
            planner = f"{MILP}-{variant}" if variant else MILP
            return cls(planner, config, bool(shipped), own_reserve=own_reserve)
        if text.startswith(_PLANNER) and text != _PLANNER:
            return cls(text.removeprefix(_PLANNER), own_reserve=own_reserve)
        return cls(label=text, own_reserve=own_reserve)

    @property
    def is_stand_in(self) -> bool:
        """Whether the plans only stand in for missing ones."""
        return self.label == STAND_IN

    def __str__(self) -> str:
        if self.config:
            variant = self.planner.removeprefix(MILP).replace("-", ":")
            text = f"{MILP}:{self.config}{variant}" + _SHIPPED * self.shipped
        else:
            text = _PLANNER + self.planner if self.planner else self.label
        return text + _OWN_RESERVE * self.own_reserve
