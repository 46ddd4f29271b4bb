"""Travel times of links or shortcuts in absolute time: typical functions under live patches."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.functions import periodic, polyline
from tidepath.functions.periodic import Points
from tidepath.functions.polyline import append
from tidepath.network.time.patches import Patches, patch_rows
from tidepath.network.time.timeline import Timeline, piece_at, tick_at

NO_ROOM = -1
DELAY = -1  # the `tick` of a term that takes a constant `value_s`
MOST_TERMS = 64

Term = tuple[int, int, float]  # where a function's points start and end, and their scale


class Typical(NamedTuple):
    """Function `f` is stored in `points[first[f]:first[f + 1]]`, over the timeline's tape.

    It may be a *series* instead, of terms that are driven in turn; a link's has one term. Their
    ticks are negative: `DELAY`, or `DELAY - 1 - p` for the function of the `value_s` points from
    `p` on. With a negative `value_s`, that scales a *shape*, whose points follow `p` and are as
    many as the tick there.
    """

    timeline: Timeline
    first: I32
    points: Points


class Timetable(NamedTuple):
    typical: Typical
    patches: Patches


@step
def _terms(typical: Typical, function: int) -> tuple[int, int, Term]:
    """The places of a function's terms, and the first one. Its own points count as one term."""
    start, end = np.int64(typical.first[function]), np.int64(typical.first[function + 1])
    if end - start > MOST_TERMS or typical.points[start].tick >= 0:
        return start, start + 1, (start, end, 1.0)  # type: ignore[return-value]
    return start, end, _term(typical, start)  # type: ignore[return-value, arg-type]


@step
def _term(typical: Typical, place: int) -> Term:
    """A delay is a function of one point as it stands."""
    term = typical.points[place]
    start = DELAY - 1 - term.tick
    if start < 0:
        return place, place + 1, 1.0
    if term.value_s > 0:
        return start, start + int(term.value_s), 1.0
    return start + 1, start + 1 + typical.points[start].tick, -np.float64(term.value_s)


@step
def typical_time(typical: Typical, link: int, time: float) -> float:
    start, end, scale = _terms(typical, link)[2]
    if end - start == 1:
        return np.float64(typical.points[start].value_s)
    return scale * periodic.evaluate(typical.points[start:end], tick_at(typical.timeline, time))


@loop
def greatest_times(typical: Typical, out: F32) -> None:
    """Write each link's greatest time, at any hour of any day."""
    for link in range(len(out)):
        start, end, scale = _terms(typical, link)[2]
        out[link] = 0
        for point in range(start, end):
            out[link] = max(out[link], scale * typical.points[point].value_s)


@step
def arrival(table: Timetable, function: int, time: float) -> float:
    patch = table.patches.rows[patch_rows(table.patches, function)]
    if len(patch) > 0 and patch[0, 0] <= time <= patch[-1, 0]:
        return time + polyline.evaluate(patch, time)
    typical, per_second = table.typical, 1 / table.typical.timeline.tick_s
    first, last, term = _terms(typical, function)
    piece_end, shift, point = -np.inf, 0.0, 0  # a series' terms mostly bend at the same times
    for place in range(first, last):
        start, end, scale = term if place == first else _term(typical, place)
        points = typical.points[start:end]
        if len(points) == 1:
            time += points[0].value_s
            continue
        if time >= piece_end:
            _, piece_end, shift = piece_at(typical.timeline, time)
        tick = (time + shift) * per_second
        point = periodic.points_until_or(points, tick, point)
        time += scale * periodic.value_before_point(points, point, tick)
    return time


@step
def expect_entry(typical: Typical, function: int) -> None:
    """Start loading the function's first points or terms."""
    prefetch(typical.points, typical.first[function])


@step
def expect_shape(typical: Typical, link: int) -> None:
    """Start loading the head of the link's shape, if it has one. This waits for its entry."""
    prefetch(typical.points, max(DELAY - 1 - typical.points[typical.first[link]].tick, 0))


@step
def expect_terms(typical: Typical, function: int) -> None:
    """Start loading what the function is made of. This waits for its entry."""
    first, last, term = _terms(typical, function)
    for place in range(first, last):
        start, end, _ = term if place == first else _term(typical, place)
        for quarters in range(1, 4):
            prefetch(typical.points, start + (quarters * (end - start) >> 2))


@loop
def typical_departure(typical: Typical, function: int, time: float) -> float:
    timeline, (first, last, term) = typical.timeline, _terms(typical, function)
    since, until, shift, point = np.inf, np.inf, 0.0, 0
    for place in range(last - 1, first - 1, -1):
        start, end, scale = term if place == first else _term(typical, place)
        points = typical.points[start:end]
        if len(points) == 1:
            time -= points[0].value_s
            continue
        if time <= since:
            since, until, shift = piece_at(timeline, time)
        while True:
            arrive = time + shift
            leave, point = periodic.latest_departure(points, scale, timeline.tick_s, arrive, point)
            if not leave - shift < since:
                break
            since, until, shift = piece_at(timeline, since - 1e-3)
        time = min(leave - shift, until)
    return time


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
    first, last, term = _terms(typical, function)
    if count == NO_ROOM or last - first == 1:
        return _window(typical, term, start, end, out, count)
    room = (len(out) - count) // 4
    spare = out[len(out) - 3 * room :]
    line, part, linked = spare[:room], spare[room : 2 * room], spare[2 * room :]
    if room < 2:
        return NO_ROOM
    size, point = append(line, append(line, 0, start, 0.0), end, 0.0), 0
    _, piece_end, shift = piece_at(typical.timeline, start)
    per_second = 1 / typical.timeline.tick_s
    for place in range(first, last):
        term = _term(typical, place)
        points = typical.points[term[0] : term[1]]
        soonest = line[0, 0] + line[0, 1]
        latest = max(soonest, line[size - 1, 0] + line[size - 1, 1])
        point = periodic.points_until_or(points, (soonest + shift) * per_second, point)
        bend = points[point].tick if point < len(points) else np.inf
        if len(points) == 1 or (latest < piece_end and (latest + shift) * per_second <= bend):
            for row in range(size):  # the term is straight here, and adds no row
                tick = (line[row, 0] + line[row, 1] + shift) * per_second
                line[row, 1] += term[2] * periodic.value_before_point(points, point, tick)
            continue
        more = _window(typical, term, soonest, latest, part, 0)
        if more == NO_ROOM or size + more > room:
            return NO_ROOM
        size = polyline.link(line[:size], part[:more], linked)
        line, linked = linked, line
    return polyline.extend(out, count, line[:size])


@loop
def _window(typical: Typical, term: Term, start: float, end: float, out: F64, count: int) -> int:
    timeline, points, scale = typical.timeline, typical.points[term[0] : term[1]], term[2]
    tick_s = timeline.tick_s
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
        count = append(out, count, start, scale * periodic.value_before_point(points, point, tick))
        while point < len(points) and points[point].tick < stop:
            if count + 2 > len(out):
                return NO_ROOM
            time = points[point].tick * tick_s - shift
            count = append(out, count, time, scale * points[point].value_s)
            point += 1
        if end <= piece_end:
            return append(out, count, end, scale * periodic.value_before_point(points, point, stop))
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
