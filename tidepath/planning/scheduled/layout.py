"""The corridors of a trip's stages, joined into one problem for the label search."""

from dataclasses import dataclass

import numpy as np

from tidepath.compiled.arrays import F64, I32, offsets
from tidepath.core.graph import side
from tidepath.planning.corridor import Corridor
from tidepath.planning.digraph import SOURCE, TARGET, to_target
from tidepath.planning.prices import Prices
from tidepath.planning.scheduled.labels import NODE, Problem
from tidepath.planning.scheduled.stops import Stop, Stops
from tidepath.planning.timing import Rows
from tidepath.search.path import DRIVEN

_BOUND_SLACK_S = 0.01  # covers the rounding of least times


@dataclass(frozen=True, eq=False)
class Terms:
    stops: Stops
    prices: Prices
    wait_price: float
    origin_wait_price: float
    start_s: float
    finish_s: float  # no schedule ends sooner
    horizon_s: float  # nor later
    step_s: float

    @property
    def idle_price(self) -> float:
        return min(self.prices.per_s, self.wait_price)

    @property
    def beyond_idle(self) -> Prices:
        """What driving costs over and above the least that its time would cost anyway."""
        return Prices(self.prices.per_s - self.idle_price, self.prices.of_link)


@dataclass(frozen=True, eq=False)
class Stretch:
    """A corridor from one stop to the next, with each arc's least time."""

    corridor: Corridor
    least_s: F64
    is_static: bool


@dataclass(frozen=True, eq=False)
class Layout:
    problem: Problem
    tail: I32
    stop_of: dict[int, Stop]  # by node, where there is a window or a stop
    stop_arcs: int  # the first arcs are the times spent at the stops
    is_static: bool


def lay_out(terms: Terms, stretches: list[Stretch], link_head: I32, waits: bool = True) -> Layout:
    """The source is the first stop. Each other is its stretch's target, and an arc leads on."""
    visits = terms.stops.visits
    first = 2 + offsets(np.array([part.corridor.graph.node_count for part in stretches]))
    arrivals, departures = [SOURCE, *(first[:-1] + TARGET)], [*(first[:-1] + SOURCE), TARGET]
    stop_of = dict(zip(map(int, arrivals), visits, strict=True))
    stays = np.zeros(len(visits), DRIVEN)
    stays["delay_s"] = [stop.stop_s for stop in visits]
    tails, heads, rows = [np.array(arrivals)], [np.array(departures)], [stays]
    for part, offset in zip(stretches, first.tolist(), strict=False):
        tails.append(part.corridor.graph.tail + offset)
        heads.append(part.corridor.graph.head + offset)
        rows.append(part.corridor.rows)
        gates = terms.stops.gates_of(part.corridor, link_head)
        stop_of |= {node + offset: gate for node, gate in gates.items()}
    tail, head = (np.concatenate(nodes).astype(np.int32) for nodes in (tails, heads))
    all_rows = np.concatenate(rows)
    fixed_cost = terms.prices.of_distance(all_rows)
    fixed_cost[: len(stays)] = -terms.prices.per_s * stays["delay_s"]  # a stop costs nothing

    nodes = _bounded_nodes(terms, stretches, first.tolist())
    for node, stop in stop_of.items():
        nodes["opens"][node] = stop.opens
        nodes["closes"][node] = min(nodes["closes"][node], stop.closes)
        if waits and node != arrivals[-1]:
            nodes["wait_until"][node] = min(nodes["closes"][node], terms.stops.last_named_s)
    is_static = all(part.is_static for part in stretches)
    drive_price, dear_wait = terms.prices.per_s, terms.wait_price > terms.prices.per_s
    # With FIFO times, a driver who is ahead stays ahead, and at worst drives the lag or waits it.
    lag_price = terms.wait_price if is_static else np.inf if dear_wait else drive_price
    problem = Problem(
        side(tail, head, len(nodes)),
        nodes,
        all_rows,
        fixed_cost,
        terms.start_s,
        terms.step_s,
        drive_price,
        terms.idle_price,
        lag_price,
        dear_wait,
    )
    return Layout(problem, tail, stop_of, len(stays), is_static)


def _bounded_nodes(terms: Terms, stretches: list[Stretch], first: list[int]) -> Rows:
    """Bounds on time and cost, from the last stop back to the first."""
    nodes = np.zeros(first[-1], NODE)
    nodes["opens"], nodes["wait_until"], nodes["wait_price"] = -np.inf, -np.inf, terms.wait_price
    nodes["closes"][TARGET], nodes["busy_until"][TARGET] = terms.horizon_s, terms.finish_s
    after = nodes[TARGET]
    for at in reversed(range(len(stretches))):
        part, stop = stretches[at], terms.stops.visits[at + 1]
        graph, rows, own = part.corridor.graph, part.corridor.rows, nodes[first[at] : first[at + 1]]
        closes = min(stop.closes, after["closes"] - stop.stop_s)
        own["closes"] = closes + _BOUND_SLACK_S - to_target(graph, part.least_s)
        own["busy_until"] = after["busy_until"] - stop.stop_s
        for name, prices in (("to_go", terms.prices), ("beyond_idle", terms.beyond_idle)):
            own[name] = after[name] + to_target(graph, prices.of_rows(rows, part.least_s))
        after = own[SOURCE]
    nodes[SOURCE] = after
    nodes["closes"][SOURCE] -= terms.stops.visits[0].stop_s
    nodes["busy_until"][SOURCE] = terms.start_s
    nodes["wait_price"][SOURCE] = terms.origin_wait_price
    return nodes
