"""RECIPE (Nannicini's thesis, chapter 8 and §9.3.2), for the fastest path without waiting.

A variable neighbourhood search from the static path. In neighbourhood k it draws the vertices'
times from the k-th shell around the best solution's. With those fixed, the relaxation is a static
shortest path. A branch and bound then looks for a faster path that has few arcs off that one, which
is the local branching constraint. It follows paths arc by arc, and so can take costs of any form.
"""

import heapq
import math
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import accumulate, count
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.studies.audit.milp import Solution, static_start
from tidepath.studies.audit.trip import Curve, Drive, TripGraph

_NEIGHBOURHOODS = 10  # the thesis's k_max
_LOCAL_SEARCHES = 3  # its L
_FIRST_BUDGET = 1_000  # nodes for a local search; it doubles after each fruitless round
_LEAST_GAIN_S = 1e-3


class Costs(NamedTuple):
    at: Callable[[int, float], float]  # a link's travel time when it is entered at a time
    curve: Curve  # the same, piecewise linear, which serves only to prune
    error_s: float = 0  # between the two


def recipe(graph: TripGraph, costs: Costs, *, time_limit_s: float, seed: int = 0) -> Solution:
    """The best path found that visits no vertex twice. It stops early only with a proof."""
    started = time.monotonic()
    search = _Search(graph, costs, started + time_limit_s, np.random.default_rng(seed))
    bound_s = 0.0
    with suppress(TimeoutError):
        bound_s = search.static_bound_s()
        search.run()
        bound_s = search.best_s
    route = Drive(graph.steps(search.best)[0], search.best_s, [])
    return Solution(route, bound_s, len(graph.link), time.monotonic() - started, search.nodes)


class _Search:
    def __init__(
        self, graph: TripGraph, costs: Costs, deadline: float, random: np.random.Generator
    ) -> None:
        self._graph, self._costs, self._deadline, self._random = graph, costs, deadline, random
        self._tail, self._head = graph.tail.tolist(), graph.head.tolist()
        self._link = graph.link.tolist()
        self._delay_s: list[float] = graph.delay_s.tolist()
        self._leaving: list[list[int]] = [[] for _ in range(graph.vertex_count)]
        self._entering: list[list[int]] = [[] for _ in range(graph.vertex_count)]
        for arc in range(len(self._link)):
            self._leaving[self._tail[arc]].append(arc)
            self._entering[self._head[arc]].append(arc)
        self.best, self.nodes = static_start(graph, costs.curve), 0
        self.best_s = self._arrivals(self.best)[-1]
        self._latest_s: list[float] = []  # empty when a better path has outdated it

    def static_bound_s(self) -> float:
        least_s = np.maximum([self._below(link, self.best_s)[1].min() for link in self._link], 0)
        return float(self._graph.to_target(least_s + self._graph.delay_s)[self._graph.source])

    def run(self) -> None:
        """The thesis's algorithm 6, until a local search has been complete."""
        for doublings in count():
            k = 1
            while k <= _NEIGHBOURHOODS:
                before_s, self._latest_s = self.best_s, self._latest_s or self._latest_times()
                radius = math.ceil(self._graph.vertex_count ** (k / _NEIGHBOURHOODS))
                for trial in range(_LOCAL_SEARCHES):
                    centre = self._relaxed_path(k) if trial else self.best
                    if self._branch(centre, radius, _FIRST_BUDGET << doublings):
                        return
                    if self.best_s < before_s:
                        k, self._latest_s = 0, []
                        break
                k += 1

    def _relaxed_path(self, k: int) -> list[int]:
        """The static path at times drawn from a shell (the thesis's algorithm 7)."""
        graph = self._graph
        times = np.clip(self._latest_s, 0, self.best_s)
        times[graph.head[self.best]] = self._arrivals(self.best)
        step = self._random.normal(size=len(times))
        step *= self._random.uniform(k - 1, k) / _NEIGHBOURHOODS / abs(step).max()
        times += step * np.where(step > 0, self.best_s - times, times)
        return graph.static_path(self._arc_times(times)) or self.best

    def _branch(self, centre: list[int], radius: int, budget: int) -> bool:
        """Depth first. Returns whether neither the radius nor the budget hid a faster path."""
        graph, latest_s, is_complete = self._graph, self._latest_s, True
        is_off = np.ones(len(self._link))
        is_off[centre] = 0
        least_off, off = graph.to_target(is_off).tolist(), is_off.tolist()
        path: list[int] = []
        visited: set[int] = set()
        stack, stop = [(0.0, -1, 0, 0.0, 0.0)], self.nodes + budget
        while stack and self.nodes < stop:
            _, arc, depth, clock, distance = stack.pop()
            while len(path) > depth:
                visited.remove(self._head[path.pop()])
            if arc >= 0:
                path.append(arc)
                visited.add(self._head[arc])
            self.nodes += 1
            self._check_clock()
            onward = []
            for step in self._leaving[self._head[arc] if path else graph.source]:
                head, far = self._head[step], distance + off[step]
                if head in visited or (then := self._arrival(clock, step)) > latest_s[head]:
                    continue
                if head == graph.target and then < self.best_s:
                    self.best, self.best_s = [*path, step], then
                elif far + least_off[head] > radius:
                    is_complete = False
                elif then < self.best_s:
                    onward.append((latest_s[head] - then, step, len(path), then, far))
            stack += sorted(onward)  # the one with most time to spare comes next
        return is_complete and not stack

    def _latest_times(self) -> list[float]:
        """When each vertex must be left to beat the best path, even by a driver who may wait."""
        latest_s = [-math.inf] * self._graph.vertex_count
        queue = [(_LEAST_GAIN_S - self.best_s, self._graph.target)]
        while queue and queue[0][0] <= 0:
            key, vertex = heapq.heappop(queue)
            if -key > latest_s[vertex]:
                latest_s[vertex] = -key
                for arc in self._entering[vertex]:
                    entry_s = self._latest_entry(self._link[arc], -key)
                    heapq.heappush(queue, (self._delay_s[arc] - entry_s, self._tail[arc]))
        return latest_s

    def _latest_entry(self, link: int, exit_s: float) -> float:
        times, values = self._below(link, exit_s)
        exits = times + values
        if not len(in_time := np.flatnonzero(exits <= exit_s)):
            return -math.inf
        last = slice(in_time[-1], in_time[-1] + 2)
        return min(float(np.interp(exit_s, exits[last], times[last])), exit_s)

    def _below(self, link: int, end_s: float) -> tuple[F64, F64]:
        """Points of a function that is nowhere above the link's cost."""
        self._check_clock()
        times, values = self._costs.curve(link, 0, end_s)
        return times, values - self._costs.error_s

    def _arc_times(self, vertex_s: F64) -> F64:
        starts = vertex_s[self._graph.tail]
        return np.asarray(list(map(self._arrival, starts.tolist(), count())) - starts)

    def _arrivals(self, path: list[int]) -> list[float]:
        return list(accumulate(path, self._arrival, initial=0.0))[1:]

    def _arrival(self, clock: float, arc: int) -> float:
        clock += self._delay_s[arc]
        return clock + float(self._costs.at(self._link[arc], clock))

    def _check_clock(self) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError
