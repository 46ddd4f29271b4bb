"""Evaluates an arc's travel time in a search, forward or backward in time.

A search by arrival runs from the destination with the clock negated, so that in both directions a
*label* grows along a path and the least one is the best.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.jit import loop, prefetch, step
from tidepath.core.hierarchy import PointIndex
from tidepath.core.live import Traffic
from tidepath.core.network import Moves
from tidepath.functions import periodic
from tidepath.network.time.conditions import Conditions
from tidepath.network.time.patches import expect_patch, is_patched
from tidepath.network.time.timetable import Timetable
from tidepath.search.detours import cross_marked, cross_part, cross_stored, stored_label
from tidepath.search.marks import CLEAR, Marks, expect_mark, mark_of, marks_for

AGREEMENT_S = 0.02  # between the shortcuts' time for a path and its links'
ARRIVAL_SLACK_S = 0.002  # added to a deadline, so that rounding cannot miss the end of a wait

# The part of a link between one end of a trip and a state, after a turn's delay. Link -1 is none.
VIRTUAL_ARC = np.dtype(
    [("state", np.int32), ("link", np.int32), ("move", np.int64)]
    + [(name, np.float64) for name in ("delay_s", "start", "end", "floor_s")]
)


Piece = tuple[float, float, float]  # as `piece_at` gives it


class Costs(NamedTuple):
    conditions: Conditions
    moves: Moves
    shortcuts: Timetable
    contracted: bool  # arcs are the hierarchy's, not the plain graph's
    backward: bool
    marks: Marks


def costs_for(traffic: Traffic, contracted: bool, backward: bool) -> Costs:
    moves, marks = traffic.network.pinned.moves, marks_for(traffic, contracted)
    return Costs(traffic.conditions, moves, traffic.shortcuts, contracted, backward, marks)


@step
def cross(costs: Costs, arc: int, label: float) -> float:
    """The label at the far end of an arc of the graph that is searched."""
    if costs.contracted:
        return cross_shortcut(costs, arc, label)
    return cross_move(costs, arc, label)


@step
def expect(costs: Costs, arc: int) -> None:
    """Start loading the points of an arc of the hierarchy that will be crossed soon."""
    expect_patch(costs.shortcuts.patches, arc)
    expect_mark(costs.marks, arc)
    typical = costs.shortcuts.typical
    start, size = typical.first[arc], typical.first[arc + 1] - typical.first[arc]
    for eighths in range(1, 8):
        prefetch(typical.points, start + (eighths * size >> 3))


@loop
def cross_shortcut(costs: Costs, arc: int, label: float) -> float:
    stored = cross_stored(costs.shortcuts, costs.backward, arc, label)
    return obey_rules(costs, arc, label, stored, np.inf)


@step
def index_slot(costs: Costs, index: PointIndex, piece: Piece, label: float) -> int:
    """The row of the index with points shortly before the label, which is in `piece`."""
    position = (-label if costs.backward else label) + piece[2]
    slot = int(position / costs.shortcuts.typical.timeline.tick_s * index.slots_per_tick)
    return min(slot, len(index.before) - 1)


@step
def cross_core_arc(costs: Costs, arc: int, label: float, piece: Piece, near: int) -> float:
    """As `stored_label`, but quicker, given the arc's entry in `index_slot`'s row."""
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
    return stored_label(costs.shortcuts, costs.backward, arc, label)


@step
def obey_rules(costs: Costs, arc: int, label: float, stored: float, limit: float) -> float:
    """A shortcut's far label for this vehicle, given the stored one. Exact only below `limit`."""
    conditions, shortcuts, marks = costs.conditions, costs.shortcuts, costs.marks
    if stored >= limit or mark_of(marks, shortcuts.patches, arc) == CLEAR:
        return stored
    return cross_marked(
        conditions, costs.moves, shortcuts, marks, costs.backward, arc, label, stored, limit
    )


@step
def cross_move(costs: Costs, move: int, label: float) -> float:
    link, delay = costs.moves.link[move], costs.moves.delay_s[move]
    return cross_part(costs.conditions, costs.backward, move, link, delay, 0.0, 1.0, label)
