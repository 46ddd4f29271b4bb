"""Finds the states at which a trip may be that beats the known routes, and from when on.

It reads no function: a search over the metric that holds for the slice (see `search.window`) is
pruned by that metric's potentials. An arc that has no weight in it counts by its floor.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, U16
from tidepath.compiled.heap import Heap, new_heap, pop, push
from tidepath.compiled.jit import loop, step
from tidepath.core.bounds.chordal import UP
from tidepath.core.bounds.clock import Clock
from tidepath.core.bounds.lowering import weights_and_lengths
from tidepath.core.bounds.metrics import in_units
from tidepath.functions import polyline
from tidepath.search.potentials import (
    Potentials,
    add_to_goal,
    distance_to_goal,
    forget_goal,
    new_potentials,
    spread_from_goal,
)
from tidepath.search.profile.corridor import DESTINATION, ORIGIN, Corridor
from tidepath.search.window import Window, on_floors, paced, window_for

_SAMPLES = 512  # of the departures, to find the longest trip by the paced clock
_BISECTIONS = 14
_ROUNDING_S = 0.05


class Sieve(NamedTuple):
    """Per state. The first two are infinite where no better trip passes."""

    least_s: F64  # from the origin, at any of the departures
    soonest: F64  # the arrival there
    paced_s: F64  # from the origin, in the metric's time
    potentials: Potentials
    queue: Heap


class _Metric(NamedTuple):
    window: Window
    weights: U16  # none, on floors
    lengths: U16
    core_size: int  # the states that have potentials


def new_sieve(corridor: Corridor) -> Sieve:
    count = len(corridor.state)
    least_s, soonest, paced_s = np.empty((3, count))
    potentials = new_potentials(len(corridor.metrics.stored.chordal.rank))
    return Sieve(least_s, soonest, paced_s, potentials, new_heap(count))


@loop
def sift(corridor: Corridor, sieve: Sieve, known: F64, until: float) -> int:
    """For the departures of `known`, the last of which arrives `until`. Returns the arcs read."""
    stored, start = corridor.metrics.stored, known[0, 0]
    metric = _Metric(on_floors(), stored.weights[0, :0], stored.lengths[0], 0)
    if corridor.costs.contracted and stored.weights.size > 0:
        window = window_for(corridor.metrics, start, until - start + 1, False)
        weights, lengths = weights_and_lengths(stored, corridor.metrics.lowered, int(window.metric))
        metric = _Metric(window, weights, lengths, len(stored.chordal.rank))
        _aim(corridor, sieve, metric)
    for state in range(len(sieve.paced_s)):
        sieve.least_s[state] = sieve.soonest[state] = sieve.paced_s[state] = np.inf
    limit = _longest_paced(stored.clock, metric.window, known) + _ROUNDING_S
    side, read = corridor.graph.forward, 0
    _offer(sieve, ORIGIN, 0.0)
    while sieve.queue.size[0] > 0:
        state = pop(sieve.queue)
        behind = sieve.paced_s[state]
        sieve.least_s[state] = behind / metric.window.most_rate
        sieve.soonest[state] = _reached(stored.clock, metric.window, start, behind)
        read += side.first[state + 1] - side.first[state]
        for arc in side.arc[side.first[state] : side.first[state + 1]]:
            far, through = side.far[arc], behind + _weight(corridor, metric, arc)
            is_nearer = through < sieve.paced_s[far]
            if is_nearer and through + _ahead(corridor, sieve, metric, far) <= limit:
                _offer(sieve, far, through)
    return read


@loop
def _aim(corridor: Corridor, sieve: Sieve, metric: _Metric) -> None:
    """Search from the destination up to the core, and start the potentials from there."""
    side, stored = corridor.graph.backward, corridor.metrics.stored
    for state in range(len(sieve.paced_s)):
        sieve.paced_s[state] = np.inf
    forget_goal(sieve.potentials)
    _offer(sieve, DESTINATION, 0.0)
    while sieve.queue.size[0] > 0:
        state = pop(sieve.queue)
        if 0 <= corridor.state[state] < metric.core_size:
            beyond = in_units(stored, sieve.paced_s[state])
            add_to_goal(sieve.potentials, stored.chordal, corridor.state[state], beyond)
            continue
        for arc in side.arc[side.first[state] : side.first[state + 1]]:
            _offer(sieve, side.far[arc], sieve.paced_s[state] + _weight(corridor, metric, arc))
    spread_from_goal(sieve.potentials, stored.chordal, metric.lengths, UP)


@step
def _offer(sieve: Sieve, state: int, paced_s: float) -> None:
    if paced_s < sieve.paced_s[state]:
        sieve.paced_s[state] = paced_s
        push(sieve.queue, state, paced_s)


@step
def _weight(corridor: Corridor, metric: _Metric, arc: int) -> float:
    least: float = corridor.graph.floor_s[arc] * metric.window.least_rate
    if 0 <= corridor.arc[arc] < len(metric.weights):
        least = max(least, metric.weights[corridor.arc[arc]] * corridor.metrics.stored.unit_s)
    return least


@step
def _ahead(corridor: Corridor, sieve: Sieve, metric: _Metric, state: int) -> float:
    stored, number = corridor.metrics.stored, corridor.state[state]
    if not 0 <= number < metric.core_size:
        return 0.0
    units = distance_to_goal(sieve.potentials, stored.chordal, metric.lengths, UP, number)
    return units * stored.unit_s


@step
def _longest_paced(clock: Clock, window: Window, known: F64) -> float:
    """Under FIFO, no departure between two samples arrives after the second."""
    start, longest = known[0, 0], 0.0
    stride = (known[-1, 0] - start) / _SAMPLES
    for sample in range(_SAMPLES):
        late = min(start + (sample + 1) * stride, known[-1, 0])
        arrival = paced(clock, window, late + polyline.evaluate(known, late))
        longest = max(longest, arrival - paced(clock, window, start + sample * stride))
    return longest


@step
def _reached(clock: Clock, window: Window, start: float, paced_s: float) -> float:
    """Just before so much of the metric's time has passed."""
    early, late = start + paced_s / window.most_rate, start + paced_s / window.least_rate
    goal = paced(clock, window, start) + paced_s
    for _ in range(_BISECTIONS if late > early else 0):
        middle = (early + late) / 2
        early, late = (middle, late) if paced(clock, window, middle) <= goal else (early, middle)
    return early
