"""The one place that talks to HiGHS directly, and works round its habits."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines.milp.matrix import MatrixModel, Program
from pvstorage_env.data.days import Floats

TIME_LIMIT_S = 20.0
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)


@dataclass(frozen=True, eq=False)
class Solution:
    """The objective and each variable's values, flat; `branched` if the relaxation would not do."""

    objective: float
    values: dict[str, Floats]
    branched: bool


class Highs:
    """Solves one battery model on one thread, silently, for one program after another.

    Attributes:
        branching: The program that is loaded has binaries.
    """

    def __init__(self, matrix: MatrixModel, time_limit_s: float, **options: Any) -> None:
        self._matrix, self._time_limit_s, self._highs = matrix, time_limit_s, highspy.Highs()
        self._powers = np.array([matrix.columns_of[name] for name in ("charge_mw", "discharge_mw")])
        self.branching = False
        self._set(output_flag=False, threads=1, **options)

    def load(self, program: Program, relaxed: bool = False) -> None:
        """Replace the program; `relaxed` leaves out the binaries and the rows that hold one."""
        matrix = self._matrix
        columns = matrix.continuous_columns if relaxed else len(matrix.variables)
        rows = matrix.continuous_rows if relaxed else len(matrix.constraints)
        entries = int(matrix.row_starts[rows])
        integer = (np.arange(columns) >= matrix.continuous_columns).astype(np.int32)
        self.branching = columns > matrix.continuous_columns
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
        spent_s = 0.0 if self.branching else self._highs.getRunTime()
        self._set(time_limit=spent_s + self._time_limit_s)

    def run(self, basis: Any = None, **options: Any) -> Floats | None:
        """Return the optimum or, when branching stops at a limit, the best solution so far.

        It starts from `basis` if one is given. The options hold for later runs too.
        """
        self._set(**options)
        if basis is not None:
            self._highs.setBasis(basis)
        if self._highs.run() == highspy.HighsStatus.kError:
            # HiGHS refuses one thread where the user's own code has already started more.
            self._set(threads=0)
            self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            feasible = self._highs.getInfo().primal_solution_status == _FEASIBLE
            if not (feasible and self.branching):
                return None
        values = self._highs.getSolution().col_value
        return np.fromiter(values, np.float64, len(values))

    def both_ways(self, values: Floats, tolerance_mw: float) -> NDArray[np.int32]:
        """Return the column of the smaller power wherever the battery charges and discharges."""
        powers_mw = values[self._powers]
        both = np.minimum(*powers_mw) > tolerance_mw
        if not both.any():
            return np.empty(0, np.int32)
        smaller = np.where(powers_mw[0] < powers_mw[1], *self._powers)
        return np.sort(smaller[both]).astype(np.int32)

    def fix(self, columns: NDArray[np.integer], value: float) -> None:
        """Hold these columns at a value, until another program is loaded."""
        values = np.full(len(columns), value)
        self._highs.changeColsBounds(len(columns), columns, values, values)

    def basis(self) -> Any:
        """Return the last run's basis."""
        return self._highs.getBasis()

    def objective(self) -> float:
        """Return the last run's objective."""
        return float(self._highs.getObjectiveValue())

    def timed_out(self) -> bool:
        """Return whether the last run stopped at the time limit."""
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit)

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refused the option {name}={value!r}")
