"""Finds the part of each segment's curve that must be refitted, and its breakpoints.

After section 6.3 of Nannicini, "Point-to-point shortest paths on dynamic time-dependent road
networks": the window reaches from the breakpoint before the first misfit to the one after the
last. Within it the grid is as coarse as the forecast allows.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.compiled.jit import loop, step
from tidepath.functions import polyline
from tidepath.functions.batch import Functions
from tidepath.network.time.timetable import NO_ROOM, Typical, typical_window
from tidepath.traffic.live.forecast import (
    ROWS_PER_POINT,
    Points,
    Stretch,
    deviations,
    trusted_points,
)

PINNED = 1e6  # the weight of a sample that the fit must pass through

_GRID_TOLERANCE = 0.025  # of the travel time
_FITTED_CARE = 0.2  # a fitted forecast is worth following more closely, by this factor
_NEAREST_S = 0.05  # between two samples
_PAST_KEPT_S = 3600.0

# The columns of a segment's samples.
_TIME, _WANTED, _SERVED, _TYPICAL, _IS_OLD_BREAKPOINT, _WEIGHT = range(6)
SAMPLE_COLUMNS = 6


class Job(NamedTuple):
    """Segments with their points and their present curves."""

    link: I32
    share: F64
    floor_s: F64
    points: Points
    outlook: F64  # per segment, as `deviations` takes it
    curve_first: I64
    curves: F64  # polylines
    now: float
    threshold: float


class Plan(NamedTuple):
    """Least-squares problems. A segment's window is NaN if its curve is left as it is."""

    window: F64
    grid: Functions
    samples: Functions
    weight: F64


class Scratch(NamedTuple):
    trusted: F64
    deviation: F64
    typical: F64
    samples: F64


@loop
def plan_windows(typical: Typical, job: Job, start: int, plan: Plan, scratch: Scratch) -> int:
    """Plan for the segments from `start` on while there is room, and return the next one."""
    for at in range(start, len(job.link)):
        done = at - start
        plan.grid.first[done + 1] = plan.grid.first[done]
        plan.samples.first[done + 1] = plan.samples.first[done]
        count, wanted_from, wanted_until = _sample(typical, job, at, scratch)
        if count == NO_ROOM or plan.samples.first[done] + count > len(plan.weight):
            return at
        samples = scratch.samples[:count]
        has_curve = job.curve_first[at] < job.curve_first[at + 1]
        opens = closes = np.nan
        care = 1.0 if np.isnan(job.outlook[at, 0, 0]) else _FITTED_CARE
        if _misfits(samples, _TYPICAL, job.now, care * job.threshold)[0] < 0:
            if has_curve:
                opens, closes = -np.inf, np.inf
        else:
            low, high = _misfits(samples, _SERVED, job.now, care * job.threshold)
            if low >= 0:
                # What a live report holds is refitted as a whole, and the past is dropped with it.
                kept_after = max(job.now, min(scratch.trusted[0, 2], job.now + _PAST_KEPT_S))
                if samples[0, _TIME] < job.now - _PAST_KEPT_S:
                    kept_after = np.inf
                low, opens = _window_end(samples, low, -1, kept_after, wanted_from)
                high, closes = _window_end(samples, high, 1, -np.inf, wanted_until)
                _add_problem(samples[low : high + 1], plan, done, care * _GRID_TOLERANCE)
        plan.window[at, 0], plan.window[at, 1] = opens, closes
    return len(job.link)


@loop
def _sample(typical: Typical, job: Job, at: int, scratch: Scratch) -> tuple[int, float, float]:
    """Sample wherever a function bends. Returns the count, and the forecast's start and end."""
    room = len(scratch.samples)
    if ROWS_PER_POINT * (job.points.first[at + 1] - job.points.first[at]) > room:
        return NO_ROOM, 0.0, 0.0
    stretch = Stretch(np.int64(job.link[at]), job.share[at], job.floor_s[at])  # type: ignore[arg-type]
    trusted = scratch.trusted[: trusted_points(job.points, at, job.now, scratch.trusted)]
    if len(trusted) == 0 or stretch.share <= 0:
        return 0, 0.0, 0.0
    bends = deviations(typical, stretch, trusted, job.outlook[at], scratch.deviation)
    deviation = scratch.deviation[:bends]
    old = job.curves[job.curve_first[at] : job.curve_first[at + 1]]
    start, end = deviation[0, 0], deviation[-1, 0]
    if len(old) > 0:
        start, end = min(start, old[0, 0]), max(end, old[-1, 0])
    count = typical_window(typical, stretch.link, start, end, scratch.typical, 0)
    if count == NO_ROOM or count + len(deviation) + len(old) + 1 > room:
        return NO_ROOM, 0.0, 0.0
    usual = scratch.typical[:count]
    count = _merge(stretch, trusted, deviation, usual, old, job.now, scratch.samples)
    return count, deviation[0, 0], deviation[-1, 0]


@loop
def _merge(
    stretch: Stretch, trusted: F64, deviation: F64, usual: F64, old: F64, now: float, out: F64
) -> int:
    count = in_deviation = in_usual = in_old = 0
    time = usual[0, 0]
    while time < np.inf:
        in_deviation, next_deviation = _pass(deviation, in_deviation, time)
        in_usual, next_usual = _pass(usual, in_usual, time)
        in_old, next_old = _pass(old, in_old, time)
        normal = served = stretch.share * polyline.value_before_row(usual, in_usual, time)
        if in_old > 0 and time <= old[-1, 0]:
            served = polyline.value_before_row(old, in_old, time)
        wanted = normal + polyline.value_before_row(deviation, in_deviation, time)
        is_held = trusted[0, 0] < trusted[0, 2] and trusted[0, 0] <= time <= trusted[0, 2]
        wanted = max(trusted[0, 1] if is_held else wanted, stretch.floor_s)
        if count > 0:
            fall = stretch.share * (time - out[count - 1, _TIME])
            wanted = max(wanted, out[count - 1, _WANTED] - fall)
        if count == 0 or time >= out[count - 1, _TIME] + _NEAREST_S:
            out[count, _TIME], out[count, _WANTED] = time, wanted
            out[count, _SERVED], out[count, _TYPICAL] = served, normal
            out[count, _IS_OLD_BREAKPOINT] = in_old > 0 and old[in_old - 1, 0] == time
            is_typical = abs(wanted - normal) <= polyline.NOISE_S
            out[count, _WEIGHT] = PINNED if is_held or is_typical else 1.0
            count += 1
        following = min(next_deviation, next_usual, next_old)
        time = now if time < now < following < np.inf else following
    return count


@step
def _pass(line: F64, row: int, time: float) -> tuple[int, float]:
    """The first row after `time`, and its own time."""
    while row < len(line) and line[row, 0] <= time:
        row += 1
    return row, line[row, 0] if row < len(line) else np.inf


@loop
def _misfits(samples: F64, column: int, now: float, threshold: float) -> tuple[int, int]:
    """The first and last sample from now on that the column misses by over the threshold, or -1."""
    first = last = -1
    for row in range(len(samples)):
        wanted = samples[row, _WANTED]
        is_missed = abs(samples[row, column] - wanted) > (threshold + 1e-6) * wanted
        if is_missed and samples[row, _TIME] >= now - _NEAREST_S:
            first, last = row if first < 0 else first, row
    return first, last


@loop
def _window_end(
    samples: F64, row: int, direction: int, kept_after: float, limit: float
) -> tuple[int, float]:
    """The sample beyond `row` at which the new piece meets the old curve, and the window's end.

    Where it meets typical traffic instead, at the forecast's `limit`, the window has no end.
    """
    end = row + direction
    while 0 < end < len(samples) - 1 and direction * (limit - samples[end, _TIME]) > 0:
        if samples[end, _IS_OLD_BREAKPOINT] and samples[end, _TIME] > kept_after:
            samples[end, _WANTED], samples[end, _WEIGHT] = samples[end, _SERVED], PINNED
            return end, samples[end, _TIME]
        end += direction
    return min(max(end, 0), len(samples) - 1), direction * np.inf


@loop
def _add_problem(samples: F64, plan: Plan, at: int, tolerance: float) -> None:
    """Add the samples, and as a grid those of them that a line from the last one cannot spare."""
    first, used = plan.samples.first[at], plan.grid.first[at]
    low, high, kept = -np.inf, np.inf, 0  # slopes from the kept sample that pass all since
    for row in range(len(samples)):
        time, wanted, weight = samples[row, _TIME], samples[row, _WANTED], samples[row, _WEIGHT]
        plan.samples.time_s[first + row], plan.samples.value_s[first + row] = time, wanted
        plan.weight[first + row] = weight
        if row > 0:
            slope = (wanted - samples[kept, _WANTED]) / (time - samples[kept, _TIME])
            if not low <= slope <= high:
                used = _add_breakpoint(plan.grid, used, samples, kept)
                low, high, kept = -np.inf, np.inf, row - 1
            rise, run = wanted - samples[kept, _WANTED], time - samples[kept, _TIME]
            slack = polyline.NOISE_S if weight == PINNED else tolerance * wanted
            low, high = max(low, (rise - slack) / run), min(high, (rise + slack) / run)
    used = _add_breakpoint(plan.grid, used, samples, kept)
    plan.grid.first[at + 1] = _add_breakpoint(plan.grid, used, samples, len(samples) - 1)
    plan.samples.first[at + 1] = first + len(samples)


@step
def _add_breakpoint(grid: Functions, used: int, samples: F64, row: int) -> int:
    grid.time_s[used], grid.value_s[used] = samples[row, _TIME], samples[row, _WANTED]
    return used + 1
