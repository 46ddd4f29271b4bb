"""Routes a trip leg by leg: each leg starts when the one before it ends."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from tidepath.core.live import Traffic
from tidepath.errors import InputError, LimitError, NoRouteError
from tidepath.network.location import Location
from tidepath.queries.routes.route import Leg, Route
from tidepath.search.fastest import Algorithm, fastest_path
from tidepath.search.path import drive_path
from tidepath.search.space import Space

RouteAlgorithm = Literal[Algorithm, "regions"]

MOST_VIA_POINTS = 500
MOST_K = 100.0
LONGEST_STOP_S = 30 * 86_400


def check_search(algorithm: str, k: float) -> None:
    if algorithm not in (known := get_args(RouteAlgorithm)):
        raise InputError(f"algorithm must be one of {', '.join(known)}, not {algorithm!r}")
    if not 1 <= k <= MOST_K:
        raise InputError(f"k must be from 1, which is exact, to {MOST_K:g}, not {k}")


def stop_times(stop_s: float | Sequence[float], via_count: int) -> list[float]:
    """The time at each via point, given none, one for all, or one for each."""
    if via_count > MOST_VIA_POINTS:
        raise LimitError(f"a route takes {MOST_VIA_POINTS} via points at most, not {via_count}")
    given = stop_s if isinstance(stop_s, Sequence | np.ndarray) else [stop_s]
    if len(given) not in (0, min(1, via_count), via_count):
        raise InputError(f"give one stop_s, or one per via point: {len(given)} for {via_count}")
    if not all(0 <= seconds <= LONGEST_STOP_S for seconds in given):
        raise InputError(f"stop_s must be from 0 to {LONGEST_STOP_S} seconds")
    stops = [float(seconds) for seconds in given] or [0.0]
    return stops if len(stops) == via_count else stops * via_count


def plan_trip(
    traffic: Traffic,
    space: Space,
    places: Sequence[Location],
    stops_s: Sequence[float],
    time: float,
    *,
    backward: bool = False,
    algorithm: Algorithm = "tdcalt",
    k: float = 1.0,
) -> Route:
    """`stops_s` has the time spent at each place between the first and the last."""
    stops = [0.0, *stops_s, 0.0]
    # A late leg can make the next one later still, so only exact legs keep the trip's bound.
    k = k if len(places) == 2 else 1.0
    legs, settled = [], 0
    order = range(len(places) - 1)
    for at in reversed(order) if backward else order:
        origin, destination = places[at], places[at + 1]
        found = fastest_path(
            traffic, space, origin, destination, time, backward=backward, algorithm=algorithm, k=k
        )
        if found.path is None:
            raise no_route(traffic, origin, destination, found.cut_off)
        legs.append(Leg(traffic.network, origin, destination, found.path, stops[at + 1]))
        settled += found.settled
        time = found.path.depart_s - stops[at] if backward else found.path.arrive_s + stops[at + 1]
    return Route(
        tuple(without_gaps(traffic, legs[::-1]) if backward else legs), traffic.version, settled
    )


def plan_or_stay_on_island(
    plan: Callable[[list[Location]], Route],
    places: list[Location],
    on_island: Callable[[], list[Location]],
) -> Route:
    """Snapping may move one place off a small island and leave another. Then none is moved."""
    try:
        return plan(places)
    except NoRouteError:
        unmoved = on_island()
        if any(one.lonlat != other.lonlat for one, other in zip(places, unmoved, strict=True)):
            with suppress(NoRouteError):
                return plan(unmoved)
        raise


def without_gaps(traffic: Traffic, legs: list[Leg]) -> list[Leg]:
    """Legs that were each planned by their arrival, driven one after the other."""
    for at in range(1, len(legs)):
        path = drive_path(
            traffic, legs[at].path.driven, legs[at - 1].path.arrive_s + legs[at - 1].stop_s
        )
        arrive_s = max(path.depart_s, min(path.arrive_s, legs[at].path.arrive_s))
        legs[at] = replace(legs[at], path=replace(path, arrive_s=arrive_s))
    return legs


def no_route(
    traffic: Traffic, origin: Location, destination: Location, cut_off: bool
) -> NoRouteError:
    def name(place: Location) -> str:
        if place.node >= 0:
            return f"node:{traffic.network.roads.node_id[place.node]}"
        return ",".join(f"{degrees:.6f}" for degrees in place.lonlat or ())

    cause = "no drivable roads join them in this direction"
    if cut_off:
        cause = "the destination is on or behind a road that is closed with no end, or is cut off"
    elif traffic.has_endless_closure:
        cause += ", or the way is closed with no end"
    return NoRouteError(f"no route from {name(origin)} to {name(destination)}: {cause}")
