"""Reads a matrix's durations and distances from the tree of a one-to-many search.

Each arc of the tree that leads to a goal is unpacked and driven link by link, once for all the
goals beyond it. That gives the length, and shows where shortcuts were optimistic (see `core.live`).
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, Bools
from tidepath.compiled.jit import loop, step
from tidepath.compiled.pinning import pin
from tidepath.core.network import Network
from tidepath.network.time.conditions import incidents_on
from tidepath.network.time.driving import drive_move, is_ruled
from tidepath.rules.binding import ruling
from tidepath.search.costs import AGREEMENT_S, VIRTUAL_ARC
from tidepath.search.ends import anchors_of
from tidepath.search.matrix.trees import OneToMany, Tree
from tidepath.search.unpacking import unpack
from tidepath.search.virtual_arcs import VirtualArcs, cross_virtual_arc, direct_virtual_arcs

DOUBTFUL = -1.0  # a duration that the shortcuts could not give

_MARGIN_S = 0.001  # keeps a trip that just beats an incident clear of it

# The way from the start to a state, link by link. A trip that must get past a link before an
# incident begins there arrives `early_s` before its deadline. A trip that is `held`, by that or by
# waiting for an incident to end, has time to spare, and so other ways may be just as good.
WAY = np.dtype(
    [(name, np.float64) for name in ("label", "distance_m", "early_s")]
    + [("stamp", np.int32), ("held", np.int32)]
)


class Ways(NamedTuple):
    of_state: VirtualArcs
    chain: I32
    stack: I32
    path: I32
    directs: VirtualArcs


class Line(NamedTuple):
    """One start's cells."""

    start: int
    label: float
    driven: bool  # if not, durations are the search's own and there are no distances
    durations_s: F64
    distances_m: F64
    held: Bools


def new_ways(network: Network, most_anchors: int) -> Ways:
    count = network.state_count
    chain, stack, path = (np.empty(2 * count + 2, np.int32) for _ in range(3))
    return pin(Ways(np.zeros(count, WAY), chain, stack, path, np.empty(most_anchors, VIRTUAL_ARC)))


@loop
def fill_line(search: OneToMany, tree: Tree, ways: Ways, line: Line) -> int:
    """Write the cells, NaN where there is no route. Returns how many links it drove."""
    steps = 0
    for goal in range(len(line.durations_s)):
        virtual_arcs, virtual_arc, promised = search.goals.virtual_arcs, -1, np.inf
        for direct in range(_list_directs(search, line.start, goal, ways.directs)):
            finish = cross_virtual_arc(search.costs, ways.directs, direct, line.label)
            if finish < promised:
                virtual_arcs, virtual_arc, promised = ways.directs, direct, finish
        for last in range(
            search.goals.first_virtual_arc[goal], search.goals.first_virtual_arc[goal + 1]
        ):
            label = tree.label[search.goals.virtual_arcs[last].state]
            if label < promised:
                finish = cross_virtual_arc(search.costs, search.goals.virtual_arcs, last, label)
                if finish < promised:
                    virtual_arcs, virtual_arc, promised = search.goals.virtual_arcs, last, finish
        line.durations_s[goal] = promised - line.label if virtual_arc >= 0 else np.nan
        line.distances_m[goal], line.held[goal] = np.nan, False
        if virtual_arc >= 0 and line.driven:
            steps += _drive_to(search, tree, ways, line, virtual_arcs[virtual_arc].state)
            _finish_cell(search, tree, ways, line, goal, virtual_arcs[virtual_arc:])
    return steps


@step
def _list_directs(search: OneToMany, start: int, goal: int, out: VirtualArcs) -> int:
    origin, destination = anchors_of(search.starts, start), anchors_of(search.goals, goal)
    if search.costs.backward:
        origin, destination = destination, origin
    return direct_virtual_arcs(origin, destination, search.link_floor_s, out)


@step
def _finish_cell(
    search: OneToMany, tree: Tree, ways: Ways, line: Line, goal: int, last: VirtualArcs
) -> None:
    state = last[0].state
    label, distance, early = line.label, 0.0, 0.0
    if state >= 0:
        way = ways.of_state[state]
        label, distance, early = way.label, way.distance_m, way.early_s
        line.held[goal] = way.held
    finish = cross_virtual_arc(search.costs, last, 0, label) if label < np.inf else np.inf
    if finish - line.label > line.durations_s[goal] + AGREEMENT_S:
        line.durations_s[goal] = DOUBTFUL
        return
    if _may_hold(search, last[0].move, last[0].link, label, finish):
        line.held[goal] = True
        if search.costs.backward:
            time = _drive_virtual_arc(search, last, 0, -finish - _MARGIN_S)
            early = _early_from(search, tree, ways, line, state, time)
    line.durations_s[goal] = finish - line.label - early
    line.distances_m[goal] = distance + _virtual_arc_length(search, last, 0)


@loop
def _drive_to(search: OneToMany, tree: Tree, ways: Ways, line: Line, state: int) -> int:
    """Work out the ways to a state and to those before it. Returns how many links that drove."""
    depth, steps = 0, 0
    while state >= 0 and ways.of_state[state].stamp != line.start + 1:
        ways.chain[depth] = state
        depth += 1
        state = _before(search, tree, state)
    for at in range(depth - 1, -1, -1):
        before, state = state, ways.chain[at]
        way, parent = ways.of_state[state], tree.parent[state]
        way.stamp = line.start + 1
        if before < 0:
            way.label = cross_virtual_arc(
                search.costs, search.starts.virtual_arcs, ~parent, line.label
            )
            way.distance_m = _virtual_arc_length(search, search.starts.virtual_arcs, ~parent)
            way.early_s, way.held = 0.0, False
            first = search.starts.virtual_arcs[~parent]
            held = _may_hold(search, first.move, first.link, line.label, way.label)
        else:
            count, way.label = _unpack_arc(search, ways, parent, before)
            known, held = ways.of_state[before], False
            way.distance_m, way.early_s, way.held = known.distance_m, known.early_s, known.held
            for move in ways.path[:count]:
                link = search.costs.moves.link[move]
                way.distance_m += _length(search, link)
                held |= _may_hold(search, move, link, known.label, way.label)
            steps += count
        way.held |= held
        if held and search.costs.backward and way.label < np.inf:
            way.early_s = _early_from(search, tree, ways, line, state, -way.label - _MARGIN_S)
    return steps


@loop
def _early_from(
    search: OneToMany, tree: Tree, ways: Ways, line: Line, state: int, time: float
) -> float:
    """In a search by arrival: how early a trip arrives that passes the state at this time."""
    moves = search.costs.moves
    while state >= 0:
        before, parent = _before(search, tree, state), tree.parent[state]
        if before < 0:
            time = _drive_virtual_arc(search, search.starts.virtual_arcs, ~parent, time)
        else:
            for at in range(_unpack_arc(search, ways, parent, before)[0] - 1, -1, -1):
                move = ways.path[at]
                time += moves.delay_s[move]
                time = drive_move(search.costs.conditions, move, moves.link[move], time, 0.0, 1.0)
            if time >= -ways.of_state[before].label - AGREEMENT_S:
                return float(ways.of_state[before].early_s)
        state = before
    early = -line.label - time - _MARGIN_S
    return early if early > AGREEMENT_S else 0.0


@step
def _before(search: OneToMany, tree: Tree, state: int) -> int:
    return int(search.graph.backward.far[tree.parent[state]]) if tree.parent[state] >= 0 else -1


@step
def _unpack_arc(search: OneToMany, ways: Ways, arc: int, before: int) -> tuple[int, float]:
    ways.stack[0] = arc
    label = ways.of_state[before].label
    return unpack(
        search.costs, search.options, search.graph.floor_s, ways.stack, 1, label, ways.path
    )


@step
def _may_hold(search: OneToMany, move: int, link: int, first: float, last: float) -> bool:
    """Whether an incident on the link ends or, by arrival, begins between two labels; or a rule."""
    conditions, held = search.costs.conditions, False
    if link >= 0 and last < np.inf and is_ruled(conditions, move, link):
        soonest, latest = (-last, -first) if search.costs.backward else (first, last)
        change = ruling(conditions.binding, move, link, soonest - AGREEMENT_S)[3]
        held = change <= latest + AGREEMENT_S
    if link >= 0 and len(conditions.incidents) > 0:
        segments = conditions.first_segment
        for at in incidents_on(conditions, segments[link], segments[link + 1]):
            incident = conditions.incidents[at]
            change = -incident.start_s if search.costs.backward else incident.end_s
            held |= first - AGREEMENT_S <= change <= last + AGREEMENT_S
    return held


@loop
def _drive_virtual_arc(search: OneToMany, virtual_arcs: VirtualArcs, at: int, time: float) -> float:
    virtual_arc = virtual_arcs[at]
    if virtual_arc.link < 0:
        return time
    return drive_move(
        search.costs.conditions,
        virtual_arc.move,
        virtual_arc.link,
        time + virtual_arc.delay_s,
        virtual_arc.start,
        virtual_arc.end,
    )


@step
def _length(search: OneToMany, link: int) -> float:
    return np.float64(search.link_length_m[link]) if len(search.link_length_m) > 0 else np.nan


@step
def _virtual_arc_length(search: OneToMany, virtual_arcs: VirtualArcs, at: int) -> float:
    virtual_arc = virtual_arcs[at]
    return float((virtual_arc.end - virtual_arc.start) * _length(search, max(virtual_arc.link, 0)))
