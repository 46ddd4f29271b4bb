"""One trip as a graph with time-dependent costs that need not be FIFO.

Times count in seconds from the departure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.network.roads import Roads
from tidepath.network.turns import Turns

# The points (times, travel times) of a link's cost from one time to another, both included.
Curve = Callable[[int, float, float], tuple[F64, F64]]


@dataclass(frozen=True, eq=False)
class TripGraph:
    """The states of a turn graph, then a source and a target. An arc is a delay, then a link."""

    vertex_count: int
    tail: I32
    head: I32
    link: I32
    delay_s: F64

    @property
    def source(self) -> int:
        return self.vertex_count - 2

    @property
    def target(self) -> int:
        return self.vertex_count - 1

    def from_source(self, arc_cost: F64) -> F64:
        """The least cost of reaching each vertex."""
        return _static_tree(self.vertex_count, self.tail, self.head, arc_cost, self.source)[0]

    def to_target(self, arc_cost: F64) -> F64:
        """The least cost of going on from each vertex."""
        return _static_tree(self.vertex_count, self.head, self.tail, arc_cost, self.target)[0]

    def static_path(self, arc_cost: F64) -> list[int] | None:
        """The arcs of a cheapest path, if there is any."""
        cost, onward = _static_tree(self.vertex_count, self.head, self.tail, arc_cost, self.target)
        if np.isinf(cost[self.source]):
            return None
        return self.follow(onward)

    def steps(self, arcs: list[int]) -> tuple[list[int], list[float]]:
        """The links of a path, and the delay before each."""
        return self.link[arcs].tolist(), self.delay_s[arcs].tolist()

    def follow(self, onward: I64) -> list[int]:
        """The path that leaves each vertex by its `onward` arc."""
        arcs = [int(onward[self.source])]
        while (vertex := self.head[arcs[-1]]) != self.target:
            arcs.append(int(onward[vertex]))
        return arcs


def trip_graph(roads: Roads, turns: Turns, origin: int, destination: int) -> TripGraph:
    """The ways from one junction to another that pass neither on the way."""
    first_links = np.flatnonzero(roads.link_tail == origin)
    tail = np.concatenate([turns.arc_tail, np.full(len(first_links), turns.state_count)])
    head = np.concatenate([turns.arc_head, turns.link_state[first_links]])
    link = np.concatenate([turns.arc_link, first_links])
    delay_s = np.concatenate([turns.arc_delay_s, np.zeros(len(first_links))])
    head[roads.link_head[link] == destination] = turns.state_count + 1
    useful = roads.link_head[link] != origin
    tail, head, link = (column[useful].astype(np.int32) for column in (tail, head, link))
    return TripGraph(turns.state_count + 2, tail, head, link, delay_s[useful])


class Wait(NamedTuple):
    link: int  # the wait is at its tail
    start_s: float
    wait_s: float


class Drive(NamedTuple):
    links: list[int]
    duration_s: float
    waits: list[Wait]


def drive(curve: Curve, links: list[int], delays_s: list[float], *, waiting: bool) -> Drive:
    """Time a path. With `waiting`, each link is entered when that leaves it soonest."""
    clock, waits = 0.0, []
    for link, delay_s in zip(links, delays_s, strict=True):
        clock += delay_s
        times, values = curve(link, clock, clock)
        if waiting:
            times, values = curve(link, clock, clock + values[0])
        best = int(np.argmin(times + values))
        if times[best] > clock:
            waits.append(Wait(link, clock, float(times[best]) - clock))
        clock = float(times[best] + values[best])
    return Drive(links, clock, waits)


def _static_tree(count: int, tail: I32, head: I32, cost: F64, root: int) -> tuple[F64, I64]:
    """Each vertex's distance from `root`, and the arc that leads to it."""
    # A sparse matrix would add up parallel arcs, so only the cheapest of each pair enters it.
    by_cost = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
    _, cheapest = np.unique(tail[by_cost] * np.int64(count) + head[by_cost], return_index=True)
    arcs = by_cost[cheapest]
    matrix = csr_array((cost[arcs], (tail[arcs], head[arcs])), shape=(count, count))
    distance, parent = dijkstra(matrix, indices=root, return_predecessors=True)
    tree_arcs = arcs[parent[head[arcs]] == tail[arcs]]
    leading = np.full(count, -1, np.int64)
    leading[head[tree_arcs]] = tree_arcs
    return distance, leading
