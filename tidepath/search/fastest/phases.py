"""The three phases of TDALT (Nannicini, §3.1 and §3.3).

A second search, over floors and from the goal, marks the states that the time-dependent search may
still need. In phase 1 both run until they meet, which gives a real path and its time μ. In phase 2
both run until μ < K·β, where β is the second search's least key. In phase 3 the first one finishes
on the marked states alone. The second search's potential is tightened at checkpoints with α, the
first one's least key: π*(v) = max(π_start(v), α − π_goal(v)).

It runs on the plain graph, where each state is its own local id.
"""

import numpy as np

from tidepath.compiled.heap import pop, push, sink
from tidepath.compiled.jit import loop, step
from tidepath.search.bounds import add_to_target, lower_bound, reset_target
from tidepath.search.fastest.astar import advance, bound_of, is_open, offer_finish, relax
from tidepath.search.fastest.labels import (
    ACCESSES,
    ENTRIES,
    START,
    Bounds,
    Search,
    sign_of,
    touch_label,
    touch_mark,
)
from tidepath.search.space import Space

CHECKPOINTS = 10
_ROUNDING_S = 0.02  # what rounded landmark rows may have added to β


@loop
def run_two_phases(search: Search, bounds: Bounds, start_label: float, k: float) -> None:
    """After `enter_core`: mark the states that phase 3 needs to be within `k` times the best."""
    space = search.space
    counters, marked = space.counters[0], space.mark_queue
    if not is_open(space):
        return
    _target_the_start(search, start_label)
    for access in range(counters.accesses):
        state = space.gates[ACCESSES, access]
        push(marked, state, _key(search, bounds, state, 0.0))
    stride = (space.queue.key[0] - start_label) / CHECKPOINTS
    checkpoint, alpha = start_label + stride, 0.0
    while is_open(space) and marked.size[0] > 0:
        if counters.best - start_label < k * (marked.key[0] - _ROUNDING_S):
            break
        if stride > 0 and space.labels[space.queue.item[0]].time >= checkpoint:
            checkpoint = space.labels[space.queue.item[0]].time + stride
            alpha = space.queue.key[0] - start_label
            _rekey(search, bounds, alpha)
        advance(search, bounds, 1, False)
        _mark_next(search, bounds, alpha)


@step
def _target_the_start(search: Search, start_label: float) -> None:
    space = search.space
    reset_target(space.target_rows[START])
    for entry in range(space.counters[0].entries):
        state = space.gates[ENTRIES, entry]
        if state < search.graph.core_size:
            spent = space.labels[state].time - start_label
            add_to_target(
                space.target_rows[START], search.landmarks, -sign_of(search), state, spent
            )


@loop
def _key(search: Search, bounds: Bounds, state: int, alpha: float) -> float:
    space = search.space
    touch_label(space, state)
    from_start = lower_bound(space.target_rows[START], search.landmarks, -sign_of(search), state)
    return float(
        space.marks[state].distance_s + max(from_start, alpha - bound_of(search, bounds, state))
    )


@loop
def _rekey(search: Search, bounds: Bounds, alpha: float) -> None:
    marked = search.space.mark_queue
    for at in range(marked.size[0] - 1, -1, -1):
        sink(marked, at, marked.item[at], _key(search, bounds, marked.item[at], alpha))


@step
def _is_settled(space: Space, state: int) -> bool:
    return bool(space.labels[state].time < np.inf and space.queue.slot[state] == 0)


@loop
def _mark_next(search: Search, bounds: Bounds, alpha: float) -> None:
    graph, space = search.graph, search.space
    state, side = pop(space.mark_queue), graph.backward
    space.counters[0].settled += 1
    distance = space.marks[state].distance_s
    if space.labels[state].time + distance < space.counters[0].best == np.inf:
        _follow_marks(search, bounds, state)
    if _is_settled(space, state):
        return
    for at in range(side.first[state], side.first[state + 1]):
        arc = side.arc[at]
        far, through = side.far[arc], distance + graph.floor_s[arc]
        touch_mark(space, far)
        mark = space.marks[far]
        if through < mark.distance_s:
            mark.distance_s, mark.parent = through, arc
            push(space.mark_queue, far, _key(search, bounds, far, alpha))


@loop
def _follow_marks(search: Search, bounds: Bounds, state: int) -> None:
    """Drive on from where the searches met, along the second one's path."""
    space = search.space
    while space.marks[state].parent >= 0:
        arc = space.marks[state].parent
        relax(search, bounds, arc, space.labels[state].time)
        state = search.graph.forward.far[arc]
        if space.labels[state].time == np.inf:
            return
    offer_finish(search, bounds, ~space.marks[state].parent, space.labels[state].time)
