"""One point-to-point search, up to its unpacked path, in one compiled call."""

from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32
from tidepath.compiled.jit import loop, step
from tidepath.compiled.pinning import pin
from tidepath.core.bounds.chordal import DOWN, UP
from tidepath.core.bounds.lowering import weights_and_lengths
from tidepath.core.graph import Graph
from tidepath.core.hierarchy import Options
from tidepath.core.landmarks import Landmarks, no_landmarks
from tidepath.core.live import Traffic
from tidepath.core.network import Moves
from tidepath.search.costs import Costs, costs_for
from tidepath.search.fastest.astar import advance, aim, begin, enter_core
from tidepath.search.fastest.labels import Bounds, Search, local_id_of
from tidepath.search.fastest.phases import run_two_phases
from tidepath.search.space import Space
from tidepath.search.unpacking import unpack
from tidepath.search.virtual_arcs import (
    Anchors,
    VirtualArcs,
    cross_virtual_arc,
    direct_virtual_arcs,
    leaving_virtual_arcs,
    reaching_virtual_arcs,
)
from tidepath.search.window import (
    FLOORS,
    LiveMetrics,
    Window,
    live_metrics,
    on_floors,
    true_span,
    window_for,
)

Algorithm = Literal["tdcalt", "tdalt", "alt", "dijkstra"]

# A trip's window is so many times its lower bound, and so much more.
_WINDOW_FACTOR, _WINDOW_SPARE_S = 1.1, 150.0
_STRETCH = 1.6  # and so many times that, if it has the same metric


class Setup(NamedTuple):
    graph: Graph
    costs: Costs
    landmarks: Landmarks
    metrics: LiveMetrics
    options: Options
    link_floor_s: F32


_SETUPS: WeakKeyDictionary[Traffic, dict[tuple[Algorithm, bool], Setup]] = WeakKeyDictionary()


def setup_for(traffic: Traffic, algorithm: Algorithm, backward: bool) -> Setup:
    setups = _SETUPS.setdefault(traffic, {})
    if (algorithm, backward) not in setups:
        network, contracted = traffic.network, algorithm == "tdcalt"
        graph = network.hierarchy.graph if contracted else network.plain
        landmarks = network.core_landmarks if contracted else network.plain_landmarks
        setup = Setup(
            graph.reversed() if backward else graph,
            costs_for(traffic, contracted, backward),
            no_landmarks() if algorithm == "dijkstra" else landmarks,
            live_metrics(traffic),
            network.hierarchy.options,
            network.roads.link_floor_s,
        )
        setups[algorithm, backward] = pin(setup)
    return setups[algorithm, backward]


class Found(NamedTuple):
    promised: float  # the label that the search ended with
    label: float  # the same path's, link by link
    settled: int
    first_virtual_arc: int  # -1 where the last virtual arc is the whole path
    moves: int
    last_virtual_arc: int


@loop
def find(
    setup: Setup,
    space: Space,
    leave_link: I32,
    leave_share: F64,
    reach_link: I32,
    reach_share: F64,
    leave_state: int,
    reach_state: int,
    label: float,
    k: float,
    phased: bool,
) -> tuple[float, float, int, int, int, int]:
    """Takes and gives no named tuples, which are slow to pass between Python and a kernel."""
    search = Search(setup.graph, setup.costs, setup.landmarks, space)
    origin, destination = Anchors(leave_link, leave_share), Anchors(reach_link, reach_share)
    moves, floor_s, virtual_arcs = setup.costs.moves, setup.link_floor_s, space.virtual_arcs
    left = leaving_virtual_arcs(origin, moves, floor_s, virtual_arcs)
    reached = left + reaching_virtual_arcs(destination, moves, floor_s, virtual_arcs[left:])
    if leave_state >= 0:
        virtual_arcs[0].state = leave_state
    if reach_state >= 0:
        reached = _keep_virtual_arcs_into(reach_state, reach_link[0], moves, virtual_arcs, left)
    end = reached + direct_virtual_arcs(origin, destination, floor_s, virtual_arcs[reached:])
    starts, goals = range(0, left), range(left, reached)
    if search.costs.backward:
        starts, goals = goals, starts
    counters, directs = space.counters[0], range(reached, end)
    counters.settled = 0
    begin(search, label, starts, goals, directs)
    bounds = _first_bounds(search, setup.metrics, label)
    while True:
        enter_core(search, bounds, 1.0 if phased else k)
        if phased:
            run_two_phases(search, bounds, label, k)
        advance(search, bounds, 2**62, phased)
        if counters.best <= bounds.window.last_label or counters.best == np.inf:
            return _retrace(search, setup.options, label)
        window = window_for(setup.metrics, label, counters.best - label + 1, search.costs.backward)
        bounds = _bounds(setup.metrics, window, search.costs.backward)
        begin(search, label, starts, goals, directs)
        aim(search, bounds, label)


@loop
def _first_bounds(search: Search, metrics: LiveMetrics, label: float) -> Bounds:
    """The bounds of a window that the trip is likely to end in, aimed at the goal.

    Only floors can tell that there is no way at all.
    """
    backward = search.costs.backward
    bounds = _bounds(metrics, on_floors(), backward)
    span_s = aim(search, bounds, label)
    if span_s == np.inf or metrics.stored.weights.size == 0 or not search.costs.contracted:
        return bounds
    for _ in range(2):
        span_s = _WINDOW_FACTOR * span_s + _WINDOW_SPARE_S
        if bounds.window.metric != FLOORS and label + span_s <= bounds.window.last_label:
            break
        window = window_for(metrics, label, span_s, backward)
        longer = window_for(metrics, label, _STRETCH * span_s, backward)
        bounds = _bounds(metrics, longer if longer.metric == window.metric else window, backward)
        span_s = true_span(metrics.stored.clock, bounds.window, label, aim(search, bounds, label))
    return bounds


@step
def _bounds(metrics: LiveMetrics, window: Window, backward: bool) -> Bounds:
    stored, lowered, metric = metrics.stored, metrics.lowered, max(int(window.metric), 0)
    weights, lengths = weights_and_lengths(stored, lowered, metric)
    return Bounds(window, stored, weights, lengths, DOWN if backward else UP)


@step
def _keep_virtual_arcs_into(
    state: int, link: int, moves: Moves, virtual_arcs: VirtualArcs, first: int
) -> int:
    """Of the virtual arcs onto a link, keep those into the state. Returns their end."""
    end = first
    for at in range(moves.first_of_link[link + 1] - moves.first_of_link[link]):
        if moves.head[moves.of_link[moves.first_of_link[link] + at]] == state:
            virtual_arcs[end] = virtual_arcs[first + at]
            end += 1
    return end


@step
def _retrace(
    search: Search, options: Options, label: float
) -> tuple[float, float, int, int, int, int]:
    space, costs = search.space, search.costs
    counters = space.counters[0]
    last = counters.best_virtual_arc
    if last < 0 or space.virtual_arcs[last].state < 0:
        return counters.best, counters.best, counters.settled, -1, 0, last
    depth, parent = 0, space.labels[local_id_of(search, space.virtual_arcs[last].state)].parent
    while parent >= 0:
        space.stack[depth] = parent
        depth += 1
        parent = space.labels[local_id_of(search, search.graph.backward.far[parent])].parent
    first = -1 - parent
    label = cross_virtual_arc(costs, space.virtual_arcs, first, label)
    count, label = unpack(
        costs, options, search.graph.floor_s, space.stack, depth, label, space.path
    )
    if label < np.inf:
        label = cross_virtual_arc(costs, space.virtual_arcs, last, label)
    return counters.best, label, counters.settled, first, count, last
