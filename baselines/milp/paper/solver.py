"""Solving the paper's models quickly: the linear relaxation first, and the MILP only if needed."""

from dataclasses import dataclass, replace
from functools import lru_cache
from operator import itemgetter
from typing import Any

import highspy
import numpy as np

from pvstorage_baselines.milp.matrix import Inputs, MatrixModel
from pvstorage_baselines.milp.paper.equations import build_model
from pvstorage_baselines.milp.paper.symbols import DEPTHS, Stage, convex_slopes, wear_at_depths
from pvstorage_env.data.days import Floats
from pvstorage_env.model.plant import plant_of

TIME_LIMIT_S = 20.0
MIP_GAP = 1e-4  # This is the default of HiGHS, and of the CPLEX that the paper uses.
TOLERANCE = 1e-6
DEVEX_PRICING = 1


@dataclass(frozen=True, eq=False)
class Solution:
    """The objective and each variable's values, flat; `branched` is whether the MILP was run."""

    objective: float
    values: dict[str, Floats]
    branched: bool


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

    def solve(self, inputs: Inputs, moved_on: bool = False) -> Solution | None:
        """Return the best solution found, or None if there is none or an input is not finite.

        With `moved_on`, the window lies one step after that of the last call, and starts from it.
        """
        start, self._basis = self._basis if moved_on else None, None
        # One NaN would hang HiGHS past its time limit.
        if not all(np.isfinite(values).all() for values in inputs.values()):
            return None
        return self._relax(inputs, start) or self._branch(inputs)

    def _relax(self, inputs: Inputs, start: Any) -> Solution | None:
        matrix = self._relaxation
        highs = self._load(
            matrix, inputs, presolve="off", simplex_dual_edge_weight_strategy=DEVEX_PRICING
        )
        if start is not None:
            highs.setBasis(self._moved_on(start))
        if not _optimal(highs):
            return None
        self._basis, solution = highs.getBasis(), _read(highs, matrix)
        least = solution.objective - MIP_GAP * abs(solution.objective) - TOLERANCE
        while (columns := self._against_the_flow(solution)).size:
            highs.changeColsBounds(len(columns), columns, *np.zeros((2, len(columns))))
            if not _optimal(highs) or (solution := _read(highs, matrix)).objective < least:
                return None
        unpaid = self._unpaid_ageing(solution)
        objective = solution.objective - float(
            unpaid.max() if self._stage.robust else np.dot(inputs["probability"], unpaid)
        )
        return replace(solution, objective=objective) if objective >= least else None

    def _branch(self, inputs: Inputs) -> Solution | None:
        matrix = _milp(self._stage)
        # Presolve has been seen to call feasible models infeasible, so there is a second try.
        for presolve in ("on", "off"):
            highs = self._load(matrix, inputs, presolve=presolve, mip_rel_gap=MIP_GAP)
            _optimal(highs)  # After a time-out, the best solution so far still counts.
            if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
                return replace(_read(highs, matrix), branched=True)
            if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
                break
        return None

    def _against_the_flow(self, solution: Solution) -> Any:
        """Where the battery both charges and discharges, the column of the smaller power."""
        charge_mw, discharge_mw = solution.values["charge_mw"], solution.values["discharge_mw"]
        both = np.minimum(charge_mw, discharge_mw) > TOLERANCE
        columns = self._relaxation.columns_of
        smaller = np.where(charge_mw < discharge_mw, columns["charge_mw"], columns["discharge_mw"])
        return smaller[both].astype(np.int32)

    def _unpaid_ageing(self, solution: Solution) -> Floats:
        """Return by how much the convex curve understates each scenario's ageing cost."""
        depths = solution.values["depth"].reshape(self._stage.scenarios, self._stage.steps, -1)
        due = np.interp(depths.sum(axis=2), DEPTHS, self._wear)
        return np.maximum(due - depths @ self._slopes, 0.0).sum(axis=1)

    def _moved_on(self, basis: Any) -> Any:
        """Give each step's columns and rows the status that the following step's had."""
        columns, rows = self._following
        basis.col_status, basis.row_status = columns(basis.col_status), rows(basis.row_status)
        basis.alien = True  # HiGHS then mends a basis that has too many or too few members.
        return basis

    def _load(self, matrix: MatrixModel, inputs: Inputs, **options: Any) -> Any:
        highs, program = highspy.Highs(), matrix.evaluate(inputs)
        assert program is not None  # `solve` has checked the inputs.
        options = {"output_flag": False, "threads": 1, "time_limit": self._time_limit_s} | options
        for name, value in options.items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refused the option {name}={value!r}")
        columns = len(matrix.variables)
        highs.passModel(
            columns, len(matrix.constraints), len(program.entries),
            int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMaximize), program.offset[0],
            program.cost, program.lower, program.upper, program.row_lower, program.row_upper,
            matrix.row_starts[:-1], matrix.entry_columns, program.entries,
            (np.arange(columns) >= matrix.continuous_columns).astype(np.int32),
        )  # fmt: skip
        return highs


@lru_cache(maxsize=4)
def _relaxation(stage: Stage) -> tuple[MatrixModel, tuple[Any, Any]]:
    """Return the arrays, and the getters that move their columns and rows on by a step."""
    model = build_model(replace(stage, relaxed=True))
    matrix = MatrixModel(model)
    return matrix, (_next_step(matrix.variables), _next_step(matrix.constraints))


@lru_cache(maxsize=4)
def _milp(stage: Stage) -> MatrixModel:
    return MatrixModel(build_model(stage))


def _optimal(highs: Any) -> bool:
    """Run HiGHS, and return whether it proved an optimum."""
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS refuses one thread where the user's own code has already started more.
        highs.setOptionValue("threads", 0)
        highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def _read(highs: Any, matrix: MatrixModel) -> Solution:
    values = np.array(highs.getSolution().col_value)
    named = {name: values[columns] for name, columns in matrix.columns_of.items()}
    return Solution(highs.getObjectiveValue(), named, branched=False)


def _next_step(items: list[Any]) -> Any:
    """Return a getter that picks, for each variable or constraint, its like of the next step."""
    keys = [(item.parent_component().name, *np.atleast_1d(item.index())) for item in items]
    places = {key: at for at, key in enumerate(keys)}
    later = ((*key[:2], key[2] + 1, *key[3:]) if len(key) > 2 else key for key in keys)
    return itemgetter(*(places.get(key, at) for at, key in enumerate(later)))
