"""Shorthand for the parts of the Pyomo model."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

Model = Any
Expression = Any


def add_parameters(m: Model, *names: str, index: tuple[Any, ...] = ()) -> None:
    """Add numbers that change between solves. A period comes last in an index."""
    for name in names:
        m.add_component(name, pyo.Param(*index, mutable=True, initialize=0.0, within=pyo.Reals))


def require(m: Model, rule: Callable[..., Expression], *index: Any) -> None:
    """Add a constraint, named after its rule, for each element of the index sets."""
    m.add_component(rule.__name__, pyo.Constraint(*index, rule=lambda _, *at: rule(*at)))


def before_mwh(m: Model, t: int) -> Expression:
    """Return the energy that is stored at the start of a period."""
    return m.stored_mwh[t - 1] if t else m.start_mwh


def battery_mw(m: Model, t: int) -> Expression:
    """Return the scheduled power, which is positive for discharging."""
    return m.discharge_mw[t] - m.charge_mw[t]
