"""`Binding`: the rules that bind one vehicle, in the form that kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, I32, U8
from tidepath.compiled.jit import loop, step
from tidepath.rules.schedules import Schedules, state_at

FREE, TRIP_ENDS, SHUT = range(3)  # how far a clause bars the way
ALWAYS = -1  # in place of a schedule
NO_TEXT = -1
NO_MOVE = -1  # where a trip starts on a link

# The marks of a link, and of a rule.
CLAUSES = 1  # its rule binds this vehicle
CLOSED = 2  # at all times
NO_THROUGH = 4  # at all times it is closed, or only for the ends of a trip
LOCAL = 8  # at some times it is only for the ends of a trip
AVOIDED = 16
CAPPED = 32  # free flow is above the vehicle's top speed
GATED = 64  # the rule of some move onto it binds this vehicle

CLAUSE = np.dtype(
    [(name, np.int32) for name in ("group", "schedule", "bar", "text")] + [("pace", np.float64)]
)


class Binding(NamedTuple):
    """A *pace* is the least time for a metre."""

    link_marks: U8  # empty where nothing binds
    rule_marks: U8
    link_rule: I32
    move_rule: I32
    first_clause: I32  # per rule
    clauses: NDArray[np.void]
    schedules: Schedules
    link_length_m: F32
    top_pace: float
    exempt: I32  # ascending: the links that this trip may use to leave its origin or to arrive


@step
def marks_of(binding: Binding, link: int) -> int:
    return int(binding.link_marks[link]) if len(binding.link_marks) > 0 else 0


@step
def gate_of(binding: Binding, move: int, link: int) -> int:
    """The rule of a move onto the link, or 0."""
    is_gated = marks_of(binding, link) & GATED != 0 and 0 <= move < len(binding.move_rule)
    return int(binding.move_rule[move]) if is_gated else 0


@step
def move_marks(binding: Binding, move: int, link: int) -> int:
    """The marks of a link together with those of the move onto it."""
    marks = marks_of(binding, link)
    if marks & GATED:
        marks = marks & ~GATED | binding.rule_marks[gate_of(binding, move, link)]
    return marks


@loop
def ruling(binding: Binding, move: int, link: int, time: float) -> tuple[bool, float, int, float]:
    """What holds for entering a link by a move at a time.

    Returns whether that is barred, the pace, the text of the bar, and until when all this holds.
    """
    marks = marks_of(binding, link)
    bar, text, until = TRIP_ENDS if marks & AVOIDED else FREE, NO_TEXT, np.inf
    pace = binding.top_pace if marks & CAPPED else 0.0
    for rule in (
        np.int64(binding.link_rule[link] if marks & CLAUSES else 0),
        gate_of(binding, move, link),
    ):
        decided = -1
        for at in range(binding.first_clause[rule], binding.first_clause[rule + 1]):
            clause = binding.clauses[at]
            if clause.group == decided:
                continue
            if clause.schedule != ALWAYS:
                is_on, change = state_at(binding.schedules, clause.schedule, time)
                until = min(until, change)
                if not is_on:
                    continue
            decided, pace = clause.group, max(pace, clause.pace)
            if clause.bar > bar:
                bar, text = clause.bar, clause.text
    return bar == SHUT or (bar == TRIP_ENDS and not _is_exempt(binding, link)), pace, text, until


@step
def _is_exempt(binding: Binding, link: int) -> bool:
    low, high = 0, len(binding.exempt)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if binding.exempt[middle] < link else (low, middle)
    return bool(low < len(binding.exempt) and binding.exempt[low] == link)
