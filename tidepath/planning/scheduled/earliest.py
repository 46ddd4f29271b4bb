"""The schedule that is earliest at every stop. If it misses a window, so does every other."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from tidepath.errors import WindowError
from tidepath.planning.budget import ENDLESS
from tidepath.planning.digraph import TARGET, path_in
from tidepath.planning.prices import prices
from tidepath.planning.scheduled.stops import Stop, Stops
from tidepath.planning.timing import ROUNDING_S, earliest_arrivals, no_windows
from tidepath.planning.trip import Trip
from tidepath.search.path import Driven, Path
from tidepath.times import format_time, to_datetime


@dataclass(frozen=True, eq=False)
class Stage:
    """The drive from one stop to the next, at its earliest."""

    trip: Trip
    rows: Driven
    depart_s: float
    arrive_s: float


def earliest_stages(trip: Trip, stops: Stops, time: float) -> list[Stage]:
    stages = []
    _check(trip, stops.visits[0], time)
    for stop, following in pairwise(stops.visits):
        part = replace(trip, origin=stop.place, destination=following.place)
        depart_s = max(time, stop.opens) + stop.stop_s
        path = part.fastest(depart_s).legs[0].path
        rows, time = path.driven, path.arrive_s
        _check(trip, following, time)
        if hindrance := _first_hindrance(trip, stops, path):
            rows, time = _round_gates(part, stops, path)
            if math.isinf(time) or time > following.closes + ROUNDING_S:
                gate, passing_s = hindrance
                _check(trip, gate, passing_s)
                _check(trip, following, time, gate)
                raise _missed(trip, gate, None, "opens too late to pass the junctions after it")
        stages.append(Stage(part, rows, depart_s, time))
    return stages


def _first_hindrance(trip: Trip, stops: Stops, path: Path) -> tuple[Stop, float] | None:
    """The first gate that is shut when the path passes, and that time."""
    rows = path.driven[:-1] if stops.gates else path.driven[:0]
    junctions = trip.network.roads.link_head[rows["link"]].tolist()
    for junction, time in zip(junctions, rows["exit_s"].tolist(), strict=True):
        gate = stops.gates.get(junction)
        if gate and not gate.opens <= time <= gate.closes + ROUNDING_S:
            return gate, time
    return None


def _round_gates(trip: Trip, stops: Stops, fastest: Path) -> tuple[Driven, float]:
    """The earliest arrival that keeps to the gates, from corridors of growing width."""
    network, limit_s = trip.network, 1.5 * fastest.duration_s + 1
    while True:
        link_s = trip.least_times(fastest.driven, fastest.depart_s, fastest.depart_s + limit_s)
        corridor = trip.reach(prices(network).of_moves(network, link_s)).corridor(limit_s, ENDLESS)
        windows = no_windows(corridor.graph.node_count)
        for node, gate in stops.gates_of(corridor, network.roads.link_head).items():
            windows.opens[node], windows.closes[node] = gate.opens, gate.closes
        tree = earliest_arrivals(
            trip.traffic.conditions, corridor.graph, corridor.rows, fastest.depart_s, windows
        )
        arrive_s = float(tree.distance[TARGET])
        if corridor.complete or arrive_s <= fastest.depart_s + limit_s:
            return corridor.rows.take(path_in(corridor.graph, tree)), arrive_s
        limit_s = min(4 * limit_s, arrive_s - fastest.depart_s + 1)


def _check(trip: Trip, stop: Stop, arrive_s: float, gate: Stop | None = None) -> None:
    if math.isfinite(arrive_s) and max(arrive_s, stop.opens) > stop.closes + ROUNDING_S:
        zone, ready_s = trip.network.calendar.zone, max(arrive_s, stop.opens)
        cause = (
            f"closes at {format_time(stop.closes, zone)}, and the trip cannot be there before "
            f"{format_time(ready_s, zone)}"
        )
        because = f", after waiting for windows[{gate.window}]" if gate else ""
        raise _missed(trip, stop, ready_s, cause + because)


def _missed(trip: Trip, stop: Stop, arrive_s: float | None, cause: str) -> WindowError:
    assert stop.window is not None
    arrival = None if arrive_s is None else to_datetime(arrive_s, trip.network.calendar.zone)
    return WindowError(f"windows[{stop.window}] cannot be met: it {cause}", stop.window, arrival)
