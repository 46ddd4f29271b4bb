"""Detects a destination that endless closures cut off, without searching the whole map."""

import numpy as np

from tidepath.compiled.jit import loop
from tidepath.core.graph import Side
from tidepath.core.live import Traffic
from tidepath.core.network import Moves
from tidepath.network.time.conditions import Conditions, drive
from tidepath.search.space import Space
from tidepath.search.virtual_arcs import Anchors

_MOST_STATES = 500  # a larger area is left to the search itself


def is_cut_off(
    traffic: Traffic, space: Space, origin: Anchors, destination: Anchors, time: float
) -> bool:
    """Whether the destination is certainly out of reach of any trip that starts at `time`."""
    if not traffic.has_endless_closure:
        return False
    network = traffic.network
    ends = (origin, destination)
    return is_enclosed(
        traffic.conditions, network.pinned.moves, network.plain.backward, space, ends, time
    )


@loop
def is_enclosed(
    conditions: Conditions,
    moves: Moves,
    backward: Side,
    space: Space,
    ends: tuple[Anchors, Anchors],
    time: float,
) -> bool:
    """Flood backward over links that ever open again, and see whether that misses the origin."""
    origin, destination = ends
    space.counters[0].stamp += 1
    count = 0
    for reach in range(len(destination.link)):
        link = destination.link[reach]
        for leave in range(len(origin.link)):
            if origin.link[leave] == link and origin.share[leave] <= destination.share[reach]:
                return False
        if drive(conditions, link, time, 0.0, destination.share[reach]) < np.inf:
            for at in range(moves.first_of_link[link], moves.first_of_link[link + 1]):
                count = _visit(space, moves.tail[moves.of_link[at]], count)
    done = 0
    while done < count:
        if count > _MOST_STATES:
            return False
        state = space.stack[done]
        done += 1
        for at in range(backward.first[state], backward.first[state + 1]):
            move = backward.arc[at]
            if drive(conditions, moves.link[move], time, 0.0, 1.0) < np.inf:
                count = _visit(space, moves.tail[move], count)
    for leave in range(len(origin.link)):
        if space.marks[moves.link_state[origin.link[leave]]].stamp == space.counters[0].stamp:
            return False
    return True


@loop
def _visit(space: Space, state: int, count: int) -> int:
    if space.marks[state].stamp == space.counters[0].stamp:
        return count
    space.marks[state].stamp = space.counters[0].stamp
    space.stack[count] = state
    return count + 1
