"""Chooses the metric that bounds a trip, and reads the paced clock for its search.

See `core.bounds`. A metric holds only for a *window* of time, so a search that ends past its window
proves nothing, and is repeated in a longer one.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.jit import loop, step
from tidepath.core.bounds.clock import Clock, read, slot_at, wrapped
from tidepath.core.bounds.lowering import Lowered
from tidepath.core.bounds.metrics import Metrics
from tidepath.core.live import Traffic
from tidepath.network.time.timeline import Timeline, piece_at

FLOORS = -1  # in place of a metric: the landmarks on floors, which always hold


class LiveMetrics(NamedTuple):
    """Those of one version of traffic."""

    stored: Metrics
    lowered: Lowered
    timeline: Timeline


def live_metrics(traffic: Traffic) -> LiveMetrics:
    network = traffic.network
    return LiveMetrics(network.metrics, traffic.lowered, network.typical.timeline)


class Window(NamedTuple):
    metric: np.int64
    last_label: float  # the metric bounds the paths that end by this label
    is_paced: np.bool_
    sign: float  # -1 for a search by arrival
    shift_s: float  # onto the tape
    least_rate: float  # of the paced clock
    most_rate: float


@step
def on_floors() -> Window:
    return Window(np.int64(FLOORS), np.inf, np.bool_(False), 1.0, 0.0, 1.0, 1.0)


@loop
def window_for(metrics: LiveMetrics, label: float, span_s: float, backward: bool) -> Window:
    """The heaviest metric that holds for `span_s` from the label on."""
    clock, run = metrics.stored.clock, metrics.stored.run
    last_metric = run.shape[1] - 1
    start = -label - span_s if backward else label
    if last_metric > 0 and span_s < metrics.timeline.period_s:
        _, piece_end, shift = piece_at(metrics.timeline, start)
        first, last = slot_at(clock, start + shift), slot_at(clock, start + span_s + shift)
        metric = 0
        while run[wrapped(clock, first), metric] <= last - first:
            metric += 1
        if metric < last_metric and start + span_s <= piece_end + metrics.timeline.reach_s:
            least, most = np.inf, 0.0
            for slot in range(first, last + 1):
                rate = clock.rate[wrapped(clock, slot)]
                least, most = min(least, rate), max(most, rate)
            sign = -1.0 if backward else 1.0
            end = label + span_s
            return Window(np.int64(metric), end, np.bool_(True), sign, shift, least, most)
    return Window(np.int64(last_metric), np.inf, np.bool_(False), 1.0, 0.0, 1.0, 1.0)


@step
def paced(clock: Clock, window: Window, label: float) -> float:
    """A label in the metric's time."""
    if not window.is_paced or label == np.inf:
        return label
    return window.sign * read(clock, window.sign * label + window.shift_s)


@loop
def true_span(clock: Clock, window: Window, label: float, paced_s: float) -> float:
    """About how long it takes from the label on for so much of the metric's time to pass."""
    span_s, start = paced_s, paced(clock, window, label)
    for _ in range(3):
        span_s *= paced_s / max(paced(clock, window, label + span_s) - start, 1e-6)
    return span_s
