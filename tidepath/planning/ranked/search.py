"""The best a priori paths in order, by best-first branch and bound.

After Nielsen, Andersen and Pretolani, "Ranking paths in stochastic time-dependent networks". A
subproblem holds the paths that begin with a prefix. Its bound is what the prefix costs, followed by
the adaptive strategy. Bounds are lazy: no strategy is solved anew, a child is priced from its
parent's arrival times, and its own are worked out only if it is ever taken from the queue.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.compiled.heap import pop
from tidepath.compiled.jit import loop, step
from tidepath.planning.budget import SEARCH_BYTES
from tidepath.planning.digraph import NONE, SOURCE, TARGET
from tidepath.planning.prefixes import Prefixes, add, arcs_of, has_room, least_key, new_prefixes
from tidepath.planning.ranked.lattice import Lattice, carry
from tidepath.planning.ranked.strategy import Strategy

_ITEMS_PER_CALL = 1000
_DEPTH_BONUS = (
    1e-8  # of equal bounds the longer prefix goes first, or a grid is searched in breadth
)
_PAUSED, _STOPPED = -1, -2


class Arcs(NamedTuple):
    piece: I32
    size: F64  # what overlap is measured in
    delay_s: F64
    least_s: F64


class _Tree(NamedTuple):
    prefixes: Prefixes
    chances: F64  # a row for each prefix with children in the queue
    waiting: I32  # per row, how many those children are
    free: I32  # the unused rows, after their count
    seen_by: I32  # per node: the last item found to pass it
    since_s: F64  # per node: the least time from there to the end of that item
    listed: I64  # per piece: the paths found so far that use it, as bits
    allowance: F64  # per path found: how much of it another may share
    shared: F64


class Ranking:
    """Lists paths, leaving out those that share more than `max_overlap` with a listed one."""

    def __init__(
        self, lattice: Lattice, strategy: Strategy, arcs: Arcs, count: int, max_overlap: float
    ) -> None:
        self._lattice, self._strategy, self._arcs = lattice, strategy, arcs
        self._count, self._max_overlap = count, max_overlap
        nodes, rows = lattice.graph.node_count, SEARCH_BYTES // 2 // lattice.penalty.nbytes
        self._tree = _Tree(
            new_prefixes(SEARCH_BYTES // 2),
            np.empty((rows, len(lattice.penalty))),
            np.zeros(rows, np.int32),
            np.arange(rows, -1, -1, dtype=np.int32),
            np.full(nodes, NONE, np.int32),
            np.empty(nodes),
            np.zeros(arcs.piece.max() + 1, np.int64),
            np.full(count, np.inf),
            np.empty(count),
        )
        self.listed = 0
        add(self._tree.prefixes, NONE, NONE, SOURCE, 0.0, strategy.at_node[SOURCE, lattice.start])

    @property
    def bound(self) -> float:
        """No path that is still to come is better."""
        return least_key(self._tree.prefixes)

    @property
    def examined(self) -> int:
        return int(self._tree.prefixes.used[0])

    def run(self, ceiling: float, go_on: Callable[[], bool]) -> Iterator[I32]:
        """Until there are `count` paths, the bound passes the ceiling, or time or room is out."""
        tree = self._tree
        while self.listed < self._count and go_on():
            rivals = self.listed if self._max_overlap < 1 else 0
            item = _search(self._lattice, self._strategy, self._arcs, tree, rivals, ceiling)
            if item == _STOPPED:
                return
            if item != _PAUSED:
                path = arcs_of(tree.prefixes, item)
                allowance = self._max_overlap * self._arcs.size[path].sum() + 1e-9
                if np.all(tree.shared[:rivals] <= allowance):
                    tree.listed[self._arcs.piece[path]] |= 1 << self.listed
                    tree.allowance[self.listed] = allowance
                    self.listed += 1
                    yield path


@loop
def _search(
    lattice: Lattice, strategy: Strategy, arcs: Arcs, tree: _Tree, rivals: int, ceiling: float
) -> int:
    """Returns the next whole path, or `_PAUSED` or `_STOPPED`."""
    prefixes, queue = tree.prefixes, tree.prefixes.queue
    for _ in range(_ITEMS_PER_CALL):
        if queue.size[0] == 0 or queue.key[0] > ceiling:
            return _STOPPED
        if tree.free[0] == 0 or not has_room(prefixes, len(arcs.piece)):
            return _STOPPED
        item = pop(queue)
        depth = _retrace(arcs, tree, item, rivals)
        if depth != NONE and prefixes.node[item] != TARGET:
            _arrive(lattice, tree, item)
            _branch(lattice, strategy, arcs, tree, item, depth)
            _release(tree, prefixes.row[item])
        if prefixes.parent[item] != NONE:
            _release(tree, prefixes.row[prefixes.parent[item]])
        if depth != NONE and prefixes.node[item] == TARGET:
            return item
    return _PAUSED


@step
def _retrace(arcs: Arcs, tree: _Tree, item: int, rivals: int) -> int:
    """Mark the prefix's nodes and count its arcs; `NONE` if it shares too much with a rival."""
    prefixes, above, depth, since_s = tree.prefixes, item, 0, 0.0
    for rival in range(rivals):
        tree.shared[rival] = 0.0
    while prefixes.parent[above] != NONE:
        arc, node = prefixes.arc[above], prefixes.node[above]
        tree.seen_by[node], tree.since_s[node] = item, since_s
        for rival in range(rivals):
            tree.shared[rival] += arcs.size[arc] * (tree.listed[arcs.piece[arc]] >> rival & 1)
        above, depth, since_s = prefixes.parent[above], depth + 1, since_s + arcs.least_s[arc]
    for rival in range(rivals):
        if tree.shared[rival] > tree.allowance[rival]:
            return NONE
    return depth


@step
def _arrive(lattice: Lattice, tree: _Tree, item: int) -> None:
    """Give the item a row with the chance of each cell at its end, and its expected cost."""
    prefixes, row = tree.prefixes, tree.free[tree.free[0]]
    tree.free[0] -= 1
    prefixes.row[item], tree.waiting[row] = row, 1
    parent = prefixes.parent[item]
    if parent == NONE:
        for cell in range(len(lattice.penalty)):
            tree.chances[row, cell] = 1.0 if cell == lattice.start else 0.0
    else:
        before = tree.chances[prefixes.row[parent]]
        prefixes.cost[item] += carry(lattice, prefixes.arc[item], before, tree.chances[row])


@step
def _release(tree: _Tree, row: int) -> None:
    tree.waiting[row] -= 1
    if tree.waiting[row] == 0:
        tree.free[0] += 1
        tree.free[tree.free[0]] = row


@step
def _branch(
    lattice: Lattice, strategy: Strategy, arcs: Arcs, tree: _Tree, item: int, depth: int
) -> None:
    way, prefixes = lattice.graph.forward, tree.prefixes
    node, row, cost = prefixes.node[item], prefixes.row[item], prefixes.cost[item]
    for place in range(way.first[node], way.first[node + 1]):
        arc = way.arc[place]
        if tree.seen_by[way.far[arc]] != item and not _ends_a_loop(lattice, arcs, tree, item, arc):
            bound = cost + _mean(tree.chances[row], strategy.by_arc[arc])
            if bound < np.inf:
                add(prefixes, item, arc, way.far[arc], cost, bound - _DEPTH_BONUS * depth)
                tree.waiting[row] += 1


@step
def _ends_a_loop(lattice: Lattice, arcs: Arcs, tree: _Tree, item: int, arc: int) -> bool:
    """Whether the prefix could have turned onto this road earlier, and has circled for nothing."""
    way, head = lattice.graph.backward, lattice.graph.forward.far[arc]
    for place in range(way.first[head], way.first[head + 1]):
        other = way.arc[place]
        tail = way.far[other]
        if (
            tree.seen_by[tail] == item
            and tail != way.far[arc]
            and arcs.piece[other] == arcs.piece[arc]
            and arcs.delay_s[other] <= tree.since_s[tail] + arcs.delay_s[arc]
        ):
            return True
    return False


@loop
def _mean(chances: F64, values: F64) -> float:
    total = 0.0
    for cell in range(len(chances)):
        total += chances[cell] * values[cell]
    return total
