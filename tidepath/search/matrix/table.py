"""The fastest trips between many origins and many destinations, on all cores."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from tidepath.compiled.arrays import F64, Bools
from tidepath.compiled.threads import core_count
from tidepath.core.live import Traffic
from tidepath.errors import LimitError
from tidepath.network.location import Location
from tidepath.search.ends import pack_ends, start_label
from tidepath.search.exemptions import has_one_main_part, is_plain_end, needs_of
from tidepath.search.fastest import fastest_path
from tidepath.search.matrix.distances import DOUBTFUL, Line, Ways, fill_line, new_ways
from tidepath.search.matrix.one_to_many import grow_tree
from tidepath.search.matrix.trees import OneToMany, Tree, new_one_to_many, new_tree
from tidepath.search.space import Spaces

_FEW_CELLS = 8  # that are quicker to route one by one than by a search of the plain graph
# Trips that an incident holds have many equally good routes. So many are routed one by one, to get
# the very route that a single query gets.
_MOST_HELD_CELLS = 20_000
_STEPS_PER_SETTLED = 8
_SAMPLE = 16  # searches, from which the work of all is foreseen


def fastest_table(
    traffic: Traffic,
    spaces: Spaces,
    origins: Sequence[Location],
    destinations: Sequence[Location],
    time: float,
    *,
    backward: bool,
    distances: bool,
    most_steps: float,
) -> tuple[F64, F64]:
    """Durations and distances with a row per origin, NaN where there is no route.

    A *step* is an arc looked at or a link driven. Without `distances` those may be NaN throughout.
    """
    table = _Table(traffic, spaces, origins, destinations, time, backward)
    table.fill(distances, most_steps)
    if backward:
        return table.durations_s.T.copy(), table.distances_m.T.copy()
    return table.durations_s, table.distances_m


class _Table:
    """Has a line per start. Starts are the origins or, by arrival, the destinations."""

    def __init__(
        self,
        traffic: Traffic,
        spaces: Spaces,
        origins: Sequence[Location],
        destinations: Sequence[Location],
        time: float,
        backward: bool,
    ) -> None:
        self._traffic, self._spaces, self._time, self._backward = traffic, spaces, time, backward
        self._starts, self._goals = (destinations, origins) if backward else (origins, destinations)
        starts = pack_ends(traffic.network, self._starts, leaving=not backward)
        goals = pack_ends(traffic.network, self._goals, leaving=backward)
        self._contracted = new_one_to_many(traffic, starts, goals, backward, contracted=True)
        self._most_anchors = max(len(origin.leave_link) for origin in origins)
        self._odd_starts = self._odd(self._starts, leaving=not backward)
        self._odd_goals = self._odd(self._goals, leaving=backward)
        self._is_one_part = has_one_main_part(traffic)
        self._pending = list(range(len(self._starts)))
        self._steps, self._done = 0, 0
        self.durations_s = np.empty((len(self._starts), len(self._goals)))
        self.distances_m = np.empty_like(self.durations_s)

    def _odd(self, places: Sequence[Location], leaving: bool) -> Bools:
        """Which places may need an exemption. Their cells are routed one by one."""
        odd = np.zeros(len(places), np.bool_)
        with self._spaces.borrowed() as space:
            for at, place in enumerate(places):
                if not is_plain_end(self._traffic, place, leaving):
                    ends = (place, None) if leaving else (None, place)
                    odd[at] = len(needs_of(self._traffic, space, *ends).exempt) > 0
        return odd

    def fill(self, distances: bool, most_steps: float) -> None:
        helpers = min(core_count(), len(self._starts)) - 1
        with ThreadPoolExecutor(max(helpers, 1), "matrix") as pool:
            shares = [pool.submit(self._work, distances, most_steps) for _ in range(helpers)]
            try:
                self._work(distances, most_steps)
            finally:
                self._pending.clear()
            for share in shares:
                share.result()

    def _work(self, distances: bool, most_steps: float) -> None:
        network = self._traffic.network
        tree, ways = new_tree(network), new_ways(network, self._most_anchors)
        label = start_label(self._time, self._backward)
        binding = self._traffic.conditions.binding
        may_be_early = self._backward and len(binding.link_marks) > 0
        driven = distances or len(self._traffic.incidents) > 0 or may_be_early
        most_held = _MOST_HELD_CELLS / len(self._starts) if distances or self._backward else 0
        held = np.empty(len(self._goals), np.bool_)
        while (start := self._next_start(most_steps)) is not None:
            line = Line(
                start, label, driven, self.durations_s[start], self.distances_m[start], held
            )
            steps = self._search(tree, ways, line)
            if not driven and self._contracted.costs.marks.doubts[0]:
                steps += self._search(tree, ways, line._replace(driven=True))
            alone = (line.durations_s == DOUBTFUL) | self._odd_goals | self._odd_starts[start]
            if not self._is_one_part:
                alone |= np.isnan(line.durations_s)
            if np.count_nonzero(held) <= most_held:
                alone |= held
            steps += sum(self._route_cell(start, goal) for goal in np.flatnonzero(alone).tolist())
            self._steps += steps
            self._done += 1

    def _search(self, tree: Tree, ways: Ways, line: Line) -> int:
        steps = grow_tree(self._contracted, tree, line.start, line.label)
        steps += fill_line(self._contracted, tree, ways, line)
        if np.count_nonzero(line.durations_s == DOUBTFUL) > _FEW_CELLS:
            ways.of_state["stamp"] = 0
            steps += grow_tree(self._plain, tree, line.start, line.label)
            steps += fill_line(self._plain, tree, ways, line)
        return steps

    def _next_start(self, most_steps: float) -> int | None:
        foreseen = self._steps * len(self._starts) / max(self._done, _SAMPLE)
        if self._pending and foreseen > most_steps:
            self._pending.clear()
            side = "targets" if self._backward else "sources"
            raise LimitError(
                f"this matrix would take {foreseen / most_steps:.1f} times the work allowed; "
                f"ask for fewer {side} at once, or use `tidepath matrix --out`"
            )
        try:
            return self._pending.pop()
        except IndexError:
            return None

    @cached_property
    def _plain(self) -> OneToMany:
        ends = self._contracted.starts, self._contracted.goals
        return new_one_to_many(self._traffic, *ends, self._backward, contracted=False)

    def _route_cell(self, start: int, goal: int) -> int:
        ends = [self._starts[start], self._goals[goal]]
        origin, destination = reversed(ends) if self._backward else ends
        with self._spaces.borrowed() as space:
            found = fastest_path(
                self._traffic, space, origin, destination, self._time, backward=self._backward
            )
        self.durations_s[start, goal] = found.path.duration_s if found.path else None
        self.distances_m[start, goal] = found.path.distance_m if found.path else None
        return found.settled * _STEPS_PER_SETTLED
