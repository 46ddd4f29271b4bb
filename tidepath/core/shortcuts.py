"""Contracts one state: the graph under contraction, and the shortcuts that bypass the state.

There is at most one arc from a state to another. Its function is the minimum over its *options*:
an arc of the plain graph, or two arcs that meet at a bypassed state. No option is ever left out for
being slow (there are no witness searches), so the structure holds under any traffic.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, F64, I32, I64
from tidepath.compiled.jit import loop, step
from tidepath.core.limits import Limits
from tidepath.functions import periodic, polyline
from tidepath.functions.periodic import Points
from tidepath.functions.polyline import MINIMUM, NOISE_S
from tidepath.network.time.gaps import bridge
from tidepath.network.time.timeline import Timeline
from tidepath.network.time.timetable import MOST_TERMS, Typical

STATE = np.dtype(
    [(name, np.int32) for name in ("first_out", "first_in", "level", "rank", "mark", "marker")]
)
ARC = np.dtype(
    [("start", np.int64)]  # of its points
    + [(name, np.int32) for name in ("size", "tail", "head", "next_out", "next_in", "hops")]
    + [("ruler", np.int32)]  # the last option that beat all before it at all times
    + [(name, np.float32) for name in ("floor_s", "least_s", "most_s")]
    + [("terms", np.int16)]  # at most so many as a series
    + [(name, np.bool_) for name in ("opens_with_delay", "closes_with_delay")]
)
OPTION = np.dtype([(name, np.int32) for name in ("arc", "first", "second", "outcome")])

REMAINING, BLOCKED = -1, -2  # ranks of states that are not bypassed
LOSES, SHARES, RULES = range(3)  # how an option fares against those before it
ARCS, OPTIONS, POINTS, BYPASSED, NEXT_PLAIN = range(5)  # places in `Work.used`
DONE, REFUSED, NEEDS_ARCS, NEEDS_POINTS, NEEDS_SCRATCH = range(5)

MOST_PAIRS = 4096  # of arcs in and out of a state that is bypassed

FEW_TERMS = 16  # that a series may have, unless trends spare searches the reading of most
POINTS_PER_TERM = 2  # a series must be at least this much smaller than the function


class Work(NamedTuple):
    states: NDArray[np.void]
    arcs: NDArray[np.void]
    options: NDArray[np.void]
    points: Points
    used: I64
    scratch: F64  # four polylines
    staged_arcs: NDArray[np.void]  # what a bypass will write, if no limit stops it
    staged_options: NDArray[np.void]
    timeline: Timeline
    gaps: F64
    most_terms: int


class PlainArcs(NamedTuple):
    tail: I32
    head: I32
    link: I32
    delay_s: F32
    floor_s: F32
    links: Typical
    most_terms: int = FEW_TERMS


@loop
def add_plain_arcs(work: Work, plain: PlainArcs, arcs: I32, number: I32) -> int:
    """Add these plain arcs, going on from where room last ran out. `number` renames the states."""
    delay = work.scratch[0, :2]
    for at in range(work.used[NEXT_PLAIN], len(arcs)):
        work.used[NEXT_PLAIN], arc = at, arcs[at]
        tail, head, link = number[plain.tail[arc]], number[plain.head[arc]], plain.link[arc]
        if tail == head:
            continue
        if work.used[OPTIONS] == len(work.options):
            return NEEDS_ARCS
        existing = work.states[tail].first_out
        while existing >= 0 and work.arcs[existing].head != head:
            existing = work.arcs[existing].next_out
        staged, option = work.staged_arcs[0], work.staged_options[0]
        staged.tail, staged.head, staged.hops, staged.floor_s = tail, head, 1, plain.floor_s[arc]
        option.arc, option.first, option.second = existing, arc, -1
        staged.opens_with_delay, staged.closes_with_delay = plain.delay_s[arc] > 0, False
        staged.terms = 1 + staged.opens_with_delay
        delay[0, 0], delay[1, 0] = 0.0, work.timeline.period_s
        delay[0, 1] = delay[1, 1] = plain.delay_s[arc]
        points = plain.links.points[plain.links.first[link] : plain.links.first[link + 1]]
        status = _stage_function(work, 0, delay, points)
        if status != DONE:
            return status
        _commit(work, 1)
    return DONE


@loop
def bypass(work: Work, state: int, limits: Limits) -> int:
    """Add a shortcut for each way through the state. Unless it returns `DONE`, nothing changes."""
    if work.used[OPTIONS] + MOST_PAIRS > len(work.options):
        return NEEDS_ARCS
    arcs, points_before = work.arcs, work.used[POINTS]
    count = 0
    first = work.states[state].first_in
    while first >= 0:
        tail = arcs[first].tail
        mark_heads(work, tail)
        second = work.states[state].first_out
        while second >= 0:
            if arcs[second].head != tail:
                status = _stage_shortcut(work, count, first, second, limits)
                if status != DONE:
                    work.used[POINTS] = points_before
                    return status
                count += 1
            second = arcs[second].next_out
        first = arcs[first].next_in
    _commit(work, count)
    return DONE


@step
def mark_heads(work: Work, tail: int) -> None:
    """Let `marked_arc` find the arcs that leave `tail`."""
    arc = work.states[tail].first_out
    while arc >= 0:
        head = work.states[work.arcs[arc].head]
        head.mark, head.marker = arc, tail
        arc = work.arcs[arc].next_out


@step
def marked_arc(work: Work, tail: int, head: int) -> int:
    return int(work.states[head].mark) if work.states[head].marker == tail else -1


@loop
def _stage_shortcut(work: Work, place: int, first_arc: int, second_arc: int, limits: Limits) -> int:
    first, second = work.arcs[first_arc], work.arcs[second_arc]
    staged, option = work.staged_arcs[place], work.staged_options[place]
    staged.tail, staged.head = first.tail, second.head
    staged.hops, staged.floor_s = first.hops + second.hops, first.floor_s + second.floor_s
    option.arc = marked_arc(work, first.tail, second.head)
    option.first, option.second = first_arc, second_arc
    first_terms, staged.opens_with_delay, closes = _as_leg(work, first)
    second_terms, opens, staged.closes_with_delay = _as_leg(work, second)
    staged.terms = first_terms + second_terms - (closes and opens)  # two delays become one
    if option.arc >= 0 and first.least_s + second.least_s >= work.arcs[option.arc].most_s:
        option.outcome = LOSES
        return DONE
    if first.size + 2 > work.scratch.shape[1]:
        return NEEDS_SCRATCH
    line = work.scratch[0]
    line = line[: _restore(work, work.points[first.start : first.start + first.size], line)]
    status = _stage_function(
        work, place, line, work.points[second.start : second.start + second.size]
    )
    if status != DONE or option.outcome == LOSES:
        return status
    too_long = staged.size > 1 and staged.most_s > work.timeline.reach_s
    if too_long or staged.size > limits.breakpoints or staged.hops > limits.hops:
        return REFUSED
    return DONE


@step
def _is_series(work: Work, arc: np.void) -> bool:
    """Whether the arc, once out of the graph, is stored as the functions that it chains."""
    return bool(arc["terms"] <= min(work.most_terms, arc["size"] // POINTS_PER_TERM))


@step
def _as_leg(work: Work, arc: np.void) -> tuple[int, bool, bool]:
    """The terms that the arc adds to a series, and whether its first and last are delays."""
    if _is_series(work, arc):
        return int(arc["terms"]), bool(arc["opens_with_delay"]), bool(arc["closes_with_delay"])
    is_delay = bool(arc["size"] == 1)
    return 1, is_delay, is_delay


@step
def retire(work: Work, arc: np.void) -> None:
    """The arc has left the graph. If it is a series, its points are free, and its size is 0."""
    if _is_series(work, arc):
        arc["size"] = 0


@loop
def _stage_function(work: Work, place: int, first: F64, second: Points) -> int:
    """Link two functions, merge them with the arc's function so far, and store the outcome."""
    staged, option = work.staged_arcs[place], work.staged_options[place]
    room = 2 * (
        len(first) + len(second) + 8 + (work.arcs[option.arc].size if option.arc >= 0 else 0)
    )
    if room > work.scratch.shape[1]:
        return NEEDS_SCRATCH
    if work.used[POINTS] + room > len(work.points):
        return NEEDS_POINTS
    other, spare, line = work.scratch[1], work.scratch[2], work.scratch[3]
    line = line[: periodic.link(first, other[: _restore(work, second, other)], spare, line)]
    option.outcome = RULES
    if option.arc >= 0:
        arc = work.arcs[option.arc]
        before = other[: _restore(work, work.points[arc.start : arc.start + arc.size], other)]
        count, least_gap, most_gap = polyline.combine(line, before, MINIMUM, spare)
        if least_gap > -NOISE_S:
            option.outcome = LOSES
            return DONE
        if most_gap > NOISE_S:
            option.outcome, line = SHARES, spare[:count]
    staged.least_s, staged.most_s = polyline.bounds(line)
    if staged.most_s <= work.timeline.reach_s:
        line = line[: bridge(line, work.gaps)]
    staged.start = work.used[POINTS]
    staged.size = periodic.store(line, work.timeline.tick_s, work.points[staged.start :])
    work.used[POINTS] += staged.size
    return DONE


@step
def _restore(work: Work, points: Points, out: F64) -> int:
    return periodic.restore(points, work.timeline.tick_s, work.timeline.period_s, out)


@loop
def _commit(work: Work, count: int) -> None:
    for place in range(count):
        staged, option = work.staged_arcs[place], work.staged_options[place]
        if option.arc < 0:
            option.arc = work.used[ARCS]
            work.used[ARCS] += 1
            tail, head = work.states[staged.tail], work.states[staged.head]
            staged.next_out, tail.first_out = tail.first_out, option.arc
            staged.next_in, head.first_in = head.first_in, option.arc
            work.arcs[option.arc] = staged
        arc = work.arcs[option.arc]
        arc.floor_s = min(arc.floor_s, staged.floor_s)
        if option.outcome != LOSES:
            arc.start, arc.size = staged.start, staged.size
            arc.least_s, arc.most_s = staged.least_s, staged.most_s
            arc.hops = staged.hops if option.outcome == RULES else max(arc.hops, staged.hops)
            arc.terms = staged.terms if option.outcome == RULES else MOST_TERMS + 1
        if option.outcome == RULES:
            arc.ruler = work.used[OPTIONS]
            arc.opens_with_delay = staged.opens_with_delay
            arc.closes_with_delay = staged.closes_with_delay
        work.options[work.used[OPTIONS]] = option
        work.used[OPTIONS] += 1
