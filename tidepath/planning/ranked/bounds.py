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

from tidepath.compiled.arrays import F64
from tidepath.functions.batch import DAY_S
from tidepath.planning.corridor import Corridor, narrowed
from tidepath.planning.digraph import TARGET, from_source, through
from tidepath.planning.ranked.lattice import TAIL
from tidepath.planning.ranked.question import LATE_S, Question
from tidepath.search.path import Driven

_HORIZON_DEVIATIONS = 6
_RANGES = 256


@dataclass(frozen=True, eq=False)
class Cut:
    corridor: Corridor
    weight: F64  # per arc
    least_s: F64  # per arc, with its turn's delay
    early_s: float  # how far ahead of the earliest mean times a driver may be
    late_s: float  # and how far behind


@dataclass(frozen=True, eq=False)
class Bounds:
    question: Question
    fastest: Driven
    duration_s: float  # of that route
    deviation_s: float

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

    def cut(self, limit: float) -> Cut:
        question, trip, prices = self.question, self.question.trip, self.question.ranked_prices
        risky = question.criterion == "on_time"
        longest_s = limit / prices.per_s if prices.per_s else np.inf
        longest_s = min(max(longest_s, self.duration_s), self.duration_s + DAY_S)
        horizon_s = question.depart_s + longest_s + _HORIZON_DEVIATIONS * self.deviation_s
        network, link_s = trip.network, trip.least_times(self.fastest, question.depart_s, horizon_s)
        of_moves = prices.of_moves(network, link_s)
        if risky:
            kept = (1 - TAIL * question.link_spread[network.moves.link]).clip(0)
            np.multiply(of_moves, kept, out=of_moves, where=np.isfinite(of_moves))
        wide = trip.corridor(of_moves, limit)

        least, most = trip.time_ranges(wide, question.depart_s, horizon_s)
        spread, delay_s = question.link_spread[wide.rows["link"]], wide.rows["delay_s"]
        tilted = self._tilted(least, most, spread) if risky else least
        weight = prices.of_rows(wide.rows, tilted + delay_s)
        corridor, keep = narrowed(wide, through(wide.graph, weight), limit)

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

    def _tilted(self, least: F64, most: F64, spread: F64) -> F64:
        """The weight in Chernoff's bound, or the least time there can be if that is more."""
        open_ = np.isfinite(least)
        least, most = np.where(open_, least, 0), np.minimum(most, DAY_S)
        tilted = least - self._theta * (spread * most) ** 2 / 2
        return np.where(open_, np.maximum(tilted, least * (1 - TAIL * spread).clip(0)), np.inf)
