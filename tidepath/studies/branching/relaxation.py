"""A mixed-integer program's linear relaxation in HiGHS, under the branches of a node."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from highspy import Highs, HighsBasis, HighsModelStatus
from scipy.sparse import csr_array

from tidepath.compiled.arrays import F64, I32, I64, Bools, indices

_AT_BOUND = 1e-7


class Program(NamedTuple):
    """Minimise `cost @ x`, with `row_lower ≤ matrix @ x ≤ row_upper` and `0 ≤ x ≤ upper`."""

    cost: F64
    matrix: csr_array
    row_lower: F64
    row_upper: F64
    upper: F64  # finite, and whole where the variable is an integer
    integer: Bools


class Branch(NamedTuple):
    """`lower ≤ weights @ x[columns] ≤ upper`. On one column the weight is 1."""

    columns: I32
    weights: F64
    lower: float
    upper: float


class Vertex(NamedTuple):
    value: float
    x: F64
    basis: HighsBasis


class Tableau(NamedTuple):
    """`x[basic] = x̄[basic] − rows @ y`, where y ≥ 0 are the nonbasics' ways off their bounds."""

    basic: I64
    rows: F64
    column: I64  # per y: its variable if that is an integer, else -1
    sign: F64  # per y: 1 at a lower bound, -1 at an upper one


class UnsolvedError(Exception):
    """The time is up, or HiGHS could not settle a relaxation."""


class Relaxation:
    def __init__(self, program: Program, deadline: float) -> None:
        self.program, self._deadline = program, deadline
        self._columns, matrix = indices(program.cost), program.matrix
        self._bounds = np.zeros((2, 0))  # of the variables and then the rows, as last solved
        self._added: list[Branch] = []
        highs: Any = Highs()  # type: ignore[no-untyped-call]  # its stubs lack the tableau
        self._highs = highs
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # the tableau must be that of these rows
        highs.addVars(len(program.cost), np.zeros(len(program.cost)), program.upper)
        highs.changeColsCost(len(program.cost), self._columns, program.cost)
        rows = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        highs.addRows(matrix.shape[0], program.row_lower, program.row_upper, *rows)

    def solve(self, branches: Sequence[Branch], start: Vertex | None = None) -> Vertex | None:
        """None if it is infeasible. `start` is the vertex of these branches or the first few."""
        highs = self._highs
        self._impose(branches, start)
        for _ in range(2):
            if (left_s := self._deadline - time.monotonic()) <= 0:
                break
            highs.setOptionValue("time_limit", highs.getRunTime() + left_s)
            highs.run()
            if (status := highs.getModelStatus()) == HighsModelStatus.kInfeasible:
                return None
            if status == HighsModelStatus.kOptimal:
                x = np.array(highs.getSolution().col_value)
                return Vertex(highs.getObjectiveValue(), x, highs.getBasis())
            highs.clearSolver()  # a start from nothing may get round a numerical failure
        raise UnsolvedError

    def tableau(self, most_rows: int) -> Tableau:
        """Of the last solve: the rows of the basic integer variables, the most fractional first."""
        highs, count = self._highs, len(self._columns)
        solution, basic = highs.getSolution(), highs.getBasicVariables()[1].astype(np.int64)
        basic = np.where(basic < 0, count - 1 - basic, basic)  # row r comes as -1 - r
        values, (lower, upper) = np.append(solution.col_value, solution.row_value), self._bounds
        integer = np.append(self.program.integer, np.zeros(len(basic), np.bool_))
        places = np.flatnonzero(integer[basic])
        fraction = abs(values - values.round())[basic[places]]
        places = places[np.argsort(-fraction, kind="stable")[:most_rows]]
        moving = np.setdiff1d(np.flatnonzero(lower < upper), basic)
        sign = np.where(values[moving] < upper[moving] - _AT_BOUND, 1.0, -1.0)
        rows = [  # HiGHS's slack variables are the rows' values negated
            np.append(highs.getReducedRow(place)[1], -highs.getBasisInverseRow(place)[1])[moving]
            for place in places.tolist()
        ]
        return Tableau(basic[places], sign * rows, np.where(integer[moving], moving, -1), sign)

    def _impose(self, branches: Sequence[Branch], start: Vertex | None) -> None:
        """A branch on one variable moves its bound, and any other adds a row."""
        highs, program = self._highs, self.program
        lower, upper = np.zeros(len(program.upper)), program.upper.copy()
        for one in branches:
            if len(one.columns) == 1:
                (column,) = one.columns
                lower[column] = max(lower[column], one.lower)
                upper[column] = min(upper[column], one.upper)
        highs.changeColsBounds(len(lower), self._columns, lower, upper)
        added, own = [one for one in branches if len(one.columns) > 1], len(program.row_lower)
        highs.deleteRows(len(self._added), own + indices(self._added))
        known = len(start.basis.row_status) - own if start else 0
        for at in range(len(added) + 1):
            if start and at == known:
                highs.setBasis(start.basis)  # which later rows extend
            for one in added[at : at + 1]:
                highs.addRow(one.lower, one.upper, len(one.columns), one.columns, one.weights)
        self._added = added
        self._bounds = np.hstack(
            [
                [lower, upper],
                [program.row_lower, program.row_upper],
                [[one.lower for one in added], [one.upper for one in added]],
            ]
        )
