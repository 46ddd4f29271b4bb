"""Evaluates an arc's travel time in a search, forward or backward in time.

A search by arrival runs from the destination with the clock negated, so that in both directions a
*label* grows along a path and the least one is the best.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.distant import address_of, call_at
from tidepath.compiled.jit import loop, prefetch, step
from tidepath.compiled.pinning import pin
from tidepath.core.live import Traffic
from tidepath.core.network import Moves
from tidepath.network.time.conditions import Conditions, drive, is_live
from tidepath.network.time.driving import is_ruled
from tidepath.network.time.patches import expect_patch
from tidepath.network.time.timetable import Timetable, typical_departure
from tidepath.search.detours import cross_marked, cross_part, cross_stored
from tidepath.search.marks import CLEAR, Marks, expect_mark, mark_of, marks_for
from tidepath.search.moments import CoreArcs, cross_core_arc, moment_at

AGREEMENT_S = 0.02  # between the shortcuts' time for a path and its links'
ARRIVAL_SLACK_S = 0.002  # added to a deadline, so that rounding cannot miss the end of a wait

# The part of a link between one end of a trip and a state, after a turn's delay. Link -1 is none.
VIRTUAL_ARC = np.dtype(
    [("state", np.int32), ("link", np.int32), ("move", np.int64)]
    + [(name, np.float64) for name in ("delay_s", "start", "end", "floor_s")]
)


class Costs(NamedTuple):
    conditions: Conditions
    moves: Moves
    shortcuts: Timetable
    contracted: bool  # arcs are the hierarchy's, not the plain graph's
    backward: bool
    marks: Marks
    part_code: int  # the addresses of `cross_part` and, if there are marks, of `cross_marked`
    marked_code: int
    core: CoreArcs


def costs_for(traffic: Traffic, contracted: bool, backward: bool) -> Costs:
    moves, marks = traffic.network.pinned.moves, pin(marks_for(traffic, contracted))
    parts = traffic.conditions, moves, traffic.shortcuts
    part_code = address_of(cross_part, traffic.conditions, backward, 0, 0, 0.0, 0.0, 0.0, 0.0)
    marked_code = 0
    if len(marks.codes):
        marked_code = address_of(cross_marked, *parts, marks, backward, 0, 0.0, 0.0, 0.0, 0)
    hierarchy = traffic.network.hierarchy
    core = CoreArcs(traffic.shortcuts, hierarchy.trends, hierarchy.point_index, backward)
    return Costs(*parts, contracted, backward, marks, part_code, marked_code, pin(core))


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
    for eighths in range(8):
        prefetch(typical.points, start + (eighths * size >> 3))


@loop
def cross_shortcut(costs: Costs, arc: int, label: float) -> float:
    core = costs.core
    if arc < core.trends.lines.shape[1]:
        stored = cross_core_arc(core, moment_at(core, label), arc, label)
    else:
        stored = cross_stored(costs.shortcuts, costs.backward, arc, label)
    return obey_rules(costs, arc, label, stored, np.inf)


@step
def obey_rules(costs: Costs, arc: int, label: float, stored: float, limit: float) -> float:
    """A shortcut's far label for this vehicle, given the stored one. Exact only below `limit`."""
    conditions, shortcuts, marks = costs.conditions, costs.shortcuts, costs.marks
    if stored >= limit or mark_of(marks, shortcuts.patches, arc) == CLEAR:
        return stored
    network = conditions, costs.moves, shortcuts, marks
    asked = costs.backward, arc, label, stored, limit, costs.part_code
    return call_at(costs.marked_code, network + asked)  # type: ignore[no-any-return]


@step
def cross_move(costs: Costs, move: int, label: float) -> float:
    link, delay = costs.moves.link[move], costs.moves.delay_s[move]
    return cross_link(costs, move, link, delay, 0.0, 1.0, label)


@loop
def cross_link(
    costs: Costs, move: int, link: int, delay: float, start: float, end: float, label: float
) -> float:
    """As `cross_part`, which is left to do only what is rare."""
    conditions = costs.conditions
    if not is_ruled(conditions, move, link):
        if not costs.backward:
            return drive(conditions, link, label + delay, start, end)
        if end - start == 1 and not is_live(conditions, link):
            return delay - typical_departure(conditions.typical, link, -label)
    part = conditions, costs.backward, move, link, delay, start, end, label
    return call_at(costs.part_code, part)  # type: ignore[no-any-return]
