"""The lattice of a corridor, from its typical and live travel times."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.compiled.jit import loop
from tidepath.network.time.conditions import Conditions
from tidepath.planning.digraph import SOURCE, TARGET, Digraph
from tidepath.planning.prices import Prices
from tidepath.planning.ranked.lattice import Lattice
from tidepath.planning.timing import ROUNDING_S, Rows, cross, earliest_arrivals

CLOSED_S = 86_400.0  # what running into a closure with no end counts as
FINEST_STEP_S = 0.01
_CELLS_PER_CALL = 100_000


class Clock(NamedTuple):
    """Cell `c` of node `v` is the time `centre_s[v] + (c - start) * step_s`."""

    centre_s: F64
    step_s: float
    start: int
    cells: int

    def times(self, node: int) -> F64:
        return np.asarray(self.centre_s[node] + (np.arange(self.cells) - self.start) * self.step_s)

    def late_share(self, deadline_s: float) -> F64:
        """How much of each of the target's cells lies after the deadline."""
        late_s = self.times(TARGET) - deadline_s
        if self.cells == 1:  # nothing is random
            return (late_s > ROUNDING_S).astype(np.float64)
        return (late_s / self.step_s + 0.5).clip(0, 1)


class _Arcs(NamedTuple):
    rows: Rows
    spread: F64
    fixed_cost: F64
    cost_per_s: float


@dataclass(frozen=True, eq=False)
class Tables:
    """What is needed to tabulate a graph whose arcs drive `rows`."""

    conditions: Conditions
    graph: Digraph
    rows: Rows
    depart_s: float

    def clock(self, early_s: float, late_s: float, cells: int) -> Clock:
        """Cells for the times at which drivers pass who left up to this much earlier or later."""
        centre_s = self._passing(0.0)
        reached = np.isfinite(centre_s)
        centre_s[~reached] = self.depart_s + late_s
        before, after = (
            (self._passing(offset) - centre_s)[reached] for offset in (-early_s, late_s)
        )
        before_s, after_s = -float(before.min()), float(after[np.isfinite(after)].max())
        step_s = max(FINEST_STEP_S, _two_digits((before_s + after_s) / (cells - 3)))
        start = math.ceil(before_s / step_s)
        return Clock(centre_s, step_s, start, start + math.ceil(after_s / step_s) + 1)

    def blank(self, clock: Clock) -> Lattice:
        shift, deviation, cost = np.empty((3, len(self.rows), clock.cells), np.float32)
        penalty, scratch = np.zeros(clock.cells), np.empty(2 * clock.cells + 4)
        return Lattice(self.graph, shift, deviation, cost, penalty, clock.start, scratch)

    def fill(
        self,
        lattice: Lattice,
        clock: Clock,
        link_spread: F64,
        prices: Prices,
        go_on: Callable[[], bool],
    ) -> bool:
        """False if `go_on` ends the work."""
        rows, stride = self.rows, 1 + _CELLS_PER_CALL // clock.cells
        arcs = _Arcs(rows, link_spread[rows["link"]], prices.of_distance(rows), prices.per_s)
        for first in range(0, len(rows), stride):
            if not go_on():
                return False
            _fill(self.conditions, arcs, clock, lattice, first, min(first + stride, len(rows)))
        return True

    def _passing(self, offset_s: float) -> F64:
        time = self.depart_s + offset_s
        return earliest_arrivals(self.conditions, self.graph, self.rows, time).distance


def _two_digits(value: float) -> float:
    """Rounded up."""
    if value <= 0:
        return 0.0
    digits = 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**digits) / 10.0**digits, digits)


@loop
def _fill(
    conditions: Conditions, arcs: _Arcs, clock: Clock, out: Lattice, first: int, end: int
) -> None:
    for arc in range(first, end):
        tail_s = clock.centre_s[out.graph.backward.far[arc]]
        head_s = clock.centre_s[out.graph.forward.far[arc]]
        for cell in range(clock.cells):
            time = max(tail_s + (cell - clock.start) * clock.step_s, clock.centre_s[SOURCE])
            arrival, wait_s = cross(conditions, arcs.rows, arc, time)
            seconds, moving_s = arrival - time, arrival - time - wait_s - arcs.rows[arc].delay_s
            cost = arcs.cost_per_s * seconds + arcs.fixed_cost[arc]
            if arrival == np.inf:
                seconds, moving_s = CLOSED_S, 0.0
                cost = max(arcs.cost_per_s, 1.0) * CLOSED_S + arcs.fixed_cost[arc]
            out.shift[arc, cell] = (tail_s - head_s + seconds) / clock.step_s
            out.deviation[arc, cell] = arcs.spread[arc] * moving_s / clock.step_s
            out.cost[arc, cell] = cost
