"""Turns the rows of a profile table, each a breakpoint, into daily functions."""

import math

import numpy as np

from tidepath.compiled.arrays import F64, I64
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


def daily_functions(
    table: Table, lines: I64, series: I64, time_s: F64, values: F64
) -> tuple[Functions, I64]:
    """A function per road and group of days, and which one each road has on each weekday."""
    order = np.lexsort((time_s, series))
    repeats = (np.diff(series[order], prepend=-1) == 0) & (np.diff(time_s[order], prepend=-1) == 0)
    if (clash := repeats & (np.diff(values[order], prepend=-1) != 0)).any():
        earlier, later = lines[order[clash.argmax() - 1 :][:2]].tolist()
        cause = f"line {earlier} gives another value for the same road, day_type and time_of_day"
        raise FileError(table.name, ". ".join(filter(None, [cause, table.unused_note()])), later)
    order = order[~repeats]
    distinct, starts = np.unique(series[order], return_index=True)
    key, group = np.divmod(distinct, len(DAY_GROUPS))
    day_function = np.full((key[-1] + 1, 7), -1, np.int64)
    for at, days in enumerate(DAY_GROUPS.values()):
        own = np.flatnonzero(group == at)[:, None]
        day_function[key[own], days] = own
    return Functions(np.append(starts, len(order)), time_s[order], values[order]), day_function
