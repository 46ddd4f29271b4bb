"""Chooses each metric's slots, so that the roads' paced times are alike in all of them.

A metric bounds every trip that stays within its slots. All is decided on a sample of the arcs that
long trips use.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, Bools, distinct, indices
from tidepath.compiled.jit import loop, step
from tidepath.core.bounds.clock import Clock, least_by_slot, new_clock
from tidepath.functions import periodic
from tidepath.functions.pool import Pool
from tidepath.network.time.gaps import find_gaps, time_before
from tidepath.network.time.timeline import Timeline

MOST_METRICS = 14

_SLOT_S = 450
_FEWEST_SLOTS, _MOST_SLOTS = 48, 2048
_MOST_STARTS = 256  # of the windows of one length
# A trip's window as a part of the longest trip's time, and such trips' share of all searching.
_TRIPS = ((0.15, 0.08), (0.3, 0.25), (0.45, 0.35), (0.65, 0.24), (0.9, 0.07), (1.3, 0.01))
_LEAST_LOSS = 0.0002  # of a mean trip's bound, for which no further metric is worth its memory


class Sample(NamedTuple):
    lines: list[F64]  # each arc's polyline over the tape
    timeline: Timeline
    clock: Clock  # paced by them
    mean_s: F64  # their time in each slot


def take_sample(core: Pool, arcs: I32, timeline: Timeline) -> Sample:
    period_s, lines = timeline.period_s, [_line(core, timeline, arc) for arc in arcs]
    count = int(np.clip(period_s // _SLOT_S, _FEWEST_SLOTS, _MOST_SLOTS))
    middles = (np.arange(count) + 0.5) * period_s / count
    mean_s = np.full(count, 1e-3)
    for line in lines:
        # An arc's time belongs to the moment at which it is half driven.
        mean_s += np.interp(middles, line[:, 0] + line[:, 1] / 2, line[:, 1]) / len(lines)
    return Sample(lines, timeline, new_clock(mean_s / mean_s.min(), period_s), mean_s)


def _line(core: Pool, timeline: Timeline, arc: int) -> F64:
    points = core.points[core.start[arc] : core.start[arc] + core.size[arc]]
    line = np.empty((len(points) + 2, 2))
    return line[: periodic.restore(points, timeline.tick_s, timeline.period_s, line)]


def choose_metrics(sample: Sample, longest_s: float) -> Bools:
    """A row per metric, the heaviest first, that tells its slots. `longest_s` is paced."""
    lines, timeline, clock, _ = sample
    least = np.full((len(lines), len(clock.rate)), np.inf, np.float32)
    for row, line in zip(least, lines, strict=True):
        least_by_slot(clock, line, 0.0, row)
    slots, shares = _windows(timeline, clock, longest_s)
    weights = np.array([least[:, row].min(axis=1) for row in slots])
    group, losses = indices(slots), np.empty((len(slots), len(slots)), np.float32)
    _merge_groups(weights, shares / (weights.sum(axis=1) + 1e-3), group, losses)
    groups = distinct(group)
    groups = groups[np.argsort(-weights[groups].sum(axis=1), kind="stable")]
    return np.array([slots[group == one].any(axis=0) for one in groups])


def _windows(timeline: Timeline, clock: Clock, longest_s: float) -> tuple[Bools, F64]:
    """Runs of slots that trips take, and how much of all searching falls to each.

    Slow hours count for more, since more is driven in them.
    """
    count, slots = len(clock.rate), indices(clock.rate)
    use = np.diff(time_before(timeline, clock.slot_s * np.arange(count + 1.0))) / clock.rate**2
    ends = np.append(find_gaps(timeline)[:, 0] // clock.slot_s + 1, 3 * count)
    rows, shares = [], []
    for part, share in _TRIPS:
        lengths = (part * longest_s / clock.slot_s / clock.rate + 2).clip(max=count).astype(int)
        stride = max(lengths.min() // 6, -(-count // _MOST_STARTS))
        for start in range(0, count, stride):
            if (used := use[start : start + stride]).any():
                first = start + np.argmax(used > 0)
                end = min(start + stride - 1 + lengths[first], ends[ends > first][0])
                rows.append((slots - first) % count < end - first)
                shares.append(share * used.sum())
    return np.array(rows), np.array(shares) / np.sum(shares)


@loop
def _merge_groups(weights: F32, worth: F64, group: I32, losses: F32) -> None:
    """Merge the two groups that lose least by it, until few are left and each is worth keeping.

    A group goes by its first window, whose row of `weights` becomes the least of all its rows.
    """
    count = len(weights)
    for one in range(count):
        for other in range(one):
            losses[one, other] = _loss(weights, worth, one, other)
    for left in range(count, 1, -1):
        kept = gone = 0
        least = np.inf
        for one in range(count):
            for other in range(one if group[one] == one else 0):
                if losses[one, other] < least:
                    least, gone, kept = losses[one, other], one, other
        if left < MOST_METRICS and least > _LEAST_LOSS:
            return
        for arc in range(weights.shape[1]):
            weights[kept, arc] = min(weights[kept, arc], weights[gone, arc])
        worth[kept] += worth[gone]
        for other in range(count):
            group[other] = kept if group[other] == gone else group[other]
            losses[other, gone] = np.inf
            if group[other] == other and other != kept:
                losses[max(kept, other), min(kept, other)] = _loss(weights, worth, kept, other)


@step
def _loss(weights: F32, worth: F64, one: int, other: int) -> float:
    ones = others = 0.0
    for arc in range(weights.shape[1]):
        more = weights[one, arc] - weights[other, arc]
        ones, others = ones + max(more, 0), others + max(-more, 0)
    return float(worth[one] * ones + worth[other] * others)
