"""What the one-to-many searches of a matrix share, and the tree that each one grows."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, Bools
from tidepath.compiled.heap import Heap, new_heap
from tidepath.compiled.jit import step
from tidepath.compiled.pinning import pin
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import Options
from tidepath.core.live import Traffic
from tidepath.core.network import Network
from tidepath.search.costs import Costs, costs_for
from tidepath.search.ends import Ends, states_above
from tidepath.search.space import Records
from tidepath.search.window import LiveMetrics, live_metrics

_BATCH_SHARE = 0.4  # of the mean floor of a core arc: the states of so long are taken together
_OFFER = np.dtype([("label", np.float64), ("reached", np.float64), ("arc", np.int64)])


class OneToMany(NamedTuple):
    """What all searches of one matrix share."""

    graph: Graph  # reversed, for searches by arrival
    costs: Costs
    options: Options
    metrics: LiveMetrics
    batch_s: float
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
    pile: I32
    is_piled: Bools
    batch: I32
    offers: Records  # the batch's arcs that may improve a label


def new_one_to_many(
    traffic: Traffic, starts: Ends, goals: Ends, backward: bool, contracted: bool
) -> OneToMany:
    network, hierarchy = traffic.network, traffic.network.hierarchy
    graph = hierarchy.graph if contracted else network.plain
    graph = graph.reversed() if backward else graph
    marked = states_above(graph.backward, graph.core_size, goals.virtual_arcs["state"])
    lower = np.flatnonzero(marked[graph.core_size :]) + graph.core_size
    core_floors_s = hierarchy.graph.floor_s[: network.metrics.weights.shape[1] : 16]
    search = OneToMany(
        graph,
        costs_for(traffic, contracted, backward),
        network.pinned.options,
        live_metrics(traffic),
        _BATCH_SHARE * float(core_floors_s.mean()) if len(core_floors_s) else 0.0,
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
    count = network.state_count
    reached = np.zeros(count + 1, np.int32)
    label, parent = np.full(count, np.inf), np.empty(count, np.int32)
    core, arcs = network.hierarchy.graph.core_size + 1, network.metrics.weights.shape[1] + 1
    pile = np.empty(core, np.int32), np.zeros(core, np.bool_)
    batch = np.empty(max(core, arcs), np.int32), np.empty(arcs, _OFFER)
    return pin(Tree(label, parent, reached, new_heap(count), *pile, *batch))


@step
def set_label(tree: Tree, state: int, label: float, parent: int) -> None:
    if tree.label[state] == np.inf:
        tree.reached[0] += 1
        tree.reached[tree.reached[0]] = state
    tree.label[state], tree.parent[state] = label, parent
