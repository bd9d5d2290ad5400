"""A Pyomo model as sparse arrays that follow its mutable parameters in one NumPy operation.

Pyomo's own persistent interface evaluates each changed coefficient in Python, which takes several
times longer than HiGHS takes to solve a window.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray
from pyomo.core.expr import numeric_expr

from pvstorage_env.data.days import Floats

Inputs = Mapping[str, ArrayLike]
# (column or NO_COLUMN, positions of the parameters multiplied together) -> factor
Polynomial = dict[tuple[int, tuple[int, ...]], float]
NO_COLUMN = -1


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise cost x + offset, with both x and A x between their lower and upper bounds."""

    cost: Floats
    offset: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats


class MatrixModel:
    """The arrays of a linear model whose coefficients are polynomials in its parameters.

    Binary columns come last, and so do the rows that hold one, so that the leading block of the
    matrix is a relaxation.
    """

    def __init__(self, model: Any) -> None:
        self._names = [part.name for part in model.component_objects(pyo.Param)]
        parameters = [item for name in self._names for item in model.component(name).values()]
        self._positions = {id(item): at + 1 for at, item in enumerate(parameters)}
        self.variables = sorted(model.component_data_objects(pyo.Var), key=lambda x: x.is_binary())
        self._columns = {id(item): at for at, item in enumerate(self.variables)}
        self.columns_of = {
            part.name: np.array([self._columns[id(item)] for item in part.values()], np.int32)
            for part in model.component_objects(pyo.Var)
        }
        self.continuous_columns = sum(not item.is_binary() for item in self.variables)
        rows = [
            (item, _by_column(self._expand(item.body)))
            for item in model.component_data_objects(pyo.Constraint)
        ]
        rows.sort(key=lambda row: max(row[1]) >= self.continuous_columns)
        self.constraints = [item for item, _ in rows]
        self.continuous_rows = sum(max(body) < self.continuous_columns for _, body in rows)
        objective = next(model.component_data_objects(pyo.Objective)).expr
        self._compile(_by_column(self._expand(objective)), rows)

    def evaluate(self, inputs: Inputs) -> Program | None:
        """Return the arrays for these parameter values, each flat or in its indices' shape.

        Return None if a value is not finite, since one NaN would hang HiGHS past its time limit.
        """
        values = np.concatenate([1.0, *(inputs[name] for name in self._names)], axis=None)
        if len(values) != len(self._positions) + 1:
            raise ValueError("the inputs do not match the model's parameters in size")
        if not np.isfinite(values).all():
            return None
        terms = self._factors * values[self._products].prod(axis=0)
        slots = np.asarray(np.bincount(self._slots, terms, self._edges[-1]), np.float64)
        return Program(*(slots[a:b] for a, b in zip(self._edges, self._edges[1:], strict=False)))

    def named(self, values: Floats) -> dict[str, Floats]:
        """Return each variable's values, flat, from those of all columns."""
        return {name: values[columns] for name, columns in self.columns_of.items()}

    def _compile(self, objective: dict[int, Polynomial], rows: list[Any]) -> None:
        constants = [_scaled(body.pop(NO_COLUMN, {}), -1.0) for _, body in rows]
        self.row_starts = np.cumsum([0, *(len(body) for _, body in rows)], dtype=np.int32)
        self.entry_columns = np.array([at for _, body in rows for at in body], dtype=np.int32)
        pairs = list(zip(self.constraints, constants, strict=True))
        blocks = [  # In the order of Program's fields.
            [objective.get(column, {}) for column in range(len(self.variables))],
            [objective.get(NO_COLUMN, {})],
            [self._bound(item.lower, -np.inf) for item in self.variables],
            [self._bound(item.upper, np.inf) for item in self.variables],
            [_added([self._bound(item.lower, -np.inf), moved]) for item, moved in pairs],
            [_added([self._bound(item.upper, np.inf), moved]) for item, moved in pairs],
            [entry for _, body in rows for entry in body.values()],
        ]
        self._edges = np.cumsum([0, *map(len, blocks)]).tolist()
        terms = [
            (slot, product, factor)
            for slot, polynomial in enumerate(item for block in blocks for item in block)
            for (_, product), factor in polynomial.items()
        ]
        degree = max(len(product) for _, product, _ in terms)
        self._slots = np.array([slot for slot, _, _ in terms])
        self._factors = np.array([factor for _, _, factor in terms])
        # Position 0 holds 1, and pads the shorter products.
        padded = [product + (0,) * (degree - len(product)) for _, product, _ in terms]
        self._products: NDArray[np.intp] = np.ascontiguousarray(np.array(padded).T)

    def _bound(self, bound: Any, default: float) -> Polynomial:
        return self._expand(default if bound is None else bound)

    def _expand(self, node: Any) -> Polynomial:
        if isinstance(node, int | float) or node.is_constant():
            return {(NO_COLUMN, ()): float(pyo.value(node))}
        if id(node) in self._columns:
            return {(self._columns[id(node)], ()): 1.0}
        if id(node) in self._positions:
            return {(NO_COLUMN, (self._positions[id(node)],)): 1.0}
        parts = [self._expand(argument) for argument in node.args]
        if isinstance(node, numeric_expr.SumExpression) or node.is_named_expression_type():
            return _added(parts)
        if isinstance(node, numeric_expr.NegationExpression):
            return _scaled(parts[0], -1.0)
        if isinstance(node, numeric_expr.ProductExpression):
            return _multiplied(*parts)
        if isinstance(node, numeric_expr.DivisionExpression) and [*parts[1]] == [(NO_COLUMN, ())]:
            return _scaled(parts[0], 1 / parts[1][NO_COLUMN, ()])
        raise TypeError(f"{node} is not a polynomial")


def _added(parts: list[Polynomial]) -> Polynomial:
    total: Polynomial = defaultdict(float)
    for part in parts:
        for key, factor in part.items():
            total[key] += factor
    return total


def _scaled(polynomial: Polynomial, scale: float) -> Polynomial:
    return {key: scale * factor for key, factor in polynomial.items()}


def _multiplied(left: Polynomial, right: Polynomial) -> Polynomial:
    total: Polynomial = defaultdict(float)
    for (column, product), factor in left.items():
        for (other_column, other_product), other_factor in right.items():
            if NO_COLUMN not in (column, other_column):
                raise TypeError("a product of two variables is not linear")
            total[max(column, other_column), product + other_product] += factor * other_factor
    return total


def _by_column(polynomial: Polynomial) -> dict[int, Polynomial]:
    columns: dict[int, Polynomial] = defaultdict(dict)
    for (column, product), factor in polynomial.items():
        columns[column][NO_COLUMN, product] = factor
    return columns
