"""Reads the patterns that the roads of a profile table share."""

from itertools import compress

import numpy as np

from tidepath.compiled.arrays import I64, Bools
from tidepath.errors import FileError
from tidepath.functions.batch import Functions, pack
from tidepath.readers.profiles.breakpoints import Breakpoints, breakpoints_in
from tidepath.tables.reader import Rows, Table


class Patterns:
    """Shapes that many roads share. A row with a `factor` is a breakpoint of its `pattern`."""

    def __init__(self, days: str) -> None:
        self._days = days
        self._numbers: dict[str, int] = {}
        self._points = Breakpoints()
        self._of_rows: list[I64] = []

    def take(self, rows: Rows) -> Rows:
        """Keep the patterns' own rows, and return those of roads."""
        if not rows.table.has("pattern"):
            return rows
        rows.reject(~rows.given("pattern"), "pattern is missing")
        names = rows.texts("pattern")
        pattern = np.array([self._numbers.setdefault(one, len(self._numbers)) for one in names])
        is_point = rows.given("factor")
        if len(own := _some(rows, is_point)):
            factor = own.numbers("factor", False, 0.001, 1000)
            self._points.add(own.lines, *breakpoints_in(own, pattern[is_point], self._days), factor)
        self._of_rows.append(pattern[~is_point])
        return _some(rows, ~is_point)

    def of_roads(self, table: Table, lines: I64) -> tuple[Functions, I64]:
        """As `Breakpoints.daily_functions`, given the line of each road's one row."""
        pattern = np.concatenate(self._of_rows)
        functions, known = pack([]), np.empty((0, 7), np.int64)
        if self._points:
            functions, known = self._points.daily_functions(table)
        days = np.full((len(self._numbers), 7), -1, np.int64)
        days[: len(known)] = known
        if len(lacking := np.flatnonzero((days[pattern] < 0).all(axis=1))):
            raise FileError(
                table.name, "no row gives a factor for this pattern", int(lines[lacking[0]])
            )
        return functions, days[pattern]


def _some(rows: Rows, kept: Bools) -> Rows:
    cells = {name: list(compress(rows.cells(name), kept)) for name in rows.table.positions}
    return Rows(rows.table, rows.lines[kept], cells)
