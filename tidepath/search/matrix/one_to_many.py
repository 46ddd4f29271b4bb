"""One search from a start to many goals: a row of a matrix or, by arrival, a column.

The goals' descents from the core are marked once, for all starts. A search then climbs, runs
Dijkstra on the core until it has every state that a descent begins at, and sweeps the descents from
the top down with no queue, as in Delling, Goldberg and Werneck, "Faster Batched Shortest Paths in
Road Networks". On the plain graph, which is all core, that is Dijkstra alone.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, Bools, unsigned
from tidepath.compiled.heap import Heap, clear, new_heap, pop, push
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.compiled.pinning import pin
from tidepath.core.bounds.lowering import weights_and_lengths
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import Options, PointIndex
from tidepath.core.live import Traffic
from tidepath.core.network import Network
from tidepath.network.time.patches import expect_patch
from tidepath.network.time.timeline import piece_at
from tidepath.search.costs import Costs, cross, cross_core_arc, index_slot
from tidepath.search.ends import Ends, states_above
from tidepath.search.virtual_arcs import cross_virtual_arc
from tidepath.search.window import LiveMetrics, Window, live_metrics, on_floors, window_for

_BELOW_LABELS = -1e15  # so that the climb is over before the core is searched
_WINDOW_S = 1200.0  # that one metric is chosen for
_BATCH_S, _BATCH = 15.0, 48  # the most seconds and states that are taken together


class OneToMany(NamedTuple):
    """What all searches of one matrix share."""

    graph: Graph  # reversed, for searches by arrival
    costs: Costs
    options: Options
    metrics: LiveMetrics
    point_index: PointIndex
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
    batch: I32
    arcs: I32  # those of the batch that may improve a label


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
        Costs(traffic.conditions, network.pinned.moves, traffic.shortcuts, contracted, backward),
        network.pinned.options,
        live_metrics(traffic),
        hierarchy.point_index,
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
    arcs = np.empty(network.metrics.weights.shape[1] + 1, np.int32)
    return pin(Tree(label, parent, reached, new_heap(count), np.empty(_BATCH, np.int32), arcs))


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
    steps = _climb(search, tree)
    if search.costs.contracted and search.metrics.stored.weights.size > 0:
        steps += _search_by_metrics(search, tree)
    else:
        steps += _search_by_floors(search, tree)
    return steps + _sweep_down(search, tree)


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
def _climb(search: OneToMany, tree: Tree) -> int:
    graph, side, queue = search.graph, search.graph.forward, tree.queue
    steps = 0
    while queue.size[0] > 0 and queue.item[0] >= graph.core_size:
        state = pop(queue)
        steps += side.first[state + 1] - side.first[state]
        for at in range(side.first[state], side.first[state + 1]):
            _relax(search, tree, side.arc[at], tree.label[state])
    return steps


@loop
def _relax(search: OneToMany, tree: Tree, arc: int, label: float) -> None:
    far = search.graph.forward.far[arc]
    if label + search.graph.floor_s[arc] < tree.label[far]:
        _offer(search, tree, far, max(label, cross(search.costs, arc, label)), arc)


@loop
def _search_by_floors(search: OneToMany, tree: Tree) -> int:
    """Dijkstra, for a core without metrics."""
    side = search.graph.forward
    steps, gates_left = 0, search.gate_count
    while tree.queue.size[0] > 0:
        state = pop(tree.queue)
        gates_left -= search.marked[state]
        if gates_left == 0:
            break
        steps += side.first[state + 1] - side.first[state]
        for at in range(side.first[state], side.first[state + 1]):
            _relax(search, tree, side.arc[at], tree.label[state])
    return steps


@loop
def _search_by_metrics(search: OneToMany, tree: Tree) -> int:
    """Takes the states of a few seconds together, so that their waits for memory overlap.

    A state whose label then improves is taken again.
    """
    queue, steps, window = tree.queue, 0, on_floors()
    gates_left, last_gate, renew_at = search.gate_count, -np.inf, -np.inf
    counted = 0
    while queue.size[0] > 0:
        for state in tree.reached[counted + 1 : tree.reached[0] + 1]:
            if state < search.graph.core_size and search.marked[state]:
                gates_left, last_gate = gates_left - 1, max(last_gate, tree.label[state])
        counted, first = tree.reached[0], queue.key[0]
        if gates_left == 0 and first >= last_gate:
            break
        if first > renew_at:
            window = window_for(search.metrics, first, _WINDOW_S, search.costs.backward)
            renew_at = first + _WINDOW_S / 4
        count = 0
        while queue.size[0] > 0 and queue.key[0] <= first + _BATCH_S and count < _BATCH:
            tree.batch[count] = pop(queue)
            prefetch(search.graph.forward.first, tree.batch[count])
            count += 1
        steps += _relax_batch(search, tree, window, tree.batch[:count], first)
    return steps


@step
def _relax_batch(search: OneToMany, tree: Tree, window: Window, states: I32, first: float) -> int:
    side, costs, labels, arcs = search.graph.forward, search.costs, tree.label, tree.arcs
    stored, typical = search.metrics.stored, costs.shortcuts.typical
    weights, _ = weights_and_lengths(stored, search.metrics.lowered, int(window.metric))
    unit_s, tails = stored.unit_s / window.most_rate, search.graph.backward.far
    sign = -1.0 if costs.backward else 1.0
    piece = piece_at(typical.timeline, sign * first)
    before = search.point_index.before[index_slot(costs, search.point_index, piece, first)]
    for state in states:
        prefetch(side.arc, side.first[state])
    steps = count = 0
    for state in states:
        label = labels[state]
        steps += side.first[state + 1] - side.first[state]
        for at in range(side.first[state], side.first[state + 1]):
            arc = unsigned(side.arc[unsigned(at)])
            soonest = min(label + weights[arc] * unit_s, window.last_label)
            arcs[unsigned(count)] = arc  # kept only if it may help; a branch would be misjudged
            count += soonest < labels[unsigned(side.far[arc])]
    for arc in arcs[:count]:
        prefetch(typical.first, arc)
        prefetch(before, arc)
        prefetch(tails, arc)
    for arc in arcs[:count]:
        prefetch(typical.points, typical.first[arc] + before[arc])
        expect_patch(costs.shortcuts.patches, arc)
    for arc in arcs[:count]:
        label = labels[tails[arc]]
        if piece[0] <= sign * label < piece[1]:
            reached = cross_core_arc(costs, arc, label, piece, before[arc])
        else:
            reached = cross(costs, arc, label)
        _offer(search, tree, side.far[arc], max(label, reached), arc)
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
