"""Two ways to solve the model: a fast one, and the plain one that checks it."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from pvstorage_baselines.milp.matrix import Inputs, MatrixModel, Program
from pvstorage_baselines.milp.model import build_model
from pvstorage_baselines.milp.structure import Structure
from pvstorage_env.data.days import Floats

TIME_LIMIT_S = 20.0
MIP_GAP, REFERENCE_GAP = 5e-4, 1e-5
# Branching stops after this many nodes. Unlike a time limit, that gives the same result anywhere.
MOST_NODES = 20
# Charging and discharging at once counts only beyond this share of the battery's power.
TOLERANCE = 1e-6
FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)


@dataclass(frozen=True, eq=False)
class Solution:
    """The objective and each variable's values, flat; `branched` if the relaxation would not do."""

    objective: float
    values: dict[str, Floats]
    branched: bool


class Solver(Protocol):
    """Solves one structure of model again and again."""

    def __init__(self, shape: Structure, time_limit_s: float = TIME_LIMIT_S) -> None: ...

    def solve(self, inputs: Inputs, warm: bool = False) -> Solution | None:
        """Return the best solution found, or None if there is none or a number is not finite."""

    def objective_from(self, first_mwh: float) -> float | None:
        """Return the objective of the last inputs when the first period starts at this energy."""


class FastSolver:
    """Keeps the model as arrays, and branches only when cheaper ways leave a gap.

    The only binaries keep a period from charging and discharging at once, which rarely pays. So
    the relaxation comes first. Where it does both, the smaller power is forbidden and it is solved
    again. That solution is kept unless branching finds a better one within its limits.
    """

    def __init__(self, shape: Structure, time_limit_s: float = TIME_LIMIT_S) -> None:
        self._matrix = MatrixModel(build_model(shape))
        self._time_limit_s = time_limit_s
        self._tolerance_mw = TOLERANCE * shape.config.battery.power_mw
        names = ("charge_mw", "discharge_mw")
        self._powers = np.array([self._matrix.columns_of[name] for name in names])
        self._highs = highspy.Highs()
        # `solve` and `objective_from` each go on from their own last basis.
        self._basis: Any = None
        self._other_basis: Any = None
        self._branching = self._altered = False
        self._inputs: Inputs = {}
        self._set(output_flag=False, threads=1, mip_rel_gap=MIP_GAP, mip_max_nodes=MOST_NODES)
        if not shape.day_ahead:  # A warm window takes too few pivots to repay their set-up.
            self._set(simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=0)

    def solve(self, inputs: Inputs, warm: bool = False) -> Solution | None:
        """Solve; with `warm`, from the basis of the solve before."""
        self._inputs, matrix = inputs, self._matrix
        if not warm:
            self._basis = self._other_basis = None
        if (program := matrix.evaluate(inputs)) is None:
            return None
        self._load(program, matrix.continuous_columns, matrix.continuous_rows)
        if self._basis is not None:
            self._highs.setBasis(self._basis)
        values = self._run(presolve="off")
        self._basis = None if values is None else self._highs.getBasis()
        bound, branched = self._objective(program, values), False
        while values is not None and (both := self._both_ways(values)).size:
            zeros, branched = np.zeros(len(both)), True
            self._highs.changeColsBounds(len(both), both, zeros, zeros)
            values = self._run()
        if values is None or bound - self._objective(program, values) > MIP_GAP * abs(bound):
            self._load(program, len(matrix.variables), len(matrix.constraints))
            found, branched = self._run(presolve="on" if values is not None else "off"), True
            values = max(values, found, key=lambda each: self._objective(program, each))
        self._altered = branched
        if values is None:
            return None
        values = np.append(values, np.zeros(len(matrix.variables) - len(values)))
        named = {name: values[columns] for name, columns in matrix.columns_of.items()}
        named["charging"] = 1.0 * (named["charge_mw"] > named["discharge_mw"])
        return Solution(self._objective(program, values), named, branched)

    def objective_from(self, first_mwh: float) -> float | None:
        """Go on from the last relaxation, which takes only a few pivots, if that will do."""
        if not self._altered:
            self._highs.changeColBounds(
                self._matrix.columns_of["start_mwh"][0], first_mwh, first_mwh
            )
            if self._other_basis is not None:
                self._highs.setBasis(self._other_basis)
            values = self._run()
            self._other_basis = None if values is None else self._highs.getBasis()
            if values is not None and not self._both_ways(values).size:
                return float(self._highs.getObjectiveValue())
        solution = self.solve({**self._inputs, "first_mwh": first_mwh}, warm=True)
        return None if solution is None else solution.objective

    def _both_ways(self, values: Floats) -> NDArray[np.int32]:
        """The column of the smaller power in each period that charges and discharges at once."""
        powers_mw = values[self._powers]
        both = np.minimum(*powers_mw) > self._tolerance_mw
        if not both.any():
            return np.empty(0, np.int32)
        smaller = np.where(powers_mw[0] < powers_mw[1], *self._powers)
        return np.sort(smaller[both]).astype(np.int32)

    @staticmethod
    def _objective(program: Program, values: Floats | None) -> float:
        if values is None:
            return -np.inf
        return float(program.cost[: len(values)] @ values + program.offset[0])

    def _load(self, program: Program, columns: int, rows: int) -> None:
        matrix = self._matrix
        entries = int(matrix.row_starts[rows])
        integer = (np.arange(columns) >= matrix.continuous_columns).astype(np.int32)
        self._branching = bool(integer.any())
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
        spent_s = 0.0 if self._branching else self._highs.getRunTime()
        self._set(time_limit=spent_s + self._time_limit_s)

    def _run(self, **options: Any) -> Floats | None:
        """The optimum or, when branching stops at a limit, the best solution so far."""
        self._set(**options)
        if self._highs.run() == highspy.HighsStatus.kError:
            # HiGHS refuses one thread where the user's own code has already started more.
            self._set(threads=0)
            self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            feasible = self._highs.getInfo().primal_solution_status == FEASIBLE
            if not (feasible and self._branching):
                return None
        values = self._highs.getSolution().col_value
        return np.fromiter(values, np.float64, len(values))

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refused the option {name}={value!r}")


class ReferenceSolver:
    """Builds the full Pyomo model, with all its binaries, afresh for each solve."""

    def __init__(self, shape: Structure, time_limit_s: float = TIME_LIMIT_S) -> None:
        self._structure = replace(shape, all_segments=True)
        self._time_limit_s = time_limit_s
        self._inputs: Inputs = {}

    def objective_from(self, first_mwh: float) -> float | None:
        """Solve the last inputs again from another first energy."""
        solution = self.solve({**self._inputs, "first_mwh": first_mwh})
        return None if solution is None else solution.objective

    def solve(self, inputs: Inputs, warm: bool = False) -> Solution | None:
        """Solve through Pyomo's own HiGHS interface."""
        self._inputs = inputs
        if not all(np.isfinite(part).all() for part in inputs.values()):
            return None
        model = build_model(self._structure)
        for parameter in model.component_objects(pyo.Param):
            for item, value in zip(
                parameter.values(), np.ravel(inputs[parameter.name]), strict=True
            ):
                item.set_value(float(value))
        highspy.Highs.resetGlobalScheduler(True)  # Otherwise the first solve fixes the threads.
        results = SolverFactory("highs").solve(
            model,
            time_limit=self._time_limit_s,
            threads=1,
            rel_gap=REFERENCE_GAP,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        if results.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
            return None
        results.solution_loader.load_vars()
        values = {
            part.name: np.array([item.value or 0.0 for item in part.values()])
            for part in model.component_objects(pyo.Var)
        }
        return Solution(results.incumbent_objective, values, branched=True)
