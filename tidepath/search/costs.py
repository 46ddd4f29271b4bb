"""Evaluates an arc's travel time in a search, forward or backward in time.

A search by arrival runs from the destination with the clock negated, so that in both directions a
*label* grows along a path and the least one is the best.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.hierarchy import PointIndex
from tidepath.core.network import Moves
from tidepath.functions import periodic
from tidepath.network.time import timetable
from tidepath.network.time.conditions import Conditions, drive, latest_entry
from tidepath.network.time.patches import expect_patch, is_patched
from tidepath.network.time.timetable import Timetable

AGREEMENT_S = 0.02  # between the shortcuts' time for a path and its links'
ARRIVAL_SLACK_S = 0.002  # added to a deadline, so that rounding cannot miss the end of a wait

# The part of a link between one end of a trip and a state, after a turn's delay. Link -1 is none.
VIRTUAL_ARC = np.dtype(
    [("state", np.int32), ("link", np.int32)]
    + [(name, np.float64) for name in ("delay_s", "start", "end", "floor_s")]
)


Piece = tuple[float, float, float]  # as `piece_at` gives it


class Costs(NamedTuple):
    conditions: Conditions
    moves: Moves
    shortcuts: Timetable
    contracted: bool  # arcs are the hierarchy's, not the plain graph's
    backward: bool


@step
def cross(costs: Costs, arc: int, label: float) -> float:
    """The label at the far end of an arc of the graph that is searched."""
    if costs.contracted:
        return cross_shortcut(costs, arc, label)
    return cross_link(costs, costs.moves.link[arc], costs.moves.delay_s[arc], 0.0, 1.0, label)


@step
def expect(costs: Costs, arc: int) -> None:
    """Start loading the points of an arc of the hierarchy that will be crossed soon."""
    expect_patch(costs.shortcuts.patches, arc)
    typical = costs.shortcuts.typical
    start, size = typical.first[arc], typical.first[arc + 1] - typical.first[arc]
    for eighths in range(1, 8):
        prefetch(typical.points, start + (eighths * size >> 3))


@loop
def cross_shortcut(costs: Costs, arc: int, label: float) -> float:
    if costs.backward:
        return -timetable.departure(costs.shortcuts, arc, -label)
    return timetable.arrival(costs.shortcuts, arc, label)


@step
def index_slot(costs: Costs, index: PointIndex, piece: Piece, label: float) -> int:
    """The row of the index with points shortly before the label, which is in `piece`."""
    position = (-label if costs.backward else label) + piece[2]
    slot = int(position / costs.shortcuts.typical.timeline.tick_s * index.slots_per_tick)
    return min(slot, len(index.before) - 1)


@step
def cross_core_arc(costs: Costs, arc: int, label: float, piece: Piece, near: int) -> float:
    """As `cross_shortcut`, but quicker, given the arc's entry in `index_slot`'s row."""
    typical, (piece_start, _, shift) = costs.shortcuts.typical, piece
    if not is_patched(costs.shortcuts.patches, arc):
        points, tick_s = (
            typical.points[typical.first[arc] : typical.first[arc + 1]],
            typical.timeline.tick_s,
        )
        if not costs.backward:
            tick = (label + shift) / tick_s
            point = periodic.points_until_from(points, tick, near)
            return label + periodic.value_before_point(points, point, tick)
        leave = periodic.latest_departure_near(points, tick_s, shift - label, near) - shift
        if leave >= piece_start:
            return -leave
    return cross_shortcut(costs, arc, label)


@loop
def cross_link(
    costs: Costs, link: int, delay: float, start: float, end: float, label: float
) -> float:
    if costs.backward:
        return delay - latest_entry(costs.conditions, link, -label, start, end)
    return drive(costs.conditions, link, label + delay, start, end)
