"""Measures the overlap of routes, and finds dissimilar ones by a heuristic."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tidepath.planning.budget import Budget, OverBudgetError
from tidepath.planning.corridor import piece_keys
from tidepath.planning.ranked.bounds import Bounds
from tidepath.planning.ranked.question import Question, RankedRoute
from tidepath.planning.reach import moves_onto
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
    bounds: Bounds, limit: float, known: list[RankedRoute], budget: Budget
) -> Iterator[RankedRoute]:
    """Shortest paths, where the roads of the routes found so far grow dearer at each try.

    The weights are those of routes within the limit. It changes them, so no cut may follow.
    """
    question, reach = bounds.question, bounds.reach(limit, floors=False)
    with suppress(OverBudgetError):
        reach.extend(limit, budget.part(0.5))
    weight, end_weight = reach.weight, bounds.weigh(reach.ends.rows, limit)[0]
    dearer = 1.02 + (1 - question.max_overlap) / 2

    def make_dearer(rows: Driven) -> None:
        weight[moves_onto(question.trip.network.moves, rows["link"])] *= dearer
        end_weight[np.isin(piece_keys(reach.ends.rows), piece_keys(rows))] *= dearer

    found = [_Footprint(question, route.path.driven) for route in known]
    make_dearer(np.concatenate([route.path.driven for route in known]))
    for _ in range(_TRIES_PER_ROUTE * question.count):
        if not budget.lasts() or (rows := reach.lightest(weight, end_weight, budget).rows) is None:
            return
        make_dearer(rows)
        own = _Footprint(question, rows)
        if all(own.overlap(other) < question.max_overlap for other in found):
            found.append(own)
            if route := question.appraise(rows):
                yield route
