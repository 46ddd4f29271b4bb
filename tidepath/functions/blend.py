"""Weighted sums of daily functions, and fitting a daily function to fewer breakpoints."""

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.compiled.jit import loop, step
from tidepath.functions.batch import DAY_S, Functions

_ROUNDING = 1e-12  # a point this near a line, relatively, lies on it


def weighted_sums(functions: Functions, first: I64, term: I64, factor: F64) -> Functions:
    """Sum `s` is of `factor[i]` times function `term[i]`, for `i` in `first[s]:first[s + 1]`."""
    sums = _room(len(first) - 1, int((functions.first[term + 1] - functions.first[term]).sum()))
    _add(functions, first, term, factor, functions.first[term], sums)
    return _trimmed(sums)


def simplify(functions: Functions, tolerance: F64) -> tuple[Functions, float]:
    """Drop breakpoints while each function stays within its relative tolerance at all times.

    Also gives the largest relative error made. It is a bound on the worst moment, not on a mean,
    so a short dip survives.
    """
    kept = _room(len(functions.first) - 1, len(functions.time_s))
    error = _thin(functions, tolerance, kept)
    return _trimmed(kept), error


def _room(count: int, points: int) -> Functions:
    return Functions(np.zeros(count + 1, np.int64), np.empty(points), np.empty(points))


def _trimmed(functions: Functions) -> Functions:
    first, time_s, value_s = functions
    return Functions(first, time_s[: first[-1]].copy(), value_s[: first[-1]].copy())


@loop
def _add(
    functions: Functions, first: I64, term: I64, factor: F64, ahead: I64, sums: Functions
) -> None:
    """Sweep over the day. `ahead` is each term's first point not yet passed."""
    starts, times, _ = functions
    out = 0
    for one in range(len(first) - 1):
        while True:
            time = np.inf
            for at in range(first[one], first[one + 1]):
                if ahead[at] < starts[term[at] + 1]:
                    time = min(time, times[ahead[at]])
            if time == np.inf:
                break
            total = 0.0
            for at in range(first[one], first[one + 1]):
                start, end = starts[term[at]], starts[term[at] + 1]
                if ahead[at] < end and times[ahead[at]] == time:
                    ahead[at] += 1
                before_s, before = _point(functions, start, end, ahead[at] - 1)
                after_s, after = _point(functions, start, end, ahead[at])
                part = (time - before_s) / (after_s - before_s)
                total += factor[at] * (before + part * (after - before))
            sums.time_s[out], sums.value_s[out] = time, total
            out += 1
        sums.first[one + 1] = out


@step
def _point(functions: Functions, start: int, end: int, at: int) -> tuple[float, float]:
    """A function's point, where one step past either end wraps into the neighbouring day."""
    if at < start:
        return functions.time_s[end - 1] - DAY_S, functions.value_s[end - 1]
    if at == end:
        return functions.time_s[start] + DAY_S, functions.value_s[start]
    return functions.time_s[at], functions.value_s[at]


@loop
def _thin(functions: Functions, tolerance: F64, kept: Functions) -> float:
    out, worst = 0, 0.0
    for one in range(len(tolerance)):
        start, end = functions.first[one], functions.first[one + 1]
        anchor = start
        while anchor < end:
            time, value = functions.time_s[anchor], functions.value_s[anchor]
            kept.time_s[out], kept.value_s[out] = time, value
            out += 1
            reach, slope = _reach(functions, start, end, anchor, tolerance[one] + _ROUNDING)
            for at in range(anchor + 1, reach):
                line = value + slope * (functions.time_s[at] - time)
                if functions.value_s[at] > 0:
                    worst = max(worst, abs(line / functions.value_s[at] - 1))
            anchor = reach
        kept.first[one + 1] = out
    return worst


@step
def _reach(
    functions: Functions, start: int, end: int, anchor: int, tolerance: float
) -> tuple[int, float]:
    """The furthest point to which a line from `anchor` passes near all between, and its slope."""
    low, high = -np.inf, np.inf
    reach, best = anchor + 1, 0.0
    for at in range(anchor + 1, end + 1):
        time, value = _point(functions, start, end, at)
        span = time - functions.time_s[anchor]
        slope = (value - functions.value_s[anchor]) / span
        if low <= slope <= high:
            reach, best = at, slope
        low = max(low, slope - tolerance * value / span)
        high = min(high, slope + tolerance * value / span)
        if low > high:
            break
    return reach, best
