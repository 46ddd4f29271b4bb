"""Describes the road between two nodes, and its travel times over a day."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.core.live import Traffic
from tidepath.errors import UnknownLinkError
from tidepath.functions import polyline
from tidepath.network.chains import match_pairs
from tidepath.network.roads import RoadClass, Roads
from tidepath.network.time.conditions import is_live
from tidepath.network.time.timetable import NO_ROOM, typical_window
from tidepath.rules.binding import NO_MOVE, NO_TEXT
from tidepath.search.path import DRIVEN, Driven, drive_path
from tidepath.times import format_time, to_datetime

_SAME_S = 5e-3
_STEP_S = 0.002  # a jump is shown as two breakpoints this far apart


@dataclass(frozen=True)
class Breakpoint:
    at: str
    travel_time_s: float | None  # None while the road is closed with no end


@dataclass(frozen=True)
class LinkReport:
    from_node: int
    to_node: int
    name: str
    road_class: str
    way_id: int | None
    length_m: float | None
    at: str
    travel_time_s: float | None  # waiting included; None while the road is closed with no end
    wait_s: float
    typical_s: float
    floor_s: float
    breakpoints: list[Breakpoint]  # of the local day around `at`, with live traffic
    typical_breakpoints: list[Breakpoint]
    traffic_version: int


def describe_link(
    traffic: Traffic, typical: Traffic, from_node: int, to_node: int, at: float
) -> LinkReport:
    """Of parallel links, the one that is fastest at that time."""
    roads, zone = traffic.network.roads, traffic.network.calendar.zone
    traffic, typical, ways = traffic.unruled, typical.unruled, _ways(roads, from_node, to_node)
    path = min((drive_path(traffic, way, at) for way in ways), key=lambda path: path.arrive_s)
    midnight = datetime.combine(to_datetime(at, zone), time(), zone)
    day = midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()
    link = int(path.driven["link"][0])

    def listed(version: Traffic) -> list[Breakpoint]:
        rows = _breakpoints(version, path.driven.copy(), *day)
        return [Breakpoint(format_time(when, zone), _seconds(value)) for when, value in rows]

    return LinkReport(
        from_node=from_node,
        to_node=to_node,
        name=roads.name(link),
        road_class=RoadClass(roads.link_class[link] if len(roads.link_class) else 0).name.lower(),
        way_id=int(roads.link_way_id[link]) if len(roads.link_way_id) else None,
        length_m=None if path.distance_m is None else round(path.distance_m, 2),
        at=format_time(at, zone),
        travel_time_s=_seconds(path.duration_s),
        wait_s=round(path.wait_s, 3),
        typical_s=round(drive_path(typical, path.driven.copy(), at).duration_s, 3),
        floor_s=round(path.free_flow_s, 3),
        breakpoints=listed(traffic),
        typical_breakpoints=listed(typical),
        traffic_version=traffic.version,
    )


def _seconds(value: float) -> float | None:
    return round(value, 3) if value < np.inf else None


def _ways(roads: Roads, from_node: int, to_node: int) -> list[Driven]:
    """Each way to drive from the one node to the other, as parts of links."""
    tail, _ = roads.node(from_node), roads.node(to_node)
    chains = match_pairs(roads, np.array([from_node]), np.array([to_node]))
    if len(chains.segments) == 0:
        raise UnknownLinkError(
            f"no link from node {from_node} to node {to_node}: {chains.reason(0)}"
        )
    ways: list[list[tuple[float, ...]]] = []
    for segment in chains.segments:
        link, start = roads.segment_link[segment], roads.segment_start[segment]
        if roads.segment_tail[segment] == tail or not ways:
            ways.append([])
        if ways[-1] and ways[-1][-1][0] == link:
            start = ways[-1].pop()[1]
        ways[-1].append((link, start, roads.segment_end[segment], 0, 0, 0, NO_MOVE, NO_TEXT))
    return [np.array(way, DRIVEN) for way in ways]


def _breakpoints(traffic: Traffic, driven: Driven, start: float, end: float) -> list[list[float]]:
    """Samples at every time where a part bends, refined where the line between two is not true."""

    def value(when: float) -> float:
        return drive_path(traffic, driven, when).duration_s

    bends = np.concatenate([_bends(traffic, link, start, end) for link in driven["link"][:8]])
    times = np.unique(np.clip(bends, start, end).round(3)).tolist()
    pending = [[when, value(when)] for when in reversed(times)]
    rows = [pending.pop()]
    while pending:
        (early, before), (late, after) = rows[-1], pending[-1]
        middle = [round((early + late) / 2, 3), 0.0]
        if late - early > 2 * _STEP_S and before + after < np.inf and len(rows) < 2000:
            middle[1] = value(middle[0])
            if abs(middle[1] - (before + after) / 2) > 10 * _SAME_S:
                pending.append(middle)
                continue
        rows.append(pending.pop())
    line = np.array(rows)
    closed = line[np.isinf(line[:, 1])]
    line = line[: len(line) - len(closed)]
    return [
        *line[: polyline.simplify(line, _SAME_S)].tolist(),
        *closed[:1].tolist(),
        *closed[1:][-1:].tolist(),
    ]


def _bends(traffic: Traffic, link: int, start: float, end: float) -> F64:
    conditions, rows = traffic.conditions, np.empty((1024, 2))
    while (count := typical_window(conditions.typical, link, start, end, rows, 0)) == NO_ROOM:
        rows = np.empty((4 * len(rows), 2))
    times = [rows[:count, 0]]
    if is_live(conditions, link):
        first, last = conditions.first_segment[link : link + 2]
        times += [conditions.curves.rows[a:b, 0] for a, b in conditions.curves.span[first:last]]
        if len(conditions.first_incident):
            incidents = conditions.incidents[slice(*conditions.first_incident[[first, last]])]
            times += [
                incidents["start_s"] - _STEP_S,
                incidents["start_s"] + 5e-4,
                incidents["end_s"],
            ]
    return np.concatenate(times)
