"""One search from a start to many goals: a row of a matrix or, by arrival, a column.

The goals' descents from the core are marked once, for all starts. A search then climbs, runs
Dijkstra on the core until it has every state that a descent begins at, and sweeps the descents from
the top down with no queue, as in Delling, Goldberg and Werneck, "Faster Batched Shortest Paths in
Road Networks". On the plain graph, which is all core, that is Dijkstra alone.
"""

from typing import Any, NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, U16, Bools, unsigned
from tidepath.compiled.heap import Heap, clear, new_heap, pop, push
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.compiled.pinning import pin
from tidepath.core.bounds.lowering import weights_and_lengths
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import Options
from tidepath.core.live import Traffic
from tidepath.core.network import Network
from tidepath.network.time.patches import is_patched
from tidepath.network.time.timetable import expect_entry, expect_terms
from tidepath.search.costs import Costs, costs_for, cross, obey_rules
from tidepath.search.ends import Ends, states_above
from tidepath.search.marks import expect_mark
from tidepath.search.moments import (
    CoreArcs,
    Moment,
    cross_core_arc,
    expect_core_arc,
    expect_trends,
    label_by_trend,
    moment_at,
)
from tidepath.search.space import Records
from tidepath.search.virtual_arcs import cross_virtual_arc
from tidepath.search.window import LiveMetrics, Window, live_metrics, on_floors, window_for

_BELOW_LABELS = -1e15  # so that the climb is over before the core is searched
_WINDOW_S = 1200.0  # that one metric is chosen for
_BATCH_SHARE = 0.4  # of the mean floor of a core arc: the states of so long are taken together
_AHEAD = 8  # states whose arcs are being loaded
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
    """Takes the states of some seconds together, from a *pile* in no order.

    That spares the heap, and lets waits for memory overlap. A state whose label then improves is
    taken again.
    """
    pile, labels, steps, window = tree.pile, tree.label, 0, on_floors()
    piled, first = tree.queue.size[0], tree.queue.key[0]
    for at in range(piled):
        pile[at] = tree.queue.item[at]
        tree.is_piled[pile[at]] = True
    gates_left, last_gate, renew_at, counted = search.gate_count, -np.inf, -np.inf, 0
    while piled > 0 and (gates_left > 0 or first < last_gate):
        if first > renew_at:
            window = window_for(search.metrics, first, _WINDOW_S, search.costs.backward)
            renew_at = first + _WINDOW_S / 4
        limit, first, kept, taken = first + search.batch_s, np.inf, 0, 0
        for state in pile[:piled]:
            label = labels[unsigned(state)]
            pile[unsigned(kept)] = tree.batch[unsigned(taken)] = state
            kept, taken = kept + (label > limit), taken + (label <= limit)
            first = min(first, label if label > limit else np.inf)
        count, looked_at = _list_offers(search, tree, window, tree.batch[:taken])
        piled, soonest = _take_offers(search, tree, count, kept)
        first, steps = min(first, soonest), steps + looked_at
        for state in tree.reached[counted + 1 : tree.reached[0] + 1]:
            if state < search.graph.core_size and search.marked[state]:
                gates_left, last_gate = gates_left - 1, max(last_gate, labels[state])
        counted = tree.reached[0]
    for state in pile[:piled]:
        tree.is_piled[state] = False
    return steps


@loop
def _list_offers(search: OneToMany, tree: Tree, window: Window, states: I32) -> tuple[int, int]:
    """List the states' arcs that may improve a label. Returns their count, and that of all."""
    side, core, labels = search.graph.forward, search.costs.core, tree.label
    stored, patches = search.metrics.stored, core.shortcuts.patches
    weights, _ = weights_and_lengths(stored, search.metrics.lowered, int(window.metric))
    unit_s, moment = stored.unit_s / window.most_rate, moment_at(core, labels[states[0]])
    for state in states:
        prefetch(side.first, state)
    steps = count = 0
    for place in range(-_AHEAD, len(states)):
        if place + _AHEAD < len(states):
            _expect_arcs(search, moment, weights, states[place + _AHEAD])
        if place < 0:
            continue
        state = states[place]
        label, start, end = labels[state], side.first[state], side.first[state + 1]
        if not moment.low < label < moment.high:
            moment = moment_at(core, label)
        tree.is_piled[state], steps = False, steps + end - start
        for at in range(unsigned(start), unsigned(end)):
            arc: Any = unsigned(side.arc[at]) if core.backward else at
            offer = tree.offers[unsigned(count)]
            is_live = is_patched(patches, arc)
            soonest = np.nan if is_live else label_by_trend(core, moment, arc, label)
            offer.arc, offer.label, offer.reached = arc, label, soonest
            if np.isnan(soonest):
                soonest = min(label + weights[arc] * unit_s, window.last_label)
            count += soonest < labels[unsigned(side.far[arc])]  # a branch would be misjudged
    return count, steps


@step
def _expect_arcs(search: OneToMany, moment: Moment, weights: U16, state: int) -> None:
    """The arcs that leave a core state have their places as numbers."""
    side = search.graph.forward
    start, end = side.first[unsigned(state)], side.first[unsigned(state + 1)]
    if search.costs.backward:
        prefetch(side.arc, start)
        return
    prefetch(weights, start)
    expect_mark(search.costs.marks, start)
    for at in (start + 0, end - 1):
        prefetch(side.far, at)
        expect_trends(search.costs.core, moment, at)


@loop
def _take_offers(search: OneToMany, tree: Tree, count: int, piled: int) -> tuple[int, float]:
    """Returns the size of the pile, and the least of the new labels."""
    costs, labels, offers, soonest = search.costs, tree.label, tree.offers, np.inf
    core, far_of, open_count = costs.core, search.graph.forward.far, 0
    for at in range(count):
        expect_mark(costs.marks, offers[at].arc)
        tree.batch[unsigned(open_count)] = at
        open_count += np.isnan(offers[at].reached)
    if open_count > 0:
        _work_out(core, offers, tree.batch[:open_count])
    for at in range(count):
        offer = offers[at]
        far = unsigned(far_of[unsigned(offer.arc)])
        reached = obey_rules(costs, offer.arc, offer.label, offer.reached, labels[far])
        if reached < labels[far]:
            _set_label(tree, far_of[offer.arc], max(offer.label, reached), offer.arc)
            tree.pile[unsigned(piled)] = far
            piled += not tree.is_piled[far]
            tree.is_piled[far], soonest = True, min(soonest, labels[far])
    return piled, soonest


@step
def _work_out(core: CoreArcs, offers: Records, places: I32) -> None:
    """Fill in the stored label of these offers."""
    typical, moment = core.shortcuts.typical, moment_at(core, offers[places[0]].label)
    for at in places:
        prefetch(typical.first, offers[at].arc)
    for at in places:
        expect_core_arc(core, moment, offers[at].arc)
        if moment.slot < 0 and not is_patched(core.shortcuts.patches, offers[at].arc):
            expect_entry(typical, offers[at].arc)
    for at in places:
        if moment.slot < 0 and not is_patched(core.shortcuts.patches, offers[at].arc):
            expect_terms(typical, offers[at].arc)
    for at in places:
        offer = offers[at]
        if not moment.low < offer.label < moment.high:
            moment = moment_at(core, offer.label)
        offer.reached = cross_core_arc(core, moment, offer.arc, offer.label)


@step
def _expect_descents(search: OneToMany, state: int, steps_left: int) -> None:
    """Start loading one of the things that the arcs down to the state need, each from the last."""
    side, typical = search.graph.backward, search.costs.shortcuts.typical
    if steps_left == 4:
        prefetch(side.arc, side.first[state])
        return
    for arc in side.arc[side.first[state] : side.first[state + 1]]:
        if steps_left == 3:
            prefetch(typical.first, arc)
            prefetch(side.far, arc)
            prefetch(search.graph.floor_s, arc)
            expect_mark(search.costs.marks, arc)
        elif steps_left == 2:
            expect_entry(typical, arc)
        else:
            expect_terms(typical, arc)


@loop
def _sweep_down(search: OneToMany, tree: Tree) -> int:
    side, floor_s = search.graph.backward, search.graph.floor_s
    steps, last = 0, len(search.descents) - 1
    for place, state in enumerate(search.descents):
        for ahead in range(1, 5):
            _expect_descents(search, search.descents[min(place + 2 * ahead, last)], ahead)
        steps += side.first[state + 1] - side.first[state]
        for at in range(side.first[state], side.first[state + 1]):
            arc = side.arc[at]
            above = tree.label[side.far[arc]]
            if above + floor_s[arc] < tree.label[state]:
                label = max(above, cross(search.costs, arc, above))
                if label < tree.label[state]:
                    _set_label(tree, state, label, arc)
    return steps
