"""Two ways to solve the model: a fast one, and the plain one that checks it."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from pvstorage_baselines.milp.matrix import Inputs, MatrixModel, Program
from pvstorage_baselines.milp.model import build_model
from pvstorage_baselines.milp.shape import Shape
from pvstorage_env.data.days import Floats

TIME_LIMIT_S = 20.0
MIP_GAP = 1e-5
TOLERANCE = 1e-6
TIMED_OUT = highspy.HighsModelStatus.kTimeLimit


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum: the objective and each variable's values, flat."""

    objective: float
    values: dict[str, Floats]
    branched: bool


class Solver(Protocol):
    """Solves one shape of model again and again."""

    def __init__(self, shape: Shape, time_limit_s: float = TIME_LIMIT_S) -> None: ...

    def solve(self, inputs: Inputs, warm: bool = False) -> Solution | None:
        """Return the optimum, or None after a time-out or on numbers that are not finite."""


class FastSolver:
    """Keeps the model as arrays, and branches only if the relaxation is not already integral."""

    def __init__(self, shape: Shape, time_limit_s: float = TIME_LIMIT_S) -> None:
        self._matrix = MatrixModel(build_model(shape))
        self._time_limit_s = time_limit_s
        self._highs = highspy.Highs()
        self._basis: Any = None
        self._set(output_flag=False, mip_rel_gap=MIP_GAP)

    def solve(self, inputs: Inputs, warm: bool = False) -> Solution | None:
        """Solve; with `warm`, from the basis of the solve before."""
        if not _finite(inputs):
            return None
        matrix, program = self._matrix, self._matrix.evaluate(inputs)
        self._load(program, matrix.continuous_columns, matrix.continuous_rows)
        if warm and self._basis is not None:
            self._highs.setBasis(self._basis)
        values = self._run(presolve="off")
        self._basis = None if values is None else self._highs.getBasis()
        values = None if values is None else self._with_binaries(program, values)
        branched = values is None
        # Presolve has been seen to call feasible models infeasible, so it gets a second try.
        for presolve in ("on", "off"):
            if values is None and self._highs.getModelStatus() != TIMED_OUT:
                self._load(program, len(matrix.variables), len(matrix.constraints))
                values = self._run(presolve=presolve)
        if values is None:
            return None
        named = {name: values[columns] for name, columns in matrix.columns_of.items()}
        return Solution(float(program.cost @ values + program.offset[0]), named, branched)

    def _load(self, program: Program, columns: int, rows: int) -> None:
        matrix = self._matrix
        entries = int(matrix.row_starts[rows])
        integer = (np.arange(columns) >= matrix.continuous_columns).astype(np.int32)
        status = self._highs.passModel(
            columns, rows, entries,
            int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMaximize), program.offset[0],
            program.cost[:columns], program.lower[:columns], program.upper[:columns],
            program.row_lower[:rows], program.row_upper[:rows],
            matrix.row_starts[:rows], matrix.entry_columns[:entries], program.entries[:entries],
            integer,
        )  # fmt: skip
        if status == highspy.HighsStatus.kError:
            self._highs.clearModel()  # The run then fails, rather than solve the model before.
        # An LP's limit counts all of this solver's earlier runs; a MILP's starts at 0.
        spent_s = 0.0 if integer.any() else self._highs.getRunTime()
        self._set(time_limit=spent_s + self._time_limit_s)

    def _run(self, **options: Any) -> Floats | None:
        self._set(**options)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(self._highs.getSolution().col_value)

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refused the option {name}={value!r}")

    def _with_binaries(self, program: Program, relaxed: Floats) -> Floats | None:
        """Complete a relaxed optimum with binaries that satisfy their rows, if there are any."""
        matrix = self._matrix
        first_row = matrix.continuous_rows
        first = matrix.row_starts[first_row]
        starts, columns = matrix.row_starts[first_row:-1] - first, matrix.entry_columns[first:]

        def violated(values: Floats) -> Any:
            activity = np.add.reduceat(program.entries[first:] * values[columns], starts)
            below = activity < program.row_lower[first_row:] - TOLERANCE
            return below | (activity > program.row_upper[first_row:] + TOLERANCE)

        values = np.zeros(len(matrix.variables))
        values[: len(relaxed)] = relaxed
        values[np.maximum.reduceat(columns, starts)[violated(values)]] = 1.0
        return None if violated(values).any() else values


class ReferenceSolver:
    """Builds the full Pyomo model, with all its binaries, afresh for each solve."""

    def __init__(self, shape: Shape, time_limit_s: float = TIME_LIMIT_S) -> None:
        self._shape = replace(shape, all_segments=True)
        self._time_limit_s = time_limit_s

    def solve(self, inputs: Inputs, warm: bool = False) -> Solution | None:
        """Solve through Pyomo's own HiGHS interface."""
        if not _finite(inputs):
            return None
        model = build_model(self._shape)
        for parameter in model.component_objects(pyo.Param):
            for item, value in zip(
                parameter.values(), np.ravel(inputs[parameter.name]), strict=True
            ):
                item.set_value(float(value))
        results = SolverFactory("highs").solve(
            model,
            time_limit=self._time_limit_s,
            rel_gap=MIP_GAP,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        if results.solution_status != SolutionStatus.optimal:
            return None
        results.solution_loader.load_vars()
        values = {
            part.name: np.array([item.value or 0.0 for item in part.values()])
            for part in model.component_objects(pyo.Var)
        }
        return Solution(results.incumbent_objective, values, branched=True)


def _finite(inputs: Inputs) -> bool:
    """One NaN would hang HiGHS past its time limit."""
    return bool(np.isfinite(np.concatenate([np.ravel(part) for part in inputs.values()])).all())
