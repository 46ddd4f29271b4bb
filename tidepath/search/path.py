"""A path as the links that it drives, with the time at each."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, I32
from tidepath.compiled.jit import loop, step
from tidepath.core.live import Traffic
from tidepath.core.network import Moves
from tidepath.network.time.conditions import Conditions, drive, is_live
from tidepath.network.time.driving import drive_and_wait, is_ruled, latest_entry
from tidepath.rules.binding import NO_TEXT
from tidepath.search.virtual_arcs import VirtualArcs

# A link is driven from share `start` to share `end`. Before it come the `delay_s` of the turn
# `move`, and then `wait_s` for an incident to end, or for the rule whose text is `cause`. `exit_s`
# is when it is left, in Unix seconds.
DRIVEN = np.dtype(
    [("link", np.int64)]
    + [(name, np.float64) for name in ("start", "end", "delay_s", "wait_s", "exit_s")]
    + [("move", np.int32), ("cause", np.int32)]
)
Driven = NDArray[np.void]

_ROUNDING_S = 0.0006  # answers give milliseconds; an arrival that rounds to the deadline meets it


@dataclass(frozen=True, eq=False)
class Path:
    driven: Driven
    depart_s: float
    arrive_s: float  # infinite if a link is closed for good
    wait_s: float
    free_flow_s: float
    distance_m: float | None  # None if the network has no lengths
    exempt: I32  # the links that its ends give it leave to use

    @property
    def duration_s(self) -> float:
        return self.arrive_s - self.depart_s


def timed_path(
    traffic: Traffic,
    moves: I32,
    first: VirtualArcs,
    last: VirtualArcs,
    time: float,
    backward: bool = False,
) -> Path:
    """The path over a virtual arc, moves and a virtual arc. Each of the three may be empty."""
    driven = np.empty(len(moves) + 2, DRIVEN)
    driven = driven[: list_links(traffic.network.pinned.moves, first, moves, last, driven)]
    return drive_path(traffic, driven, time, backward)


def drive_path(traffic: Traffic, driven: Driven, time: float, backward: bool = False) -> Path:
    """Fill in the times of these links, leaving at `time` or, `backward`, just to meet it."""
    roads, depart_s = traffic.network.roads, time
    if backward:
        depart_s = departure_for(traffic.conditions, driven, time)
    arrive_s, wait_s, free_flow_s, distance_m = drive_links(
        traffic.conditions, roads.link_floor_s, roads.link_length_m, driven, depart_s
    )
    if backward:
        arrive_s = min(arrive_s, time)
    known = len(roads.link_length_m) > 0 and math.isfinite(distance_m)
    metres, exempt = distance_m if known else None, traffic.conditions.binding.exempt
    return Path(driven, depart_s, arrive_s, wait_s, free_flow_s, metres, exempt)


@loop
def list_links(moves: Moves, first: VirtualArcs, path: I32, last: VirtualArcs, out: Driven) -> int:
    count = _list_virtual_arc(first, out, 0)
    for move in path:
        row = out[count]
        row.link, row.start, row.end, row.delay_s = moves.link[move], 0.0, 1.0, moves.delay_s[move]
        row.move = move
        count += 1
    return _list_virtual_arc(last, out, count)


@step
def _list_virtual_arc(virtual_arcs: VirtualArcs, out: Driven, count: int) -> int:
    if len(virtual_arcs) == 0 or virtual_arcs[0].link < 0:
        return count
    row, virtual_arc = out[count], virtual_arcs[0]
    row.link, row.start, row.end, row.delay_s = (
        virtual_arc.link,
        virtual_arc.start,
        virtual_arc.end,
        virtual_arc.delay_s,
    )
    row.move = virtual_arc.move
    return count + 1


@loop
def departure_for(conditions: Conditions, driven: Driven, deadline: float) -> float:
    """The last whole millisecond that is in time."""
    if len(driven) == 0:
        return deadline
    latest = _latest_start(conditions, driven, deadline + _ROUNDING_S)
    return min(float(np.floor(latest * 1000 - 0.1)) / 1000, deadline)


@step
def _latest_start(conditions: Conditions, driven: Driven, time: float) -> float:
    for at in range(len(driven) - 1, -1, -1):
        row = driven[at]
        time = latest_entry(conditions, row.move, row.link, time, row.start, row.end) - row.delay_s
    return time


@loop
def drive_links(
    conditions: Conditions, floor_s: F32, length_m: F32, driven: Driven, time: float
) -> tuple[float, float, float, float]:
    waited, free_flow, distance = 0.0, 0.0, 0.0
    for at in range(len(driven)):
        row = driven[at]
        time += row.delay_s
        row.wait_s, row.cause = 0.0, NO_TEXT
        may_wait = is_live(conditions, row.link) or is_ruled(conditions, row.move, row.link)
        if time < np.inf and may_wait:
            time, row.wait_s, row.cause = drive_and_wait(
                conditions, row.move, row.link, time, row.start, row.end
            )
        elif time < np.inf:
            time = drive(conditions, row.link, time, row.start, row.end)
        row.exit_s = time
        waited += row.wait_s
    for at in range(len(driven)):  # in a loop of their own, the waits for memory overlap
        row = driven[at]
        free_flow += row.delay_s + (row.end - row.start) * floor_s[row.link]
        if len(length_m) > 0:
            distance += (row.end - row.start) * length_m[row.link]
    return time, waited, free_flow, distance
