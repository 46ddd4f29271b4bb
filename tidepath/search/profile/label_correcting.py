"""The label-correcting profile search (Nannicini, §1.4.3), over a short span of departures.

A state's label is its travel time from the origin as a function of the departure. The destination
starts with the function of known routes. A search from there, over the least time that each arc
takes while a better trip could be on it (see `sieve`), bounds the rest of the way. A label that
cannot beat the destination's at any departure is dropped.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.compiled.heap import Heap, clear, new_heap, pop, push
from tidepath.compiled.jit import loop, step
from tidepath.compiled.pinning import pin
from tidepath.functions import polyline
from tidepath.functions.polyline import MINIMUM, NOISE_S, value_before_row
from tidepath.network.time.timetable import NO_ROOM, window
from tidepath.search.profile.corridor import DESTINATION, ORIGIN, Corridor
from tidepath.search.profile.link_profiles import (
    Links,
    arrival_span,
    link_tidily,
    new_part,
    part_profile,
)
from tidepath.search.profile.sieve import Sieve, new_sieve, sift

LINE_ROWS = 2**17

_POOL_ROWS = 2**23
_GAIN_S = 7e-4  # a label must gain more than this
_DRIFT_S = 5e-4  # and more than by moving a jump this far, which rounding can do
_LONGEST_SPAN_S = 6 * 3600  # over more than this, an arc's least time is taken to be its floor
_STEPS_PER_ARC = 10
_USED, _STEPS_LEFT = range(2)


class Labels(NamedTuple):
    span: I32  # per state: its rows in the pool
    pool: F64
    rest_s: F64  # per state: a lower bound on the way to the destination
    sieve: Sieve
    queue: Heap
    lines: F64  # three polylines
    counters: I64


def new_labels(corridor: Corridor) -> Labels:
    """Only the pages that a search touches take up memory."""
    count = corridor.graph.core_size
    labels = Labels(
        np.empty((count, 2), np.int32),
        np.empty((_POOL_ROWS, 2)),
        np.empty(count),
        new_sieve(corridor),
        new_heap(count),
        np.empty((3, LINE_ROWS, 2)),
        np.zeros(2, np.int64),
    )
    return pin(labels)


def search_profile(
    corridor: Corridor, links: Links, labels: Labels, known: F64, most_steps: int
) -> tuple[F64 | None, int]:
    """The best function over the departures of `known`, and the steps (about rows) that it took.

    There is no function if room or steps ran out. `links.until` is the last departure's arrival.
    """
    labels.span[:], labels.rest_s[:], labels.counters[:] = 0, np.inf, (0, most_steps)
    labels.counters[_STEPS_LEFT] -= sift(corridor, labels.sieve, known, links.until)
    finished = _search(corridor, links, labels, known)
    first, end = labels.span[DESTINATION]
    profile = labels.pool[first:end].copy() if finished else None
    return profile, most_steps - int(labels.counters[_STEPS_LEFT])


@loop
def _search(corridor: Corridor, links: Links, labels: Labels, known: F64) -> bool:
    clear(labels.queue)
    _bound_rest(corridor, links, labels, polyline.bounds(known)[1])
    at_once = labels.lines[0, :2]
    at_once[0, 0], at_once[0, 1], at_once[1, 0], at_once[1, 1] = known[0, 0], 0, known[-1, 0], 0
    _store(labels, ORIGIN, at_once)
    _store(labels, DESTINATION, known)
    push(labels.queue, ORIGIN, 0.0)
    side = corridor.graph.forward
    while labels.queue.size[0] > 0:
        state = pop(labels.queue)
        line = labels.pool[_rows(labels, state)]
        lead = _least_gap(line, labels.pool[_rows(labels, DESTINATION)], 0.0)
        for arc in side.arc[side.first[state] : side.first[state + 1]]:
            rest = corridor.graph.floor_s[arc] + labels.rest_s[side.far[arc]]
            promising = lead + max(rest, labels.rest_s[state]) < -_GAIN_S
            if promising and not _relax(corridor, links, labels, line, arc):
                return False
    return True


@loop
def _bound_rest(corridor: Corridor, links: Links, labels: Labels, longest_s: float) -> None:
    side, rest_s, line = corridor.graph.backward, labels.rest_s, labels.lines[0]
    rest_s[DESTINATION] = 0
    push(labels.queue, DESTINATION, 0.0)
    while labels.queue.size[0] > 0:
        state = pop(labels.queue)
        for arc in side.arc[side.first[state] : side.first[state + 1]]:
            tail = side.far[arc]
            before = labels.sieve.least_s[tail]
            through = rest_s[state] + corridor.graph.floor_s[arc]
            if through >= rest_s[tail] or before + through > longest_s:
                continue
            soonest, latest = labels.sieve.soonest[tail], links.until - through
            if 0 <= latest - soonest < _LONGEST_SPAN_S:
                count = _arc_profile(corridor, links, arc, soonest, latest, line)
                if count != NO_ROOM:
                    through = max(through, rest_s[state] + polyline.bounds(line[:count])[0])
                labels.counters[_STEPS_LEFT] -= count + _STEPS_PER_ARC
            if through < rest_s[tail] and before + through <= longest_s:
                rest_s[tail] = through
                push(labels.queue, tail, through)


@loop
def _relax(corridor: Corridor, links: Links, labels: Labels, line: F64, arc: int) -> bool:
    """Link a label with an arc and merge it into the head's. Returns whether to go on."""
    following, linked, merged = labels.lines[0], labels.lines[1], labels.lines[2]
    head, best = corridor.graph.forward.far[arc], labels.pool[_rows(labels, DESTINATION)]
    soonest, latest = arrival_span(line, links.until)
    count = _arc_profile(corridor, links, arc, soonest, latest, following)
    labels.counters[_STEPS_LEFT] -= _STEPS_PER_ARC + count + len(line) + len(best)
    if count != NO_ROOM:
        count = link_tidily(line, following[:count], linked)
    if count == NO_ROOM or labels.counters[_STEPS_LEFT] < 0:
        return False
    offer, held = linked[:count], labels.pool[_rows(labels, head)]
    if len(held) > 0 and _least_gap(offer, held, _DRIFT_S) > -_GAIN_S:
        return True
    promise = _least_gap(offer, best, 0.0) + labels.rest_s[head]
    if promise > -_GAIN_S:
        return True
    room = 2 * (len(offer) + len(held))
    if room > len(merged) or labels.counters[_USED] + room > len(labels.pool):
        return False
    if len(held) > 0:
        count = polyline.combine(offer, held, MINIMUM, merged)[0]
        offer = merged[: polyline.simplify(merged[:count], NOISE_S)]
    _store(labels, head, offer)
    slot = labels.queue.slot[head]
    if head != DESTINATION and (slot == 0 or promise < labels.queue.key[slot - 1]):
        push(labels.queue, head, promise)
    return True


@loop
def _arc_profile(
    corridor: Corridor, links: Links, arc: int, start: float, end: float, out: F64
) -> int:
    costs, number = corridor.costs, corridor.arc[arc]
    if number < 0:
        virtual_arc = corridor.virtual_arcs[~number]
        move, link, delay = virtual_arc.move, virtual_arc.link, virtual_arc.delay_s
        part = new_part(move, link, delay, virtual_arc.start, virtual_arc.end)
    elif costs.contracted:
        return window(costs.shortcuts, number, start, end, out, 0)
    else:
        part = new_part(number, costs.moves.link[number], costs.moves.delay_s[number], 0.0, 1.0)
    return part_profile(links, part, start, end, out)


@step
def _rows(labels: Labels, state: int) -> slice:
    return slice(np.int64(labels.span[state, 0]), np.int64(labels.span[state, 1]))


@step
def _store(labels: Labels, state: int, line: F64) -> None:
    first = labels.counters[_USED]
    labels.counters[_USED] += polyline.extend(labels.pool[first:], 0, line)
    labels.span[state, 0], labels.span[state, 1] = first, labels.counters[_USED]


@loop
def _least_gap(one: F64, other: F64, shift: float) -> float:
    """The least value of `one(t) - other(t - shift)`."""
    least, next_one, next_other = np.inf, 0, 0
    while next_one < len(one) or next_other < len(other):
        one_time = one[next_one, 0] if next_one < len(one) else np.inf
        other_time = other[next_other, 0] + shift if next_other < len(other) else np.inf
        if one_time <= other_time:
            gap = one[next_one, 1] - value_before_row(other, next_other, one_time - shift)
            next_one += 1
        else:
            gap = value_before_row(one, next_one, other_time) - other[next_other, 1]
            next_other += 1
        least = min(least, gap)
    return least
