"""The kernels of an *ordinary* trip, which one search answers.

Any other is left to `fastest_path`: one with no route, a wait, time to spare, or a path that takes
longer than the shortcuts promised.
"""

import math

import numpy as np

from tidepath.compiled.arrays import F32
from tidepath.compiled.jit import loop
from tidepath.search.costs import AGREEMENT_S, ARRIVAL_SLACK_S
from tidepath.search.fastest.single import Setup, find
from tidepath.search.path import Driven, departure_for, drive_links, list_links
from tidepath.search.space import Space
from tidepath.search.virtual_arcs import Anchors

_SPARE_S = 0.5


@loop
def find_ordinary(
    setup: Setup, space: Space, origin: Anchors, destination: Anchors, time: float, k: float
) -> tuple[int, int, int, int]:
    """The states settled, and in driving order the first virtual arc, the moves and the last.

    The moves are so many in `space.path`, or -1 if the trip is not ordinary.
    """
    backward = setup.costs.backward
    start = -time - ARRIVAL_SLACK_S if backward else time
    (leave_link, leave_share), (reach_link, reach_share) = origin, destination
    promised, label, settled, first, count, last = find(
        setup, space, leave_link, leave_share, reach_link, reach_share, -1, -1, start, k, False
    )
    if label == np.inf or label > promised + AGREEMENT_S:
        return settled, first, -1, last
    if not backward:
        return settled, first, count, last
    moves = space.path
    for at in range(count // 2):
        moves[at], moves[count - 1 - at] = moves[count - 1 - at], moves[at]
    return settled, last, count, first


@loop
def drive_ordinary(
    setup: Setup,
    space: Space,
    first: int,
    count: int,
    last: int,
    time: float,
    length_m: F32,
    out: Driven,
) -> tuple[int, tuple[float, float, float, float]]:
    """Write the links of what `find_ordinary` gave, or none if the trip is not ordinary after all.

    Returns their number, and the departure, arrival, metres and free-flow seconds.
    """
    costs = setup.costs
    if count < 0 or count + 2 > len(out):
        return 0, (0.0, 0.0, 0.0, 0.0)
    start = space.virtual_arcs[max(first, 0) : first + 1]
    end = space.virtual_arcs[max(last, 0) : last + 1]
    driven = out[: list_links(costs.moves, start, space.path[:count], end, out)]
    depart_s = departure_for(costs.conditions, driven, time) if costs.backward else time
    arrive_s, wait_s, free_flow_s, metres = drive_links(
        costs.conditions, setup.link_floor_s, length_m, driven, depart_s
    )
    is_ordinary = wait_s == 0 and math.isfinite(arrive_s + metres)
    if costs.backward:
        is_ordinary, arrive_s = is_ordinary and arrive_s > time - _SPARE_S, min(arrive_s, time)
    return len(driven) if is_ordinary else 0, (depart_s, arrive_s, metres, free_flow_s)
