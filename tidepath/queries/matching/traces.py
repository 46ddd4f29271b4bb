"""`Match` and `Matching`: the answer to a map-matching query."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tidepath.compiled.arrays import F64, I64
from tidepath.core.live import Traffic, typical_traffic
from tidepath.errors import BadPlaceError, BadTimeError, InputError, LimitError
from tidepath.network.along import driven_m, joined_rows, points_along
from tidepath.network.location import Location
from tidepath.network.roads import distances_m
from tidepath.network.snapping import Snapper
from tidepath.queries.matching.gaps import match_across_gaps
from tidepath.queries.matching.matcher import WORST_ACCURACY_M, Fixes, Matched
from tidepath.queries.routes.route import Geometry, Leg, Route
from tidepath.search.path import Driven, drive_path
from tidepath.times import parse_time

MOST_FIXES = 50_000

_GAP_S, _GAP_INTERVALS = 60.0, 5  # a pause is a gap if it is longer than both


class MatchedFix(NamedTuple):
    matching: int
    location: Location


@dataclass(frozen=True, eq=False, repr=False)
class Matching:
    """A part of a trace that roads join without a break."""

    traffic: Traffic
    depart_s: float
    fixes: list[int]  # their places in the trace
    locations: list[Location]
    rivals: list[int]  # for each fix, the other places that were about as likely
    confidence: float  # from 0 to 1
    _first: I64  # the rows that leave each fix
    _driven: Driven

    @cached_property
    def route(self) -> Route:
        """The roads driven, with a leg more for each U-turn in mid-street."""
        links, turns = self._driven["link"], self._first[1:-1]
        u_turns = np.flatnonzero(links[turns] != links[turns - 1]) + 1
        return self.route_with_stops([0, *u_turns.tolist(), len(self.fixes) - 1])

    def route_with_stops(self, stops: Sequence[int]) -> Route:
        """With legs between these of `fixes`. Times are the network's, and not the trace's own."""
        route = self._drive(self.traffic, stops)
        if route.wait_s > 0 or not math.isfinite(route.duration_s):  # it passed a closure
            return self._drive(typical_traffic(self.traffic.network).unruled, stops)
        return route

    def latest_departure_s(self, arrive_s: float) -> float:
        """When to leave, to drive these roads and be at their end in time."""
        return drive_path(self.traffic, joined_rows(self._driven), arrive_s, backward=True).depart_s

    def _drive(self, traffic: Traffic, stops: Sequence[int]) -> Route:
        legs, time = [], self.depart_s
        for one, other in pairwise(stops):
            driven = joined_rows(self._driven[self._first[one] : self._first[other]])
            path = drive_path(traffic, driven, time)
            legs.append(Leg(traffic.network, self.locations[one], self.locations[other], path))
            time = path.arrive_s
        return Route(tuple(legs), self.traffic.version, 0)


@dataclass(frozen=True, eq=False)
class Match:
    matchings: list[Matching]
    fixes: list[MatchedFix | None]  # for each fix of the trace; None if it was left out
    near_road: bool  # some fix has a road within reach
    traffic_version: int

    def body(self, geometry: Geometry = "geojson", steps: bool = False) -> dict[str, Any]:
        """The body of `/v1/match`."""
        matchings = [
            {**matching.route.body(geometry, steps), "confidence": round(matching.confidence, 3)}
            for matching in self.matchings
        ]
        fixes = [
            fix
            and {
                "matching": fix.matching,
                "location": np.round(fix.location.lonlat or (), 7),
                "snap_distance_m": round(fix.location.snap_distance_m, 2),
            }
            for fix in self.fixes
        ]
        return {"matchings": matchings, "points": fixes, "traffic_version": self.traffic_version}


def trace_fixes(
    points: ArrayLike, times_s: ArrayLike | None, accuracy_m: ArrayLike, max_gap_s: float | None
) -> Fixes:
    """Check one trace, and split it where it pauses for over `max_gap_s`. NaN is no time."""
    lonlat = _numbers(points, "points")
    if lonlat.ndim != 2 or lonlat.shape[1] != 2 or len(lonlat) == 0:
        raise InputError("a trace is a list of points, each a longitude and a latitude")
    if len(lonlat) > MOST_FIXES:
        raise LimitError(f"a trace has {MOST_FIXES:,} points at most, not {len(lonlat):,}")
    if len(wrong := np.flatnonzero(~(np.abs(lonlat) <= (180, 90)).all(axis=1))):
        raise BadPlaceError(f"point {wrong[0]} is not on the globe; the order is lon,lat")
    accuracy = _numbers(accuracy_m, "accuracy_m")
    if accuracy.shape not in ((), (1,), (len(lonlat),)):
        raise InputError("give one accuracy_m, or one for each point")
    if not np.all((accuracy >= 0) & (accuracy <= WORST_ACCURACY_M)):
        raise InputError(f"accuracy_m is from 0 to {WORST_ACCURACY_M:g} metres")
    if max_gap_s is not None and not max_gap_s > 0:
        raise InputError(f"max_gap_s must be above 0, not {max_gap_s}")
    time_s = np.full(len(lonlat), np.nan) if times_s is None else _numbers(times_s, "times")
    if time_s.shape != (len(lonlat),):
        raise BadTimeError(f"give a time for each point: {time_s.size} for {len(lonlat)}")
    timed = np.flatnonzero(~np.isnan(time_s))
    pauses_s = np.diff(time_s[timed])
    if len(wrong := np.flatnonzero(pauses_s < 0)):
        raise BadTimeError(f"times must not fall, as they do at point {timed[wrong[0] + 1]}")
    usual_s = float(np.sort(np.append(0, pauses_s))[len(timed) // 2])
    gaps = np.zeros(len(lonlat), bool)
    gaps[timed[1:]] = pauses_s > (max_gap_s or max(_GAP_S, _GAP_INTERVALS * usual_s))
    starts = gaps.copy()
    starts[timed[0] if len(timed) else 0] = True
    return Fixes(
        lonlat,
        time_s,
        np.full(len(lonlat), accuracy),
        starts,
        gaps=gaps & (max_gap_s is None),
        skipped=np.isnan(time_s) & (len(timed) > 0),
    )


def joined_traces(traces: Sequence[Fixes]) -> Fixes:
    """Traces from `trace_fixes`, to be matched in one go."""
    if (count := sum(len(trace.starts) for trace in traces)) > MOST_FIXES:
        raise LimitError(f"the traces have {MOST_FIXES:,} points at most, not {count:,}")
    names = ("lonlat", "time_s", "accuracy_m", "starts", "gaps", "skipped")
    return Fixes(**{name: np.concatenate([getattr(one, name) for one in traces]) for name in names})


def _numbers(given: ArrayLike, name: str) -> F64:
    try:
        return np.array(given, np.float64)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{name} must be numbers, in rows of one length") from None


def match_trace(
    traffic: Traffic, snapper: Snapper, fixes: Fixes, depart_s: float | None = None
) -> Match:
    """The fixes' own times hold, or now if they have none; or they count from `depart_s`."""
    traffic, roads = traffic.unruled, traffic.network.roads  # a trace drove where it drove
    kept = np.flatnonzero(~np.broadcast_to(fixes.skipped, len(fixes.starts)))
    matched = match_across_gaps(traffic.network, snapper, fixes.where(kept))
    matched = matched._replace(fix=kept[matched.fix])
    locations = _locations(matched, points_along(roads, matched.link, matched.share), fixes)
    if depart_s is None:
        time_s = np.nan_to_num(fixes.time_s, nan=parse_time(None, traffic.network.calendar.zone))
    else:
        time_s = depart_s + np.nan_to_num(fixes.time_s - fixes.time_s[0])
    matchings: list[Matching] = []
    points: list[MatchedFix | None] = [None] * len(fixes.lonlat)
    for start, end in pairwise([*np.flatnonzero(matched.starts), len(matched.fix)]):
        numbers, first = matched.fix[start:end].tolist(), matched.first[start + 1 : end + 1]
        for at, number in enumerate(numbers, start):
            points[number] = MatchedFix(len(matchings), locations[at])
        driven, places = matched.driven[first[0] : first[-1]], locations[start:end]
        confidence = _confidence(fixes, numbers, places, driven_m(roads, driven).sum())
        leave_s, rivals = float(time_s[numbers[0]]), matched.rivals[start:end].tolist()
        matchings.append(
            Matching(
                traffic, leave_s, numbers, places, rivals, confidence, first - first[0], driven
            )
        )
    return Match(matchings, points, bool(matched.near_road.any()), traffic.version)


def _locations(matched: Matched, lonlat: F64, fixes: Fixes) -> list[Location]:
    links, shares = matched.link.astype(np.int32)[:, None], matched.share[:, None]
    offsets_m = distances_m(lonlat, fixes.lonlat[matched.fix]).tolist()
    return [
        Location(link, share, link, share, -1, (lon, lat), offset_m)
        for link, share, (lon, lat), offset_m in zip(
            links, shares, lonlat.tolist(), offsets_m, strict=True
        )
    ]


def _confidence(fixes: Fixes, numbers: list[int], places: list[Location], length_m: float) -> float:
    """Falls as fixes lie far from the road or are left out, and as the road makes detours."""
    offset_m = np.array([place.snap_distance_m for place in places])
    fit = np.exp(-((offset_m / np.maximum(4 * fixes.accuracy_m[numbers], 20)) ** 2)).sum()
    line_m = distances_m(fixes.lonlat[numbers[:-1]], fixes.lonlat[numbers[1:]]).sum()
    directness = min(1.0, (1.2 * line_m + 20) / (length_m + 20))
    return float(directness * fit / (numbers[-1] - numbers[0] + 1))
