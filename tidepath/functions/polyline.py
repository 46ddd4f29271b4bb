"""Piecewise-linear travel-time functions over an interval.

A *polyline* is an array of rows (departure, travel time) with rising departures, constant before
its first row and after its last. A kernel that makes one writes it into `out` and returns the
number of rows; the caller provides the room that its docstring names.
"""

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.compiled.jit import loop, step

NOISE_S = 1e-4  # a breakpoint that changes a function by less is dropped

_INSTANT_S = 1e-6  # a few of the steps in which float64 counts Unix seconds

MINIMUM, MAXIMUM, SUM = range(3)


@step
def append(out: F64, count: int, time: float, value: float) -> int:
    """Add a row after the first `count`. One no later than the last is put just after it."""
    if count > 0 and time < out[count - 1, 0] + _INSTANT_S:
        if abs(value - out[count - 1, 1]) <= NOISE_S:
            return count
        time = out[count - 1, 0] + _INSTANT_S
    out[count, 0] = time
    out[count, 1] = value
    return count + 1


@step
def extend(out: F64, count: int, line: F64) -> int:
    for row in range(len(line)):
        count = append(out, count, line[row, 0], line[row, 1])
    return count


@step
def rows_until(line: F64, time: float) -> int:
    """How many rows depart at or before `time`."""
    low, size = 0, len(line)
    while size > 1:
        half = size >> 1
        low = low + half if line[low + half, 0] <= time else low
        size -= half
    return low + 1 if size == 1 and line[low, 0] <= time else low


@step
def value_before_row(line: F64, row: int, time: float) -> float:
    """The value at a `time` that lies between `row` and the row before it."""
    if row == 0:
        return float(line[0, 1])
    if row == len(line):
        return float(line[row - 1, 1])
    start, value = line[row - 1, 0], line[row - 1, 1]
    return float(value + (line[row, 1] - value) * (time - start) / (line[row, 0] - start))


@step
def evaluate(line: F64, time: float) -> float:
    return value_before_row(line, rows_until(line, time), time)


@step
def latest_departure(line: F64, arrival: float) -> float:
    """The last departure that arrives by `arrival`, on a FIFO function."""
    low, high = 0, len(line)
    while low < high:
        middle = (low + high) >> 1
        if line[middle, 0] + line[middle, 1] <= arrival:
            low = middle + 1
        else:
            high = middle
    if low == 0 or low == len(line):
        return float(arrival - line[max(low - 1, 0), 1])
    before, after = line[low - 1, 0] + line[low - 1, 1], line[low, 0] + line[low, 1]
    share = (arrival - before) / (after - before)
    return float(line[low - 1, 0] + share * (line[low, 0] - line[low - 1, 0]))


@loop
def bounds(line: F64) -> tuple[float, float]:
    """The least and the greatest travel time."""
    least, greatest = line[0, 1], line[0, 1]
    for row in range(1, len(line)):
        least, greatest = min(least, line[row, 1]), max(greatest, line[row, 1])
    return least, greatest


@loop
def cut(line: F64, start: float, end: float, out: F64, count: int) -> int:
    """Append the part from `start` to `end`. Room: `len(line) + 2` more rows."""
    row = rows_until(line, start)
    count = append(out, count, start, value_before_row(line, row, start))
    while row < len(line) and line[row, 0] < end:
        count = append(out, count, line[row, 0], line[row, 1])
        row += 1
    return append(out, count, end, value_before_row(line, row, end))


@loop
def link(first: F64, second: F64, out: F64) -> int:
    """Driving `first` and then `second`, over `first`'s departures. Room: the rows of both."""
    count = 0
    ahead = rows_until(second, first[0, 0] + first[0, 1])
    for row in range(len(first)):
        time = first[row, 0]
        arrival = time + first[row, 1]
        if ahead < len(second) and second[ahead, 0] < arrival:
            earlier = first[row - 1, 0]
            earlier_arrival = earlier + first[row - 1, 1]
            pace = (time - earlier) / (arrival - earlier_arrival)
            while ahead < len(second) and second[ahead, 0] < arrival:
                departure = earlier + (second[ahead, 0] - earlier_arrival) * pace
                count = append(
                    out, count, departure, second[ahead, 0] - departure + second[ahead, 1]
                )
                ahead += 1
        count = append(out, count, time, first[row, 1] + value_before_row(second, ahead, arrival))
    return count


@loop
def combine(one: F64, other: F64, how: int, out: F64) -> tuple[int, float, float]:
    """The `MINIMUM` (a merge), `MAXIMUM` or `SUM`. Room: twice the rows of both.

    Also returns the least and the greatest value of `one - other`.
    """
    count, next_one, next_other = 0, 0, 0
    least, greatest = np.inf, -np.inf
    last_time, last_value, last_gap = 0.0, 0.0, 0.0
    while next_one < len(one) or next_other < len(other):
        one_time = one[next_one, 0] if next_one < len(one) else np.inf
        other_time = other[next_other, 0] if next_other < len(other) else np.inf
        time = min(one_time, other_time)
        in_one, in_other = one_time == time, other_time == time
        a = one[next_one, 1] if in_one else value_before_row(one, next_one, time)
        b = other[next_other, 1] if in_other else value_before_row(other, next_other, time)
        next_one += in_one
        next_other += in_other
        gap = a - b
        least, greatest = min(least, gap), max(greatest, gap)
        if how == SUM:
            count = append(out, count, time, a + b)
            continue
        if gap * last_gap < 0:
            share = last_gap / (last_gap - gap)
            crossing = last_time + share * (time - last_time)
            if last_time < crossing < time:
                count = append(out, count, crossing, last_value + share * (a - last_value))
        count = append(out, count, time, min(a, b) if how == MINIMUM else max(a, b))
        last_time, last_value, last_gap = time, a, gap
    return count, least, greatest


@loop
def simplify(line: F64, tolerance: float) -> int:
    """Drop, in place, inner rows whose loss changes the function by at most `tolerance`."""
    if len(line) < 3:
        return len(line)
    count = 1
    low, high = -np.inf, np.inf  # slopes from the last kept row that pass all dropped since
    for row in range(1, len(line)):
        scale = 1 / (line[row, 0] - line[count - 1, 0])
        slope = (line[row, 1] - line[count - 1, 1]) * scale
        if slope < low or slope > high:
            line[count, 0], line[count, 1] = line[row - 1, 0], line[row - 1, 1]
            scale = 1 / (line[row, 0] - line[count, 0])
            slope = (line[row, 1] - line[count, 1]) * scale
            low, high = -np.inf, np.inf
            count += 1
        low, high = max(low, slope - tolerance * scale), min(high, slope + tolerance * scale)
    line[count, 0], line[count, 1] = line[-1, 0], line[-1, 1]
    return count + 1


@loop
def differing_span(one: F64, other: F64, tolerance: float) -> tuple[float, float]:
    """The interval outside which two functions agree; reversed if they always do."""
    start, end = np.inf, -np.inf
    next_one, next_other = 0, 0
    last_time, differed = min(one[0, 0], other[0, 0]), False
    while next_one < len(one) or next_other < len(other):
        one_time = one[next_one, 0] if next_one < len(one) else np.inf
        other_time = other[next_other, 0] if next_other < len(other) else np.inf
        time = min(one_time, other_time)
        gap = value_before_row(one, next_one, time) - value_before_row(other, next_other, time)
        next_one += one_time == time
        next_other += other_time == time
        differs = abs(gap) > tolerance
        if differs or differed:
            start, end = min(start, last_time), time
        last_time, differed = time, differs
    return start, end


@loop
def is_fifo(line: F64) -> bool:
    """Whether leaving later never arrives earlier."""
    for row in range(1, len(line)):
        if line[row, 0] + line[row, 1] < line[row - 1, 0] + line[row - 1, 1] - NOISE_S:
            return False
    return True


@loop
def allow_waiting(line: F64, later_arrival: float, out: F64) -> int:
    """The FIFO function of a driver who waits wherever that arrives sooner. Room: twice the rows.

    `later_arrival` is the soonest arrival of any departure after the last row.
    """
    free = len(out)  # rows are found last first, and gathered at the end of `out`
    soonest = later_arrival
    for row in range(len(line) - 1, -1, -1):
        time, arrival = line[row, 0], line[row, 0] + line[row, 1]
        if row + 1 < len(line) and arrival < soonest:
            later, its_arrival = line[row + 1, 0], line[row + 1, 0] + line[row + 1, 1]
            if its_arrival > soonest:
                crossing = time + (later - time) * (soonest - arrival) / (its_arrival - arrival)
                if time < crossing < later:
                    free -= 1
                    out[free, 0], out[free, 1] = crossing, soonest - crossing
        free -= 1
        out[free, 0], out[free, 1] = time, line[row, 1] if arrival <= soonest else soonest - time
        soonest = min(soonest, arrival)
    return extend(out, 0, out[free:])
