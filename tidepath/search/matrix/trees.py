"""What the one-to-many searches of a matrix share, and the tree that each one grows."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, I64, Bools, unsigned
from tidepath.compiled.heap import Heap, new_heap
from tidepath.compiled.jit import step
from tidepath.compiled.pinning import pin
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import Options
from tidepath.core.live import Traffic
from tidepath.core.network import Network
from tidepath.search.costs import Costs, costs_for
from tidepath.search.ends import Ends, states_above
from tidepath.search.matrix.buckets import Buckets, new_buckets
from tidepath.search.space import Records
from tidepath.search.window import LiveMetrics, live_metrics

AT_A_TIME = 16  # places in `Tree.pairs` that are written together

_BATCH_SHARE = 0.4  # of the mean floor of a core arc: the states of so long are taken together
_LEAST_BATCH_S, _MOST_BATCH_S = 0.01, 120.0
_ENTRIES_PER_ARC = 2  # in the buckets
_OFFER = np.dtype([("label", np.float64), ("arc", np.int64)])


class OneToMany(NamedTuple):
    """What all searches of one matrix share."""

    graph: Graph  # reversed, for searches by arrival
    costs: Costs
    options: Options
    metrics: LiveMetrics
    level: I32
    link_floor_s: F32
    link_length_m: F32
    starts: Ends
    goals: Ends
    marked: Bools  # per state: it lies on a descent
    gate_count: int  # of the marked states, those in the core
    descents: I32  # the others, highest first


class Tree(NamedTuple):
    """The outcome of one search. Labels are as in `costs`."""

    label: F64
    parent: I32  # an arc, or the complement of a virtual arc's place in `OneToMany.starts`
    reached: I32  # the states that have a label, after their number
    queue: Heap
    buckets: Buckets
    batch: I32
    pairs: I64  # of a state of the batch and an arc's place
    by_trend: F64  # per pair: the far label
    offers: Records  # the arcs that have waited, and may still improve a label


def new_one_to_many(
    traffic: Traffic, starts: Ends, goals: Ends, backward: bool, contracted: bool
) -> OneToMany:
    network, hierarchy = traffic.network, traffic.network.hierarchy
    graph = hierarchy.graph if contracted else network.plain
    graph = graph.reversed() if backward else graph
    marked = states_above(graph.backward, graph.core_size, goals.virtual_arcs["state"])
    lower = np.flatnonzero(marked[graph.core_size :]) + graph.core_size
    search = OneToMany(
        graph,
        costs_for(traffic, contracted, backward),
        network.pinned.options,
        live_metrics(traffic),
        hierarchy.level,
        network.roads.link_floor_s,
        network.roads.link_length_m,
        starts,
        goals,
        marked,
        int(marked[: graph.core_size].sum()),
        lower[np.argsort(-hierarchy.level[lower], kind="stable")].astype(np.int32),
    )
    return pin(search)


def new_tree(network: Network) -> Tree:
    count, graph = network.state_count, network.hierarchy.graph
    reached = np.zeros(count + 2, np.int32)
    label, parent = np.full(count, np.inf), np.empty(count, np.int32)
    arcs = network.metrics.weights.shape[1]
    batch_s = _BATCH_SHARE * float(graph.floor_s[:arcs:16].mean()) if arcs else 0.0
    room = graph.core_size + _ENTRIES_PER_ARC * arcs
    buckets = new_buckets(room, min(max(batch_s, _LEAST_BATCH_S), _MOST_BATCH_S))
    batch = np.empty(graph.core_size + 1, np.int32), np.empty(arcs + AT_A_TIME, np.int64)
    offers = np.empty(arcs + 1), np.empty(room + 1, _OFFER)
    return pin(Tree(label, parent, reached, new_heap(count), buckets, *batch, *offers))


@step
def set_label(tree: Tree, state: int, label: float, parent: int) -> None:
    count, at = tree.reached[0], unsigned(state)
    tree.reached[unsigned(count + 1)] = state
    tree.reached[0] = count + (tree.label[at] == np.inf)
    tree.label[at], tree.parent[at] = label, parent
