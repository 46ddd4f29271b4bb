"""A trip's windows, checked and resolved to places and times."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tidepath.compiled.arrays import I32
from tidepath.errors import BadPlaceError, BadTimeError, InputError, LimitError
from tidepath.functions.batch import DAY_S
from tidepath.network.location import Location
from tidepath.network.places import Place
from tidepath.planning.corridor import Corridor
from tidepath.planning.digraph import NONE, SOURCE, TARGET
from tidepath.planning.scheduled.window import Window
from tidepath.planning.trip import Trip
from tidepath.times import parse_time

MOST_STOPS = 25
MOST_WINDOWS = 1000
FURTHEST_S = 7 * DAY_S


@dataclass(frozen=True, eq=False)
class Stop:
    place: Location
    window: int | None = None  # its number in the request
    opens: float = -math.inf
    closes: float = math.inf
    stop_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Stops:
    visits: list[Stop]  # in order, from the origin to the destination
    gates: dict[int, Stop]  # by node: the windows that bind only a route that passes

    @property
    def last_named_s(self) -> float:
        """The last time that any window names."""
        stops = [*self.visits, *self.gates.values()]
        times = [time for stop in stops for time in (stop.opens, stop.closes)]
        return max(filter(math.isfinite, times), default=-math.inf)

    def gates_of(self, corridor: Corridor, link_head: I32) -> dict[int, Stop]:
        """By node of the corridor. A junction may be several of those."""
        if not self.gates:
            return {}
        junction = np.full(corridor.graph.node_count, NONE, np.int32)
        junction[corridor.graph.head] = link_head[corridor.rows["link"]]
        junction[[SOURCE, TARGET]] = NONE
        nodes = np.flatnonzero(np.isin(junction, list(self.gates))).tolist()
        return {node: self.gates[junction[node]] for node in nodes}


def resolve(
    trip: Trip, windows: Sequence[Window], depart_s: float, locate: Callable[[Place], Location]
) -> Stops:
    if len(windows) > MOST_WINDOWS or sum(window.visit for window in windows) > MOST_STOPS:
        raise LimitError(
            f"a trip takes {MOST_WINDOWS} windows at most, {MOST_STOPS} of them to visit"
        )
    visits: list[Stop] = []
    gates: dict[int, Stop] = {}
    for number, window in enumerate(windows):
        stop = _stop(trip, number, window, depart_s, locate(window.at))
        if window.visit:
            visits.append(stop)
        else:
            _check_gate(trip, stop, gates)
            gates[stop.place.node] = stop
    if not (visits and _is_same(visits[0].place, trip.origin)):
        visits.insert(0, Stop(trip.origin))
    if len(visits) == 1 or not _is_same(visits[-1].place, trip.destination):
        visits.append(Stop(trip.destination))
    return Stops([_within(stop, gates.get(stop.place.node)) for stop in visits], gates)


def _stop(trip: Trip, number: int, window: Window, depart_s: float, place: Location) -> Stop:
    zone, name = trip.network.calendar.zone, f"windows[{number}]"
    opens, closes = (
        default if time is None else parse_time(time, zone, f"{name}.{field}")
        for field, time, default in (
            ("earliest", window.earliest, -math.inf),
            ("latest", window.latest, math.inf),
        )
    )
    if closes < opens:
        raise BadTimeError(f"{name}: latest is before earliest")
    if any(depart_s + FURTHEST_S < time < math.inf for time in (opens, closes)):
        raise LimitError(f"{name} lies more than {FURTHEST_S // DAY_S} days after the departure")
    if not 0 <= window.stop_s <= DAY_S:
        raise InputError(f"{name}.stop_s must be from 0 to {DAY_S} seconds")
    return Stop(place, number, opens, closes, float(window.stop_s))


def _check_gate(trip: Trip, gate: Stop, others: dict[int, Stop]) -> None:
    name, place, roads = f"windows[{gate.window}]", gate.place, trip.network.roads
    if gate.stop_s:
        raise InputError(f"{name} has a stop_s, and so must be visited")
    if place.node < 0 or np.any(place.reach_share < 1):
        junction = roads.node_id[roads.link_head[place.reach_link[0]]]
        raise BadPlaceError(
            f"{name} is not visited, and so must be at a junction; the next is node:{junction}"
        )
    if place.node in others:
        raise InputError(f"{name} and windows[{others[place.node].window}] are at one junction")


def _within(stop: Stop, gate: Stop | None) -> Stop:
    if gate is None:
        return stop
    window = gate.window if stop.window is None else stop.window
    opens, closes = max(stop.opens, gate.opens), min(stop.closes, gate.closes)
    return replace(stop, window=window, opens=opens, closes=closes)


def _is_same(one: Location, other: Location) -> bool:
    return one.node == other.node and (one.node >= 0 or one.lonlat == other.lonlat)
