"""The one-to-all search from one place, repeated for several times.

Each search reoptimises the one before. See chapter 4 of Glenn, "Algorithms for the Shortest Path
Problem with Time Windows and Shortest Path Reoptimization in Time-Dependent Networks".

- For an earlier departure the old arrivals are upper bounds (Lemma 4.7). They are kept, and a state
  that is not reached sooner is not scanned again, nor is anything beyond it (Lemma 4.9).
- For either, the old paths driven at the new time are upper bounds (§4.3.3 and §4.6.1). States are
  scanned in their old order, which drives those paths with no queue. Only a state that improves
  after its turn, or that is new, goes through the queue.

With no search before it, every state is new, and that is Dijkstra's algorithm.
"""

import math
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, U8
from tidepath.compiled.heap import Heap, new_heap, pop, push
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.compiled.pinning import pin
from tidepath.core.graph import Graph
from tidepath.core.live import Traffic
from tidepath.network.location import Location
from tidepath.network.time.timetable import expect_entry, expect_terms
from tidepath.search.costs import Costs, costs_for, cross
from tidepath.search.ends import pack_ends, start_label
from tidepath.search.virtual_arcs import VirtualArcs, cross_virtual_arc

_PASSED, _WAITING, _IMPROVED = range(3)  # the last two: its turn in the old order is still to come
_STRIDE = 4  # states between two steps of looking ahead


class _Work(NamedTuple):
    graph: Graph
    costs: Costs
    virtual_arcs: VirtualArcs
    labels: F64
    turn: U8
    queue: Heap
    log: I32  # states as they are passed or scanned; each is there three times at most


class Sweep:
    """From a place or, `backward`, to it. Labels are as in `costs`."""

    def __init__(self, traffic: Traffic, place: Location, backward: bool = False) -> None:
        network, count = traffic.network, traffic.network.state_count
        self.traffic, self.place, self.backward = traffic, place, backward
        self.labels = np.full(count, np.inf)
        self.reached = np.empty(0, np.int32)  # the states whose label is finite
        self.start_label = self.last_label = -math.inf
        self.scanned = 0  # by all runs
        work = _Work(
            network.plain.reversed() if backward else network.plain,
            costs_for(traffic, False, backward),
            pack_ends(network, [place], leaving=not backward).virtual_arcs,
            self.labels,
            np.zeros(count, np.uint8),
            new_heap(count),
            np.empty(3 * count, np.int32),
        )
        self._work = pin(work)

    def run(self, time: float, limit_s: float = math.inf) -> None:
        """Label the states within `limit_s` of a departure, or of an arrival, at `time`."""
        label = start_label(time, self.backward)
        if label > self.start_label or label + limit_s > self.last_label:
            self.labels[self.reached] = np.inf
        self.start_label, self.last_label = label, label + limit_s
        logged, scanned = _reoptimise(self._work, self.reached, label, self.last_label)
        first = _keep_last_turns(self._work, logged, self.last_label)
        self.reached = self._work.log[first:logged].copy()
        self.scanned += scanned


@loop
def _reoptimise(work: _Work, order: I32, label: float, last: float) -> tuple[int, int]:
    """Returns the length of the log, and the number of scans."""
    for state in order:
        work.turn[state] = _WAITING
    for virtual_arc in range(len(work.virtual_arcs)):
        _offer(
            work,
            work.virtual_arcs[virtual_arc].state,
            cross_virtual_arc(work.costs, work.virtual_arcs, virtual_arc, label),
            last,
        )
    queue, logged, skipped = work.queue, 0, 0
    for passed, state in enumerate(order):
        _look_ahead(work, order, passed)
        # Repairs come early, before a late label spreads, but cannot outnumber the states.
        due = work.labels[state] if work.turn[state] == _IMPROVED else -np.inf
        while queue.size[0] > 0 and queue.key[0] < due and logged - passed < len(order):
            logged = _scan(work, pop(queue), last, logged)
        improved = work.turn[state] == _IMPROVED
        work.turn[state] = _PASSED
        if improved:
            logged = _scan(work, state, last, logged)
        else:
            work.log[logged] = state
            logged, skipped = logged + 1, skipped + 1
    while queue.size[0] > 0:
        logged = _scan(work, pop(queue), last, logged)
    return logged, logged - skipped


@step
def _look_ahead(work: _Work, order: I32, passed: int) -> None:
    """Start loading what the coming scans read, a step further for each that is nearer."""
    if passed + 4 * _STRIDE >= len(order):
        return
    side, moves, typical = work.graph.forward, work.costs.moves, work.costs.conditions.typical
    prefetch(side.first, order[passed + 4 * _STRIDE])
    prefetch(side.arc, side.first[order[passed + 3 * _STRIDE]])
    state = order[passed + 2 * _STRIDE]
    for arc in side.arc[side.first[state] : side.first[state + 1]]:
        prefetch(side.far, arc)
        prefetch(work.graph.floor_s, arc)
        expect_entry(typical, moves.link[arc])
        prefetch(moves.delay_s, arc)
    state = order[passed + _STRIDE]
    for arc in side.arc[side.first[state] : side.first[state + 1]]:
        prefetch(work.labels, side.far[arc])
        expect_terms(typical, moves.link[arc])


@step
def _scan(work: _Work, state: int, last: float, logged: int) -> int:
    side, label = work.graph.forward, work.labels[state]
    for at in range(side.first[state], side.first[state + 1]):
        arc = side.arc[at]
        far = side.far[arc]
        if label + work.graph.floor_s[arc] < work.labels[far]:
            _offer(work, far, max(label, cross(work.costs, arc, label)), last)
    work.log[logged] = state
    return logged + 1


@step
def _offer(work: _Work, state: int, label: float, last: float) -> None:
    if label < work.labels[state] and label <= last:
        work.labels[state] = label
        if work.turn[state] == _PASSED:
            push(work.queue, state, label)
        else:
            work.turn[state] = _IMPROVED


@loop
def _keep_last_turns(work: _Work, logged: int, last: float) -> int:
    """Gather the next order at the end of the log, and return where it begins."""
    first = logged
    for at in range(logged - 1, -1, -1):
        state = work.log[at]
        if work.labels[state] > last or work.labels[state] == np.inf:
            work.labels[state] = np.inf
        elif work.turn[state] == _PASSED:
            work.turn[state] = _WAITING
            first -= 1
            work.log[first] = state
    return first
