"""Crosses a shortcut that a rule touches, by branch and bound over its options.

The stored time of each leg is a lower bound, and is exact for a leg that is not marked. Labels are
as in `costs`.
"""

import numpy as np

from tidepath.compiled.distant import call_at
from tidepath.compiled.jit import loop, stack_floats, step
from tidepath.core.network import Moves
from tidepath.network.time import timetable
from tidepath.network.time.conditions import Conditions
from tidepath.network.time.driving import drive_move, latest_entry
from tidepath.network.time.timetable import Timetable
from tidepath.rules.schedules import state_at
from tidepath.search.marks import CLEAR, CLOSED, MIXED, NO_THROUGH, Marks, mark_of

_MOST_STEPS = 20_000
_SAME_S = 1e-4

# A frame of the stack is an arc that waits for one of its legs.
_ARC, _OPTION, _STAGE, _LABEL, _HOPED, _LIMIT, _BEST = range(7)
_FRAME, _ROOM = 7, 7 * 128
_CHOOSING, _IN_FIRST_LEG, _IN_SECOND_LEG = range(3)


@step
def cross_stored(shortcuts: Timetable, backward: bool, arc: int, label: float) -> float:
    if backward:
        return -timetable.departure(shortcuts, arc, -label)
    return timetable.arrival(shortcuts, arc, label)


@loop
def stored_label(shortcuts: Timetable, backward: bool, arc: int, label: float) -> float:
    """The far label under no rule. It is a call, where inlining would only slow the compiler."""
    return cross_stored(shortcuts, backward, arc, label)


@loop
def cross_part(
    conditions: Conditions,
    backward: bool,
    move: int,
    link: int,
    delay: float,
    start: float,
    end: float,
    label: float,
) -> float:
    """Cross a move's delay, and its link from share `start` to share `end`."""
    if backward:
        return delay - latest_entry(conditions, move, link, -label, start, end)
    return drive_move(conditions, move, link, label + delay, start, end)


@step
def is_shut(conditions: Conditions, mark: int) -> bool:
    return mark == CLOSED or (mark == NO_THROUGH and len(conditions.binding.exempt) == 0)


@loop
def is_touched(conditions: Conditions, backward: bool, mark: int, label: float, far: float) -> bool:
    """Whether a rule may hold on an arc with this mark that is driven between two labels."""
    if mark <= CLEAR:
        return mark != CLEAR
    soonest, latest = (-far, -label) if backward else (label, far)
    is_on, until = state_at(conditions.binding.schedules, mark - 1, soonest - _SAME_S)
    return is_on or until <= latest + _SAME_S


@loop
def cross_marked(
    conditions: Conditions,
    moves: Moves,
    shortcuts: Timetable,
    marks: Marks,
    backward: bool,
    arc: int,
    label: float,
    stored: float,
    limit: float,
    part_code: int,
) -> float:
    """The label at the far end, given the `stored` one. It is infinite unless below `limit`.

    Past a bound on its work, it counts a doubt and gives the stored label. `part_code` is the
    address of `cross_part`.
    """
    stack, top = stack_floats(_ROOM), -_FRAME
    options, floor_s, patches = marks.options, marks.floor_s, shortcuts.patches
    hoped, reached = stored, np.inf
    for _ in range(_MOST_STEPS):
        if arc >= 0:  # a leg to cross
            mark, reached = mark_of(marks, patches, arc), np.inf
            if hoped < limit and not is_shut(conditions, mark):
                if not is_touched(conditions, backward, mark, label, hoped):
                    reached = hoped
                elif (top := top + _FRAME) == _ROOM:
                    break
                else:
                    stack[top + _ARC], stack[top + _OPTION] = arc, options.first[arc] - 1
                    stack[top + _STAGE], stack[top + _LABEL] = _CHOOSING, label
                    stack[top + _HOPED], stack[top + _LIMIT] = hoped, limit
                    stack[top + _BEST] = limit
            arc = -1
        if top < 0:
            return reached
        own, option, best = int(stack[top + _ARC]), int(stack[top + _OPTION]), stack[top + _BEST]
        if stack[top + _STAGE] == _IN_FIRST_LEG and reached < np.inf:
            arc, label, limit = options.legs[option, 0 if backward else 1], reached, best
            hoped, stack[top + _STAGE] = (
                stored_label(shortcuts, backward, arc, label),
                _IN_SECOND_LEG,
            )
            continue
        if stack[top + _STAGE] == _IN_SECOND_LEG:
            best = min(best, reached)
        label, end = stack[top + _LABEL], options.first[own + 1]
        while arc < 0 and option + 1 < end and best > stack[top + _HOPED] + _SAME_S:
            option += 1
            one, other = options.legs[option, 0], options.legs[option, 1]
            if other < 0:
                link, delay = moves.link[one], moves.delay_s[one]
                part = conditions, backward, one, link, delay, 0.0, 1.0, label
                best = min(best, call_at(part_code, part))
                continue
            one, other = (other, one) if backward else (one, other)
            rest_mark = mark_of(marks, patches, other)
            is_open = not is_shut(conditions, min(rest_mark, mark_of(marks, patches, one), MIXED))
            if not is_open or label + floor_s[one] + floor_s[other] >= best:
                continue
            hoped, limit = stored_label(shortcuts, backward, one, label), best - floor_s[other]
            is_first = option == options.first[own]
            if hoped < limit and (
                is_first or stored_label(shortcuts, backward, other, hoped) < best
            ):
                arc = one
        if arc >= 0:
            stack[top + _OPTION], stack[top + _STAGE], stack[top + _BEST] = (
                option,
                _IN_FIRST_LEG,
                best,
            )
        else:
            reached = best if best < stack[top + _LIMIT] else np.inf
            top -= _FRAME
    marks.doubts[0] += 1
    return stored
