"""Periodic functions: as polylines over one whole period, and in their compact stored form.

A periodic polyline has rows at 0 and at the period, of equal value, so `evaluate`, `combine`,
`bounds` and `is_fifo` of `polyline` apply to it as they are.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F64
from tidepath.compiled.jit import loop, step
from tidepath.functions import polyline
from tidepath.functions.polyline import NOISE_S, append

# The stored form: eight bytes a point, constant before the first point and after the last.
POINT = np.dtype([("tick", np.int32), ("value_s", np.float32)])
Points = NDArray[np.void]


def tick_length(period_s: float) -> float:
    """The finest power of two in which the period can be counted with 31 bits."""
    return 2.0 ** math.ceil(math.log2(period_s / (2**31 - 2)))


@loop
def close(times: F64, values: F64, period: float, out: F64) -> int:
    """The periodic polyline through points in `[0, period)`. Room: two more rows than points."""
    share = (period - times[-1]) / (period - times[-1] + times[0])
    at_wrap = values[-1] + share * (values[0] - values[-1])
    count = append(out, 0, 0.0, at_wrap)
    for point in range(len(times)):
        count = append(out, count, times[point], values[point])
    return append(out, count, period, at_wrap)


@loop
def unroll(line: F64, start: float, end: float, shift: float, out: F64, count: int) -> int:
    """Append the part from `start` to `end`, `shift` later. Room: the rows, per period touched."""
    period = line[-1, 0]
    base = np.floor(start / period) * period
    row = polyline.rows_until(line, start - base)
    count = append(out, count, start + shift, polyline.value_before_row(line, row, start - base))
    while True:
        if row == len(line):
            row, base = 1, base + period
        if base + line[row, 0] >= end:
            return append(out, count, end + shift, polyline.value_before_row(line, row, end - base))
        count = append(out, count, base + line[row, 0] + shift, line[row, 1])
        row += 1


@loop
def link(first: F64, second: F64, scratch: F64, out: F64) -> int:
    """Driving `first` and then `second`. Room, in `scratch` too: the rows of both, plus four."""
    count = unroll(second, first[0, 1], first[-1, 0] + first[0, 1], 0.0, scratch, 0)
    return polyline.link(first, scratch[:count], out)


@loop
def allow_waiting(line: F64, out: F64) -> int:
    """Repair a function that is not FIFO, also across the period's end. Room: twice the rows."""
    soonest = np.inf
    for row in range(len(line)):
        soonest = min(soonest, line[row, 0] + line[row, 1])
    return polyline.allow_waiting(line, line[-1, 0] + soonest, out)


@loop
def store(line: F64, tick_s: float, points: Points) -> int:
    """Write the stored form of a periodic polyline, which is spoilt. Room: its rows."""
    start, end = 0, polyline.simplify(line, NOISE_S)
    if abs(line[end - 1, 1] - line[end - 2, 1]) <= NOISE_S:
        end -= 1
    if end > 1 and abs(line[0, 1] - line[1, 1]) <= NOISE_S:
        start = 1
    count = 0
    for row in range(start, end):
        tick = int(line[row, 0] / tick_s + 0.5)
        if count > 0 and tick <= points[count - 1].tick:
            count -= 1
        points[count].tick = tick
        points[count].value_s = line[row, 1]
        count += 1
    return count


@loop
def restore(points: Points, tick_s: float, period: float, out: F64) -> int:
    """The periodic polyline of a stored function. Room: two more rows than points."""
    count = append(out, 0, 0.0, points[0].value_s)
    for point in range(len(points)):
        count = append(out, count, min(points[point].tick * tick_s, period), points[point].value_s)
    return append(out, count, period, points[-1].value_s)


@step
def points_until(points: Points, tick: float) -> int:
    """How many stored points lie at or before `tick`."""
    whole = int(np.floor(tick))
    low, size = 0, len(points)
    while size > 1:
        half = size >> 1
        low = low + half if points[low + half].tick <= whole else low
        size -= half
    return low + 1 if points[low].tick <= whole else low


@step
def points_until_from(points: Points, tick: float, known: int) -> int:
    """As `points_until`, where the answer is `known` or a little more."""
    whole = int(np.floor(tick))
    while known + 8 < len(points) and points[known + 8].tick <= whole:
        known += 8
    while known < len(points) and points[known].tick <= whole:
        known += 1
    return known


@step
def points_until_or(points: Points, tick: float, guess: int) -> int:
    """As `points_until`, and far sooner if the guess is right."""
    if 0 < guess < len(points) and points[guess - 1].tick <= tick < points[guess].tick:
        return guess
    return points_until(points, tick)


@step
def value_before_point(points: Points, point: int, tick: float) -> float:
    """The value at a `tick` that lies between `point` and the point before it."""
    if point == 0:
        return np.float64(points[0].value_s)
    before = points[point - 1]
    value = np.float64(before.value_s)
    if point == len(points):
        return value
    after = points[point]
    slope = (after.value_s - value) / (after.tick - before.tick)
    return float(value + slope * (tick - before.tick))


@step
def evaluate(points: Points, tick: float) -> float:
    """A stored function's value."""
    return value_before_point(points, points_until(points, tick), tick)


@step
def latest_departure(
    points: Points, scale: float, tick_s: float, arrival: float, guess: int
) -> tuple[float, int]:
    """The last departure that arrives by `arrival`, and how many points lie before it.

    Times are in seconds from the period's start, and the values are taken `scale` times.
    """
    low, high = 0, len(points)
    if 0 < guess < high:
        before, after = (points[guess - 1], points[guess])
        if _arrival(before, scale, tick_s) <= arrival < _arrival(after, scale, tick_s):
            low = high = guess
    while low < high:
        middle = (low + high) >> 1
        if _arrival(points[middle], scale, tick_s) <= arrival:
            low = middle + 1
        else:
            high = middle
    return _departure_before_point(points, scale, tick_s, arrival, low), low


@step
def _arrival(point: np.void, scale: float, tick_s: float) -> float:
    return float(point["tick"] * tick_s + scale * point["value_s"])


@step
def latest_departure_near(points: Points, tick_s: float, arrival: float, point: int) -> float:
    """As `latest_departure`, where the answer is not far from `point`."""
    while point > 0 and _arrival(points[point - 1], 1.0, tick_s) > arrival:
        point -= 1
    while point < len(points) and _arrival(points[point], 1.0, tick_s) <= arrival:
        point += 1
    return _departure_before_point(points, 1.0, tick_s, arrival, point)


@step
def _departure_before_point(
    points: Points, scale: float, tick_s: float, arrival: float, low: int
) -> float:
    if low == 0 or low == len(points):
        return float(arrival - scale * points[max(low - 1, 0)].value_s)
    start, end = points[low - 1].tick * tick_s, points[low].tick * tick_s
    before, after = start + scale * points[low - 1].value_s, end + scale * points[low].value_s
    return float(start + (end - start) / (after - before) * (arrival - before))
