"""Which links are tied to the body of the network, and which are cut off from it."""

import numpy as np

from tidepath.compiled.arrays import F64, I32, U8, Bools
from tidepath.network.roads import RoadClass, Roads, distances_m
from tidepath.network.turns import Turns

LEADS_TO_MAIN = 1
REACHED_FROM_MAIN = 2

ISLAND_M = 40_000  # of links: 20 km of two-way street
_SERVICE_WEIGHT = 0.01  # a car park is no island, however many aisles it has


def connections(roads: Roads, turns: Turns) -> U8:
    """Per link, `LEADS_TO_MAIN` and `REACHED_FROM_MAIN`. The roads must have coordinates.

    A strongly connected part of the turn graph is *main* if it has `ISLAND_M` of links, or more
    than half as much as the largest part. Where no trip can return, every link counts as tied.
    """
    tail, head, part = turns.arc_tail, turns.arc_head, strong_parts(turns)
    inside = part[tail] == part[head]
    if not inside.any():
        return np.full(roads.link_count, LEADS_TO_MAIN | REACHED_FROM_MAIN, np.uint8)

    pairs = part[tail[inside]].astype(np.int64) * roads.link_count + turns.arc_link[inside]
    parts, links = np.divmod(np.unique(pairs), roads.link_count)
    size = np.bincount(parts, _link_sizes(roads)[links], minlength=turns.state_count)
    main = ((size >= ISLAND_M) | (size > size.max() / 2))[part]

    marks = np.zeros(roads.link_count, np.uint8)
    marks[reachable(main, head, tail)[turns.link_state]] = LEADS_TO_MAIN
    marks[turns.arc_link[reachable(main, tail, head)[tail]]] |= REACHED_FROM_MAIN
    return marks


def strong_parts(turns: Turns) -> I32:
    """Per state, the number of its strongly connected part."""
    from scipy.sparse import csgraph, csr_array  # slow to import

    arcs = np.ones(len(turns.arc_tail), bool), (turns.arc_tail, turns.arc_head)
    graph = csr_array(arcs, shape=(turns.state_count,) * 2)
    return np.asarray(csgraph.connected_components(graph, connection="strong")[1])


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
