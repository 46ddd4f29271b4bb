"""The travel time of parts of links, and of whole paths, as polylines over an interval.

These follow `Conditions`, so they are exact at any time. An arrival after `until` is of no interest
to the caller, and may be shown as any other that is after `until`.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.compiled.jit import loop, step
from tidepath.functions import polyline
from tidepath.functions.polyline import NOISE_S, append
from tidepath.network.time.conditions import Conditions, incidents_on, is_live
from tidepath.network.time.driving import drive_and_wait, is_ruled
from tidepath.network.time.patches import patch_rows
from tidepath.network.time.timetable import NO_ROOM, Timetable, typical_window, window
from tidepath.rules.binding import ruling
from tidepath.search.path import Driven

_JUMP_S = 1e-4  # a polyline cannot jump, so an incident sets in over this long
_CROWDED_S = 1e-3  # two rows in this long are enough


class Links(NamedTuple):
    conditions: Conditions
    timetable: Timetable
    until: float
    spare: F64  # a polyline


class Part(NamedTuple):
    """A turn's delay and then a link from share `start` to share `end`. Link -1 takes no time."""

    move: int
    link: int
    delay_s: float
    start: float
    end: float


@step
def new_part(move: int, link: int, delay_s: float, start: float, end: float) -> Part:
    """A call widens the numbers, so that all parts have one type."""
    return Part(move, link, delay_s, start, end)


@step
def arrival_span(line: F64, until: float) -> tuple[float, float]:
    """When what follows `line` is entered."""
    soonest = line[0, 0] + line[0, 1]
    return soonest, max(soonest, min(line[-1, 0] + line[-1, 1], until + 1))


@loop
def link_tidily(first: F64, second: F64, out: F64) -> int:
    """As `polyline.link`, less the rows that change nothing or crowd into a jump; or `NO_ROOM`."""
    if len(first) + len(second) > len(out):
        return NO_ROOM
    size, count = polyline.link(first, second, out), 1
    for row in range(1, size):
        if row == size - 1 or out[row + 1, 0] - out[count - 1, 0] > _CROWDED_S:
            out[count, 0], out[count, 1] = out[row, 0], out[row, 1]
            count += 1
    return polyline.simplify(out[:count], NOISE_S)


@loop
def path_profile(links: Links, driven: Driven, start: float, end: float, lines: F64) -> int:
    """Write a path's function into the first of three polylines, or return `NO_ROOM`."""
    total, following, linked = lines[0], lines[1], lines[2]
    size = append(total, append(total, 0, start, 0.0), end, 0.0)
    for at in range(len(driven)):
        row = driven[at]
        soonest, latest = arrival_span(total[:size], links.until)
        part = new_part(row.move, row.link, row.delay_s, row.start, row.end)
        count = part_profile(links, part, soonest, latest, following)
        if count != NO_ROOM:
            count = link_tidily(total[:size], following[:count], linked)
        if count == NO_ROOM:
            return NO_ROOM
        size = polyline.extend(total, 0, linked[:count])
    return size


@loop
def part_profile(links: Links, part: Part, start: float, end: float, out: F64) -> int:
    """Write the function for departures from `start` to `end`, or return `NO_ROOM`."""
    conditions, link, scale = links.conditions, part.link, 1.0
    if link < 0:
        return append(out, 0, start, 0.0)
    start, end = start + part.delay_s, end + part.delay_s
    first = conditions.first_segment
    if is_ruled(conditions, part.move, link):
        count = _sample(links, part, start, end, out)
    elif not is_live(conditions, link):
        count = typical_window(conditions.typical, link, start, end, out, 0)
        scale = part.end - part.start
    elif part.end - part.start < 1 or len(incidents_on(conditions, first[link], first[link + 1])):
        count = _sample(links, part, start, end, out)
    else:
        count = window(links.timetable, link, start, end, out, 0)
    for row in range(count):
        out[row, 0], out[row, 1] = out[row, 0] - part.delay_s, part.delay_s + scale * out[row, 1]
    return count


@loop
def _sample(links: Links, part: Part, time: float, end: float, out: F64) -> int:
    """Step from knot to knot of the link's inputs, and bisect for the corners between them."""
    size = typical_window(links.conditions.typical, part.link, time, end, links.spare, 0)
    if size == NO_ROOM:
        return NO_ROOM
    never = max(links.until, end) + 10
    value = _time_at(links, part, time, never)
    count = append(out, 0, time, value)
    while time < end:
        knot = min(end, _next_knot(links.conditions, part, links.spare[:size], time))
        stride = knot - time
        while time < knot:
            if count == len(out):
                return NO_ROOM
            ahead = min(time + stride, knot)
            further, straight = _time_at(links, part, ahead, never), True
            for share in (0.3, 0.8):
                between = _time_at(links, part, time + share * (ahead - time), never)
                straight &= abs(between - value - share * (further - value)) <= NOISE_S
            if straight or ahead - time < 2 * _JUMP_S:
                stride, time, value = 2 * (ahead - time), ahead, further
                count = append(out, count, time, value)
            else:
                stride = (ahead - time) / 2
    return polyline.simplify(out[:count], NOISE_S)


@step
def _time_at(links: Links, part: Part, time: float, never: float) -> float:
    arrival = drive_and_wait(links.conditions, part.move, part.link, time, part.start, part.end)[0]
    return min(arrival, never) - time


@loop
def _next_knot(conditions: Conditions, part: Part, typical: F64, time: float) -> float:
    link, knot = part.link, _next_row(typical, time)
    if is_ruled(conditions, part.move, link):
        change = ruling(conditions.binding, part.move, link, time)[3]
        knot = min(knot, change - _JUMP_S if time < change - _JUMP_S else change)
    first, end = conditions.first_segment[link], conditions.first_segment[link + 1]
    for segment in range(first, end):
        curve = conditions.curves.rows[patch_rows(conditions.curves, segment)]
        knot = min(knot, _next_row(curve, time))
    for at in incidents_on(conditions, first, end):
        incident = conditions.incidents[at]
        for change in (incident.start_s - _JUMP_S, incident.start_s, incident.end_s):
            if time < change < knot:
                knot = change
    return knot


@step
def _next_row(line: F64, time: float) -> float:
    row = polyline.rows_until(line, time)
    return float(line[row, 0]) if row < len(line) else np.inf
