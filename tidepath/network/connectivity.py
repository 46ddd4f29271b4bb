"""Which links are tied to the body of the network, and which are cut off from it."""

import numpy as np

from tidepath.compiled.arrays import F64, I32, U8, Bools, distinct
from tidepath.network.roads import RoadClass, Roads, distances_m
from tidepath.network.turns import Turns

LEADS_TO_MAIN = 1
REACHED_FROM_MAIN = 2

ISLAND_M = 40_000  # of links: 20 km of two-way street
_SERVICE_WEIGHT = 0.01  # a car park is no island, however many aisles it has


def connections(roads: Roads, turns: Turns) -> U8:
    """Per link, `LEADS_TO_MAIN` and `REACHED_FROM_MAIN`. The roads must have coordinates.

    Where no trip can return, every link counts as tied.
    """
    _, size_m = sized_parts(roads, turns)
    if not size_m.any():
        return np.full(roads.link_count, LEADS_TO_MAIN | REACHED_FROM_MAIN, np.uint8)
    return ties_to(is_main(size_m), turns)


def sized_parts(roads: Roads, turns: Turns) -> tuple[I32, F64]:
    """Per state, its strongly connected part, and the metres of links in that."""
    tail, head, part = turns.arc_tail, turns.arc_head, strong_parts(turns)
    inside = part[tail] == part[head]
    pairs = part[tail[inside]].astype(np.int64) * roads.link_count + turns.arc_link[inside]
    parts, links = np.divmod(distinct(pairs), roads.link_count)
    size_m = np.bincount(parts, _link_sizes(roads)[links], minlength=turns.state_count)
    return part, size_m[part].astype(np.float64)


def is_main(size_m: F64) -> Bools:
    """A part is *main* if it has `ISLAND_M` of links, or over half as much as the largest."""
    return np.asarray((size_m >= ISLAND_M) | (size_m > size_m.max() / 2))


def ties_to(states: Bools, turns: Turns) -> U8:
    """As `connections`, with these states for the main parts."""
    tail, head = turns.arc_tail, turns.arc_head
    marks = np.zeros(len(turns.link_state), np.uint8)
    marks[reachable(states, head, tail)[turns.link_state]] = LEADS_TO_MAIN
    marks[turns.arc_link[reachable(states, tail, head)[tail]]] |= REACHED_FROM_MAIN
    return marks


def strong_parts(turns: Turns) -> I32:
    """Per state, the number of its strongly connected part."""
    return _parts(turns, "strong")


def weak_parts(turns: Turns) -> I32:
    """Per state, the number of its part if arcs may be followed either way."""
    return _parts(turns, "weak")


def _parts(turns: Turns, connection: str) -> I32:
    from scipy.sparse import csgraph, csr_array  # slow to import

    arcs = np.ones(len(turns.arc_tail), bool), (turns.arc_tail, turns.arc_head)
    graph = csr_array(arcs, shape=(turns.state_count,) * 2)
    return np.asarray(csgraph.connected_components(graph, connection=connection)[1])


def reachable(sources: Bools, tail: I32, head: I32) -> Bools:
    """The states that a walk from one of the sources can reach, themselves included."""
    from scipy.sparse import csgraph, csr_array

    root = len(sources)  # one more state, which stands for all the sources
    leaving = ~sources[head]
    tails = np.where(sources[tail], root, tail)[leaving]
    graph = csr_array((np.ones(len(tails), bool), (tails, head[leaving])), shape=(root + 1,) * 2)
    reached = sources.copy()
    reached[csgraph.breadth_first_order(graph, root, return_predecessors=False)[1:]] = True
    return reached


def _link_sizes(roads: Roads) -> F64:
    if len(roads.link_length_m):
        length = roads.link_length_m.astype(np.float64)
    else:
        length = distances_m(roads.node_lonlat[roads.link_tail], roads.node_lonlat[roads.link_head])
    length = np.fmax(length, 1)
    if len(roads.link_class):
        length[roads.link_class == RoadClass.SERVICE] *= _SERVICE_WEIGHT
    return length
