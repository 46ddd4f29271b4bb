"""Best-bound search with strong branching, under the rules of the thesis's §7.4.

There is no presolve, cut or heuristic, so that the rules can be compared.
"""

import heapq
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import Literal, NamedTuple

from tidepath.compiled.arrays import F64
from tidepath.studies.branching.relaxation import Branch, Program, Relaxation, UnsolvedError, Vertex
from tidepath.studies.branching.splits import (
    REDUCING_ROWS,
    Split,
    general_splits,
    variable_splits,
)

Rule = Literal["variables", "splits", "combined"]  # the thesis's SD, IGD and CGD

_LEAST_GAIN = 1e-4
_SPLIT_MARGIN = 1.5  # beside a variable, a split must close this many times the gap


class Result(NamedTuple):
    x: F64 | None  # the best solution found below the cutoff
    bound: float  # on the optimum, or on the cutoff if that is less
    root_bound: float
    nodes: int  # that were branched on


class _Node(NamedTuple):
    branches: tuple[Branch, ...]
    vertex: Vertex


def branch_and_bound(
    program: Program,
    rule: Rule,
    time_limit_s: float,
    cutoff: float = math.inf,
    most_nodes: float = math.inf,
) -> Result:
    tree = _Tree(Relaxation(program, time.monotonic() + time_limit_s), rule, cutoff)
    bound = root_bound = -math.inf
    with suppress(UnsolvedError):
        root, order = tree.node((), None), count(-1, -1)  # of equal nodes, the newest goes first
        root_bound = root.vertex.value if root else tree.best
        queue = [(root_bound, 0, root)] if root else []
        while (bound := queue[0][0] if queue else math.inf) < tree.best - _LEAST_GAIN:
            if tree.nodes >= most_nodes:
                break
            for child in tree.children(heapq.heappop(queue)[2]):
                heapq.heappush(queue, (max(bound, child.vertex.value), next(order), child))
    return Result(tree.x, min(bound, tree.best), root_bound, tree.nodes)


class _Tree:
    def __init__(self, relaxation: Relaxation, rule: Rule, cutoff: float) -> None:
        self._relaxation, self._integer, self._rule = relaxation, relaxation.program.integer, rule
        self._active, self._failures, self._idle = 3, 0, 0  # of splits, under the combined rule
        self.best, self.nodes = cutoff, 0
        self.x: F64 | None = None

    def node(self, branches: tuple[Branch, ...], start: Vertex | None) -> _Node | None:
        """None if nothing better can lie below it."""
        vertex = self._relaxation.solve(branches, start)
        if vertex is None or vertex.value >= self.best - _LEAST_GAIN:
            return None
        if variable_splits(vertex.x, self._integer, 1):
            return _Node(branches, vertex)
        self.best, self.x = vertex.value, vertex.x
        return None

    def children(self, parent: _Node) -> list[_Node]:
        """By the disjunction that leaves the fewest, and then that closes the most of the gap."""
        tried = []
        splits, self.nodes = self._candidates(parent), self.nodes + 1
        for split in splits:
            sides = (self.node((*parent.branches, side), parent.vertex) for side in split.sides())
            if not (children := [child for child in sides if child]):
                self._note(split)
                return []
            gain = max(min(child.vertex.value for child in children) - parent.vertex.value, 0)
            is_general = len(split.columns) > 1
            gain /= _SPLIT_MARGIN if is_general and self._rule == "combined" else 1
            tried.append(((len(children), -round(gain, 7), is_general), split, children))
        _, split, children = min(tried, key=lambda one: one[0])
        self._note(split)
        forced = [sides[0].branches[-1] for _, _, sides in tried if len(sides) == 1]
        if len(forced) > 1:  # each is a valid cut
            only = self.node((*parent.branches, *forced), parent.vertex)
            return [only] if only else []
        return children

    def _candidates(self, parent: _Node) -> Sequence[Split]:
        is_root, x = self.nodes == 0, parent.vertex.x
        if self._rule == "variables":
            return variable_splits(x, self._integer, 40 if is_root else 10)
        if self._rule == "splits":
            general, simple = 40 if is_root else 10, 0
        else:
            general, simple = (20, 20) if is_root else (7, 3) if self._active else (0, 10)
        splits = []
        if general and (again := self._relaxation.solve(parent.branches, parent.vertex)):
            splits = general_splits(self._relaxation.tableau(2 * REDUCING_ROWS), again.x, general)
        return variable_splits(x, self._integer, simple if splits else 10) + splits

    def _note(self, chosen: Split) -> None:
        """The thesis's algorithm 5: splits stay on while they win, and are retried now and then."""
        if not self._active:
            self._idle += 1
            if self._failures < 10 and self._idle == 100:
                self._active, self._idle = 1, 0
        elif len(chosen.columns) > 1:
            self._active, self._failures = 10, 0
        else:
            self._active -= 1
            self._failures += self._active == 0
