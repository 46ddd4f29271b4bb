"""Searches a core that has metrics from one start to all its gates."""

from typing import Any

import numpy as np

from tidepath.compiled.arrays import I32, U16, unsigned
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.bounds.lowering import weights_and_lengths
from tidepath.network.time.patches import is_patched
from tidepath.network.time.timetable import expect_entry, expect_terms
from tidepath.search.costs import obey_rules
from tidepath.search.marks import expect_mark
from tidepath.search.matrix.trees import OneToMany, Tree, set_label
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
from tidepath.search.window import Window, on_floors, window_for

_WINDOW_S = 1200.0  # that one metric is chosen for
_AHEAD = 8  # states whose arcs are being loaded


@loop
def search_by_metrics(search: OneToMany, tree: Tree) -> int:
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
            set_label(tree, far_of[offer.arc], max(offer.label, reached), offer.arc)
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
