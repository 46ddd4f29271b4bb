"""Measures the overlap of routes, and finds dissimilar ones by a heuristic."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tidepath.planning.budget import Budget
from tidepath.planning.corridor import piece_keys
from tidepath.planning.digraph import shortest_path
from tidepath.planning.ranked.bounds import Cut
from tidepath.planning.ranked.question import Question, RankedRoute
from tidepath.search.path import Driven

_TRIES_PER_ROUTE = 4


class _Footprint:
    """The length of each stretch of road that a route drives."""

    def __init__(self, question: Question, rows: Driven) -> None:
        self.pieces = piece_keys(rows).tolist()
        self._sizes = dict(zip(self.pieces, question.sizes(rows).tolist(), strict=True))
        self._total: float = sum(self._sizes.values())

    def overlap(self, other: "_Footprint") -> float:
        """The length that two routes share, over that of the shorter."""
        shorter = min(self._total, other._total)
        shared: float = sum(map(self._sizes.__getitem__, self._sizes.keys() & other._sizes.keys()))
        return min(1.0, shared / shorter) if shorter > 0 else 0.0


def best_of(question: Question, routes: Iterable[RankedRoute]) -> list[RankedRoute]:
    """The best route, then each next best that differs enough from those before it."""
    chosen: dict[_Footprint, RankedRoute] = {}
    for route in sorted(dict.fromkeys(routes), key=question.value):
        own = _Footprint(question, route.path.driven)
        shared = max(map(own.overlap, chosen), default=0.0)
        is_new = all(own.pieces != other.pieces for other in chosen)
        if is_new and shared <= question.max_overlap + 1e-9:
            chosen[own] = replace(route, overlap=shared)
        if len(chosen) == question.count:
            break
    return list(chosen.values())


def detours(
    question: Question, cut: Cut, known: list[RankedRoute], budget: Budget
) -> Iterator[RankedRoute]:
    """Shortest paths, where the roads of the routes found so far grow dearer at each try."""
    corridor, weight = cut.corridor, cut.weight.copy()
    keys = piece_keys(corridor.rows)
    found = [_Footprint(question, route.path.driven) for route in known]
    dearer = 1.02 + (1 - question.max_overlap) / 2
    weight[np.isin(keys, [piece for one in found for piece in one.pieces])] *= dearer
    for _ in range(_TRIES_PER_ROUTE * question.count):
        if not budget.lasts():
            return
        rows = corridor.rows.take(shortest_path(corridor.graph, weight))
        own = _Footprint(question, rows)
        weight[np.isin(keys, own.pieces)] *= dearer
        if len(rows) and all(own.overlap(other) < question.max_overlap for other in found):
            found.append(own)
            if route := question.appraise(rows):
                yield route
