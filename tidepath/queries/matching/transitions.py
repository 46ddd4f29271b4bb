"""The search from the candidates of earlier fixes to those of the next one.

A cost is a negative log-probability. That of a drive is linear in its length and its free-flow
time, so one Dijkstra from all earlier candidates at once finds each new one's best predecessor.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, I32
from tidepath.compiled.heap import Heap, clear, new_heap, pop, push
from tidepath.compiled.jit import loop, step
from tidepath.compiled.pinning import pin
from tidepath.core.network import Network

Records = NDArray[np.void]

# A place where a fix may have been taken. `twin` is the same place facing the other way. The best
# way to it leaves candidate `before`, perhaps `turned` round, and enters this link by `move`.
CANDIDATE = np.dtype(
    [(name, np.float64) for name in ("share", "misfit", "cost")]
    + [(name, np.int32) for name in ("fix", "link", "twin", "state", "before", "move")]
    + [("turned", np.bool_), ("is_private", np.bool_)],
    align=True,
)
_LABEL = np.dtype(
    [
        ("cost", "f8"),
        ("left_m", "f8"),
        ("stamp", "i8"),
        ("before", "i4"),
        ("move", "i4"),
        ("turned", "?"),
    ],
    align=True,
)
_COUNTERS = np.dtype([("stamp", np.int64), ("settled", np.int64), ("best", np.float64)])

_COST_PER_M = 1 / 60
_COST_PER_S = 1 / 4
_BEAM = 25.0  # a candidate that is this much dearer than the best one is given up
_MOST_STATES = 100_000  # for one fix


class Search(NamedTuple):
    first_move: I32
    moves: I32
    move_tail: I32
    move_head: I32
    move_link: I32
    move_delay_s: F32
    link_state: I32
    link_length_m: F32
    link_floor_s: F32
    labels: Records
    queue: Heap
    counters: Records


def new_search(network: Network) -> Search:
    """Only the pages that a search touches take up memory."""
    side, moves, roads = network.plain.forward, network.moves, network.roads
    search = Search(
        *(side.first, side.arc, moves.tail, moves.head, moves.link, moves.delay_s),
        *(moves.link_state, roads.link_length_m, roads.link_floor_s),
        np.zeros(network.state_count, _LABEL),
        new_heap(network.state_count),
        np.zeros(1, _COUNTERS),
    )
    return pin(search)


@step
def link_cost(search: Search, link: int) -> float:
    return np.float64(
        search.link_length_m[link] * _COST_PER_M + search.link_floor_s[link] * _COST_PER_S
    )


@step
def restart(search: Search) -> None:
    search.counters[0].stamp += 1
    search.counters[0].best = np.inf
    clear(search.queue)


@step
def reach(
    search: Search, state: int, cost: float, left_m: float, before: int, turned: bool, move: int
) -> None:
    """Note a way to a state, from which the vehicle cannot have driven over `left_m` further."""
    label = search.labels[state]
    if left_m >= 0 and (label.stamp != search.counters[0].stamp or cost < label.cost):
        label.stamp, label.cost, label.left_m = search.counters[0].stamp, cost, left_m
        label.before, label.turned, label.move = before, turned, move
        push(search.queue, state, cost)


@step
def offer(
    search: Search,
    candidate: np.record,
    cost: float,
    state: int,
    before: int,
    turned: bool,
    move: int,
) -> None:
    """Note a way to a candidate."""
    if cost + candidate.misfit < candidate.cost:
        candidate.cost = cost + candidate.misfit
        # Whoever has driven into a private road may leave it again.
        candidate.state = search.link_state[candidate.link] if candidate.is_private else state
        candidate.before, candidate.turned, candidate.move = before, turned, move
        search.counters[0].best = min(search.counters[0].best, candidate.cost)


@loop
def spread(search: Search, targets: Records, goal: int) -> None:
    """Search on from the states reached, until the targets or the state `goal` are settled."""
    counters, queue = search.counters[0], search.queue
    last = counters.settled + _MOST_STATES
    while queue.size[0] > 0 and queue.key[0] < counters.best + _BEAM:
        state = pop(queue)
        counters.settled += 1
        if state == goal or (goal < 0 and counters.settled > last):
            return
        label = search.labels[state]
        for at in range(search.first_move[state], search.first_move[state + 1]):
            move = search.moves[at]
            link, head = search.move_link[move], search.move_head[move]
            entered = label.cost + search.move_delay_s[move] * _COST_PER_S
            whole, length_m = link_cost(search, link), search.link_length_m[link]
            for place in range(len(targets)):
                target = targets[place]
                if target.link == link and target.share * length_m <= label.left_m:
                    cost = entered + target.share * whole
                    offer(search, target, cost, head, label.before, label.turned, move)
            left_m = label.left_m - length_m
            reach(search, head, entered + whole, left_m, label.before, label.turned, move)
