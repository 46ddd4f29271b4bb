"""Dijkstra's algorithm in two phases (the thesis's algorithm 2, with the bound of equation 2.3).

The first phase goes anywhere, until it settles a centre or its share of states. The second keeps to
one region. A search by arrival runs from the destination, with the clock negated.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, U8, spans
from tidepath.compiled.heap import Heap, new_heap, pop, push
from tidepath.compiled.jit import loop, step
from tidepath.core.graph import Side
from tidepath.core.live import Traffic
from tidepath.core.network import Moves
from tidepath.network.location import Location
from tidepath.network.time.conditions import Conditions, drive, latest_entry
from tidepath.search.path import DRIVEN, Driven
from tidepath.search.regions.storage import Regions

_REACHED, _GOAL = 1, 2


class Ends(NamedTuple):
    """The parts of links that join a place to states. A part with state -1 is a whole trip."""

    state: I32
    part: Driven


class _Labels(NamedTuple):
    time: F64
    parent: I32  # a move, or the complement of a start's place
    marks: U8
    queue: Heap


def trip_ends(moves: Moves, origin: Location, destination: Location) -> tuple[Ends, Ends]:
    """The parts that leave the origin, and those that reach the destination."""
    links, first = destination.reach_link, moves.first_of_link
    onto = moves.of_link[spans(first[links], first[links + 1])]
    shares = np.repeat(destination.reach_share, first[links + 1] - first[links])
    return (
        Ends(moves.link_state[origin.leave_link], _parts(origin.leave_link, origin.leave_share, 1)),
        Ends(moves.tail[onto], _parts(moves.link[onto], 0, shares, moves.delay_s[onto])),
    )


def search_region(
    traffic: Traffic,
    regions: Regions,
    region: int,
    origin: Location,
    destination: Location,
    time: float,
    backward: bool,
) -> tuple[Driven | None, int]:
    """The links of the best path found, not yet timed, and the number of states settled."""
    network, moves = traffic.network, traffic.network.moves
    if origin.node == destination.node >= 0:
        return np.empty(0, DRIVEN), 0
    starts, goals = trip_ends(moves, origin, destination)[:: -1 if backward else 1]
    direct = direct_parts(origin, destination)
    starts = Ends(
        np.append(starts.state, np.full(len(direct), -1, np.int32)), np.append(starts.part, direct)
    )
    count = network.state_count  # only the pages that the search touches take up memory
    labels = _Labels(
        np.empty(count), np.empty(count, np.int32), np.zeros(count, np.uint8), new_heap(count)
    )
    labels.marks[goals.state] = _GOAL
    way, back = (network.plain.reversed() if backward else network.plain)[:2]
    limits = regions.centres, regions.free_states, regions.flags(region)
    start, goal, settled = _search(
        traffic.conditions, network.pinned.moves, way, backward, starts, goals, limits, labels, time
    )
    if goal < 0:
        return (starts.part[[start]] if start >= 0 else None), settled
    path, parent = [], labels.parent[goals.state[goal]]
    while parent >= 0:
        path.append(parent)
        parent = labels.parent[back.far[parent]]
    driven = np.concatenate([goals.part[[goal]], whole_moves(moves, path), starts.part[[~parent]]])
    return (driven if backward else driven[::-1].copy()), settled


def _parts(links: I32, start: object, end: object, delay_s: object = 0) -> Driven:
    parts = np.zeros(len(links), DRIVEN)
    for name, values in (("link", links), ("start", start), ("end", end), ("delay_s", delay_s)):
        parts[name] = np.asarray(values)
    return parts


def whole_moves(moves: Moves, chosen: list[int] | slice) -> Driven:
    return _parts(moves.link[chosen], 0, 1, moves.delay_s[chosen])


def direct_parts(origin: Location, destination: Location) -> Driven:
    """The trips that stay on one link."""
    links, start, end = origin.leave_link, origin.leave_share, destination.reach_share
    leave, reach = np.nonzero((links[:, None] == destination.reach_link) & (start[:, None] <= end))
    return _parts(links[leave], start[leave], end[reach])


@loop
def _search(
    conditions: Conditions,
    moves: Moves,
    way: Side,
    backward: bool,
    starts: Ends,
    goals: Ends,
    limits: tuple[U8, int, U8],
    labels: _Labels,
    time: float,
) -> tuple[int, int, int]:
    """The best start that is a whole trip, the goal that beats it, each or -1, and the work."""
    centres, free_states, region = limits
    best, best_start, best_goal, settled = np.inf, -1, -1, 0
    for at in range(len(starts.state)):
        label = _cross_part(conditions, backward, starts.part, at, -time if backward else time)
        if starts.state[at] >= 0:
            _offer(labels, starts.state[at], label, ~at)
        elif label < best:
            best, best_start = label, at
    while labels.queue.size[0] > 0 and labels.queue.key[0] < best:
        state = pop(labels.queue)
        if settled >= free_states and not _has(region, state):
            continue
        settled += 1
        if _has(centres, state):
            free_states = 0
        now = labels.time[state]
        for at in range(len(goals.state) if labels.marks[state] & _GOAL else 0):
            label = _cross_part(conditions, backward, goals.part, at, now)
            if goals.state[at] == state and label < best:
                best, best_goal = label, at
        for place in range(way.first[state], way.first[state + 1]):
            move = way.arc[place]
            if settled < free_states or _has(region, way.far[move]):
                link, delay = moves.link[move], moves.delay_s[move]
                label = _cross(conditions, backward, link, delay, 0.0, 1.0, now)
                _offer(labels, way.far[move], label, move)
    return best_start, best_goal, settled


@step
def _has(flags: U8, state: int) -> bool:
    return bool(flags[state >> 3] >> (state & 7) & 1)


@loop
def _offer(labels: _Labels, state: int, label: float, parent: int) -> None:
    is_reached = labels.marks[state] & _REACHED
    if is_reached and labels.queue.slot[state] == 0:
        return  # rounding must not settle a state twice
    if label < (labels.time[state] if is_reached else np.inf):
        labels.time[state], labels.parent[state] = label, parent
        labels.marks[state] |= _REACHED
        push(labels.queue, state, label)


@step
def _cross_part(
    conditions: Conditions, backward: bool, parts: Driven, at: int, now: float
) -> float:
    part = parts[at]
    return _cross(conditions, backward, part.link, part.delay_s, part.start, part.end, now)


@loop
def _cross(
    conditions: Conditions,
    backward: bool,
    link: int,
    delay: float,
    start: float,
    end: float,
    now: float,
) -> float:
    if backward:
        return delay - latest_entry(conditions, link, -now, start, end)
    return drive(conditions, link, now + delay, start, end)
