"""Two ways to solve the model: a fast one, and the plain one that checks it."""

from dataclasses import replace
from typing import Any, Protocol

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from pvstorage_baselines.milp.highs import TIME_LIMIT_S, Highs, Solution
from pvstorage_baselines.milp.matrix import Inputs, MatrixModel, Program
from pvstorage_baselines.milp.model import build_model
from pvstorage_baselines.milp.structure import Structure
from pvstorage_env.data.days import Floats

MIP_GAP, REFERENCE_GAP = 5e-4, 1e-5
# Branching stops after this many nodes. Unlike a time limit, that gives the same result anywhere.
MOST_NODES = 20
# Charging and discharging at once counts only beyond this share of the battery's power.
TOLERANCE = 1e-6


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
        self._arguments = shape, time_limit_s
        self._matrix = MatrixModel(build_model(shape))
        self._tolerance_mw = TOLERANCE * shape.config.battery.power_mw
        options: dict[str, Any] = {"mip_rel_gap": MIP_GAP, "mip_max_nodes": MOST_NODES}
        if not shape.day_ahead:  # A warm window takes too few pivots to repay their set-up.
            options |= {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 0}
        self._highs = Highs(self._matrix, time_limit_s, **options)
        # `solve` and `objective_from` each go on from their own last basis.
        self._basis: Any = None
        self._other_basis: Any = None
        self._altered = False
        self._inputs: Inputs = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """HiGHS cannot be copied, so a copy is built anew and starts cold."""
        return type(self), self._arguments

    def solve(self, inputs: Inputs, warm: bool = False) -> Solution | None:
        """Solve; with `warm`, from the basis of the solve before."""
        self._inputs, matrix, highs = inputs, self._matrix, self._highs
        if not warm:
            self._basis = self._other_basis = None
        if (program := matrix.evaluate(inputs)) is None:
            return None
        highs.load(program, relaxed=True)
        values = highs.run(self._basis, presolve="off")
        self._basis = None if values is None else highs.basis()
        bound, branched = self._objective(program, values), False
        while values is not None and (both := highs.both_ways(values, self._tolerance_mw)).size:
            highs.fix(both, 0.0)
            values, branched = highs.run(), True
        if values is None or bound - self._objective(program, values) > MIP_GAP * abs(bound):
            highs.load(program)
            found, branched = highs.run(presolve="on" if values is not None else "off"), True
            values = max(values, found, key=lambda each: self._objective(program, each))
        self._altered = branched
        if values is None:
            return None
        named = matrix.named(np.append(values, np.zeros(len(matrix.variables) - len(values))))
        named["charging"] = np.where(named["charge_mw"] > named["discharge_mw"], 1.0, 0.0)
        return Solution(self._objective(program, values), named, branched)

    def objective_from(self, first_mwh: float) -> float | None:
        """Go on from the last relaxation, which takes only a few pivots, if that will do."""
        if not self._altered:
            highs = self._highs
            highs.fix(self._matrix.columns_of["start_mwh"], first_mwh)
            values = highs.run(self._other_basis)
            self._other_basis = None if values is None else highs.basis()
            if values is not None and not highs.both_ways(values, self._tolerance_mw).size:
                return highs.objective()
        solution = self.solve({**self._inputs, "first_mwh": first_mwh}, warm=True)
        return None if solution is None else solution.objective

    @staticmethod
    def _objective(program: Program, values: Floats | None) -> float:
        if values is None:
            return -np.inf
        return float(program.cost[: len(values)] @ values + program.offset[0])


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
