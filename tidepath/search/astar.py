"""One A* that is Dijkstra, ALT, TDALT or TDCALT, according to the graph and the landmarks it gets.

See Nannicini, "Point-to-Point Shortest Paths on Dynamic Time-Dependent Road Networks", ch. 3 and 4.

1. `_mark_descent` searches over floors from the goal up to the core, noting the arcs down.
2. `_climb` searches with true times from the start up to the core.
3. `advance` runs A* on the core and down the noted arcs. `phases` may guide it.

The plain graph is all core, so the first two steps then only handle the stubs.
"""

from typing import NamedTuple

import numpy as np

from tidepath.core.graph import Graph
from tidepath.core.heap import clear, pop, push
from tidepath.core.hierarchy import PointIndex
from tidepath.core.landmarks import Landmarks
from tidepath.functions.periodic import points_until_from, value_before_point
from tidepath.functions.polyline import evaluate
from tidepath.jit import loop, prefetch, step
from tidepath.network.patches import expect_patch, patch_rows
from tidepath.network.timeline import tick_at
from tidepath.network.timetable import expect_terms
from tidepath.search.bounds import lower_bound, reset_aim, widen_aim
from tidepath.search.costs import Costs, cross, expect
from tidepath.search.space import Space
from tidepath.search.stubs import cross_stub

unsigned = np.uint64  # as an index, it spares the check for a count from the end

ENTRIES, ACCESSES = 0, 1  # rows of `Space.gates`
GOAL, START = 0, 1  # rows of `Space.aims`


class Search(NamedTuple):
    graph: Graph  # reversed, for a search by arrival
    costs: Costs
    landmarks: Landmarks
    point_index: PointIndex
    space: Space


@loop
def begin(
    search: Search, label: float, weight: float, starts: range, goals: range, directs: range
) -> None:
    """Take the search to the core. The ranges are places in `Space.stubs`.

    Bounds count `weight` times, and the route then takes at most that many times the best. That
    holds under any traffic, because a state whose label improves is settled again.
    """
    space = search.space
    tally = space.tally[0]
    tally.stamp += 1
    tally.weight, tally.best, tally.best_stub = weight, np.inf, -1
    tally.settled = tally.exits = tally.entries = tally.accesses = 0
    tally.seats = search.graph.core_size
    clear(space.queue)
    clear(space.mark_queue)
    for stub in directs:
        offer_finish(search, stub, label)
    _mark_descent(search, goals)
    _climb(search, label, starts)


@step
def sign_of(search: Search) -> int:
    return -1 if search.costs.backward else 1


@step
def seat_of(search: Search, state: int) -> int:
    space, core_size = search.space, search.graph.core_size
    if state < core_size:
        return state
    tally, seat = space.tally[0], int(space.seat[state])
    if not (core_size <= seat < tally.seats and space.seated[seat] == state):
        seat = tally.seats
        space.seat[state], space.seated[seat] = seat, state
        tally.seats += 1
    return seat


@step
def touch_mark(space: Space, seat: int) -> None:
    mark = space.marks[seat]
    if mark.stamp != space.tally[0].stamp:
        mark.stamp, mark.distance_s, mark.exits = space.tally[0].stamp, np.inf, -1


@step
def touch_label(space: Space, seat: int) -> None:
    label = space.labels[seat]
    if label.stamp != space.tally[0].stamp:
        label.stamp, label.time, label.bound_s = space.tally[0].stamp, np.inf, -1


@loop
def _mark_descent(search: Search, goals: range) -> None:
    graph, space = search.graph, search.space
    tally, side = space.tally[0], graph.backward
    reset_aim(space.aims[GOAL])
    for stub in goals:
        _note_exit(search, space.stubs[stub].state, ~stub, space.stubs[stub].floor_s)
    while space.mark_queue.size[0] > 0:
        seat = pop(space.mark_queue)
        distance = space.marks[seat].distance_s
        if seat < graph.core_size:
            space.gates[ACCESSES, tally.accesses] = seat
            tally.accesses += 1
            widen_aim(space.aims[GOAL], search.landmarks, sign_of(search), seat, distance)
            continue
        tally.settled += 1
        state = space.seated[seat]
        for at in range(side.first[state], side.first[state + 1]):
            arc = side.arc[at]
            _note_exit(search, side.far[arc], arc, distance + graph.floor_s[arc])


@step
def _note_exit(search: Search, state: int, arc: int, distance: float) -> None:
    space, seat = search.space, seat_of(search, state)
    touch_mark(space, seat)
    mark, tally = space.marks[seat], space.tally[0]
    space.exits[tally.exits].arc, space.exits[tally.exits].next = arc, mark.exits
    mark.exits = tally.exits
    tally.exits += 1
    if distance < mark.distance_s:
        mark.distance_s, mark.parent = distance, arc
        push(space.mark_queue, seat, distance)


@loop
def _climb(search: Search, start_label: float, starts: range) -> None:
    graph, space = search.graph, search.space
    tally, side = space.tally[0], graph.forward
    for stub in starts:
        seat = seat_of(search, space.stubs[stub].state)
        touch_label(space, seat)
        _improve(space, seat, cross_stub(search.costs, space.stubs, stub, start_label), ~stub, 0.0)
    while space.queue.size[0] > 0:
        seat = pop(space.queue)
        if seat < graph.core_size or space.marks[seat].stamp == tally.stamp:
            space.gates[ENTRIES, tally.entries] = seat
            tally.entries += 1
        if seat < graph.core_size:
            continue
        tally.settled += 1
        time, state = space.labels[seat].time, space.seated[seat]
        for at in range(side.first[state], side.first[state + 1]):
            expect(search.costs, side.arc[at])
        for at in range(side.first[state], side.first[state + 1]):
            expect_terms(search.costs.shortcuts.typical, side.arc[at])
        for at in range(side.first[state], side.first[state + 1]):
            arc = side.arc[at]
            far = seat_of(search, side.far[arc])
            touch_label(space, far)
            if time + graph.floor_s[arc] < space.labels[far].time:
                _improve(space, far, max(time, cross(search.costs, arc, time)), arc, 0.0)
    for entry in range(tally.entries):
        seat = space.gates[ENTRIES, entry]
        push(space.queue, seat, space.labels[seat].time + bound_of(search, seat))


@step
def _improve(space: Space, seat: int, time: float, parent: int, bound: float) -> None:
    label = space.labels[seat]
    if time < label.time:
        label.time, label.parent = time, parent
        push(space.queue, seat, time + bound)


@step
def bound_of(search: Search, seat: int) -> float:
    """The estimate of the rest of the way from a touched state, in the core or descending."""
    space = search.space
    label = space.labels[seat]
    if label.bound_s < 0:
        if seat < search.graph.core_size:
            least = lower_bound(space.aims[GOAL], search.landmarks, sign_of(search), seat)
            label.bound_s = space.tally[0].weight * least
        else:
            label.bound_s = space.marks[seat].distance_s
    return np.float64(label.bound_s)


@step
def is_open(space: Space) -> bool:
    """Whether a queued state may still lead to a better finish."""
    return bool(space.queue.size[0] > 0 and space.queue.key[0] < space.tally[0].best)


@step
def is_final_mark(space: Space, state: int) -> bool:
    marked = space.marks[state].stamp == space.tally[0].stamp
    return bool(marked and space.mark_queue.slot[state] == 0)


@loop
def advance(search: Search, steps: int, only_marked: bool) -> None:
    """Settle so many states, unless the best finish is proven first."""
    graph, space = search.graph, search.space
    tally, side = space.tally[0], graph.forward
    while steps > 0 and is_open(space):
        seat = pop(space.queue)
        if only_marked and not is_final_mark(space, seat):
            continue
        steps -= 1
        tally.settled += 1
        time = space.labels[seat].time
        if seat < graph.core_size and search.costs.contracted and not search.costs.backward:
            _relax_core_arcs(search, seat, time, only_marked)
        elif seat < graph.core_size:
            for at in range(side.first[seat], side.first[seat + 1]):
                arc = side.arc[at]
                if not only_marked or is_final_mark(space, side.far[arc]):
                    relax(search, arc, time)
        if space.marks[seat].stamp == tally.stamp:
            _take_exits(search, seat)


@step
def _relax_core_arcs(search: Search, state: int, time: float, only_marked: bool) -> None:
    """As `relax` for each arc, in three passes, so that the waits for memory overlap.

    Core arcs are numbered by tail, so here an arc is its own place in the forward side.
    """
    graph, space, shortcuts = search.graph, search.space, search.costs.shortcuts
    first, points = shortcuts.typical.first, shortcuts.typical.points
    tick = tick_at(shortcuts.typical.timeline, time)
    before = search.point_index.before[
        min(int(tick * search.point_index.slots_per_tick), len(search.point_index.before) - 1)
    ]
    head, labels, stamp = graph.forward.far, space.labels, space.tally[0].stamp
    if space.queue.size[0] > 0:
        coming = graph.forward.first[space.queue.item[0]]
        prefetch(head, coming)
        prefetch(graph.floor_s, coming)
        prefetch(first, coming)
        prefetch(before, coming)
    count = 0
    for arc in range(graph.forward.first[state], graph.forward.first[state + 1]):
        label = labels[unsigned(head[unsigned(arc)])]
        space.stack[unsigned(count)] = (
            arc  # kept only if it may help; a branch would be guessed wrong
        )
        count += (label.stamp != stamp) | (time + graph.floor_s[unsigned(arc)] < label.time)
    for at in range(count):
        arc = space.stack[at]
        prefetch(points, first[arc] + before[arc])
        expect_patch(shortcuts.patches, arc)
        prefetch(search.landmarks.rows, head[arc] * search.landmarks.rows.shape[1])
    for at in range(count):
        arc = space.stack[at]
        far = head[arc]
        if only_marked and not is_final_mark(space, far):
            continue
        touch_label(space, far)
        patch = shortcuts.patches.rows[patch_rows(shortcuts.patches, arc)]
        if len(patch) > 0 and patch[0, 0] <= time <= patch[-1, 0]:
            reached = time + max(evaluate(patch, time), 0.0)
        else:
            own = points[first[arc] : first[arc + 1]]
            reached = time + value_before_point(
                own, points_until_from(own, tick, before[arc]), tick
            )
        if reached < labels[far].time:
            _improve(space, far, reached, arc, bound_of(search, far))


@loop
def _take_exits(search: Search, seat: int) -> None:
    space = search.space
    time, at = space.labels[seat].time, space.marks[seat].exits
    while at >= 0:
        arc = space.exits[at].arc
        if arc < 0:
            offer_finish(search, ~arc, time)
        else:
            relax(search, arc, time)
        at = space.exits[at].next


@loop
def relax(search: Search, arc: int, time: float) -> None:
    space, far = search.space, seat_of(search, search.graph.forward.far[arc])
    touch_label(space, far)
    soonest = time + search.graph.floor_s[arc]
    if soonest < space.labels[far].time:
        bound = bound_of(search, far)
        if soonest + bound < space.tally[0].best:
            _improve(space, far, max(time, cross(search.costs, arc, time)), arc, bound)


@loop
def offer_finish(search: Search, stub: int, time: float) -> None:
    tally = search.space.tally[0]
    finish = cross_stub(search.costs, search.space.stubs, stub, time)
    if finish < tally.best:
        tally.best, tally.best_stub = finish, stub
