"""When timed rules hold, in the form that kernels read."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, U16
from tidepath.compiled.jit import loop

_DAY_S = 86_400


class Schedules(NamedTuple):
    """A schedule gives each class of days a *pattern*: the local times at which it turns on or off.

    On day `d`, schedule `s` has `pattern[first_class[s] + day_class[calendar[s], d - first_day]]`.
    """

    clock_change_s: F64  # from each of these instants on, local time is `offset_s` ahead of UTC
    offset_s: F64
    first_day: int  # since the epoch
    day_class: U16
    calendar: I32
    first_class: I32
    pattern: I32
    first_edge: I32  # per pattern
    edge_s: I32  # on, off, on and so forth


def no_schedules() -> Schedules:
    none = np.empty(0, np.int32)
    return Schedules(np.empty(0), np.empty(0), 0, np.empty((0, 0), np.uint16), *[none] * 5)


@loop
def state_at(schedules: Schedules, schedule: int, time: float) -> tuple[bool, float]:
    """Whether the schedule is on, and a later instant until which that stays so."""
    changes = schedules.clock_change_s
    low, high = 0, len(changes)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if changes[middle] <= time else (low, middle)
    local = np.floor(time) + schedules.offset_s[low]
    midnight = np.floor(local / _DAY_S) * _DAY_S
    day, days = int(midnight / _DAY_S) - schedules.first_day, schedules.day_class.shape[1]
    if not 0 <= day < days:  # the first or last week stands for all beyond it
        day = day % 7 if day < 0 else days - 7 + (day - days) % 7
    of_day = schedules.day_class[schedules.calendar[schedule], day]
    pattern = schedules.pattern[schedules.first_class[schedule] + of_day]
    is_on, until_s = False, _DAY_S
    for edge in range(schedules.first_edge[pattern], schedules.first_edge[pattern + 1]):
        if schedules.edge_s[edge] > local - midnight:
            until_s = schedules.edge_s[edge]
            break
        is_on = not is_on
    until = midnight + until_s - schedules.offset_s[low]
    return is_on, min(until, changes[high]) if high < len(changes) else until
