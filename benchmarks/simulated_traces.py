"""Drives whose true course is known, seen through a noisy receiver."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.errors import NoRouteError
from tidepath.network.along import points_along
from tidepath.network.roads import EARTH_RADIUS_M, LinkFlag, Roads
from tidepath.queries.routes.route import Route
from tidepath.router import Router
from tidepath.search.path import Driven


class Trace(NamedTuple):
    lonlat: F64
    time_s: F64


def random_trip(router: Router, rng: np.random.Generator, depart_at: str, via: int = 0) -> Route:
    """Of two minutes or more, on public roads. With `via` points it is not the fastest way."""
    roads = router.network.roads
    public = np.flatnonzero(roads.link_flags & LinkFlag.RESTRICTED == 0)
    while True:
        first, *others, last = points_along(roads, rng.choice(public, via + 2), [0.5] * (via + 2))
        try:
            route = router.route(first, last, via=others, depart_at=depart_at)
        except NoRouteError:
            continue
        if route.duration_s > 120:
            return route


def trace_of(route: Route, rng: np.random.Generator, every_s: float, noise_m: float) -> Trace:
    """A fix every so often, and one at the end. The vehicle stands still during a turn's delay."""
    roads, driven = route.legs[0].network.roads, driven_by([route])
    depart_s, arrive_s = route.legs[0].path.depart_s, route.legs[-1].path.arrive_s
    time_s = np.append(np.arange(depart_s, arrive_s, every_s), arrive_s)
    row = np.minimum(np.searchsorted(driven["exit_s"], time_s), len(driven) - 1)
    entry_s = (np.append(depart_s, driven["exit_s"][:-1]) + driven["delay_s"])[row]
    on = driven[row]
    part = np.clip((time_s - entry_s) / np.maximum(on["exit_s"] - entry_s, 1e-9), 0, 1)
    lonlat = points_along(roads, on["link"], on["start"] + part * (on["end"] - on["start"]))
    return Trace(with_noise(lonlat, rng, noise_m), time_s)


def with_noise(lonlat: F64, rng: np.random.Generator, noise_m: float) -> F64:
    """`noise_m` is the standard deviation along each axis."""
    degrees = np.degrees(rng.normal(0, noise_m, lonlat.shape) / EARTH_RADIUS_M)
    degrees[:, 0] /= np.cos(np.radians(lonlat[:, 1]))
    return np.asarray(lonlat + degrees)


def driven_by(routes: Iterable[Route]) -> Driven:
    return np.concatenate([leg.path.driven for route in routes for leg in route.legs])


def compare(roads: Roads, truth: Route, found: Iterable[Route]) -> tuple[float, float, float]:
    """Metres driven, those matched in the right direction, and those matched but never driven."""
    true, matched = _metres(roads, [truth]), _metres(roads, found)
    return len(true), len(true & matched), len(matched - true)


def _metres(roads: Roads, routes: Iterable[Route]) -> set[tuple[int, int]]:
    return {
        (int(row["link"]), metre)
        for route in routes
        for row in driven_by([route])
        for metre in range(
            *(round(row[end] * roads.link_length_m[row["link"]]) for end in ("start", "end"))
        )
    }
