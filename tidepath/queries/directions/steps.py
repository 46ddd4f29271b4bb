"""A leg as a list of steps."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from tidepath.core.network import Network
from tidepath.errors import InputError
from tidepath.network.along import driven_m, points_along
from tidepath.network.location import Location
from tidepath.network.roads import Roads
from tidepath.queries.directions.junctions import Junction, ending_arms, junctions_of, starting_arms
from tidepath.queries.directions.maneuvers import Decision, Maneuver, Modifier, decisions
from tidepath.queries.directions.wording import instruction
from tidepath.search.path import DRIVEN, Driven, Path
from tidepath.times import format_datetime, to_datetime


@dataclass(frozen=True)
class Step:
    """A manoeuvre, and the drive from it to the next one."""

    instruction: str
    maneuver: Maneuver
    modifier: Modifier | None
    exit: int | None  # of a roundabout, counted from 1
    name: str
    ref: str
    location: tuple[float, float]
    bearing_before: int
    bearing_after: int
    distance_m: float
    duration_s: float
    wait_s: float
    depart_at: datetime
    rows: range = field(repr=False)  # of the path's `driven`
    junctions: list[Junction] = field(repr=False)  # the one at the start of each row, if any

    def body(self) -> dict[str, Any]:
        body = {**vars(self), "depart_at": format_datetime(self.depart_at)}
        del body["rows"], body["junctions"]
        return body


def steps_of(network: Network, path: Path, origin: Location) -> list[Step]:
    """The steps of a path, from "depart" to "arrive"."""
    roads = network.roads
    if not roads.has_coordinates:
        raise InputError("this network has no coordinates, so it cannot give directions")
    driven = path.driven if len(path.driven) else standing(origin, path.depart_s)
    junctions = junctions_of(roads, driven)
    at_m = np.append(0, np.cumsum(driven_m(roads, driven))).tolist()
    waited_s = np.append(0, np.cumsum(driven["wait_s"])).tolist()
    at_s = [path.depart_s, *driven["exit_s"][:-1].tolist(), path.arrive_s]
    depart, arrive = _ends(roads, driven)
    told = [*decisions(depart, junctions, at_m), arrive]
    starts = [decision.row for decision in told]
    turns = driven[[*starts[:-1], -1]]
    places = points_along(roads, turns["link"], [*turns["start"][:-1], turns["end"][-1]])
    return [
        Step(
            instruction(decision),
            decision.maneuver,
            decision.modifier,
            decision.exit,
            decision.onto.name,
            decision.onto.ref,
            (lon, lat),
            round(decision.bearing_before) % 360,
            round(decision.bearing_after) % 360,
            round(at_m[end] - at_m[start], 2),
            round(at_s[end] - at_s[start], 3),
            round(waited_s[end] - waited_s[start], 3),
            to_datetime(at_s[start], network.calendar.zone),
            range(start, end),
            junctions[max(start - 1, 0) : end - 1],
        )
        for decision, start, end, (lon, lat) in zip(
            told, starts, [*starts[1:], len(driven)], places.round(7).tolist(), strict=True
        )
    ]


def _ends(roads: Roads, driven: Driven) -> tuple[Decision, Decision]:
    [ahead] = starting_arms(roads, driven["link"][:1], min(driven["start"][0], 0.999))
    [behind] = ending_arms(roads, driven["link"][-1:], max(driven["end"][-1], 0.001))
    return (
        Decision(0, "depart", None, 0, ahead.bearing, ahead),
        Decision(len(driven), "arrive", None, behind.bearing + 180, 0, behind),
    )


def standing(place: Location, time: float) -> Driven:
    """A drive of no length at a place."""
    links = np.append(place.leave_link, place.reach_link)
    if len(links) == 0:
        raise InputError("no road meets this node, so there are no directions from it")
    driven = np.zeros(1, DRIVEN)
    driven["link"], driven["exit_s"] = links[0], time
    driven["start"] = driven["end"] = np.append(place.leave_share, place.reach_share)[0]
    return driven
