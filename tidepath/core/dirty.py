"""Finds the shortcuts that an update affects, and for which departures (Nannicini, §4.3.2)."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.compiled.jit import loop, step
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import Hierarchy
from tidepath.core.network import Moves
from tidepath.network.time.timetable import Timetable, departure

_CLEAN, _LAST = 0, 1  # other entries of a list are an arc plus two
_MARGIN_S = 0.05


class Dirty(NamedTuple):
    """A list per level of the arcs to relink. An arc has the level of its lower end."""

    graph: Graph
    level: I32
    first: I32
    next: I32
    interval: F64


def new_dirty(hierarchy: Hierarchy) -> Dirty:
    arcs = len(hierarchy.graph.floor_s)
    first = np.full(hierarchy.level.max() + 1, _LAST, np.int32)
    return Dirty(
        hierarchy.graph, hierarchy.level, first, np.zeros(arcs, np.int32), np.empty((arcs, 2))
    )


@loop
def list_level(dirty: Dirty, level: int, out: I32) -> int:
    count, entry = 0, dirty.first[level]
    while entry != _LAST:
        out[count] = entry - 2
        count += 1
        entry = dirty.next[entry - 2]
    return count


@loop
def mark_links(dirty: Dirty, moves: Moves, links: I32, intervals: F64) -> None:
    """Mark the arcs that drive these links themselves."""
    for at in range(len(links)):
        if intervals[at, 0] < intervals[at, 1]:
            for place in range(moves.first_of_link[links[at]], moves.first_of_link[links[at] + 1]):
                move = moves.of_link[place]
                start, end = (
                    intervals[at, 0] - moves.delay_s[move],
                    intervals[at, 1] - moves.delay_s[move],
                )
                _mark(dirty, moves.tail[move], moves.head[move], start, end)


@loop
def mark_parents(dirty: Dirty, shortcuts: Timetable, arcs: I32, intervals: F64) -> None:
    """Mark the shortcuts that have one of these arcs as a leg."""
    forward, backward = dirty.graph.forward, dirty.graph.backward
    for at in range(len(arcs)):
        tail, head = backward.far[arcs[at]], forward.far[arcs[at]]
        start, end = intervals[at, 0], intervals[at, 1]
        if dirty.level[head] < dirty.level[tail]:
            for place in range(forward.first[head], forward.first[head + 1]):
                _mark(dirty, tail, forward.far[forward.arc[place]], start, end)
        elif dirty.level[tail] < dirty.level[head]:
            for place in range(backward.first[tail], backward.first[tail + 1]):
                before = backward.arc[place]
                soonest = departure(shortcuts, before, start - _MARGIN_S)
                latest = end - dirty.graph.floor_s[before]
                _mark(dirty, backward.far[before], head, soonest, latest)


@step
def _mark(dirty: Dirty, tail: int, head: int, start: float, end: float) -> None:
    if tail == head:
        return
    rises = dirty.level[tail] <= dirty.level[head]
    side = dirty.graph.forward if rises else dirty.graph.backward
    lower, higher = (tail, head) if rises else (head, tail)
    place = side.first[lower]
    while side.far[side.arc[place]] != higher:
        place += 1
    arc = side.arc[place]
    if dirty.next[arc] == _CLEAN:
        dirty.next[arc], dirty.first[dirty.level[lower]] = dirty.first[dirty.level[lower]], arc + 2
        dirty.interval[arc, 0], dirty.interval[arc, 1] = np.inf, -np.inf
    dirty.interval[arc, 0] = min(dirty.interval[arc, 0], start - _MARGIN_S)
    dirty.interval[arc, 1] = max(dirty.interval[arc, 1], end + _MARGIN_S)
