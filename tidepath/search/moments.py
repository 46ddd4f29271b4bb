"""Crosses the core's arcs quickly, by looking up once what they all need at one time.

Labels are as in `costs`.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.hierarchy import PointIndex
from tidepath.functions import periodic
from tidepath.network.time.patches import expect_patch, patch_rows
from tidepath.network.time.timeline import piece_at
from tidepath.network.time.timetable import Timetable, expect_terms
from tidepath.network.time.trends import SLOPE, VALUE, Trends, row_at
from tidepath.search.detours import stored_label

_ROUNDING_S = 0.01  # at the ends of a patch


class CoreArcs(NamedTuple):
    shortcuts: Timetable
    trends: Trends
    index: PointIndex
    backward: bool


class Moment(NamedTuple):
    """Holds for the labels from `low` to `high`. The other times are absolute."""

    low: float
    high: float
    piece_start: float
    shift: float
    row: int  # of the trends, or -1
    start: float  # of that row
    end: float
    slot: int  # of the point index, or -1


@step
def moment_at(core: CoreArcs, label: float) -> Moment:
    timeline, time = core.shortcuts.typical.timeline, -label if core.backward else label
    first, last, shift = piece_at(timeline, time)
    row, slot, start, end = row_at(core.trends, time + shift), -1, time, time
    if row >= 0:
        start, end = core.trends.grid[row, 0] - shift, core.trends.grid[row, 1] - shift
    elif len(core.index.before) > 0:
        slot_s = timeline.tick_s / core.index.slots_per_tick
        slot = min(int((time + shift) / slot_s), len(core.index.before) - 1)
        start, end = slot * slot_s - shift, (slot + 1) * slot_s - shift
    since, until = max(first, start), min(last, end)
    low, high = (-until, -since) if core.backward else (since, until)
    return Moment(low, high, first, shift, row, start, end, slot)


@step
def label_by_trend(core: CoreArcs, moment: Moment, arc: int, label: float) -> float:
    """The far label in typical traffic, or NaN where the trend does not tell."""
    if moment.row < 0:
        return np.nan
    line = core.trends.lines[moment.row]
    value, slope = np.float64(line[arc, VALUE]), np.float64(line[arc, SLOPE])
    if core.backward:
        leave = moment.start + (-label - moment.start - value) / (1 + slope)
        return -leave if -leave <= moment.high else np.nan
    reached = label + value + slope * (label - moment.start)
    return reached if reached <= moment.end else np.nan


@step
def expect_trends(core: CoreArcs, moment: Moment, arc: int) -> None:
    prefetch(core.trends.lines, 2 * (moment.row * core.trends.lines.shape[1] + np.int64(arc)))


@step
def expect_core_arc(core: CoreArcs, moment: Moment, arc: int) -> None:
    """Start loading what `cross_core_arc` will most likely read."""
    typical = core.shortcuts.typical
    expect_patch(core.shortcuts.patches, arc)
    if moment.slot >= 0:
        prefetch(typical.points, typical.first[arc] + core.index.before[moment.slot, arc])
    else:
        expect_trends(core, moment, arc)


@step
def cross_core_arc(core: CoreArcs, moment: Moment, arc: int, label: float) -> float:
    """As `stored_label`."""
    if _is_patched_at(core, arc, label):
        return stored_label(core.shortcuts, core.backward, arc, label)
    if moment.slot < 0:
        reached = label_by_trend(core, moment, arc, label)
        return _cross_whole(core, arc, label) if np.isnan(reached) else reached
    typical, near = core.shortcuts.typical, core.index.before[moment.slot, arc]
    points = typical.points[typical.first[arc] : typical.first[arc + 1]]
    tick_s, shift = typical.timeline.tick_s, moment.shift
    if not core.backward:
        tick = (label + shift) / tick_s
        point = periodic.points_until_from(points, tick, near)
        return label + periodic.value_before_point(points, point, tick)
    leave = periodic.latest_departure_near(points, tick_s, shift - label, near) - shift
    return -leave if leave >= moment.piece_start else _cross_whole(core, arc, label)


@step
def _is_patched_at(core: CoreArcs, arc: int, label: float) -> bool:
    patches = core.shortcuts.patches
    rows = patch_rows(patches, arc)
    if rows.start >= rows.stop:
        return False
    first, last = patches.rows[rows.start], patches.rows[rows.stop - 1]
    if core.backward:
        return bool(first[0] + first[1] - _ROUNDING_S <= -label <= last[0] + last[1] + _ROUNDING_S)
    return bool(first[0] <= label <= last[0])


@loop
def _cross_whole(core: CoreArcs, arc: int, label: float) -> float:
    expect_terms(core.shortcuts.typical, arc)
    return stored_label(core.shortcuts, core.backward, arc, label)
