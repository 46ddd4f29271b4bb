"""One search from a start to many goals: a row of a matrix or, by arrival, a column.

The goals' descents from the core are marked once, for all starts. A search then climbs, runs
Dijkstra on the core until it has every state that a descent begins at, and sweeps the descents from
the top down with no queue, as in Delling, Goldberg and Werneck, "Faster Batched Shortest Paths in
Road Networks". On the plain graph, which is all core, that is Dijkstra alone.
"""

import numpy as np

from tidepath.compiled.heap import clear, pop, push
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.network.time.timetable import expect_entry, expect_terms
from tidepath.search.costs import cross
from tidepath.search.marks import expect_mark
from tidepath.search.matrix.batches import search_by_batches
from tidepath.search.matrix.trees import OneToMany, Tree, set_label
from tidepath.search.virtual_arcs import cross_virtual_arc

_BELOW_LABELS = -1e15  # so that the climb is over before the core is searched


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
        steps += search_by_batches(search, tree)
    steps += _search_by_floors(search, tree)
    return steps + _sweep_down(search, tree)


@step
def _offer(search: OneToMany, tree: Tree, state: int, label: float, parent: int) -> None:
    if label < tree.label[state]:
        set_label(tree, state, label, parent)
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
    """Dijkstra from the states in the queue."""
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
                    set_label(tree, state, label, arc)
    return steps
