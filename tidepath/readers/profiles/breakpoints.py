"""Turns the rows of a profile table, each a breakpoint, into daily functions."""

import math

import numpy as np

from tidepath.compiled.arrays import F64, I64, extend, set_length
from tidepath.errors import FileError
from tidepath.functions.batch import DAY_S, Functions
from tidepath.readers.profiles.day_names import DAY_GROUPS, parse_day_group
from tidepath.tables.dates import parse_clock
from tidepath.tables.reader import Rows, Table


def breakpoints_in(rows: Rows, owner: I64, days: str) -> tuple[I64, F64]:
    """Each row's series, which is its owner and its group of days, and its time of day."""
    group = np.array(rows.parsed(days, parse_day_group, 0, True))
    return owner * len(DAY_GROUPS) + group, _times_of_day(rows)


def _times_of_day(rows: Rows) -> F64:
    name = "time_of_day" if rows.table.has("time_of_day") else "hour"
    if not rows.table.has(name):
        return np.zeros(len(rows))
    if name == "hour" and ":" not in rows.cells(name)[0]:
        return 3600 * rows.numbers(name, False, 0, 24) % DAY_S
    return np.array(rows.parsed(name, parse_clock, math.nan), np.float64) % DAY_S


class Breakpoints:
    """The rows so far, at 32 bytes each: a road's rows may lie anywhere in the file."""

    def __init__(self) -> None:
        self._columns = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0)

    def __len__(self) -> int:
        return len(self._columns[0])

    def add(self, lines: I64, series: I64, time_s: F64, values: F64) -> None:
        for column, more in zip(self._columns, (lines, series, time_s, values), strict=True):
            extend(column, np.ascontiguousarray(more, column.dtype))

    def daily_functions(self, table: Table) -> tuple[Functions, I64]:
        """A function per road and group of days, and which one each road has on each weekday."""
        lines, series, time_s, values = self._columns
        order = np.lexsort((time_s, series))
        for column in self._columns:
            column[:] = column[order]
        del order
        repeats = (series[1:] == series[:-1]) & (time_s[1:] == time_s[:-1])
        if (clash := repeats & (values[1:] != values[:-1])).any():
            earlier, later = lines[clash.argmax() :][:2].tolist()
            same = "the same road, day_type and time_of_day"
            causes = f"line {earlier} gives another value for {same}", table.unused_note()
            raise FileError(table.name, ". ".join(filter(None, causes)), later)
        kept = np.append(True, ~repeats)
        count = int(kept.sum())
        for column in self._columns:
            column[:count] = column[kept]
            set_length(column, count)
        starts = np.flatnonzero(np.append(True, series[1:] != series[:-1]))
        return Functions(np.append(starts, count), time_s, values), _by_weekday(series[starts])


def _by_weekday(series: I64) -> I64:
    key, group = np.divmod(series, len(DAY_GROUPS))
    day_function = np.full((key[-1] + 1, 7), -1, np.int64)
    for at, days in enumerate(DAY_GROUPS.values()):
        own = np.flatnonzero(group == at)[:, None]
        day_function[key[own], days] = own
    return day_function
