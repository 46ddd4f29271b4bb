"""Chooses the order in which states are bypassed, until the limits leave only the core."""

from collections.abc import Iterator

import numpy as np

from tidepath.compiled.arrays import F64, I32, set_length
from tidepath.compiled.heap import Heap, new_heap, pop, push
from tidepath.compiled.jit import loop
from tidepath.core import shortcuts
from tidepath.core.limits import Limits
from tidepath.core.shortcuts import (
    ARC,
    ARCS,
    BLOCKED,
    BYPASSED,
    DONE,
    MOST_PAIRS,
    NEEDS_ARCS,
    NEEDS_POINTS,
    NEEDS_SCRATCH,
    NEXT_PLAIN,
    OPTION,
    OPTIONS,
    POINTS,
    REFUSED,
    REMAINING,
    STATE,
    PlainArcs,
    Work,
)
from tidepath.functions.periodic import POINT
from tidepath.functions.pool import Pool, compact

_PAUSED = -1
_BATCH = 2000  # states between two reports of progress
_SPARE_POINTS = 2**20  # or an eighth of those in use, if that is more


def new_work(state_count: int, plain: PlainArcs, gaps: F64) -> Work:
    """A graph with no arcs."""
    states = np.full(state_count, -1, STATE)
    states["level"] = 0
    return Work(
        states=states,
        arcs=np.empty(0, ARC),
        options=np.empty(0, OPTION),
        points=np.empty(0, POINT),
        used=np.zeros(5, np.int64),
        scratch=np.empty((4, 1024, 2)),
        staged_arcs=np.zeros(MOST_PAIRS, ARC),
        staged_options=np.zeros(MOST_PAIRS, OPTION),
        timeline=plain.links.timeline,
        gaps=gaps,
        most_terms=plain.most_terms,
    )


def contract(work: Work, plain: PlainArcs, arcs: I32, number: I32, limits: Limits) -> Iterator[int]:
    """Add these plain arcs, bypass all that can be, and cut the arrays to what is used.

    `number` gives the plain graph's states their places in `work`. Now and then, this yields how
    many states have been bypassed.
    """
    work.used[NEXT_PLAIN] = 0
    while (status := shortcuts.add_plain_arcs(work, plain, arcs, number)) != DONE:
        work = _with_room(work, status)
    queue = new_heap(len(work.states))
    if limits.expansion > 0:
        _queue_all(work, queue, limits)
    while (status := _bypass_some(work, queue, limits)) != DONE:
        work = _with_room(work, status)
        yield int(work.used[BYPASSED])
    _compact(work)
    for array, count in ((work.arcs, ARCS), (work.options, OPTIONS), (work.points, POINTS)):
        set_length(array, work.used[count])


def _with_room(work: Work, need: int) -> Work:
    if need == NEEDS_SCRATCH:
        return work._replace(scratch=np.empty((4, 2 * work.scratch.shape[1], 2)))
    if need == NEEDS_ARCS:  # an option adds one arc at most
        spare = work.used[OPTIONS] // 8 + 4 * MOST_PAIRS
        set_length(work.arcs, work.used[ARCS] + spare)
        set_length(work.options, work.used[OPTIONS] + spare)
    if need == NEEDS_POINTS:
        length, before = len(work.points), work.used[POINTS]
        _compact(work)
        # Where nothing was freed, the step needs more than all the room that it had.
        taken = work.used[POINTS] if work.used[POINTS] < before else length
        spare = max(taken // 8, min(length + 4096, _SPARE_POINTS))
        set_length(work.points, max(length, taken + spare))
    return work


def _compact(work: Work) -> None:
    arcs = work.arcs[: work.used[ARCS]]
    pool = Pool(arcs["start"].copy(), arcs["size"].copy(), work.points)
    work.used[POINTS] = compact(pool)
    arcs["start"] = pool.start


@loop
def _queue_all(work: Work, queue: Heap, limits: Limits) -> None:
    for state in range(len(work.states)):
        _requeue(work, queue, state, limits)


@loop
def _bypass_some(work: Work, queue: Heap, limits: Limits) -> int:
    for _ in range(_BATCH):
        if queue.size[0] == 0:
            return DONE
        state = pop(queue)
        score = _score(work, state, limits)  # it may have risen since it was queued
        if score == np.inf:
            continue
        if queue.size[0] > 0 and score > queue.key[0]:
            push(queue, state, score)
            continue
        status = shortcuts.bypass(work, state, limits)
        if status == REFUSED:
            work.states[state].rank = BLOCKED
        elif status == DONE:
            _remove(work, queue, state, limits)
        else:
            push(queue, state, score)
            return status
    return _PAUSED


@loop
def _remove(work: Work, queue: Heap, state: int, limits: Limits) -> None:
    """Take a bypassed state out of its neighbours' lists, and score them anew."""
    states, arcs = work.states, work.arcs
    states[state].rank = work.used[BYPASSED]
    work.used[BYPASSED] += 1
    arc = states[state].first_out
    while arc >= 0:
        head = states[arcs[arc].head]
        head.level = max(head.level, states[state].level + 1)
        if head.first_in == arc:
            head.first_in = arcs[arc].next_in
        else:
            before = head.first_in
            while arcs[before].next_in != arc:
                before = arcs[before].next_in
            arcs[before].next_in = arcs[arc].next_in
        shortcuts.retire(work, arcs[arc])
        arc = arcs[arc].next_out
    arc = states[state].first_in
    while arc >= 0:
        tail = states[arcs[arc].tail]
        tail.level = max(tail.level, states[state].level + 1)
        if tail.first_out == arc:
            tail.first_out = arcs[arc].next_out
        else:
            before = tail.first_out
            while arcs[before].next_out != arc:
                before = arcs[before].next_out
            arcs[before].next_out = arcs[arc].next_out
        shortcuts.retire(work, arcs[arc])
        _requeue(work, queue, arcs[arc].tail, limits)
        arc = arcs[arc].next_in
    arc = states[state].first_out
    while arc >= 0:
        _requeue(work, queue, arcs[arc].head, limits)
        arc = arcs[arc].next_out


@loop
def _requeue(work: Work, queue: Heap, state: int, limits: Limits) -> None:
    if work.states[state].rank == REMAINING:
        score, slot = _score(work, state, limits), queue.slot[state]
        if score < (queue.key[slot - 1] if slot > 0 else np.inf):
            push(queue, state, score)


@loop
def _score(work: Work, state: int, limits: Limits) -> float:
    """Low if a bypass adds few and small shortcuts; infinite past the expansion limit."""
    arcs = work.arcs
    entering, leaving, added, added_points = 0, 0, 0, 0
    second = work.states[state].first_out
    while second >= 0:
        leaving, second = leaving + 1, arcs[second].next_out
    first = work.states[state].first_in
    while first >= 0:
        entering += 1
        if entering * leaving > MOST_PAIRS:
            return np.inf
        tail = arcs[first].tail
        shortcuts.mark_heads(work, tail)
        second = work.states[state].first_out
        while second >= 0:
            head = arcs[second].head
            if head != tail and shortcuts.marked_arc(work, tail, head) < 0:
                added += 1
                added_points += arcs[first].size + arcs[second].size
            second = arcs[second].next_out
        first = arcs[first].next_in
    expansion = added / max(entering + leaving, 1)
    if expansion > limits.expansion:
        return np.inf
    return float(4 * expansion + np.log2(1 + added_points) + 0.1 * work.states[state].level)
