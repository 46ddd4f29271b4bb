"""The way down from the core to the goal, which is searched from the goal up."""

import numpy as np

from tidepath.compiled.heap import pop, push
from tidepath.compiled.jit import loop, step
from tidepath.search.detours import stored_label
from tidepath.search.fastest.labels import ACCESSES, Bounds, Search, local_id_of, touch_mark
from tidepath.search.window import paced


@loop
def mark_descent(search: Search, goals: range) -> None:
    graph, space = search.graph, search.space
    counters, side = space.counters[0], graph.backward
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
def tighten(search: Search, bounds: Bounds) -> None:
    """Lower the last key that is worth settling to that of a gate which would tie the best finish.

    A descent's floors are far below its true times, and that gap is in every key of the core.
    """
    graph, space, costs = search.graph, search.space, search.costs
    counters, marks, side = space.counters[0], space.marks, graph.backward
    for local_id in range(graph.core_size, counters.local_count):
        marks[local_id].latest = -np.inf
    for state in space.gates[ACCESSES, : counters.accesses]:
        marks[state].latest = -np.inf
    for at in range(counters.exits):
        if space.exits[at].arc < 0:
            last = space.virtual_arcs[~space.exits[at].arc]
            _raise_latest(search, last.state, counters.best - last.floor_s)
    last_key = -np.inf
    while space.mark_queue.size[0] > 0:
        local_id = pop(space.mark_queue)
        mark = marks[local_id]
        if local_id < graph.core_size:
            beyond_s = mark.distance_s * bounds.window.least_rate
            key = paced(bounds.metrics.clock, bounds.window, mark.latest) + beyond_s
            last_key = max(last_key, key)
            continue
        state = space.local_state[local_id]
        for arc in side.arc[side.first[state] : side.first[state + 1]]:
            turned = stored_label(costs.shortcuts, not costs.backward, arc, -mark.latest)
            _raise_latest(search, side.far[arc], -turned)
    counters.last_key = min(counters.last_key, last_key)


@step
def _raise_latest(search: Search, state: int, label: float) -> None:
    local_id = local_id_of(search, state)
    if label > search.space.marks[local_id].latest:
        search.space.marks[local_id].latest = label
        push(search.space.mark_queue, local_id, -label)
