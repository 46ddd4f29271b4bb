"""From the earliest schedule to the cheapest: first on its own roads, then on a corridor."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.errors import NoRouteError
from tidepath.planning.budget import SEARCH_BYTES, Budget, OverBudgetError
from tidepath.planning.corridor import Corridor, along, narrowed
from tidepath.planning.digraph import TARGET, from_source, through
from tidepath.planning.prices import Prices
from tidepath.planning.reach import Reach
from tidepath.planning.scheduled.earliest import Stage
from tidepath.planning.scheduled.labels import cheapest, undercut
from tidepath.planning.scheduled.layout import Stretch, Terms, lay_out
from tidepath.planning.scheduled.schedule import Schedule, schedule_of
from tidepath.planning.trip import Trip

_CUTTING_SHARE = 0.7  # of the budget, after which the search itself would come too late
_MOST_ARCS = SEARCH_BYTES // 256
_SLICE_S = 7200.0  # of departures, in one profile search
_KEPT_SEARCHES = 3  # of the whole network, each for one stage


@dataclass(frozen=True, eq=False)
class _Measure:
    """A schedule costs at least its driving at these prices, plus `besides`."""

    prices: Prices
    besides: float


class Scheduler:
    schedule: Schedule  # the cheapest so far

    def __init__(self, trip: Trip, terms: Terms, stages: list[Stage]) -> None:
        self._trip, self._terms, self._stages = trip, terms, stages
        self.bound, self.examined, self.is_static = 0.0, 0, False
        paths = [along(stage.rows) for stage in stages]
        unbounded = [Stretch(path, np.zeros(len(path.rows)), is_static=False) for path in paths]
        self._search(unbounded, np.inf, lambda: True, waits=False)

    @property
    def optimal(self) -> bool:
        return self.bound >= undercut(self.schedule.cost)

    def improve(self, budget: Budget) -> None:
        cutting = budget.part(_CUTTING_SHARE)
        paths = [self._stretch(at, along(stage.rows)) for at, stage in enumerate(self._stages)]
        self._search(paths, undercut(self.schedule.cost), budget.lasts)
        self._shorten_horizon()
        measure = self._measure(sum(float(path.least_s.sum()) for path in paths))
        self.bound = measure.besides
        if self.optimal:
            return
        with suppress(OverBudgetError):
            if self._only_time_counts:
                stretches = [self._fastest_roads(at, cutting) for at in range(len(paths))]
            else:
                stretches = self._corridors(measure.prices, cutting)
            if stretches and self._search(stretches, undercut(self.schedule.cost), budget.lasts):
                self.bound = self.schedule.cost

    @property
    def _only_time_counts(self) -> bool:
        """Then it never pays to drive more slowly than one can: the time is better waited."""
        terms = self._terms
        is_cheap = terms.wait_price <= terms.prices.per_s
        return is_cheap and not terms.stops.gates and not terms.prices.of_link.any()

    def _search(
        self,
        stretches: list[Stretch],
        ceiling: float,
        go_on: Callable[[], bool],
        waits: bool = True,
    ) -> bool:
        """Take any schedule below the ceiling. Returns whether the search was finished."""
        trip = self._trip
        layout = lay_out(self._terms, stretches, trip.network.roads.link_head, waits)
        found = cheapest(trip.traffic.conditions, layout.problem, ceiling, go_on)
        if len(found.arcs):
            self.schedule = schedule_of(trip, self._terms, layout, found)
        self.examined, self.is_static = self.examined + found.examined, layout.is_static
        return found.finished

    def _fastest_roads(self, at: int, budget: Budget) -> Stretch:
        """A stage's routes that are the fastest at some time at which it may begin."""
        stage, stop = self._stages[at], self._terms.stops.visits[at]
        last_s = min(stop.closes + stop.stop_s, self._latest_arrival_s(at))
        if at == 0:
            last_s = min(last_s, self._terms.stops.last_named_s + stop.stop_s)
        paths = {stage.rows["link"].tobytes(): stage.rows}
        for start_s in np.arange(stage.depart_s, max(stage.depart_s, last_s), _SLICE_S).tolist():
            budget.check()
            try:
                end_s = min(start_s + _SLICE_S, last_s)
                found = stage.trip.ever_fastest(start_s, end_s, budget.check)
            except NoRouteError:  # closed for good from now on
                break
            paths |= {rows["link"].tobytes(): rows for rows in found}
        return self._stretch(at, along(*paths.values()))

    def _corridors(self, prices: Prices, budget: Budget) -> list[Stretch]:
        """Each stage's part in any cheaper schedule; none if the bound shows that there is none."""

        @lru_cache(_KEPT_SEARCHES)
        def reach_of(at: int) -> Reach:
            budget.check()
            stage = self._stages[at]
            link_s = stage.trip.least_times(stage.rows, *self._span(at))
            return stage.trip.reach(prices.of_moves(self._trip.network, link_s))

        def cut(at: int, limit: float) -> tuple[Corridor, F64]:
            corridor = reach_of(at).corridor(limit, budget)
            budget.check()
            return corridor, prices.of_rows(corridor.rows, self._stretch(at, corridor).least_s)

        least = []
        for at, stage in enumerate(self._stages):
            reach, path = reach_of(at), self._stretch(at, along(stage.rows))
            try:
                wide, weight = cut(at, prices.of_rows(path.corridor.rows, path.least_s).sum())
            except OverBudgetError:
                self.bound += reach.least
                raise
            least.append(float(from_source(wide.graph, weight)[TARGET]))
            self.bound += least[-1]
        stretches: list[Stretch] = []
        for at in range(0 if self.optimal else len(least)):
            limit = least[at] + self.schedule.cost - self.bound
            wide, weight = cut(at, limit)
            corridor, _ = narrowed(wide, through(wide.graph, weight), limit)
            budget.check()
            stretches.append(self._stretch(at, corridor))
            if sum(len(stretch.least_s) for stretch in stretches) > _MOST_ARCS:
                raise OverBudgetError
        return stretches

    def _measure(self, driving_s: float) -> _Measure:
        """The whole cost of driving or, where windows force idle time, the cost beyond idling."""
        terms, visits = self._terms, self._terms.stops.visits
        start_s = terms.start_s
        if terms.origin_wait_price < terms.idle_price:
            start_s = max(start_s, min(visits[0].closes, terms.stops.last_named_s))
        busy_s = max(0.0, terms.finish_s - start_s - sum(stop.stop_s for stop in visits))
        if busy_s < driving_s:
            return _Measure(terms.prices, 0.0)
        return _Measure(terms.beyond_idle, terms.idle_price * busy_s)

    def _shorten_horizon(self) -> None:
        """Once the last wait is over, a cheaper schedule can only drive for so long."""
        terms = self._terms
        if terms.prices.per_s > 0:
            stops_s = sum(stop.stop_s for stop in terms.stops.visits)
            driving_s = self.schedule.cost / terms.prices.per_s
            end_s = max(terms.start_s, terms.stops.last_named_s) + stops_s + driving_s + 1
            self._terms = replace(terms, horizon_s=min(terms.horizon_s, end_s))

    def _latest_arrival_s(self, at: int) -> float:
        """At the end of a stage."""
        time = self._terms.horizon_s
        for stop in self._terms.stops.visits[:at:-1]:
            time = min(stop.closes, time - stop.stop_s)
        return max(time, self._stages[at].depart_s)

    def _span(self, at: int) -> tuple[float, float]:
        """When a stage may be driven."""
        return self._stages[at].depart_s, self._latest_arrival_s(at)

    def _stretch(self, at: int, corridor: Corridor) -> Stretch:
        least, most = self._trip.time_ranges(corridor.rows, *self._span(at))
        is_static = bool(np.all(most <= least + 1e-6))
        return Stretch(corridor, least + corridor.rows["delay_s"], is_static)
