"""Corridors that provably hold the best routes.

A route's expected cost is at least the sum of its links' least costs during the trip. The chance
to be on time has Chernoff's bound: with means m and standard deviations s, it is at most
exp(θ·(time allowed − Σ(m − θ·s²/2))) for any θ > 0. So in both cases a limit on a sum of weights
says how good a route beyond the limit can be.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from tidepath.compiled.arrays import F64, I64
from tidepath.functions.batch import DAY_S
from tidepath.planning.budget import Budget
from tidepath.planning.corridor import Corridor, narrowed, rows_of_moves
from tidepath.planning.digraph import TARGET, from_source, through
from tidepath.planning.ranked.lattice import TAIL
from tidepath.planning.ranked.question import LATE_S, Question
from tidepath.planning.reach import Reach
from tidepath.search.path import Driven, Path

_HORIZON_DEVIATIONS = 6
_RANGES = 256
_ON_TIME_LOOSENESS = 2.5  # floors, over the least that a link can take at the usual spread
_HEADROOM = 1.04  # the whole network is weighed for a limit so much higher, to serve the next cut


@dataclass(frozen=True, eq=False)
class Cut:
    corridor: Corridor
    weight: F64  # per arc
    least_s: F64  # per arc, with its turn's delay
    early_s: float  # how far ahead of the earliest mean times a driver may be
    late_s: float  # and how far behind


@dataclass(frozen=True, eq=False)
class _Weighed:
    """The whole network, for routes up to a limit."""

    reach: Reach
    limit: float
    on_floors: bool


class Bounds:
    def __init__(self, question: Question, fastest: Path) -> None:
        self.question, self._fastest = question, fastest.driven
        self.duration_s, self.deviation_s = fastest.duration_s, question.deviation_s(fastest)
        self._weighed: _Weighed | None = None

    @property
    def least(self) -> float:
        """No route has a lower value, by what has been searched so far."""
        weighed = self._weighed
        return 0.0 if weighed is None else self.beyond(min(weighed.reach.least, weighed.limit))

    @property
    def _theta(self) -> float:
        return 1.5 / max(self.deviation_s, 0.1)

    def beyond(self, limit: float) -> float:
        """The least value of a route that weighs more than the limit."""
        deadline_s = self.question.binding_deadline_s
        if deadline_s is None:
            return limit
        # The trip's own factor, taken at the low end of each of many equally likely ranges.
        spread = self.question.trip_spread
        factors = np.exp(spread * ndtri(np.arange(1, _RANGES) / _RANGES))
        spare_s = (deadline_s - self.question.depart_s) / factors - limit
        on_time = np.exp(self._theta * np.minimum(0.0, spare_s))
        lowest = 1.0 if spread else on_time[0]
        return limit + LATE_S * (1 - float(lowest + on_time.sum()) / _RANGES)

    def reach(self, limit: float, floors: bool = True) -> Reach:
        """By the weights of `weigh` or, where `floors` may serve a short trip, by lower ones."""
        question, trip, last = self.question, self.question.trip, self._weighed
        if last and (limit <= last.limit) and (floors or not last.on_floors):
            return last.reach
        looseness = _ON_TIME_LOOSENESS if question.criterion == "on_time" else 1.0
        limit, floors = _HEADROOM * limit, floors and trip.is_short(self._fastest, looseness)
        span, ruled = self._span(limit), trip.ruled_moves
        if floors:
            limit, least = np.inf, trip.least_times(self._fastest, *span)
            most: F64 | float = np.inf
        else:
            least, most = trip.time_ranges(None, *span)
        link_s = self._tilted(least, most, slice(None))
        weight = question.ranked_prices.of_moves(trip.network, link_s)
        if not floors:
            weight[ruled] = self.weigh(rows_of_moves(trip.network.moves, ruled), limit)[0]
        self._weighed = _Weighed(trip.reach(weight), limit, floors)
        return self._weighed.reach

    def weigh(self, rows: Driven, limit: float) -> tuple[F64, F64]:
        """The weight of each row in a route within the limit, and its road's least time."""
        least, most = self.question.trip.time_ranges(rows, *self._span(limit))
        seconds = self._tilted(least, most, rows["link"]) + rows["delay_s"]
        return self.question.ranked_prices.of_rows(rows, seconds), least

    def cut(self, limit: float, budget: Budget, most_arcs: int) -> Cut:
        """Raises `OverBudgetError` if there is no time, or plainly no room for it."""
        prices, longest_s = self.question.ranked_prices, self._longest_s(limit)
        reach = self.reach(limit)
        may_shrink = self._weighed is not None and self._weighed.on_floors
        wide = reach.corridor(limit, budget, most_states=np.inf if may_shrink else most_arcs)
        budget.check()
        weight, least = self.weigh(wide.rows, limit)
        spread, delay_s = self.question.link_spread[wide.rows["link"]], wide.rows["delay_s"]
        corridor, keep = narrowed(wide, through(wide.graph, weight), limit)
        budget.check()

        least, least_s = least[keep], (least + delay_s)[keep]
        variance = np.max(spread[keep] ** 2 * least, initial=0) * min(
            longest_s, 2 * self.duration_s
        )
        margin_s = TAIL * max(self.deviation_s, math.sqrt(variance))
        behind_s = 0.0
        if prices.per_s:
            by_distance = from_source(corridor.graph, prices.of_distance(corridor.rows))[TARGET]
            longest_s = min(longest_s, (limit - by_distance) / prices.per_s)
            behind_s = max(0.0, longest_s - from_source(corridor.graph, least_s)[TARGET])
        return Cut(corridor, weight[keep], least_s, margin_s, margin_s + float(behind_s))

    def _longest_s(self, limit: float) -> float:
        per_s = self.question.ranked_prices.per_s
        longest_s = limit / per_s if per_s else np.inf
        return min(max(longest_s, self.duration_s), self.duration_s + DAY_S)

    def _span(self, limit: float) -> tuple[float, float]:
        start_s = self.question.depart_s
        return start_s, start_s + self._longest_s(limit) + _HORIZON_DEVIATIONS * self.deviation_s

    def _tilted(self, least: F64, most: F64 | float, link: I64 | slice) -> F64:
        """For `on_time`, the weight in Chernoff's bound, or else the least time there can be."""
        if self.question.criterion != "on_time":
            return least
        spread = self.question.link_spread[link]
        open_ = np.isfinite(least)
        least, most = np.where(open_, least, 0), np.minimum(most, DAY_S)
        tilted = least - self._theta * (spread * most) ** 2 / 2
        return np.where(open_, np.maximum(tilted, least * (1 - TAIL * spread).clip(0)), np.inf)
