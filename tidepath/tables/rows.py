"""Rows of a table, and their columns by type."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, tzinfo
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools
from tidepath.errors import FileError
from tidepath.tables.cells import (
    BLANKS,
    AmbiguousError,
    CellError,
    cleaned,
    decimal_mark,
    grouped_mark,
    has_decimal_commas,
    may_group_by_points,
    parse_id,
    parse_number,
    parse_text,
    shown,
)
from tidepath.tables.columns import folded
from tidepath.tables.dates import (
    DAY_OR_YEAR_FIRST,
    END_S,
    PLAIN_FROM_S,
    date_order,
    date_part,
    iso_times,
    may_start_with_year,
    on_date,
    on_day,
    parse_time,
    with_minute,
)
from tidepath.tables.header import Header, Problem

NO_ID = -(2**63)
_MAX_CELL_CHARACTERS = 100  # of an id, a number or a time

Value = TypeVar("Value")


class Rows:
    """Every column has one entry per row, rejected rows included. An absent column is blank."""

    def __init__(self, table: Header, lines: I64, cells: Mapping[str, list[str]]) -> None:
        self.table = table
        self.lines = lines
        self.good: Bools = np.ones(len(lines), np.bool_)
        self._cells = cells

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, name: str) -> list[str]:
        """The column as it was written."""
        return self._cells[name] if name in self._cells else [""] * len(self)

    def given(self, name: str) -> Bools:
        """Which cells hold more than a blank, `n/a` or the like."""
        if name not in self._cells:
            return np.zeros(len(self), np.bool_)
        return np.array([cell.strip().lower() not in BLANKS for cell in self._cells[name]], bool)

    def ids(self, name: str, optional: bool = False) -> I64:
        """Exact 64-bit integers; `NO_ID` where blank."""
        cells = self.cells(name)
        if (whole := _plain_digits(cells)) is not None:
            return whole
        if "_" not in "".join(cells):
            with suppress(ValueError, OverflowError):
                return np.fromiter(map(int, cells), np.int64, len(cells))
        return np.array(self.parsed(name, parse_id, NO_ID, optional), np.int64)

    def numbers(
        self,
        name: str,
        optional: bool = False,
        minimum: float = -math.inf,
        maximum: float = math.inf,
    ) -> F64:
        """Finite numbers; NaN where blank."""
        if optional and name not in self._cells:
            return np.full(len(self), np.nan)
        values = self._floats(name, optional, maximum)
        for wrong, fault in (
            (np.isinf(values), "is not a finite number"),
            (values < minimum, f"is below {minimum:.15g}"),
            (values > maximum, f"is above {maximum:.15g}"),
        ):
            self.reject_cells(wrong, name, fault)
            values[wrong] = np.nan
        return values

    def matrix(self, names: Sequence[str], minimum: float, maximum: float) -> F64:
        """Many optional columns of numbers, side by side."""
        cells = list(chain.from_iterable(map(self.cells, names)))
        if self.table.options.decimal != "comma" and not self._doubts_points(cells, maximum):
            values = _plain_floats(cells)
            if values is not None and not ((values < minimum) | (values > maximum)).any():
                return values.reshape(len(names), len(self)).T
        return np.column_stack([self.numbers(name, True, minimum, maximum) for name in names])

    def times(
        self, name: str, zone: tzinfo, optional: bool = False, day: date | None = None
    ) -> F64:
        """Unix seconds; NaN where blank. A time without an offset is read in `zone`.

        A title such as `time_utc` overrules that. With `day`, a time of day alone is on that day.
        """
        options, cells = self.table.options, self.cells(name)
        if folded(self.table.title(name)).endswith("utc"):
            zone = UTC
        if name == "time" and "minute" in self._cells:
            cells = list(map(with_minute, cells, self._cells["minute"]))
        if name == "date":
            cells = list(map(date_part, cells))
        elif "date" in self._cells:
            cells = list(map(on_date, self._cells["date"], cells))
        if day is not None:
            cells = [on_day(day, cell) for cell in cells]
        plain = options.date_format != "serial" and "E" not in "".join(cells)
        seconds = _plain_floats(cells) if plain else None
        if seconds is not None and ((seconds >= PLAIN_FROM_S) & (seconds < END_S)).all():
            return seconds
        if known := iso_times(cells, zone):
            return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))
        order = options.date_format
        if order is None and name not in self.table.habits and may_start_with_year(cells):
            self.table.habits[name] = DAY_OR_YEAR_FIRST
        order = order or self._habit(name, cells, date_order)
        values = self._parsed(
            name, cells, lambda cell: parse_time(cell, zone, order, options), math.nan, optional
        )
        return np.array(values, np.float64)

    def texts(self, name: str) -> list[str]:
        """Text without its padding."""
        cells = self.cells(name)
        if (joined := "".join(cells)).isascii() and "\0" not in joined:
            return list(map(str.strip, cells))
        texts, faults = [], {}
        for row, cell in enumerate(cells):
            try:
                texts.append(parse_text(cell, self.table.options))
            except CellError as error:
                texts.append("")
                faults[row] = f"{name} {error}"
        self.reject_each(faults)
        return texts

    def parsed(
        self, name: str, parse: Callable[[str], Value], blank: Value, optional: bool = False
    ) -> list[Value]:
        """A column of the caller's own type. `parse` raises `CellError` on a bad cell."""
        return self._parsed(name, self.cells(name), parse, blank, optional)

    def reject(self, wrong: Bools, reason: str | Callable[[int], str]) -> None:
        """Refuse the marked rows. A row keeps the first reason given for it."""
        rows = np.flatnonzero(wrong & self.good)
        if len(rows) == 0:
            return
        table = self.table
        problems = [
            Problem(int(self.lines[row]), reason if isinstance(reason, str) else reason(row))
            for row in rows[: table.most_problems if table.collect else 1].tolist()
        ]
        if not table.collect:
            raise FileError(table.name, problems[0].reason, problems[0].line)
        self.good[rows] = False
        table.rejected += len(rows)
        table.problems = sorted(table.problems + problems)[: table.most_problems]

    def reject_cells(self, wrong: Bools, name: str, fault: str) -> None:
        """As `reject`, for the reason "NAME 'CELL' FAULT"."""
        self.reject(wrong, lambda row: f"{name} {shown(self.cells(name)[row].strip())} {fault}")

    def reject_each(self, reasons: Mapping[int, str]) -> None:
        wrong = np.zeros(len(self), np.bool_)
        wrong[list(reasons)] = True
        self.reject(wrong, reasons.__getitem__)

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """One column's decimal commas tell how to read 1.500 in another."""
        return has_decimal_commas(self._cells.values(), self.table.layout.separator)

    @cached_property
    def _may_group_by_points(self) -> bool:
        return may_group_by_points(self._cells.values(), self.table.layout.separator)

    def _doubts_points(self, cells: list[str], maximum: float) -> bool:
        """Whether a point in these cells may stand between thousands."""
        if self._has_decimal_commas:
            return True
        return maximum > 1000 and self._may_group_by_points and "." in "".join(cells)

    def _floats(self, name: str, optional: bool, maximum: float) -> F64:
        options, cells = self.table.options, self.cells(name)
        if cells and cells[0].isdigit() and (whole := _plain_digits(cells)) is not None:
            return whole.astype(np.float64)
        mark = options.decimal or self.table.habits.get(name)
        if mark is None and self._doubts_points(cells, maximum):
            mark = self._habit(name, cells, decimal_mark) or "comma"
        if mark != "comma" and (values := _plain_floats(cells)) is not None:
            if not optional:
                self.reject_cells(np.isnan(values), name, "is not a number")
            return values
        if not options.decimal and (sure := self._habit(f"{name} grouped", cells, grouped_mark)):
            options = replace(options, decimal=sure)
        mark = options.decimal or mark or self._habit(name, cells, decimal_mark)
        numbers = self.parsed(
            name, lambda cell: parse_number(cell, mark, options), math.nan, optional
        )
        return np.array(numbers, np.float64)

    def _habit(
        self, name: str, cells: Sequence[str], detect: Callable[[Sequence[str]], str | None]
    ) -> str | None:
        habits = self.table.habits
        if name not in habits and (habit := detect(cells)):
            habits[name] = habit
        return habits.get(name)

    def _parsed(
        self,
        name: str,
        cells: list[str],
        parse: Callable[[str], Value],
        blank: Value,
        optional: bool,
    ) -> list[Value]:
        values = dict.fromkeys(cells, blank)
        faults: dict[str, str] = {}
        ambiguous = None
        for cell in values:
            text = cleaned(cell)
            try:
                if len(text) > _MAX_CELL_CHARACTERS:
                    raise CellError("is too long")
                if text.lower() not in BLANKS:
                    values[cell] = parse(text)
                elif not optional:
                    raise CellError("has no value")
            except CellError as error:
                faults[cell] = str(error)
                if ambiguous is None and isinstance(error, AmbiguousError):
                    ambiguous = cells.index(cell)
        if faults:

            def reason(row: int) -> str:
                text = cells[row].strip()
                return (
                    f"{name} {shown(text)} {faults[cells[row]]}" if text else f"{name} is missing"
                )

            if ambiguous is not None and not self.table.ambiguity:
                self.table.ambiguity = Problem(int(self.lines[ambiguous]), reason(ambiguous))
            self.reject(np.fromiter(map(faults.__contains__, cells), bool, len(cells)), reason)
        return list(map(values.__getitem__, cells))


def _plain_digits(cells: list[str]) -> I64 | None:
    """Numpy reads these four times sooner than `int` does. It skips a blank, and caps a number."""
    text = " ".join(cells).encode(errors="replace")
    if text.translate(None, b"0123456789") != b" " * (len(cells) - 1) or not text.strip():
        return None
    whole = np.fromstring(text, np.int64, sep=" ")
    return whole if len(whole) == len(cells) and whole.max() < 2**53 else None


def _plain_floats(cells: list[str]) -> F64 | None:
    if "_" in "".join(cells):
        return None
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
