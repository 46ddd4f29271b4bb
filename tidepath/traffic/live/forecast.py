"""Forecasts a segment's deviation from typical traffic, from its observations.

A live report holds for some minutes. Forecasts follow it, short-term before mid-term, and points
up to an hour apart are joined. After a point that nothing follows, the deviation fades: by the
segment's outlook if it has one, and else at one fixed rate.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64, U8
from tidepath.compiled.jit import loop, step
from tidepath.functions.polyline import append
from tidepath.network.time.timetable import Typical, typical_time
from tidepath.traffic.live.observations import Kind

EARLY_S = 60.0  # news takes effect this long before its time, since clocks differ
HOLD_S = 300.0  # a live report is served as it is for this long after its time,
HOLD_ON_ARRIVAL_S = 120.0  # and for at least this long after it came
JOIN_S = 3600.0
FADE_S = 4800.0
ROWS_PER_POINT = 7

# The fade is two lines, close to exp(−t / 30 min): each bend costs time in every shortcut above.
_BEND_S = 1500.0
_LEFT_AT_BEND = 0.4
_TAIL_S = 2400.0  # from the end of an outlook back to typical traffic
_LEAD_IN_S = 900.0  # before a forecast that follows nothing
_LONGEST_FALL_S = 4.5 * 86_400  # so that no curve is longer than query servers take
_COVER_S = 300.0  # a short-term point overrules mid-term points this near to it


class Points(NamedTuple):
    """Those of segment `s` are `first[s]:first[s + 1]`, by kind and then by time."""

    first: I64
    time_s: F64
    received_s: F64
    value_s: F64
    kind: U8


class Stretch(NamedTuple):
    """One segment."""

    link: int
    share: float
    floor_s: float


@loop
def trusted_points(points: Points, at: int, now: float, out: F64) -> int:
    """Write the points that count as rows (from, value, until), by time, and return how many."""
    short, end = points.first[at], points.first[at + 1]
    count = 0
    if short < end and points.kind[short] == Kind.LIVE.value:
        time, value = points.time_s[short], points.value_s[short]
        if value < np.inf:
            until = max(time + HOLD_S, points.received_s[short] + HOLD_ON_ARRIVAL_S)
            count = _add_point(out, 0, time - EARLY_S, value, until)
        short += 1
    first_short = mid = short
    while mid < end and points.kind[mid] == Kind.SHORT_TERM.value:
        mid += 1
    first_mid = mid
    while short < first_mid or mid < end:
        after = points.time_s[short] if short < first_mid else np.inf
        if mid == end or after <= points.time_s[mid]:
            point, short = short, short + 1
        else:
            point, mid = mid, mid + 1
            before = points.time_s[short - 1] if short > first_short else -np.inf
            nearest = min(points.time_s[point] - before, after - points.time_s[point])
            if nearest <= _COVER_S or after - before <= JOIN_S:
                continue
        time = points.time_s[point]
        if count == 0 or time > out[count - 1, 2] + 1:
            count = _add_point(out, count if time > now else 0, time, points.value_s[point], time)
    return count


@step
def _add_point(out: F64, count: int, start: float, value: float, until: float) -> int:
    out[count, 0], out[count, 1], out[count, 2] = start, value, until
    return count + 1


@loop
def deviations(typical: Typical, stretch: Stretch, trusted: F64, outlook: F64, out: F64) -> int:
    """Write the polyline, which starts and ends at 0. Room: `ROWS_PER_POINT` for each point.

    `outlook` has rows of a time and the deviation expected then, after the live report; or NaN.
    """
    count, is_joined = 0, False
    for point in range(len(trusted)):
        start, until = trusted[point, 0], trusted[point, 2]
        value = max(trusted[point, 1], stretch.floor_s)
        deviation = value - stretch.share * typical_time(typical, stretch.link, start)
        if not is_joined:
            # FIFO lets a travel time fall only so fast, so good news needs a longer lead.
            fall_s = 60 * np.ceil(max(0.0, -1.5 * deviation / stretch.share) / 60)
            lead_s = max(EARLY_S if until > start else _LEAD_IN_S, min(fall_s, _LONGEST_FALL_S))
            if count == 0 or start - lead_s > out[count - 1, 0]:
                count = append(out, count, start - lead_s, 0.0)
        count = append(out, count, start, deviation)
        if until > start:
            deviation = value - stretch.share * typical_time(typical, stretch.link, until)
            count = append(out, count, until, deviation)
        following = trusted[point + 1, 0] if point + 1 < len(trusted) else np.inf
        is_joined = following - until <= JOIN_S
        if not is_joined:
            end = until + max(FADE_S, min(1.1 * deviation / stretch.share, _LONGEST_FALL_S))
            if until > start and not np.isnan(outlook[0, 0]):
                end = max(
                    end,
                    outlook[-1, 0]
                    + _TAIL_S
                    + min(1.1 * outlook[-1, 1] / stretch.share, _LONGEST_FALL_S),
                )
                for row in range(len(outlook)):
                    if until + 1 < outlook[row, 0] < following - _LEAD_IN_S - 1:
                        count = append(out, count, outlook[row, 0], outlook[row, 1])
            else:
                count = append(out, count, until + _BEND_S, _LEFT_AT_BEND * deviation)
            count = append(out, count, min(end, following - _LEAD_IN_S), 0.0)
    return count
