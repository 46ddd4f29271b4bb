"""Drives a link as one vehicle may: in its traffic, and by the rules that hold on entering it.

`move` is the turn onto the link, whose rule holds too. A vehicle waits wherever that gets it
through sooner, so leaving later never arrives earlier.
"""

import numpy as np

from tidepath.compiled.jit import loop, step
from tidepath.network.time.conditions import (
    Conditions,
    drive,
    drive_live,
    incidents_on,
    is_live,
    without_waiting,
)
from tidepath.network.time.timetable import typical_departure
from tidepath.rules.binding import CLOSED, NO_TEXT, move_marks, ruling

_PRECISION_S = 1e-5
_MOST_CHANGES = 8  # of a rule, that are tried in a search for an entry
_LONGEST_WAIT_S = 400 * 86_400  # for a rule to end; one that lasts longer closes the road


@step
def is_ruled(conditions: Conditions, move: int, link: int) -> bool:
    return move_marks(conditions.binding, move, link) != 0


@step
def drive_move(
    conditions: Conditions, move: int, link: int, time: float, start: float, end: float
) -> float:
    """The arrival at share `end` of the link, leaving share `start` at `time`. May be infinite."""
    if is_ruled(conditions, move, link):
        return drive_and_wait(conditions, move, link, time, start, end)[0]
    return drive(conditions, link, time, start, end)


@loop
def drive_and_wait(
    conditions: Conditions, move: int, link: int, time: float, start: float, end: float
) -> tuple[float, float, int]:
    """The arrival, the wait before the link, and the text of the rule that is waited for.

    A vehicle that is on the link when a speed limit ends speeds up, which is no wait.
    """
    if end <= start or not is_ruled(conditions, move, link):
        arrival, wait = drive_live(conditions, link, time, start, end)
        return arrival, wait, NO_TEXT
    binding, segments = conditions.binding, conditions.first_segment
    metres = (end - start) * binding.link_length_m[link]
    arrival, wait, cause = np.inf, 0.0, NO_TEXT
    entry, waited_until, waited_for = time, time, NO_TEXT
    while entry < min(arrival, time + _LONGEST_WAIT_S):
        is_barred, pace, text, change = ruling(binding, move, link, entry)
        if is_barred:
            entry, waited_until, waited_for = change, change, text
            continue
        seconds = max(without_waiting(conditions, link, entry, start, end), pace * metres)
        if entry + seconds < arrival:
            arrival, wait, cause = entry + seconds, waited_until - time, waited_for
        for at in incidents_on(conditions, segments[link], segments[link + 1]):
            if entry < conditions.incidents[at].end_s <= change:
                change = waited_until = conditions.incidents[at].end_s
                waited_for = NO_TEXT
        entry = change
    return arrival, wait, cause


@loop
def latest_entry(
    conditions: Conditions, move: int, link: int, time: float, start: float, end: float
) -> float:
    """The last time to leave share `start` of the link and reach share `end` by `time`."""
    marks = move_marks(conditions.binding, move, link)
    if marks & CLOSED and end > start:
        return -np.inf
    if end - start == 1 and not is_live(conditions, link):
        entry = typical_departure(conditions.typical, link, time)
        if (
            marks == 0
            or drive_move(conditions, move, link, entry, start, end) <= time + _PRECISION_S
        ):
            return entry
    return _solve_entry(conditions, move, link, time, start, end)


@loop
def _solve_entry(
    conditions: Conditions, move: int, link: int, time: float, start: float, end: float
) -> float:
    """Bracket the answer; then interpolate, which soon hits a linear piece, and bisect in turn.

    The arrival jumps where a rule sets in, so such a time is tried first.
    """
    late, late_arrival = time, drive_and_wait(conditions, move, link, time, start, end)[0]
    if late_arrival <= time:
        return time
    early, early_arrival = late, late_arrival
    back = min(late_arrival - time, 600.0)
    while early_arrival > time:
        if back > 1e11:
            return -np.inf
        late, late_arrival = early, early_arrival
        early, back = time - back, 2 * back
        early_arrival = drive_and_wait(conditions, move, link, early, start, end)[0]
    for attempt in range(200):
        if late - early <= 3 * _PRECISION_S:
            break
        share = (time - early_arrival) / (late_arrival - early_arrival)
        guess = early + (late - early) * (0.5 if attempt % 3 == 2 else share)
        if is_ruled(conditions, move, link) and attempt < _MOST_CHANGES:
            change = ruling(conditions.binding, move, link, early)[3]
            guess = change - _PRECISION_S if change <= late else guess
        guess = min(max(guess, early + _PRECISION_S), late - _PRECISION_S)
        arrival = drive_and_wait(conditions, move, link, guess, start, end)[0]
        if arrival <= time:
            early, early_arrival = guess, arrival
        else:
            late, late_arrival = guess, arrival
    return early
