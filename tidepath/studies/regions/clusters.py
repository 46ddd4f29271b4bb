"""Clusters of states around centres, at the links' greatest times (the thesis's §2.4.2)."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tidepath.compiled.arrays import F32, F64, I32, I64
from tidepath.compiled.jit import loop
from tidepath.core.graph import Graph, Side
from tidepath.core.network import Network
from tidepath.network.time import timetable
from tidepath.planning.digraph import NONE, Tree, grow, new_tree, plant

_OVERSAMPLING = 2


class Clusters(NamedTuple):
    cluster: I32  # per state; -1 where no way joins it to a centre
    distance_s: F64  # between the state and its centre, by a way inside the cluster


def greatest_times(network: Network) -> F32:
    """Each link's greatest typical time, at any hour of any day."""
    greatest_s = np.empty(network.roads.link_count, np.float32)
    timetable.greatest_times(network.typical, greatest_s)
    return greatest_s


def move_times(network: Network, link_s: F32) -> F64:
    return link_s[network.moves.link].astype(np.float64) + network.moves.delay_s


def forest(way: Side, move_s: F64, roots: I32 | I64, start_s: F64 | float = 0.0) -> Tree:
    """The shortest ways from several roots at once. A root may be given more than once."""
    tree = new_tree(len(way.first) - 1)
    _plant_all(tree, roots.astype(np.int32), np.full(len(roots), start_s, np.float64))
    grow(way, move_s, np.zeros(len(tree.arc)), np.inf, NONE, tree)
    return tree


@loop
def _plant_all(tree: Tree, roots: I32, start_s: F64) -> None:
    for at in range(len(roots)):
        if start_s[at] < tree.distance[roots[at]]:
            plant(tree, roots[at], start_s[at])


def grow_clusters(graph: Graph, move_s: F64, centres: I64) -> Clusters:
    """Each state joins the centre from which it is reached soonest."""
    tree = forest(graph.forward, move_s, centres)
    root, joined = np.arange(len(tree.arc)), tree.arc != NONE
    root[joined] = graph.backward.far[tree.arc[joined]]
    while not np.array_equal(root, above := root[root]):
        root = above
    number = np.full(len(root), -1, np.int32)
    number[centres] = np.arange(len(centres))
    return Clusters(number[root], tree.distance)


def choose_centres(graph: Graph, move_s: F64, count: int, seed: int) -> I64:
    """Draw too many from the main part, and drop the smallest cluster until `count` are left.

    Size is counted in states, which a query settles. The thesis goes by radius.
    """
    states, ends = len(graph.forward.first) - 1, (graph.backward.far, graph.forward.far)
    matrix = csr_array((np.ones(len(move_s)), ends), shape=(states, states))
    part = connected_components(matrix, connection="strong")[1]
    main = np.flatnonzero(part == np.bincount(part).argmax())
    centres = np.random.default_rng(seed).permutation(main)[: _OVERSAMPLING * count]
    while len(centres) > count:
        sizes = np.bincount(grow_clusters(graph, move_s, centres).cluster[main])
        centres = np.delete(centres, sizes.argmin())
    return centres
