"""Combines the live curves and incidents of segments into one patch per link."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32
from tidepath.compiled.jit import loop, step
from tidepath.functions import polyline
from tidepath.functions.batch import Functions
from tidepath.functions.polyline import MAXIMUM, NOISE_S, SUM, append
from tidepath.network.time.conditions import Conditions, incidents_on
from tidepath.network.time.patches import patch_rows
from tidepath.network.time.timetable import NO_ROOM, Typical, typical_time, typical_window

# A patch cannot jump, so an incident sets in over two such steps, and is over one step early. That
# errs on the fast side only, like the horizon.
_ONSET_S = 0.005
_RELEASE_S = 1e-4
_CLOSED_S = 1e6  # longer than any wait within the horizon


class Segments(NamedTuple):
    link: I32
    share: F64
    floor_s: F32  # of the whole link


@loop
def mend_curves(
    typical: Typical, segments: Segments, curves: Functions, counts: I32, out: F64
) -> int:
    """Make curves meet the typical time at both ends, keep the floor and be FIFO.

    Writes each one's rows and their count, and returns the total. Room: a row more per curve.
    """
    used = 0
    for at in range(len(counts)):
        first, last = curves.first[at], curves.first[at + 1] - 1
        link, share = segments.link[at], segments.share[at]
        start = used
        if last > first and share > 0:
            floor = share * segments.floor_s[at]
            time = curves.time_s[first]
            used = _add_row(out, used, time, share * typical_time(typical, link, time))
            for point in range(first + 1, last + 1):
                time = curves.time_s[point]
                value = (
                    curves.value_s[point]
                    if point < last
                    else share * typical_time(typical, link, time)
                )
                least = out[used - 1, 1] - share * (time - out[used - 1, 0])
                used = _add_row(out, used, time, max(value, floor, least))
            if out[used - 1, 1] > share * typical_time(typical, link, time) + NOISE_S:
                time += (out[used - 1, 1] - floor) / share
                used = _add_row(out, used, time, share * typical_time(typical, link, time))
        counts[at] = used - start
    return used


@step
def _add_row(out: F64, used: int, time: float, value: float) -> int:
    out[used, 0], out[used, 1] = time, value
    return used + 1


@loop
def link_patch(
    conditions: Conditions, link: int, horizon: tuple[float, float], scratch: F64
) -> int:
    """Write the link's patch into `scratch[0]`, with incidents cut to the horizon.

    Returns its rows, or `NO_ROOM`. `scratch` is five polylines.
    """
    start, end = _live_span(conditions, link, horizon)
    if start >= end:
        return 0
    patch, part, spare, total, typical = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    count = typical_window(conditions.typical, link, start, end, typical, 0)
    if count == NO_ROOM:
        return NO_ROOM
    typical = typical[:count]
    size = append(total, append(total, 0, start, 0.0), end, 0.0)
    behind = 0.0
    for segment in range(conditions.first_segment[link], conditions.first_segment[link + 1]):
        share = conditions.segment_end[segment] - behind
        behind = conditions.segment_end[segment]
        curve = conditions.curves.rows[patch_rows(conditions.curves, segment)]
        if len(typical) + len(curve) + 4 > len(part):
            return NO_ROOM
        count = _segment_times(typical, share, curve, part)
        count = _raise_to_incidents(conditions, segment, horizon, part, count, scratch)
        if count == NO_ROOM or 4 * (size + count) > len(spare):
            return NO_ROOM
        count = polyline.combine(total[:size], part[:count], SUM, spare)[0]
        size = polyline.extend(total, 0, spare[:count])
    return polyline.simplify(patch[: polyline.allow_waiting(total[:size], np.inf, patch)], NOISE_S)


@step
def _live_span(
    conditions: Conditions, link: int, horizon: tuple[float, float]
) -> tuple[float, float]:
    start, end = np.inf, -np.inf
    for segment in range(conditions.first_segment[link], conditions.first_segment[link + 1]):
        curve = conditions.curves.rows[patch_rows(conditions.curves, segment)]
        if len(curve) > 0:
            start, end = min(start, curve[0, 0]), max(end, curve[-1, 0])
        for at in incidents_on(conditions, segment, segment + 1):
            begins, ends = _within(conditions, at, horizon)
            if begins < ends:
                start, end = min(start, begins), max(end, ends)
    return start, end


@step
def _within(
    conditions: Conditions, incident: int, horizon: tuple[float, float]
) -> tuple[float, float]:
    """The incident's start and end as patches show it. They are equal if patches leave it out."""
    begins = max(conditions.incidents[incident].start_s, horizon[0])
    ends = min(conditions.incidents[incident].end_s, horizon[1])
    return begins, ends if ends - begins > 3 * _ONSET_S else begins


@step
def _segment_times(typical: F64, share: float, curve: F64, out: F64) -> int:
    count = 0
    for row in range(len(typical)):
        if len(curve) == 0 or typical[row, 0] < curve[0, 0]:
            count = append(out, count, typical[row, 0], share * typical[row, 1])
    count = polyline.extend(out, count, curve)
    for row in range(len(typical)):
        if len(curve) > 0 and typical[row, 0] > curve[-1, 0]:
            count = append(out, count, typical[row, 0], share * typical[row, 1])
    return count


@loop
def _raise_to_incidents(
    conditions: Conditions,
    segment: int,
    horizon: tuple[float, float],
    line: F64,
    count: int,
    scratch: F64,
) -> int:
    box, spare = scratch[0], scratch[2]
    for at in incidents_on(conditions, segment, segment + 1):
        begins, ends = _within(conditions, at, horizon)
        if begins < ends:
            if 2 * (count + 4) > len(spare):
                return NO_ROOM
            seconds = min(conditions.incidents[at].time_s, _CLOSED_S)
            size = append(box, 0, begins + _ONSET_S, 0.0)
            size = append(box, size, begins + 2 * _ONSET_S, seconds)
            size = append(box, size, ends - _RELEASE_S, seconds)
            size = append(box, size, ends, 0.0)
            count = polyline.combine(line[:count], box[:size], MAXIMUM, spare)[0]
            count = polyline.extend(line, 0, spare[:count])
    return count
