"""Routes logged trips with the real engine, on a network or on other times for its roads."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from tidepath.compiled.arrays import F32, F64
from tidepath.core.limits import Limits
from tidepath.core.network import Network
from tidepath.core.prepare import prepare
from tidepath.errors import InputError, OffNetworkError
from tidepath.network.dataset import Dataset
from tidepath.network.snapping import Snapper
from tidepath.progress import Progress
from tidepath.readers.profiles.estimate import can_estimate
from tidepath.readers.trip_logs import Trips
from tidepath.router import Router
from tidepath.search.fastest import fastest_path
from tidepath.search.path import Path

_LONGEST_WAIT_S = 300.0
_NEAR_ROAD_M = 200.0
_TRIPS_AT_A_TIME = 1000
_FEW_LANDMARKS = Limits(landmarks=16)


def roads_of(network: Network) -> Dataset:
    """The network's roads, turns and calendar, without its traffic."""
    if not can_estimate(network.roads):
        raise InputError(f"{network.name} has no coordinates, so no trip can be placed on it")
    return Dataset(network.name, network.roads, network.turns, None, network.calendar)


def static_router(dataset: Dataset, link_s: F32 | F64) -> Router:
    """A router on which each link takes the same time all day. It is quick to build."""
    roads = replace(dataset.roads, link_floor_s=link_s.astype(np.float32))
    return Router(prepare(replace(dataset, roads=roads), _FEW_LANDMARKS))


def routes(router: Router, snapper: Snapper, trips: Trips) -> Iterator[Path | float]:
    """Each trip's route; or NaN if it is off the map, and infinity if it has none."""
    blocks = (trips[first:][:_TRIPS_AT_A_TIME] for first in range(0, len(trips), _TRIPS_AT_A_TIME))
    rows = (np.column_stack([one["origin"], one["destination"], one["depart_s"]]) for one in blocks)
    with router.spaces.borrowed() as space:
        for from_lon, from_lat, to_lon, to_lat, depart_s in chain.from_iterable(
            one.tolist() for one in rows
        ):
            try:  # as `Router.route` snaps, which passes over a road that is cut off
                start = snapper.locate(from_lon, from_lat, role="origin")
                end = snapper.locate(to_lon, to_lat, role="destination")
                is_near = max(start.snap_distance_m, end.snap_distance_m) <= _NEAR_ROAD_M
            except OffNetworkError:
                is_near = False
            if is_near:
                yield fastest_path(router.typical, space, start, end, depart_s).path or np.inf
            else:
                yield np.nan


def length_m(route: Path | float) -> float:
    """Infinite too for a route that waits long at a timed ban, which the trip did not."""
    if not isinstance(route, Path):
        return route
    return np.inf if route.wait_s > _LONGEST_WAIT_S else route.distance_m or 0.0


def lengths_and_times(
    router: Router, snapper: Snapper, trips: Trips, progress: Progress
) -> tuple[F64, F64]:
    """Of each trip's route, or what `routes` gives in its place."""
    found = np.empty((2, len(trips)))
    for at, route in enumerate(routes(router, snapper, trips)):
        found[:, at] = length_m(route), route.duration_s if isinstance(route, Path) else route
        if at % _TRIPS_AT_A_TIME == 0:
            progress("Placing the trips on the map", at, len(trips))
    return found[0], found[1]
