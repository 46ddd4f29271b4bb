"""The distances between the core's states and its landmarks, in each metric."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I16, I32, Bools
from tidepath.compiled.jit import loop, step
from tidepath.compiled.threads import core_count
from tidepath.core.bounds.clock import Clock, least_by_slot, new_clock
from tidepath.core.bounds.metrics import choose_metrics, paced_clock, sample_arcs
from tidepath.core.graph import Graph, Side
from tidepath.core.landmarks import UNREACHABLE, Landmarks
from tidepath.functions import periodic
from tidepath.network.time.timetable import Typical

FAR = 2**15 - 1  # units: this far or further
ALWAYS = 2**30  # slots

_MARGIN_S = 0.01  # keeps the rounding of stored functions from making a weight too high
_CHUNK = 4096  # arcs in a piece of work


class TimedLandmarks(NamedTuple):
    """Weights and distances are in whole units of paced time, so bounds are exactly feasible.

    The last metric is in true time, and holds in every slot. It is alone, and empty, for a network
    that has no core or that was stored without metrics.
    """

    clock: Clock
    run: I32  # per slot and metric: for how many slots from there on the metric holds
    weights: I16  # per metric and core arc
    rows: I16  # per metric, as in `Landmarks`
    unit_s: float


def no_timed_landmarks() -> TimedLandmarks:
    weights, rows = np.empty((1, 0), np.int16), np.empty((1, 0, 0), np.int16)
    run = np.full((1, 1), ALWAYS, np.int32)
    return TimedLandmarks(new_clock(np.ones(1), 1.0), run, weights, rows, 1.0)


def time_landmarks(graph: Graph, typical: Typical, landmarks: Landmarks) -> TimedLandmarks:
    """For the same landmark states as `landmarks`, which are on floors."""
    arc_count = int(graph.forward.first[graph.core_size])
    if arc_count == 0:
        return no_timed_landmarks()
    sample = sample_arcs(graph)
    clock, mean_s = paced_clock(typical, sample)
    distances = np.abs(landmarks.rows)
    widest = max(distances.max(initial=1, where=distances < UNREACHABLE) * landmarks.unit_s, 1.0)
    widest /= max(float(graph.floor_s[sample].mean()), 1e-3)  # now in arcs of the sample
    slots = np.ones((1, len(mean_s)), np.bool_)
    if mean_s.max() > mean_s.min():
        slots = np.vstack([choose_metrics(typical, sample, clock, widest * mean_s.max()), slots])
    count = distances.shape[1] // 2
    timed = TimedLandmarks(
        clock,
        _runs(slots),
        np.full((len(slots), arc_count), FAR, np.int16),
        np.full((len(slots), graph.core_size, 2 * count), FAR, np.int16),
        max(1.3 * widest * float(mean_s.min()) / FAR, 2.0**-10),
    )
    states = np.argmin(distances[:, :count] | distances[:, count:], axis=0)
    timed.rows[:, :, count:] = -FAR
    timed.rows[:, states, np.arange(count)] = timed.rows[:, states, count + np.arange(count)] = 0
    room = int(np.diff(typical.first[: arc_count + 1]).max()) + 2

    def weigh(start: int) -> None:
        least, lightest = np.empty(len(mean_s), np.float32), np.empty(len(slots), np.float32)
        end = min(start + _CHUNK, arc_count)
        _weigh_arcs(timed, typical, start, end, np.empty((room, 2)), least, lightest)

    with ThreadPoolExecutor(core_count()) as pool:
        list(pool.map(weigh, range(0, arc_count, _CHUNK)))
        list(pool.map(lambda w, r: settle(graph, w, r, states, states), timed.weights, timed.rows))
    return timed


def _runs(slots: Bools) -> I32:
    count = slots.shape[1]
    places = np.arange(2 * count)
    gaps = np.where(np.hstack([slots, slots]), ALWAYS + count, places)
    next_gap = np.minimum.accumulate(gaps[:, ::-1], axis=1)[:, ::-1]
    return np.ascontiguousarray(np.minimum(next_gap - places, ALWAYS)[:, :count].T, np.int32)


@loop
def _weigh_arcs(
    timed: TimedLandmarks,
    typical: Typical,
    start: int,
    end: int,
    line: F64,
    least: F32,
    lightest: F32,
) -> None:
    timeline = typical.timeline
    for arc in range(start, end):
        points = typical.points[typical.first[arc] : typical.first[arc + 1]]
        count = periodic.restore(points, timeline.tick_s, timeline.period_s, line)
        for slot in range(len(least)):
            least[slot] = np.inf
        for metric in range(len(lightest)):
            lightest[metric] = np.inf
        fastest = least_by_slot(timed.clock, line[:count], 0.0, least)
        for slot in range(len(least)):
            take_in_slot(timed, slot, least[slot], lightest)
        lightest[-1] = fastest
        for metric in range(len(lightest)):
            timed.weights[metric, arc] = in_units(timed, lightest[metric] - _MARGIN_S)


@step
def take_in_slot(timed: TimedLandmarks, slot: int, paced_s: float, lightest: F32) -> None:
    """Lower an arc's weight in each metric that holds in the slot."""
    run, value = timed.run[slot], np.float32(paced_s)
    for metric in range(len(lightest)):
        lightest[metric] = min(lightest[metric], value if run[metric] > 0 else np.float32(np.inf))


@step
def in_units(timed: TimedLandmarks, seconds: float) -> int:
    return int(min(max(seconds, 0.0) / timed.unit_s, FAR))


def settle(graph: Graph, weights: I16, rows: I16, tails: I32, heads: I32) -> None:
    """Make the rows feasible, given that only arcs from `tails` or to `heads` break that."""
    count = rows.shape[1] // 2
    for side, sign, column, seeds in (
        (graph.backward, 1, 0, heads),
        (graph.forward, -1, count, tails),
    ):
        pending = np.zeros(graph.core_size, np.bool_)
        pending[seeds] = True
        half = np.ascontiguousarray(sign * rows[:, column : column + count], np.int16)
        _spread(side, weights, half, pending)
        rows[:, column : column + count] = sign * half


@loop
def _spread(side: Side, weights: I16, distances: I16, pending: Bools) -> None:
    """Bellman and Ford's method, for all landmarks at once, sweeping to and fro."""
    size, forward, changed = len(pending), True, True
    while changed:
        changed = False
        for place in range(size):
            state = place if forward else size - 1 - place
            if pending[state]:
                pending[state] = False
                for at in range(side.first[state], side.first[state + 1]):
                    arc = side.arc[at]
                    if _shorten(distances[side.far[arc]], distances[state], weights[arc]):
                        pending[side.far[arc]] = changed = True
        forward = not forward


@step
def _shorten(far: I16, near: I16, weight: int) -> bool:
    gain = np.int32(0)
    for column in range(len(far)):  # all in 32 bits, for the widest vectors
        gain = max(gain, np.int32(np.int32(far[column] - near[column]) - np.int32(weight)))
    if gain > 0:
        for column in range(len(far)):
            far[column] = min(np.int32(far[column]), np.int32(near[column] + np.int32(weight)))
    return bool(gain > 0)
