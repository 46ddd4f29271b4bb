"""A route inside a guarantee region, and whether its bound held."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.core.live import Traffic
from tidepath.errors import InputError, NoRouteError
from tidepath.network.location import Location
from tidepath.network.roads import Roads
from tidepath.queries.routes.route import Geometry, Leg, Route
from tidepath.queries.routes.trips import no_route
from tidepath.search.fastest import Outcome
from tidepath.search.path import Path, drive_path
from tidepath.search.regions.storage import Regions
from tidepath.search.regions.two_phases import search_region

_ROUNDING_S = 0.02


@dataclass(frozen=True)
class Guarantee:
    k: float
    holds: bool  # the route is proven to take at most `k` times the best
    links_past_greatest: (
        int  # of the route's, those that live traffic made slower than ever typical
    )
    max_settled: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GuaranteedRoute(Route):
    guarantee: Guarantee

    def body(
        self, geometry: Geometry = "geojson", steps: bool = False, arrays: bool = False
    ) -> dict[str, Any]:
        return {**super().body(geometry, steps, arrays), "guarantee": asdict(self.guarantee)}


def route_in_region(
    traffic: Traffic,
    regions: Regions,
    places: Sequence[Location],
    time: float,
    backward: bool = False,
    k: float = 1.0,
) -> GuaranteedRoute:
    """The region holds every path that could beat `promised_s / k`, whatever the traffic.

    So a route that takes no more than `promised_s`, the greatest time by way of the two centres, is
    within `k` of the best. Only live traffic can make it take more.
    """
    if len(places) > 2:
        raise InputError("algorithm=regions takes no via points: a late leg would break its bound")
    if 1 < k < regions.k:
        raise InputError(f"the regions are prepared for k = {regions.k:g}, and cannot keep {k:g}")
    origin, destination = places
    region, promised_s = choose_region(regions, traffic.network.roads, origin, destination)
    driven, settled = search_region(traffic, regions, region, origin, destination, time, backward)
    if driven is None:
        if promised_s == math.inf:
            raise no_route(traffic, origin, destination, Outcome(None, settled))
        raise NoRouteError(
            "no route inside the guarantee region, as a road in it is closed; "
            "the other algorithms search the whole network"
        )
    path = drive_path(traffic, driven, time, backward)
    taken_s = time - path.depart_s if backward else path.duration_s
    holds = bool(taken_s <= promised_s + _ROUNDING_S)
    guarantee = Guarantee(regions.k, holds, _past_greatest(regions, path), regions.max_settled)
    leg = Leg(traffic.network, origin, destination, path)
    return GuaranteedRoute((leg,), traffic.version, settled, guarantee=guarantee)


def choose_region(
    regions: Regions, roads: Roads, origin: Location, destination: Location
) -> tuple[int, float]:
    """The trip's region, and the longest time of a route in it that is proven to keep `k`."""
    count = len(regions.between_s)
    first = _nearest(origin.leave_link, regions.leave_s)
    last = _nearest(destination.reach_link, regions.reach_s)
    if first is None or last is None:  # off the main part, where the search is exact
        return count**2 + (first is not None), math.inf
    source, target = int(regions.leave_cluster[first]), int(regions.reach_cluster[last])
    by_centres_s = (
        regions.leave_s[first] + regions.between_s[source, target] + regions.reach_s[last]
    )
    meet = _touch(roads, origin.leave_link, first) and _touch(roads, destination.reach_link, last)
    return source * count + target, by_centres_s if meet else 0


def _nearest(links: I32, centre_s: F64) -> int | None:
    """Of a place's links, the one that is nearest to a centre."""
    joined = links[np.isfinite(centre_s[links])]
    return int(joined[centre_s[joined].argmin()]) if len(joined) else None


def _touch(roads: Roads, links: I32, link: int) -> bool:
    """Whether all the links meet this one. Only roads drawn on top of each other do not."""
    ends = {roads.link_tail[link], roads.link_head[link]}
    return all(ends & {roads.link_tail[other], roads.link_head[other]} for other in links)


def _past_greatest(regions: Regions, path: Path) -> int:
    driven = path.driven
    taken_s = np.diff(driven["exit_s"], prepend=path.depart_s) - driven["delay_s"]
    greatest_s = regions.greatest_s[driven["link"]] * (driven["end"] - driven["start"])
    return int(np.count_nonzero(taken_s > greatest_s + _ROUNDING_S))
