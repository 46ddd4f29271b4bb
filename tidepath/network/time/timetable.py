"""Travel times of links or shortcuts in absolute time: typical functions under live patches."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.functions import periodic, polyline
from tidepath.functions.periodic import Points
from tidepath.functions.polyline import append
from tidepath.network.time.patches import Patches, patch_rows
from tidepath.network.time.timeline import Timeline, piece_at, tick_at

NO_ROOM = -1
DELAY = -1  # the `tick` of a term that takes a constant `value_s`
MOST_TERMS = 16


class Typical(NamedTuple):
    """Function `f` is stored in `points[first[f]:first[f + 1]]`, over the timeline's tape.

    A shortcut's may be a *series* instead, of terms that are driven in turn. Their ticks are
    negative: `DELAY`, or `DELAY - 1 - p` for the function of the `value_s` points from `p` on.
    """

    timeline: Timeline
    first: I32
    points: Points


class Timetable(NamedTuple):
    typical: Typical
    patches: Patches


@step
def _span(typical: Typical, function: int) -> slice:
    return slice(np.int64(typical.first[function]), np.int64(typical.first[function + 1]))


@step
def _is_series(typical: Typical, span: slice) -> bool:
    return bool(span.stop - span.start <= MOST_TERMS and typical.points[span.start].tick < 0)


@step
def _term(typical: Typical, place: int) -> slice:
    """The points of the term at this place. A delay is a function of one point as it stands."""
    term = typical.points[place]
    start = DELAY - 1 - term.tick
    return slice(place, place + 1) if start < 0 else slice(start, start + int(term.value_s))


@step
def _time(typical: Typical, span: slice, time: float) -> float:
    if span.stop - span.start == 1:
        return np.float64(typical.points[span.start].value_s)
    return periodic.evaluate(typical.points[span], tick_at(typical.timeline, time))


@step
def typical_time(typical: Typical, link: int, time: float) -> float:
    return _time(typical, _span(typical, link), time)


@step
def arrival(table: Timetable, function: int, time: float) -> float:
    patch = table.patches.rows[patch_rows(table.patches, function)]
    if len(patch) > 0 and patch[0, 0] <= time <= patch[-1, 0]:
        return time + polyline.evaluate(patch, time)
    typical, span = table.typical, _span(table.typical, function)
    if not _is_series(typical, span):
        return time + _time(typical, span, time)
    for place in range(span.start, span.stop):
        time += _time(typical, _term(typical, place), time)
    return time


@step
def expect_terms(typical: Typical, function: int) -> None:
    """If the function is a series, start loading what it is made of."""
    span = _span(typical, function)
    for place in range(span.start, span.stop if _is_series(typical, span) else 0):
        term = _term(typical, place)
        for quarters in range(1, 4):
            prefetch(typical.points, term.start + (quarters * (term.stop - term.start) >> 2))


@loop
def typical_departure(typical: Typical, function: int, time: float) -> float:
    span = _span(typical, function)
    if not _is_series(typical, span):
        return _departure(typical, span, time)
    for place in range(span.stop - 1, span.start - 1, -1):
        time = _departure(typical, _term(typical, place), time)
    return time


@step
def _departure(typical: Typical, span: slice, time: float) -> float:
    timeline, points = typical.timeline, typical.points[span]
    if len(points) == 1:
        return float(time - points[0].value_s)
    start, end, shift = piece_at(timeline, time)
    while True:
        leave = periodic.latest_departure(points, timeline.tick_s, time + shift) - shift
        if not leave < start:
            return min(leave, end)
        start, end, shift = piece_at(timeline, start - 1e-3)


@loop
def departure(table: Timetable, function: int, time: float) -> float:
    """The last departure that arrives by `time`."""
    patch = table.patches.rows[patch_rows(table.patches, function)]
    if len(patch) == 0:
        return typical_departure(table.typical, function, time)
    if time < patch[0, 0] + patch[0, 1]:
        return min(typical_departure(table.typical, function, time), float(patch[0, 0]))
    if time >= patch[-1, 0] + patch[-1, 1]:
        return max(typical_departure(table.typical, function, time), float(patch[-1, 0]))
    return polyline.latest_departure(patch, time)


@loop
def typical_window(
    typical: Typical, function: int, start: float, end: float, out: F64, count: int
) -> int:
    """Append the typical function from `start` to `end` to a polyline, or return `NO_ROOM`."""
    span = _span(typical, function)
    if count == NO_ROOM or not _is_series(typical, span):
        return _window(typical, span, start, end, out, count)
    room = (len(out) - count) // 4
    spare = out[len(out) - 3 * room :]
    line, term, linked = spare[:room], spare[room : 2 * room], spare[2 * room :]
    size = _window(typical, _term(typical, span.start), start, end, line, 0)
    for place in range(span.start + 1, span.stop):
        if size == NO_ROOM:
            break
        soonest = line[0, 0] + line[0, 1]
        latest = max(soonest, line[size - 1, 0] + line[size - 1, 1])
        more = _window(typical, _term(typical, place), soonest, latest, term, 0)
        if more == NO_ROOM or size + more > room:
            return NO_ROOM
        size = polyline.link(line[:size], term[:more], linked)
        line, linked = linked, line
    return NO_ROOM if size == NO_ROOM else polyline.extend(out, count, line[:size])


@loop
def _window(typical: Typical, span: slice, start: float, end: float, out: F64, count: int) -> int:
    timeline, points, tick_s = typical.timeline, typical.points[span], typical.timeline.tick_s
    while True:
        if count == NO_ROOM or count + 2 > len(out):
            return NO_ROOM
        if len(points) == 1:
            return append(out, append(out, count, start, points[0].value_s), end, points[0].value_s)
        _, piece_end, shift = piece_at(timeline, start)
        if piece_end <= start:  # rounding, at the very end of a piece
            _, piece_end, shift = piece_at(timeline, start + 1e-3)
        tick, stop = (start + shift) / tick_s, (min(end, piece_end) + shift) / tick_s
        point = periodic.points_until(points, tick)
        count = append(out, count, start, periodic.value_before_point(points, point, tick))
        while point < len(points) and points[point].tick < stop:
            if count + 2 > len(out):
                return NO_ROOM
            count = append(out, count, points[point].tick * tick_s - shift, points[point].value_s)
            point += 1
        if end <= piece_end:
            return append(out, count, end, periodic.value_before_point(points, point, stop))
        start = piece_end


@loop
def window(table: Timetable, function: int, start: float, end: float, out: F64, count: int) -> int:
    """Append the function from `start` to `end` to a polyline, or return `NO_ROOM`."""
    patch = table.patches.rows[patch_rows(table.patches, function)]
    if len(patch) == 0 or patch[-1, 0] <= start or patch[0, 0] >= end:
        return typical_window(table.typical, function, start, end, out, count)
    if start < patch[0, 0]:
        count = typical_window(table.typical, function, start, patch[0, 0], out, count)
    if count == NO_ROOM or count + len(patch) + 2 > len(out):
        return NO_ROOM
    count = polyline.cut(patch, max(start, patch[0, 0]), min(end, patch[-1, 0]), out, count)
    if end > patch[-1, 0]:
        count = typical_window(table.typical, function, patch[-1, 0], end, out, count)
    return count
