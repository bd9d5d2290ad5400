"""Solving the paper's models quickly: the linear relaxation first, and the MILP only if needed."""

from dataclasses import replace
from functools import lru_cache
from operator import itemgetter
from typing import Any

import numpy as np

from pvstorage_baselines.milp.highs import TIME_LIMIT_S, Highs, Solution
from pvstorage_baselines.milp.matrix import Inputs, MatrixModel, Program
from pvstorage_baselines.milp.paper.equations import build_model
from pvstorage_baselines.milp.paper.symbols import DEPTHS, Stage, convex_slopes, wear_at_depths
from pvstorage_env.data.days import Floats
from pvstorage_env.model.plant import plant_of

MIP_GAP = 1e-4  # This is the default of HiGHS, and of the CPLEX that the paper uses.
TOLERANCE = 1e-6
DEVEX_PRICING = 1


class Solver:
    """Solves one model again and again, for new values of its parameters.

    The relaxation's optimum bounds the MILP's. So a solution of the relaxation that the binaries
    allow, and that is within `MIP_GAP` of this bound, solves the MILP.
    """

    def __init__(self, stage: Stage, time_limit_s: float = TIME_LIMIT_S) -> None:
        self._stage, self._time_limit_s = stage, time_limit_s
        self._relaxation, self._following = _relaxation(stage)
        self._wear, self._slopes = wear_at_depths(plant_of(stage.config)), convex_slopes(stage)
        self._basis: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A basis of HiGHS cannot be copied, so a copy starts cold."""
        return type(self), (self._stage, self._time_limit_s)

    def solve(self, inputs: Inputs, moved_on: bool = False) -> Solution | None:
        """Return the best solution found, or None if there is none or an input is not finite.

        With `moved_on`, the window lies one step after that of the last call, and starts from it.
        """
        start, self._basis = self._basis if moved_on else None, None
        if (program := self._relaxation.evaluate(inputs)) is None:
            return None
        return self._relax(program, inputs, start) or self._branch(inputs)

    def _relax(self, program: Program, inputs: Inputs, start: Any) -> Solution | None:
        matrix = self._relaxation
        highs = Highs(matrix, self._time_limit_s, simplex_dual_edge_weight_strategy=DEVEX_PRICING)
        highs.load(program)
        values = highs.run(None if start is None else self._moved_on(start), presolve="off")
        if values is None:
            return None
        self._basis, bound = highs.basis(), highs.objective()
        least = bound - MIP_GAP * abs(bound) - TOLERANCE
        while (both := highs.both_ways(values, TOLERANCE)).size:
            highs.fix(both, 0.0)
            if (values := highs.run()) is None or highs.objective() < least:
                return None
        named = matrix.named(values)
        unpaid = self._unpaid_ageing(named["depth"])
        objective = highs.objective() - float(
            unpaid.max() if self._stage.robust else np.dot(inputs["probability"], unpaid)
        )
        return Solution(objective, named, branched=False) if objective >= least else None

    def _branch(self, inputs: Inputs) -> Solution | None:
        matrix = _milp(self._stage)
        program = matrix.evaluate(inputs)
        assert program is not None  # The relaxation has taken the same inputs.
        # Presolve has been seen to call feasible models infeasible, so there is a second try.
        for presolve in ("on", "off"):
            highs = Highs(matrix, self._time_limit_s, mip_rel_gap=MIP_GAP)
            highs.load(program)
            if (values := highs.run(presolve=presolve)) is not None:
                return Solution(highs.objective(), matrix.named(values), branched=True)
            if highs.timed_out():
                break
        return None

    def _unpaid_ageing(self, depths: Floats) -> Floats:
        """Return by how much the convex curve understates each scenario's ageing cost."""
        depths = depths.reshape(self._stage.scenarios, self._stage.steps, -1)
        due = np.interp(depths.sum(axis=2), DEPTHS, self._wear)
        return np.maximum(due - depths @ self._slopes, 0.0).sum(axis=1)

    def _moved_on(self, basis: Any) -> Any:
        """Give each step's columns and rows the status that the following step's had."""
        columns, rows = self._following
        basis.col_status, basis.row_status = columns(basis.col_status), rows(basis.row_status)
        basis.alien = True  # HiGHS then mends a basis that has too many or too few members.
        return basis


@lru_cache(maxsize=4)
def _relaxation(stage: Stage) -> tuple[MatrixModel, tuple[Any, Any]]:
    """Return the arrays, and the getters that move their columns and rows on by a step."""
    model = build_model(replace(stage, relaxed=True))
    matrix = MatrixModel(model)
    return matrix, (_next_step(matrix.variables), _next_step(matrix.constraints))


@lru_cache(maxsize=4)
def _milp(stage: Stage) -> MatrixModel:
    return MatrixModel(build_model(stage))


def _next_step(items: list[Any]) -> Any:
    """Return a getter that picks, for each variable or constraint, its like of the next step."""
    keys = [(item.parent_component().name, *np.atleast_1d(item.index())) for item in items]
    places = {key: at for at, key in enumerate(keys)}
    later = ((*key[:2], key[2] + 1, *key[3:]) if len(key) > 2 else key for key in keys)
    return itemgetter(*(places.get(key, at) for at, key in enumerate(later)))
