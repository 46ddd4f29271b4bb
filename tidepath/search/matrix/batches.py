"""Searches a core that has metrics from one start to all its gates.

The states of some seconds are taken together, in no order. That spares a heap, and lets waits for
memory overlap. A state whose label then improves is taken again. An arc that is more work than a
trend waits under a lower bound, and is crossed only if nothing has beaten that when its time comes.
"""

from typing import Any

import numpy as np

from tidepath.compiled.arrays import I32, I64, unsigned
from tidepath.compiled.heap import clear, push
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.bounds.lowering import weights_and_lengths
from tidepath.network.time.patches import is_patched
from tidepath.network.time.timetable import expect_entry, expect_terms
from tidepath.network.time.trends import SLOPE, VALUE
from tidepath.search.costs import obey_rules
from tidepath.search.marks import CLEAR, expect_mark, mark_of
from tidepath.search.matrix.buckets import (
    ARCS,
    RING,
    STATES,
    bucket_of,
    empty,
    first_bucket,
    held,
    put,
    take,
)
from tidepath.search.matrix.trees import AT_A_TIME, OneToMany, Tree, set_label
from tidepath.search.moments import (
    Moment,
    cross_core_arc,
    expect_core_arc,
    expect_trends,
    label_by_trend,
    moment_at,
)
from tidepath.search.window import Window, on_floors, window_for

_WINDOW_S = 1200.0  # that one metric is chosen for
_ROUNDING = 0.01  # of a bucket
_ARC = 2**32 - 1  # the bits of a pair that are not its state


@loop
def search_by_batches(search: OneToMany, tree: Tree) -> int:
    """Go on from the states in the queue. If the buckets fill up, it leaves the rest there."""
    buckets, labels, steps, window = tree.buckets, tree.label, 0, on_floors()
    empty(buckets)
    for state in tree.queue.item[: tree.queue.size[0]]:
        put(buckets, STATES, state, labels[state], 0.0)
    clear(tree.queue)
    gates_left, last_gate, counted = search.gate_count, tree.queue.key[0], 0
    bucket, idle = 0, RING
    renew_at = -np.inf
    while held(buckets) > 0:
        if idle >= RING:
            bucket, idle = first_bucket(buckets), 0
        if gates_left == 0 and bucket > bucket_of(buckets, last_gate):
            break
        _cross_arcs(search, tree, buckets.free[take(buckets, bucket, ARCS)])
        taken = 0
        for at in buckets.free[take(buckets, bucket, STATES)]:
            entry = buckets.entries[unsigned(at)]
            tree.batch[unsigned(taken)] = entry.item
            prefetch(search.graph.forward.first, entry.item)
            taken += entry.key == labels[unsigned(entry.item)]
        if taken > 0:
            start = (bucket - _ROUNDING) / buckets.per_second
            if start > renew_at:
                window = window_for(search.metrics, start, _WINDOW_S, search.costs.backward)
                renew_at = start + _WINDOW_S / 4
            moment = moment_at(search.costs.core, start)
            count = _list_arcs(search, tree, moment, tree.batch[:taken])
            if held(buckets) + count > len(buckets.entries):
                _queue_all(search, tree)
                break
            _relax_arcs(search, tree, window, moment, tree.pairs[:count])
            steps, idle = steps + count, 0
        else:
            bucket, idle = bucket + 1, idle + 1
        for state in tree.reached[counted + 1 : tree.reached[0] + 1]:
            if state < search.graph.core_size and search.marked[unsigned(state)]:
                gates_left, last_gate = gates_left - 1, max(last_gate, labels[state])
        counted = tree.reached[0]
    return steps


@loop
def _queue_all(search: OneToMany, tree: Tree) -> None:
    for state in tree.reached[1 : tree.reached[0] + 1]:
        if state < search.graph.core_size:
            push(tree.queue, state, tree.label[state])


@loop
def _list_arcs(search: OneToMany, tree: Tree, moment: Moment, states: I32) -> int:
    """List each arc of the states with its tail, and start loading them. Returns their count.

    It writes a fixed number at a time, since the end of a loop over a state's arcs is misjudged.
    """
    side, count = search.graph.forward, 0
    for state in states:
        start, end = side.first[unsigned(state)], side.first[unsigned(state + 1)]
        for at in (start + 0, end - 1):
            if search.costs.backward:
                prefetch(side.arc, at)
            else:  # the arcs that leave a core state have their places as numbers
                prefetch(side.far, at)
                expect_trends(search.costs.core, moment, at)
                expect_mark(search.costs.marks, at)
        pair, last = (np.int64(state) << 32) + start, count + end - start
        while True:
            for at in range(AT_A_TIME):
                tree.pairs[unsigned(count + at)] = pair + at
            pair, count = pair + AT_A_TIME, count + AT_A_TIME
            if count >= last:
                break
        count = last
    return count


@loop
def _relax_arcs(search: OneToMany, tree: Tree, window: Window, moment: Moment, pairs: I64) -> None:
    """Those that may improve a label are first picked out, with no branch that is misjudged.

    No label lies before the moment. What a trend gives is exact if it lies within the moment.
    """
    side, core, labels = search.graph.forward, search.costs.core, tree.label
    stored, patches, by_trend = search.metrics.stored, core.shortcuts.patches, tree.by_trend
    weights, _ = weights_and_lengths(stored, search.metrics.lowered, int(window.metric))
    unit_s, count = stored.unit_s / window.most_rate, 0
    arc: Any
    if moment.row >= 0 and not core.backward and len(patches.span) == 0:
        line = core.trends.lines[moment.row]
        for at in range(unsigned(len(pairs))):
            pair = pairs[at]
            arc, label = unsigned(pair & _ARC), labels[unsigned(pair >> 32)]
            reached = label + line[arc, VALUE] + line[arc, SLOPE] * (label - moment.start)
            pairs[unsigned(count)], by_trend[unsigned(count)] = pair, reached
            best = labels[unsigned(side.far[arc])]
            count += (not reached >= best) | (moment.high < best)
    else:
        for pair in pairs:
            arc, label = unsigned(side.arc[unsigned(pair & _ARC)]), labels[unsigned(pair >> 32)]
            is_live = is_patched(patches, arc)
            reached = np.nan if is_live else label_by_trend(core, moment, arc, label)
            pairs[unsigned(count)] = (pair & ~_ARC) + np.int64(arc)
            by_trend[unsigned(count)] = reached
            if not reached <= moment.high:
                reached = min(label + weights[arc] * unit_s, window.last_label)
            count += reached < labels[unsigned(side.far[arc])]
    waiting = 0
    for at in range(unsigned(count)):
        arc, reached = unsigned(pairs[at] & _ARC), by_trend[at]
        if reached <= moment.high and mark_of(search.costs.marks, patches, arc) == CLEAR:
            _improve(search, tree, arc, max(reached, labels[unsigned(pairs[at] >> 32)]))
        else:
            pairs[waiting], by_trend[waiting], waiting = pairs[at], reached, waiting + 1
            prefetch(weights, arc)
    for at in range(waiting):
        arc, label, reached = unsigned(pairs[at] & _ARC), labels[pairs[at] >> 32], by_trend[at]
        if not reached <= moment.high:
            reached = min(label + weights[arc] * unit_s, window.last_label)
        if reached < labels[unsigned(side.far[arc])]:
            put(tree.buckets, ARCS, arc, max(label, reached), label)
            prefetch(core.shortcuts.typical.first, arc)


@step
def _improve(search: OneToMany, tree: Tree, arc: int, reached: float) -> None:
    far = search.graph.forward.far[unsigned(arc)]
    if reached < tree.label[unsigned(far)]:
        set_label(tree, far, reached, arc)
        put(tree.buckets, STATES, far, reached, 0.0)


@loop
def _cross_arcs(search: OneToMany, tree: Tree, entries: I32) -> None:
    """Those that have waited. Each takes no more room in the buckets than it has left."""
    costs, far_of, count = search.costs, search.graph.forward.far, 0
    for at in entries:
        entry, offer = tree.buckets.entries[unsigned(at)], tree.offers[unsigned(count)]
        offer.arc, offer.label = entry.item, entry.label
        count += entry.key < tree.label[unsigned(far_of[unsigned(entry.item)])]
    if count == 0:
        return
    core, offers = costs.core, tree.offers
    typical, moment = core.shortcuts.typical, moment_at(core, offers[0].label)
    for at in range(count):
        expect_core_arc(core, moment, offers[at].arc)
        if moment.slot < 0 and not is_patched(core.shortcuts.patches, offers[at].arc):
            expect_entry(typical, offers[at].arc)
    for at in range(count):
        if moment.slot < 0 and not is_patched(core.shortcuts.patches, offers[at].arc):
            expect_terms(typical, offers[at].arc)
    for at in range(count):
        arc, label = offers[at].arc, offers[at].label
        if not moment.low < label < moment.high:
            moment = moment_at(core, label)
        stored = cross_core_arc(core, moment, arc, label)
        reached = obey_rules(costs, arc, label, stored, tree.label[far_of[arc]])
        _improve(search, tree, arc, max(label, reached))
