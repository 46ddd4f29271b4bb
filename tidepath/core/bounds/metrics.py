"""A *metric* weighs a core arc by its least paced time in some slots of the tape."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, I32, U16
from tidepath.compiled.jit import step
from tidepath.core.bounds.chordal import FAR, Chordal, both_ways
from tidepath.core.bounds.clock import Clock, new_clock

ALWAYS = 2**30  # slots


class Metrics(NamedTuple):
    """The last metric is in true time, and holds in every slot.

    It is alone, and empty, for a network that has no core or that was stored without metrics.
    """

    clock: Clock
    run: I32  # per slot and metric: for how many slots from there on the metric holds
    weights: U16  # per metric and core arc
    chordal: Chordal
    lengths: U16  # per metric and edge of `chordal`
    unit_s: float


def no_metrics() -> Metrics:
    chordal = both_ways(*(np.zeros(size, np.int32) for size in (0, 1, 0, 0)))
    weights, lengths = np.empty((1, 0), np.uint16), np.empty((1, 0), np.uint16)
    run = np.full((1, 1), ALWAYS, np.int32)
    return Metrics(new_clock(np.ones(1), 1.0), run, weights, chordal, lengths, 1.0)


def upgraded(metrics: Metrics) -> Metrics:
    """Network format 3 has one list of edges for both directions."""
    if metrics.lengths.ndim == 2:
        return metrics
    if metrics.weights.size == 0:
        return no_metrics()
    lengths = metrics.lengths.reshape(len(metrics.lengths), -1)
    return metrics._replace(chordal=both_ways(*metrics.chordal[:4]), lengths=lengths)


@step
def take_in_slot(metrics: Metrics, slot: int, paced_s: float, lightest: F32) -> None:
    """Lower an arc's weight in each metric that holds in the slot."""
    run, value = metrics.run[slot], np.float32(paced_s)
    for metric in range(len(lightest)):
        lightest[metric] = min(lightest[metric], value if run[metric] > 0 else np.float32(np.inf))


@step
def in_units(metrics: Metrics, seconds: float) -> int:
    return int(min(max(seconds, 0.0) / metrics.unit_s, FAR))
