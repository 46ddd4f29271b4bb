"""The plateau method: detours where the forward and the backward search tree agree.

See Abraham, Delling, Goldberg and Werneck, "Alternative Routes in Road Networks". A path through
such a *plateau* is the fastest way over a stretch at least as long, so it has no silly kinks. The
tree to the destination uses each link's time as the tree from the origin found it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F64, I32
from tidepath.compiled.heap import Heap, clear, new_heap, pop, push
from tidepath.compiled.jit import loop
from tidepath.compiled.pinning import pin
from tidepath.core.graph import Graph
from tidepath.core.landmarks import Landmarks
from tidepath.core.live import Traffic
from tidepath.core.network import Moves
from tidepath.network.location import Location
from tidepath.network.time.conditions import Conditions
from tidepath.network.time.driving import drive_move
from tidepath.rules.binding import NO_MOVE
from tidepath.search.bounds import add_to_target, lower_bound, reset_target
from tidepath.search.costs import VIRTUAL_ARC
from tidepath.search.path import Driven, timed_path
from tidepath.search.virtual_arcs import VirtualArcs

MOST_STATES = 400_000

# `came` and `goes` are moves, or the complements of places among the virtual arcs.
_LABEL = np.dtype(
    [(name, np.float64) for name in ("since_s", "left_s", "plateau_s")]
    + [(name, np.int32) for name in ("came", "goes", "stage")],
    align=True,
)
_SEEN, _SETTLED, _SEEN_BACK = 1, 2, 3


class _Trees(NamedTuple):
    labels: NDArray[np.void]
    move_s: F64  # known for the moves out of settled states
    order: I32  # of settling
    queue: Heap
    target_row: I32


def plateau_paths(
    traffic: Traffic,
    ends: tuple[Location, Location],
    depart_s: float,
    longest_s: float,
    least_plateau_s: float,
) -> Iterator[Driven]:
    """Paths of up to about `longest_s`: first those that are quick and mostly plateau."""
    network, (first, last) = traffic.network, _virtual_arcs(traffic, *ends, depart_s)
    moves, landmarks, states = network.pinned.moves, network.plain_landmarks, network.state_count
    trees = _Trees(
        np.zeros(states, _LABEL),
        np.empty(len(moves.link)),
        np.empty(min(states, MOST_STATES), np.int32),
        new_heap(states),
        np.empty(landmarks.rows.shape[1], np.int32),
    )
    trees, graph, span = pin(trees), pin(network.plain), (depart_s, longest_s)
    count = _grow_from(trees, graph, moves, traffic.conditions, landmarks, first, last, span)
    _grow_to(trees, graph, last, longest_s)
    _measure_plateaus(trees, moves, count)
    labels = trees.labels[trees.order[:count]]
    long = np.flatnonzero(labels["plateau_s"] >= least_plateau_s)
    rank = (labels["since_s"] + labels["left_s"] - labels["plateau_s"] / 4)[long]
    for state in trees.order[long[np.argsort(rank)]]:
        *before, start = _follow(trees.labels["came"], moves.tail, state)
        *after, end = _follow(trees.labels["goes"], moves.head, state)
        path = np.array(before[::-1] + after, np.int32)
        yield timed_path(traffic, path, first[~start:][:1], last[~end:][:1], depart_s).driven


def _virtual_arcs(
    traffic: Traffic, origin: Location, to: Location, time: float
) -> tuple[VirtualArcs, VirtualArcs]:
    """The ways from the origin, and to the destination. `floor_s` is the time that each takes."""
    moves, floor_s = traffic.network.moves, traffic.network.roads.link_floor_s
    first = [
        (
            moves.link_state[link],
            link,
            NO_MOVE,
            0,
            share,
            1,
            drive_move(traffic.conditions, NO_MOVE, link, time, share, 1.0) - time,
        )
        for link, share in zip(origin.leave_link.tolist(), origin.leave_share.tolist(), strict=True)
    ]
    last = [
        (moves.tail[move], link, move, delay_s, 0, share, delay_s + share * floor_s[link])
        for link, share in zip(to.reach_link, to.reach_share, strict=True)
        for move in moves.of_link[moves.first_of_link[link] : moves.first_of_link[link + 1]]
        for delay_s in [moves.delay_s[move]]
    ]
    return np.array(first, VIRTUAL_ARC), np.array(last, VIRTUAL_ARC)


def _follow(move_of: I32, far: I32, state: int) -> Iterator[int]:
    """The moves along a tree to its root, and then the root's own entry."""
    while (move := int(move_of[state])) >= 0:
        yield move
        state = far[move]
    yield move


@loop
def _grow_from(
    trees: _Trees,
    graph: Graph,
    moves: Moves,
    conditions: Conditions,
    landmarks: Landmarks,
    first: VirtualArcs,
    last: VirtualArcs,
    span: tuple[float, float],
) -> int:
    """Settle the states that may lie on a path that is quick enough, and count them."""
    depart_s, longest_s = span
    reset_target(trees.target_row)
    for at in range(len(last)):
        add_to_target(trees.target_row, landmarks, 1, last[at].state, last[at].floor_s)
    for at in range(len(first)):
        _reach(trees, landmarks, first[at].state, first[at].floor_s, ~at)
    count, queue, side = 0, trees.queue, graph.forward
    while queue.size[0] > 0 and queue.key[0] <= longest_s and count < len(trees.order):
        state = pop(queue)
        trees.order[count], trees.labels[state].stage = state, _SETTLED
        count += 1
        since_s = trees.labels[state].since_s
        for at in range(side.first[state], side.first[state + 1]):
            move, time = side.arc[at], depart_s + since_s
            entry = time + moves.delay_s[move]
            left = drive_move(conditions, move, moves.link[move], entry, 0.0, 1.0)
            trees.move_s[move] = left - time
            _reach(trees, landmarks, side.far[move], left - depart_s, move)
    clear(queue)
    return count


@loop
def _reach(trees: _Trees, landmarks: Landmarks, state: int, since_s: float, came: int) -> None:
    label = trees.labels[state]
    if label.stage < _SEEN or (label.stage == _SEEN and since_s < label.since_s):
        label.stage, label.since_s, label.came = _SEEN, since_s, came
        push(trees.queue, state, since_s + lower_bound(trees.target_row, landmarks, 1, state))


@loop
def _grow_to(trees: _Trees, graph: Graph, last: VirtualArcs, longest_s: float) -> None:
    for at in range(len(last)):
        _reach_back(trees, last[at].state, last[at].floor_s, ~at, longest_s)
    side = graph.backward
    while trees.queue.size[0] > 0:
        state = pop(trees.queue)
        for at in range(side.first[state], side.first[state + 1]):
            move = side.arc[at]
            left_s = trees.labels[state].left_s + trees.move_s[move]
            _reach_back(trees, side.far[move], left_s, move, longest_s)


@loop
def _reach_back(trees: _Trees, state: int, left_s: float, goes: int, longest_s: float) -> None:
    label = trees.labels[state]
    is_better = label.stage == _SETTLED or (label.stage == _SEEN_BACK and left_s < label.left_s)
    if is_better and label.since_s + left_s <= longest_s:
        label.stage, label.left_s, label.goes = _SEEN_BACK, left_s, goes
        push(trees.queue, state, left_s)


@loop
def _measure_plateaus(trees: _Trees, moves: Moves, count: int) -> None:
    """Leave each plateau's length, from the start of its first link, at its last state."""
    for at in range(count):
        label = trees.labels[trees.order[at]]
        if label.stage != _SEEN_BACK:
            continue
        label.plateau_s = label.since_s
        if label.came >= 0:
            before = trees.labels[moves.tail[label.came]]
            label.plateau_s = trees.move_s[label.came]
            if before.stage == _SEEN_BACK and before.goes == label.came:
                label.plateau_s, before.plateau_s = label.plateau_s + before.plateau_s, 0.0
