"""One A* that is Dijkstra, ALT, TDALT or TDCALT, according to the graph and the landmarks it gets.

See Nannicini, "Point-to-Point Shortest Paths on Dynamic Time-Dependent Road Networks", ch. 3 and 4.

1. `_mark_descent` searches over floors from the goal up to the core, noting the arcs down.
2. `_climb` searches with true times from the start up to the core.
3. `advance` runs A* on the core and down the noted arcs. `phases` may guide it.

The plain graph is all core, so the first two steps then only handle the virtual arcs.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.heap import clear, pop, push
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import PointIndex
from tidepath.core.landmarks import Landmarks
from tidepath.functions.periodic import points_until_from, value_before_point
from tidepath.functions.polyline import evaluate
from tidepath.network.time.patches import expect_patch, patch_rows
from tidepath.network.time.timeline import tick_at
from tidepath.network.time.timetable import expect_terms
from tidepath.search.bounds import add_to_target, lower_bound, reset_target
from tidepath.search.costs import Costs, cross, expect, obey_rules
from tidepath.search.space import Space
from tidepath.search.virtual_arcs import cross_virtual_arc

unsigned = np.uint64  # as an index, it spares the check for a count from the end

ENTRIES, ACCESSES = 0, 1  # rows of `Space.gates`
GOAL, START = 0, 1  # rows of `Space.target_rows`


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
    """Take the search to the core. The ranges are places in `Space.virtual_arcs`.

    Bounds count `weight` times, and the route then takes at most that many times the best. That
    holds under any traffic, because a state whose label improves is settled again.
    """
    space = search.space
    counters = space.counters[0]
    counters.stamp += 1
    counters.weight, counters.best, counters.best_virtual_arc = weight, np.inf, -1
    counters.settled = counters.exits = counters.entries = counters.accesses = 0
    counters.local_count = search.graph.core_size
    clear(space.queue)
    clear(space.mark_queue)
    for virtual_arc in directs:
        offer_finish(search, virtual_arc, label)
    _mark_descent(search, goals)
    _climb(search, label, starts)


@step
def sign_of(search: Search) -> int:
    return -1 if search.costs.backward else 1


@step
def local_id_of(search: Search, state: int) -> int:
    space, core_size = search.space, search.graph.core_size
    if state < core_size:
        return state
    counters, local_id = space.counters[0], int(space.local_id[state])
    if not (core_size <= local_id < counters.local_count and space.local_state[local_id] == state):
        local_id = counters.local_count
        space.local_id[state], space.local_state[local_id] = local_id, state
        counters.local_count += 1
    return local_id


@step
def touch_mark(space: Space, local_id: int) -> None:
    mark = space.marks[local_id]
    if mark.stamp != space.counters[0].stamp:
        mark.stamp, mark.distance_s, mark.exits = space.counters[0].stamp, np.inf, -1


@step
def touch_label(space: Space, local_id: int) -> None:
    label = space.labels[local_id]
    if label.stamp != space.counters[0].stamp:
        label.stamp, label.time, label.bound_s = space.counters[0].stamp, np.inf, -1


@loop
def _mark_descent(search: Search, goals: range) -> None:
    graph, space = search.graph, search.space
    counters, side = space.counters[0], graph.backward
    reset_target(space.target_rows[GOAL])
    for virtual_arc in goals:
        _note_exit(
            search,
            space.virtual_arcs[virtual_arc].state,
            ~virtual_arc,
            space.virtual_arcs[virtual_arc].floor_s,
        )
    while space.mark_queue.size[0] > 0:
        local_id = pop(space.mark_queue)
        distance = space.marks[local_id].distance_s
        if local_id < graph.core_size:
            space.gates[ACCESSES, counters.accesses] = local_id
            counters.accesses += 1
            add_to_target(
                space.target_rows[GOAL], search.landmarks, sign_of(search), local_id, distance
            )
            continue
        counters.settled += 1
        state = space.local_state[local_id]
        for at in range(side.first[state], side.first[state + 1]):
            arc = side.arc[at]
            _note_exit(search, side.far[arc], arc, distance + graph.floor_s[arc])


@step
def _note_exit(search: Search, state: int, arc: int, distance: float) -> None:
    space, local_id = search.space, local_id_of(search, state)
    touch_mark(space, local_id)
    mark, counters = space.marks[local_id], space.counters[0]
    space.exits[counters.exits].arc, space.exits[counters.exits].next = arc, mark.exits
    mark.exits = counters.exits
    counters.exits += 1
    if distance < mark.distance_s:
        mark.distance_s, mark.parent = distance, arc
        push(space.mark_queue, local_id, distance)


@loop
def _climb(search: Search, start_label: float, starts: range) -> None:
    graph, space = search.graph, search.space
    counters, side = space.counters[0], graph.forward
    for virtual_arc in starts:
        local_id = local_id_of(search, space.virtual_arcs[virtual_arc].state)
        touch_label(space, local_id)
        _improve(
            space,
            local_id,
            cross_virtual_arc(search.costs, space.virtual_arcs, virtual_arc, start_label),
            ~virtual_arc,
            0.0,
        )
    while space.queue.size[0] > 0:
        local_id = pop(space.queue)
        if local_id < graph.core_size or space.marks[local_id].stamp == counters.stamp:
            space.gates[ENTRIES, counters.entries] = local_id
            counters.entries += 1
        if local_id < graph.core_size:
            continue
        counters.settled += 1
        time, state = space.labels[local_id].time, space.local_state[local_id]
        for at in range(side.first[state], side.first[state + 1]):
            expect(search.costs, side.arc[at])
        for at in range(side.first[state], side.first[state + 1]):
            expect_terms(search.costs.shortcuts.typical, side.arc[at])
        for at in range(side.first[state], side.first[state + 1]):
            arc = side.arc[at]
            far = local_id_of(search, side.far[arc])
            touch_label(space, far)
            if time + graph.floor_s[arc] < space.labels[far].time:
                _improve(space, far, max(time, cross(search.costs, arc, time)), arc, 0.0)
    for entry in range(counters.entries):
        local_id = space.gates[ENTRIES, entry]
        push(space.queue, local_id, space.labels[local_id].time + bound_of(search, local_id))


@step
def _improve(space: Space, local_id: int, time: float, parent: int, bound: float) -> None:
    label = space.labels[local_id]
    if time < label.time:
        label.time, label.parent = time, parent
        push(space.queue, local_id, time + bound)


@step
def bound_of(search: Search, local_id: int) -> float:
    """The estimate of the rest of the way from a touched state, in the core or descending."""
    space = search.space
    label = space.labels[local_id]
    if label.bound_s < 0:
        if local_id < search.graph.core_size:
            least = lower_bound(
                space.target_rows[GOAL], search.landmarks, sign_of(search), local_id
            )
            label.bound_s = space.counters[0].weight * least
        else:
            label.bound_s = space.marks[local_id].distance_s
    return np.float64(label.bound_s)


@step
def is_open(space: Space) -> bool:
    """Whether a queued state may still lead to a better finish."""
    return bool(space.queue.size[0] > 0 and space.queue.key[0] < space.counters[0].best)


@step
def is_final_mark(space: Space, state: int) -> bool:
    marked = space.marks[state].stamp == space.counters[0].stamp
    return bool(marked and space.mark_queue.slot[state] == 0)


@loop
def advance(search: Search, steps: int, only_marked: bool) -> None:
    """Settle so many states, unless the best finish is proven first."""
    graph, space = search.graph, search.space
    counters, side = space.counters[0], graph.forward
    while steps > 0 and is_open(space):
        local_id = pop(space.queue)
        if only_marked and not is_final_mark(space, local_id):
            continue
        steps -= 1
        counters.settled += 1
        time = space.labels[local_id].time
        if local_id < graph.core_size and search.costs.contracted and not search.costs.backward:
            _relax_core_arcs(search, local_id, time, only_marked)
        elif local_id < graph.core_size:
            for at in range(side.first[local_id], side.first[local_id + 1]):
                arc = side.arc[at]
                if not only_marked or is_final_mark(space, side.far[arc]):
                    relax(search, arc, time)
        if space.marks[local_id].stamp == counters.stamp:
            _take_exits(search, local_id)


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
    head, labels, stamp = graph.forward.far, space.labels, space.counters[0].stamp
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
        reached = obey_rules(search.costs, arc, time, reached, labels[far].time)
        if reached < labels[far].time:
            _improve(space, far, reached, arc, bound_of(search, far))


@loop
def _take_exits(search: Search, local_id: int) -> None:
    space = search.space
    time, at = space.labels[local_id].time, space.marks[local_id].exits
    while at >= 0:
        arc = space.exits[at].arc
        if arc < 0:
            offer_finish(search, ~arc, time)
        else:
            relax(search, arc, time)
        at = space.exits[at].next


@loop
def relax(search: Search, arc: int, time: float) -> None:
    space, far = search.space, local_id_of(search, search.graph.forward.far[arc])
    touch_label(space, far)
    soonest = time + search.graph.floor_s[arc]
    if soonest < space.labels[far].time:
        bound = bound_of(search, far)
        if soonest + bound < space.counters[0].best:
            _improve(space, far, max(time, cross(search.costs, arc, time)), arc, bound)


@loop
def offer_finish(search: Search, virtual_arc: int, time: float) -> None:
    counters = search.space.counters[0]
    finish = cross_virtual_arc(search.costs, search.space.virtual_arcs, virtual_arc, time)
    if finish < counters.best:
        counters.best, counters.best_virtual_arc = finish, virtual_arc
