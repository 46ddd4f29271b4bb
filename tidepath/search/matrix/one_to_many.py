"""One search from a start to many goals: a row of a matrix or, by arrival, a column.

The goals' descents from the core are marked once, for all starts. A search then climbs, runs
Dijkstra on the core until it has every state that a descent begins at, and sweeps the descents from
the top down with no queue, as in Delling, Goldberg and Werneck, "Faster Batched Shortest Paths in
Road Networks". On the plain graph, which is all core, that is Dijkstra alone.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, Bools
from tidepath.compiled.heap import Heap, clear, new_heap, pop, push
from tidepath.compiled.jit import loop, step
from tidepath.compiled.pinning import pin
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import Options
from tidepath.core.live import Traffic
from tidepath.core.network import Network
from tidepath.search.costs import Costs, costs_for, cross
from tidepath.search.ends import Ends, states_above
from tidepath.search.virtual_arcs import cross_virtual_arc

_BELOW_LABELS = -1e15  # so that the climb is over before the core is searched


class OneToMany(NamedTuple):
    """What all searches of one matrix share."""

    graph: Graph  # reversed, for searches by arrival
    costs: Costs
    options: Options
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
    return pin(Tree(np.full(count, np.inf), np.empty(count, np.int32), reached, new_heap(count)))


@loop
def grow_tree(search: OneToMany, tree: Tree, start: int, label: float) -> int:
    """Label all marked states from one start. Returns how many arcs it looked at."""
    for state in tree.reached[1 : tree.reached[0] + 1]:
        tree.label[state] = np.inf
    tree.reached[0] = 0
    clear(tree.queue)
    virtual_arcs = search.starts.virtual_arcs
    for virtual_arc in range(
        search.starts.first_virtual_arc[start], search.starts.first_virtual_arc[start + 1]
    ):
        _offer(
            search,
            tree,
            virtual_arcs[virtual_arc].state,
            cross_virtual_arc(search.costs, virtual_arcs, virtual_arc, label),
            ~virtual_arc,
        )
    return _search_upward(search, tree) + _sweep_down(search, tree)


@step
def _set_label(tree: Tree, state: int, label: float, parent: int) -> None:
    if tree.label[state] == np.inf:
        tree.reached[0] += 1
        tree.reached[tree.reached[0]] = state
    tree.label[state], tree.parent[state] = label, parent


@step
def _offer(search: OneToMany, tree: Tree, state: int, label: float, parent: int) -> None:
    if label < tree.label[state]:
        _set_label(tree, state, label, parent)
        in_core = state < search.graph.core_size
        push(tree.queue, state, label if in_core else _BELOW_LABELS + search.level[state])


@loop
def _search_upward(search: OneToMany, tree: Tree) -> int:
    graph, side = search.graph, search.graph.forward
    steps, gates_left = 0, search.gate_count
    while tree.queue.size[0] > 0:
        state = pop(tree.queue)
        if state < graph.core_size:
            gates_left -= search.marked[state]
            if gates_left == 0:
                break
        label = tree.label[state]
        steps += side.first[state + 1] - side.first[state]
        for at in range(side.first[state], side.first[state + 1]):
            arc = side.arc[at]
            far = side.far[arc]
            if label + graph.floor_s[arc] < tree.label[far]:
                _offer(search, tree, far, max(label, cross(search.costs, arc, label)), arc)
    return steps


@loop
def _sweep_down(search: OneToMany, tree: Tree) -> int:
    side, floor_s = search.graph.backward, search.graph.floor_s
    steps = 0
    for state in search.descents:
        steps += side.first[state + 1] - side.first[state]
        for at in range(side.first[state], side.first[state + 1]):
            arc = side.arc[at]
            above = tree.label[side.far[arc]]
            if above + floor_s[arc] < tree.label[state]:
                label = max(above, cross(search.costs, arc, above))
                if label < tree.label[state]:
                    _set_label(tree, state, label, arc)
    return steps
