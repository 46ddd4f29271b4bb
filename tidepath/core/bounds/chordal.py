"""A customizable hierarchy over the core, which holds plain numbers and gives exact distances.

See Dibbelt, Strasser and Wagner, "Customizable Contraction Hierarchies". Each direction has its own
edges, as in Buchhold, Wagner, Zeitz and Zündorf, "Customizable Contraction Hierarchies with Turn
Costs": turns and one-way streets leave a third of them without any path.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import I32, U16, Bools, indices, offsets, unsigned
from tidepath.compiled.jit import loop, step

FAR = 2**16 - 1  # units: this far or further
UP, DOWN = 0, 1  # along an edge from its lower end, and back


class Chordal(NamedTuple):
    """In direction `d`, rank `r` has edges to `upper[first[d, r]:first[d, r + 1]]`, which ascend.

    All are its ancestors. A way down to a rank and up again has an edge of its own too.
    """

    rank: I32  # per core state
    first: I32
    upper: I32
    place: I32  # per core arc: its edge; -1 for a loop
    parent: I32 = np.empty(0, np.int32)  # per rank; a root is its own


def both_ways(rank: I32, first: I32, upper: I32, place: I32) -> Chordal:
    """From one list of edges that serves both directions, with each rank's parent first."""
    parent, has_edges = indices(rank), np.flatnonzero(np.diff(first))
    parent[has_edges] = upper[first[has_edges]]
    return Chordal(rank, np.stack([first, first + len(upper)]), np.tile(upper, 2), place, parent)


def without_pathless_edges(chordal: Chordal) -> Chordal:
    lengths, arcs = np.full(len(chordal.upper), FAR, np.uint16), indices(chordal.place)
    shorten(chordal, lengths, arcs, np.zeros(len(arcs), np.uint16))
    number = offsets(lengths == 0).astype(np.int32)
    place = np.where(chordal.place < 0, chordal.place, number[chordal.place])
    upper = chordal.upper[lengths == 0]
    return chordal._replace(first=number[chordal.first], upper=upper, place=place)


def shorten(chordal: Chordal, lengths: U16, arcs: I32, weights: U16) -> None:
    """Lower these core arcs to their weights, and every edge that leads over them."""
    places = chordal.place[arcs]
    places, weights = places[places >= 0], weights[places >= 0]
    np.minimum.at(lengths, places, weights)
    count = len(chordal.rank)
    changed = np.zeros(count, np.bool_)
    changed[(chordal.first.ravel().searchsorted(places, "right") - 1) % (count + 1)] = True
    lists = np.full((2, 4, count), -1, np.int32)
    _customize(chordal, lengths, changed, lists, np.empty(count, np.int32))


# Rows of a direction's lists. A changed rank waits in turn at each upper end of its edges.
_WAITING, _BEHIND, _EDGE, _ONWARD = range(4)


@loop
def _customize(chordal: Chordal, lengths: U16, changed: Bools, lists: I32, best: I32) -> None:
    """From the bottom up."""
    for rank in range(len(changed)):
        for way in range(2):
            if lists[1 - way, _WAITING, rank] >= 0:
                changed[rank] |= _take_from_below(chordal, lengths, lists[1 - way], best, way, rank)
        for way in range(2 if changed[rank] else 0):
            lists[way, _ONWARD, rank] = chordal.first[1 - way, rank]
            _wait(chordal, lists[way], way, rank, chordal.first[way, rank])


@step
def _take_from_below(
    chordal: Chordal, lengths: U16, lists: I32, best: I32, way: int, rank: int
) -> bool:
    """Lower the rank's edges of one direction, over those that wait for it in the other."""
    first, upper, changed = chordal.first[way], chordal.upper, False
    for edge in range(first[rank], first[rank + 1]):
        best[upper[edge]] = lengths[edge]
    lower = lists[_WAITING, rank]
    while lower >= 0:
        edge, onward, end = lists[_EDGE, lower], lists[_ONWARD, lower], first[lower + 1]
        while onward < end and upper[onward] <= rank:
            onward += 1
        there, following = np.int32(lengths[edge]), lists[_BEHIND, lower]
        for other in range(unsigned(onward), unsigned(end)):
            far = unsigned(upper[other])
            best[far] = min(best[far], there + lengths[other])
        if onward < end:
            lists[_ONWARD, lower] = onward
            _wait(chordal, lists, 1 - way, lower, edge + 1)
        lower = following
    for edge in range(first[rank], first[rank + 1]):
        changed |= best[upper[edge]] < lengths[edge]
        lengths[edge] = best[upper[edge]]
    return changed


@step
def _wait(chordal: Chordal, lists: I32, way: int, rank: int, edge: int) -> None:
    if edge < chordal.first[way, rank + 1]:
        lists[_EDGE, rank], lists[_BEHIND, rank] = edge, lists[_WAITING, chordal.upper[edge]]
        lists[_WAITING, chordal.upper[edge]] = rank
