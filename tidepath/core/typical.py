"""Builds each link's periodic travel-time function from its daily profiles, and makes it FIFO."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, extend
from tidepath.compiled.jit import loop
from tidepath.compiled.memory import require, tidy_up
from tidepath.compiled.threads import on_all_cores
from tidepath.errors import InputError, LimitError
from tidepath.functions import periodic, polyline
from tidepath.functions.batch import DAY_S, Functions, pack
from tidepath.functions.periodic import POINT, Points
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.time.timeline import (
    RAMP_S,
    Part,
    Timeline,
    calendar_timeline,
    periodic_timeline,
)
from tidepath.network.time.timetable import Typical
from tidepath.progress import Progress, silent

_LEAST_REACH_S = 3600.0
_LONGEST_TIME_S = 1e9
_FEWER_POINTS = "Try --day-types four, a higher --profile-tolerance or a smaller map"
_CHUNK = 2048  # links in a piece of work


class Laid(NamedTuple):
    typical: Typical
    floor_s: F32  # lowered where a profile is faster than free flow
    repaired: int  # links with a profile that was not FIFO


def lay_profiles(dataset: Dataset, progress: Progress = silent) -> Laid:
    progress("Laying out profiles")
    roads = dataset.roads
    tidy_up(roads.link_count)
    free_flow = Profiles(pack([]), np.full((roads.link_count, 1), -1, np.int32))
    profiles = dataset.profiles or free_flow
    _check(profiles, dataset)
    columns, column_of_type = _distinct_columns(profiles.link_function)
    timeline, parts = _choose_timeline(dataset, profiles, column_of_type)

    # Each part can hold each point of its profile once per day that it touches.
    sizes = np.append(np.diff(profiles.functions.first), 1)[columns] + 2
    # A build holds each point in its link and in a shortcut, but by then has freed the profiles.
    held = sum(array.nbytes for array in profiles.functions)
    require(2 * POINT.itemsize * int((sizes - 2).sum()) - held, _FEWER_POINTS)
    uses = np.zeros(columns.shape[1], np.int64)
    for part in parts or [Part(0, 0, 0)]:
        uses[part.column] += part.length_s // DAY_S + 2
    room = 2 * (sizes @ uses)
    first = np.zeros(roads.link_count + 1, np.int32)
    floor_s = roads.link_floor_s.copy()
    layout = np.array(parts, np.float64).reshape(-1, 3)

    def lay(start: int) -> tuple[int, Typical, int]:
        part = slice(start, start + _CHUNK)
        source = _Source(profiles.functions, columns[part], float(profiles.period_s), floor_s[part])
        starts = np.zeros(len(room[part]) + 1, np.int32)
        some = Typical(timeline, starts, np.empty(room[part].sum(), POINT))
        repairs = _lay(source, layout, some, np.empty((3, room[part].max(), 2)))
        return start, some._replace(points=some.points[: starts[-1]].copy()), repairs

    points, repaired = np.empty(0, POINT), 0
    with on_all_cores(lay, range(0, roads.link_count, _CHUNK)) as chunks:
        for start, some, repairs in chunks:
            if len(points) + len(some.points) >= 2**31:
                raise LimitError(f"the profiles have over 2^31 breakpoints. {_FEWER_POINTS}")
            first[start : start + len(some.first)] = len(points) + some.first
            extend(points, some.points)
            repaired += repairs
            progress("Laying out profiles", start, roads.link_count)
    return Laid(Typical(timeline, first, points), floor_s, repaired)


def _check(profiles: Profiles, dataset: Dataset) -> None:
    first, times, values = profiles.functions
    links, columns = profiles.link_function.shape
    if links != dataset.roads.link_count or columns not in (1, len(dataset.calendar.day_types)):
        raise InputError("profiles need a row per link, and one column or one per day type")
    if profiles.link_function.min() < -1 or profiles.link_function.max() >= len(first) - 1:
        raise InputError("a link names a profile that does not exist")
    for seconds in (values, dataset.roads.link_floor_s):
        if not np.all((seconds >= 0) & (seconds <= _LONGEST_TIME_S)):
            raise InputError(f"travel times must be from 0 to {_LONGEST_TIME_S:,.0f} seconds")
    if not 1 <= profiles.period_s <= _LONGEST_TIME_S:
        raise InputError(f"the period must be from 1 to {_LONGEST_TIME_S:,.0f} seconds")
    if profiles.period_s != DAY_S and columns > 1:
        raise InputError("only profiles of one day can have day types")
    if np.any(np.diff(first) < 1):
        raise InputError("a profile has no points")
    rising = np.diff(times, prepend=-1) > 0
    rising[first[:-1]] = True
    if not np.all(rising & (times >= 0) & (times < profiles.period_s)):
        raise InputError("a profile's times must rise, and lie within its period")


def _distinct_columns(link_function: I32) -> tuple[I32, list[int]]:
    """Day types with the same profiles share a column, and have no seam between them."""
    keys = [column.tobytes() for column in link_function.T]
    distinct = list(dict.fromkeys(keys))
    kept = link_function[:, [keys.index(key) for key in distinct]]
    return np.ascontiguousarray(kept, np.int32), [distinct.index(key) for key in keys]


def _choose_timeline(
    dataset: Dataset, profiles: Profiles, column_of_type: list[int]
) -> tuple[Timeline, list[Part]]:
    first, _, values = profiles.functions
    if max(column_of_type) == 0:
        values = values[np.repeat(np.diff(first) > 1, np.diff(first))]
    if profiles.period_s != DAY_S or len(values) == 0:
        return periodic_timeline(profiles.period_s), []
    calendar = dataset.calendar
    columns = np.resize(np.array(column_of_type, np.uint8), len(calendar.day_types))
    with_profile = (profiles.link_function >= 0).any(axis=1)
    longest = max(values.max(), dataset.roads.link_floor_s[with_profile].max(initial=0))
    longest += dataset.turns.arc_delay_s.max(initial=0) if dataset.turns else 0
    reach_s = float(np.ceil(max(longest, 1) / _LEAST_REACH_S) * _LEAST_REACH_S)
    column_of_day = columns[calendar.type_of_day].tobytes()
    timeline, parts = calendar_timeline(calendar.timezone, column_of_day, min(reach_s, DAY_S))
    if reach_s > timeline.reach_s:
        raise InputError(
            f"a link with a profile takes {longest:,.0f} s; with day types or clock changes the "
            "most is one day. Are the times in another unit?"
        )
    return timeline, parts


class _Source(NamedTuple):
    functions: Functions
    link_function: I32
    period_s: float
    floor_s: F32


@loop
def _lay(source: _Source, parts: F64, typical: Typical, scratch: F64) -> int:
    """Returns how many links were repaired."""
    day, tape, mended = scratch[0], scratch[1], scratch[2]
    first, points = typical.first, typical.points
    repaired = 0
    for link in range(len(first) - 1):
        broken = False
        for column in range(source.link_function.shape[1]):
            count = _profile(source, link, column, tape)
            broken |= not polyline.is_fifo(tape[:count])
        repaired += broken
        count = _along_tape(source, link, parts, day, tape) if len(parts) else count
        count = periodic.allow_waiting(tape[:count], mended)
        stored: Points = points[first[link] :]
        count = periodic.store(mended[:count], typical.timeline.tick_s, stored)
        first[link + 1] = first[link] + count
        for point in range(count):
            source.floor_s[link] = min(source.floor_s[link], stored[point].value_s)
    return repaired


@loop
def _profile(source: _Source, link: int, column: int, out: F64) -> int:
    function = source.link_function[link, column]
    if function < 0:
        count = polyline.append(out, 0, 0.0, source.floor_s[link])
        return polyline.append(out, count, source.period_s, source.floor_s[link])
    first, times, values = source.functions
    start, end = first[function], first[function + 1]
    return periodic.close(times[start:end], values[start:end], source.period_s, out)


@loop
def _along_tape(source: _Source, link: int, parts: F64, day: F64, out: F64) -> int:
    count, position = 0, 0.0
    for part in range(len(parts)):
        local, length = parts[part, 1], parts[part, 2]
        profile = day[: _profile(source, link, int(parts[part, 0]), day)]
        end = local + max(length - RAMP_S, 0.0)
        count = periodic.unroll(profile, local, end, position - local, out, count)
        position += length
    return polyline.append(out, count, position, out[0, 1])
