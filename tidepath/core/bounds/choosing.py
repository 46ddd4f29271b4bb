"""Chooses each metric's slots, so that the roads' paced times are alike in all of them.

A metric bounds every trip that stays within its slots. All is decided on a sample of the arcs that
long trips use.
"""

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, Bools
from tidepath.compiled.jit import loop
from tidepath.core.bounds.clock import Clock, least_by_slot, new_clock
from tidepath.functions import periodic
from tidepath.network.time.timetable import Typical

MOST_METRICS = 16

_SLOT_S = 450
_FEWEST_SLOTS, _MOST_SLOTS = 48, 2048
_SHORTEST_WINDOW = 4  # slots
_LEAST_LOSS = 0.004  # of a window's weight, for which no further metric is worth its memory


def paced_clock(typical: Typical, sample: I32) -> tuple[Clock, F64]:
    """The clock, and the sample's mean time in each slot."""
    period_s = typical.timeline.period_s
    count = int(np.clip(period_s // _SLOT_S, _FEWEST_SLOTS, _MOST_SLOTS))
    middles = (np.arange(count) + 0.5) * period_s / count
    mean_s = np.full(count, 1e-3)
    for arc in sample:
        line = _line(typical, arc)
        # An arc's time belongs to the moment at which it is half driven.
        mean_s += np.interp(middles, line[:, 0] + line[:, 1] / 2, line[:, 1]) / len(sample)
    return new_clock(mean_s / mean_s.min(), period_s), mean_s


def choose_metrics(typical: Typical, sample: I32, clock: Clock, longest_s: float) -> Bools:
    """A row per metric, the heaviest first, that tells its slots."""
    least = np.full((len(sample), len(clock.rate)), np.inf, np.float32)
    for row, arc in zip(least, sample, strict=True):
        least_by_slot(clock, _line(typical, arc), 0.0, row)
    slots, weights = _windows(np.ascontiguousarray(least.T), longest_s / clock.slot_s)
    loss, group = _LEAST_LOSS, np.empty(len(slots), np.int32)
    merged = np.empty((MOST_METRICS - 1, len(sample)), np.float32)
    while (count := _group(weights, loss, group, merged, np.empty(len(merged)))) < 0:
        loss *= 1.15
    order = np.argsort(-merged[:count].sum(axis=1), kind="stable")
    return np.array([slots[group == metric].any(axis=0) for metric in order])


def _line(typical: Typical, arc: int) -> F64:
    points, timeline = typical.points[typical.first[arc] : typical.first[arc + 1]], typical.timeline
    line = np.empty((len(points) + 2, 2))
    return line[: periodic.restore(points, timeline.tick_s, timeline.period_s, line)]


def _windows(least: F32, longest: float) -> tuple[Bools, F32]:
    """Overlapping runs of slots of doubling lengths, the longest first, and their weights."""
    count, length = len(least), _SHORTEST_WINDOW
    runs: list[I32] = []
    while not runs or length < min(2 * longest, count):
        starts = np.arange(0, count, length // 4, dtype=np.int32)
        runs = [*(starts[:, None] + np.arange(length)) % count, *runs]
        length *= 2
    slots = np.zeros((len(runs), count), np.bool_)
    for row, run in zip(slots, runs, strict=True):
        row[run] = True
    return slots, np.array([least[run].min(axis=0) for run in runs])


@loop
def _group(weights: F32, loss: float, group: I32, merged: F32, heaviest: F64) -> int:
    """Put the windows in groups that cost none more than `loss`. Returns their count, or -1."""
    count = 0
    for window in range(len(weights)):
        own, best, least_loss = _sum_of_least(weights[window], weights[window]), count, loss
        for other in range(count):
            kept = _sum_of_least(weights[window], merged[other]) / max(own, heaviest[other])
            if 1 - kept <= least_loss:
                best, least_loss = other, 1 - kept
        if best == len(merged):
            return -1
        is_new = best == count
        for arc in range(weights.shape[1]):
            before = np.inf if is_new else merged[best, arc]
            merged[best, arc] = min(before, weights[window, arc])
        group[window], heaviest[best] = best, own if is_new else max(own, heaviest[best])
        count += is_new
    return count


@loop
def _sum_of_least(one: F32, other: F32) -> float:
    total = 1e-3
    for at in range(len(one)):
        total += min(one[at], other[at])
    return total
