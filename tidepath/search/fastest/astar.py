"""One A* that is Dijkstra, ALT, TDALT or TDCALT, according to the graph and the landmarks it gets.

See Nannicini, "Point-to-Point Shortest Paths on Dynamic Time-Dependent Road Networks", ch. 3 and 4.

1. `mark_descent` searches over floors from the goal up to the core, noting the arcs down.
2. `_climb` searches with true times from the start up to the core.
3. `enter_core` aims the bounds at the goal, and queues the states that the climb has reached.
4. `advance` runs A* on the core and down the noted arcs. `phases` may guide it.

The plain graph is all core, so the first two steps then only handle the virtual arcs. Bounds, and
so the keys of the queue, are in the time of the search's metric (see `search.window`).
"""

import numpy as np

from tidepath.compiled.arrays import unsigned
from tidepath.compiled.heap import clear, pop, push
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.bounds.chordal import FAR
from tidepath.network.time.timetable import expect_terms
from tidepath.search.bounds import add_to_target, expect_bound, lower_bound, reset_target
from tidepath.search.costs import cross, expect, obey_rules
from tidepath.search.fastest.descent import mark_descent, tighten
from tidepath.search.fastest.labels import (
    ACCESSES,
    ENTRIES,
    GOAL,
    Bounds,
    Search,
    local_id_of,
    sign_of,
    touch_label,
)
from tidepath.search.marks import expect_mark
from tidepath.search.moments import (
    Moment,
    cross_core_arc,
    expect_core_arc,
    expect_trends,
    moment_at,
)
from tidepath.search.potentials import (
    add_to_goal,
    distance_to_goal,
    expect_distance,
    forget_goal,
    spread_from_goal,
)
from tidepath.search.space import Space
from tidepath.search.virtual_arcs import cross_virtual_arc
from tidepath.search.window import FLOORS, paced

_AT_ONCE = 1e11  # off a key, puts it before all others


@loop
def begin(search: Search, label: float, starts: range, goals: range, directs: range) -> None:
    """Take the search to the core. The ranges are places in `Space.virtual_arcs`."""
    space = search.space
    counters = space.counters[0]
    counters.stamp += 1
    counters.best, counters.best_virtual_arc = np.inf, -1
    counters.exits = counters.entries = counters.accesses = 0
    counters.local_count = search.graph.core_size
    clear(space.queue)
    clear(space.mark_queue)
    for virtual_arc in directs:
        _offer_finish(search, virtual_arc, label)
    mark_descent(search, goals)
    _climb(search, label, starts)


@loop
def aim(search: Search, bounds: Bounds, label: float) -> float:
    """After `begin`: aim the bounds at the goal. Returns one on the whole trip, in their time."""
    space, sign, window = search.space, sign_of(search), bounds.window
    counters, target = space.counters[0], space.target_rows[GOAL]
    reset_target(target)
    forget_goal(space.potentials)
    for state in space.gates[ACCESSES, : counters.accesses]:
        beyond_s = space.marks[state].distance_s * window.least_rate
        if window.metric == FLOORS:
            add_to_target(target, search.landmarks, sign, state, beyond_s)
        else:
            beyond = int(min(beyond_s / bounds.metrics.unit_s, FAR))
            add_to_goal(space.potentials, bounds.metrics.chordal, state, beyond)
    spread_from_goal(space.potentials, bounds.metrics.chordal, bounds.lengths, bounds.rising)
    counters.weight = 1.0
    soonest = paced(bounds.metrics.clock, window, counters.best)
    counters.paced_best = counters.last_key = soonest
    for local_id in space.gates[ENTRIES, : counters.entries]:
        entry = space.labels[local_id]
        entry.paced, entry.bound_s = paced(bounds.metrics.clock, window, entry.time), -1
        if local_id >= search.graph.core_size or counters.accesses > 0:
            soonest = min(soonest, entry.paced + bound_of(search, bounds, local_id))
    return float(soonest - paced(bounds.metrics.clock, window, label))


@loop
def enter_core(search: Search, bounds: Bounds, k: float) -> None:
    """After `aim`. The route then takes at most `k` times the best.

    That holds under any traffic, because a state whose label improves is settled again.
    """
    space, window = search.space, bounds.window
    counters = space.counters[0]
    counters.weight = 1 + (k - 1) * window.least_rate / window.most_rate
    for local_id in space.gates[ENTRIES, : counters.entries]:
        entry = space.labels[local_id]
        entry.bound_s = -1
        if local_id >= search.graph.core_size or counters.accesses > 0:
            push(space.queue, local_id, entry.paced + _rest_of_key(search, bounds, local_id))


@loop
def _climb(search: Search, start_label: float, starts: range) -> None:
    graph, space = search.graph, search.space
    counters, side = space.counters[0], graph.forward
    for virtual_arc in starts:
        local_id = local_id_of(search, space.virtual_arcs[virtual_arc].state)
        touch_label(space, local_id)
        time = cross_virtual_arc(search.costs, space.virtual_arcs, virtual_arc, start_label)
        _improve(space, local_id, time, time, ~virtual_arc, 0.0)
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
                reached = max(time, cross(search.costs, arc, time))
                _improve(space, far, reached, reached, arc, 0.0)


@step
def _improve(
    space: Space, local_id: int, time: float, paced_time: float, parent: int, bound: float
) -> None:
    label = space.labels[local_id]
    if time < label.time:
        label.time, label.paced, label.parent = time, paced_time, parent
        push(space.queue, local_id, paced_time + bound)


@step
def bound_of(search: Search, bounds: Bounds, local_id: int) -> float:
    """The estimate of the rest of the way from a touched state, in the core or descending."""
    space = search.space
    label, target = space.labels[local_id], space.target_rows[GOAL]
    if label.bound_s < 0:
        if local_id >= search.graph.core_size:
            label.bound_s = space.marks[local_id].distance_s * bounds.window.least_rate
        elif bounds.window.metric == FLOORS:
            least = lower_bound(target, search.landmarks, sign_of(search), local_id)
            label.bound_s = space.counters[0].weight * least
        else:
            units = distance_to_goal(
                space.potentials, bounds.metrics.chordal, bounds.lengths, bounds.rising, local_id
            )
            label.bound_s = space.counters[0].weight * units * bounds.metrics.unit_s
    return np.float64(label.bound_s)


@step
def _descends_at_once(search: Search, bounds: Bounds) -> bool:
    """Whether descents go before the core in the queue, which `tighten` then cuts short."""
    return bool(bounds.window.metric != FLOORS and search.space.counters[0].weight == 1)


@step
def _rest_of_key(search: Search, bounds: Bounds, local_id: int) -> float:
    if local_id >= search.graph.core_size and _descends_at_once(search, bounds):
        return -_AT_ONCE
    return bound_of(search, bounds, local_id)


@step
def is_open(space: Space) -> bool:
    """Whether a queued state may still lead to a better finish."""
    return bool(space.queue.size[0] > 0 and space.queue.key[0] < space.counters[0].last_key)


@step
def is_final_mark(space: Space, state: int) -> bool:
    marked = space.marks[state].stamp == space.counters[0].stamp
    return bool(marked and space.mark_queue.slot[state] == 0)


@loop
def advance(search: Search, bounds: Bounds, steps: int, only_marked: bool) -> None:
    """Settle so many states, unless the best finish is proven first."""
    graph, space = search.graph, search.space
    counters, side = space.counters[0], graph.forward
    moment = moment_at(search.costs.core, 0.0)
    tightened_for = np.inf if _descends_at_once(search, bounds) else -np.inf
    while steps > 0 and is_open(space):
        if counters.best < tightened_for and space.queue.item[0] < graph.core_size:
            tighten(search, bounds)
            tightened_for = counters.best
            continue
        local_id = pop(space.queue)
        if only_marked and not is_final_mark(space, local_id):
            continue
        steps -= 1
        counters.settled += 1
        time = space.labels[local_id].time
        if local_id < graph.core_size and search.costs.contracted:
            if not moment.low < time < moment.high:
                moment = moment_at(search.costs.core, time)
            _relax_core_arcs(search, bounds, moment, local_id)
        elif local_id < graph.core_size:
            for at in range(side.first[local_id], side.first[local_id + 1]):
                arc = side.arc[at]
                if not only_marked or is_final_mark(space, side.far[arc]):
                    relax(search, bounds, arc, time)
        if space.marks[local_id].stamp == counters.stamp:
            _take_exits(search, bounds, local_id)


@step
def _relax_core_arcs(search: Search, bounds: Bounds, moment: Moment, state: int) -> None:
    """As `relax` for each arc, in passes, so that the waits for memory overlap."""
    graph, space, costs = search.graph, search.space, search.costs
    side, labels, stamp = graph.forward, space.labels, space.counters[0].stamp
    time, paced_time = labels[state].time, labels[state].paced
    is_timed = bounds.window.metric != FLOORS
    if space.queue.size[0] > 0:
        _expect_state(search, bounds, moment, min(space.queue.item[0], graph.core_size - 1))
    count = 0
    for at in range(unsigned(side.first[state]), unsigned(side.first[state + 1])):
        arc = unsigned(side.arc[at])
        label = labels[unsigned(side.far[arc])]
        prefetch(bounds.metrics.chordal.rank, side.far[arc])
        least = bounds.weights[arc] * bounds.metrics.unit_s if is_timed else graph.floor_s[arc]
        space.stack[unsigned(count)] = arc  # kept only if it may help; a branch would be misjudged
        count += (label.stamp != stamp) | (paced_time + least < label.paced)
    for arc in space.stack[:count]:
        expect_core_arc(costs.core, moment, arc)
        expect_mark(costs.marks, arc)
        prefetch(side.first, side.far[arc])
        if is_timed:
            expect_distance(space.potentials, bounds.metrics.chordal, bounds.rising, side.far[arc])
        else:
            expect_bound(search.landmarks, side.far[arc])
    for arc in space.stack[:count]:
        far = side.far[arc]
        touch_label(space, far)
        stored = cross_core_arc(costs.core, moment, arc, time)
        reached = max(time, obey_rules(costs, arc, time, stored, labels[far].time))
        if reached < labels[far].time:
            paced_reached = paced(bounds.metrics.clock, bounds.window, reached)
            _improve(space, far, reached, paced_reached, arc, bound_of(search, bounds, far))


@step
def _expect_state(search: Search, bounds: Bounds, moment: Moment, state: int) -> None:
    """Start loading the arcs of a core state. Those that leave it have their places as numbers."""
    side = search.graph.forward
    prefetch(search.space.marks, state)
    for at in (side.first[state], side.first[state + 1]):
        prefetch(side.arc, at)
        if not search.costs.backward:
            prefetch(side.far, at)
            if bounds.window.metric == FLOORS:
                prefetch(search.graph.floor_s, at)
            else:
                prefetch(bounds.weights, at)
            expect_trends(search.costs.core, moment, at)
            expect_mark(search.costs.marks, at)


@loop
def _take_exits(search: Search, bounds: Bounds, local_id: int) -> None:
    space = search.space
    time, at = space.labels[local_id].time, space.marks[local_id].exits
    while at >= 0:
        arc = space.exits[at].arc
        if arc < 0:
            offer_finish(search, bounds, ~arc, time)
        else:
            relax(search, bounds, arc, time)
        at = space.exits[at].next


@loop
def relax(search: Search, bounds: Bounds, arc: int, time: float) -> None:
    space, far = search.space, local_id_of(search, search.graph.forward.far[arc])
    touch_label(space, far)
    soonest = time + search.graph.floor_s[arc]
    if soonest < space.labels[far].time:
        bound = bound_of(search, bounds, far)
        if (
            paced(bounds.metrics.clock, bounds.window, soonest) + bound
            < space.counters[0].paced_best
        ):
            reached = max(time, cross(search.costs, arc, time))
            paced_reached = paced(bounds.metrics.clock, bounds.window, reached)
            _improve(space, far, reached, paced_reached, arc, _rest_of_key(search, bounds, far))


@loop
def offer_finish(search: Search, bounds: Bounds, virtual_arc: int, time: float) -> None:
    _offer_finish(search, virtual_arc, time)
    counters = search.space.counters[0]
    counters.paced_best = paced(bounds.metrics.clock, bounds.window, counters.best)
    counters.last_key = min(counters.last_key, counters.paced_best)


@step
def _offer_finish(search: Search, virtual_arc: int, time: float) -> None:
    counters = search.space.counters[0]
    finish = cross_virtual_arc(search.costs, search.space.virtual_arcs, virtual_arc, time)
    if finish < counters.best:
        counters.best, counters.best_virtual_arc = finish, virtual_arc
