"""A leg as a list of steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from tidepath.core.network import Network
from tidepath.errors import InputError
from tidepath.network.along import driven_m, points_along
from tidepath.network.location import Location
from tidepath.network.roads import Roads
from tidepath.queries.directions.itinerary import itinerary
from tidepath.queries.directions.junctions import Junction, ending_arms, junctions_of, starting_arms
from tidepath.queries.directions.lanes import Lanes, lanes_by_row
from tidepath.queries.directions.maneuvers import Decision, Maneuver, Modifier, Roundabout
from tidepath.queries.directions.wording import Signs, instruction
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
    exits: str = ""  # the numbers of a motorway's exit: "12; 12a"
    destinations: str = ""  # what is signed: "A5, A6: Basel, Mannheim"
    roundabout: Roundabout | None = field(default=None, repr=False)
    lanes_at: Mapping[int, Lanes] = field(default_factory=dict, repr=False)  # by row

    @property
    def lanes(self) -> Lanes:
        """The turn lanes that lead up to the manoeuvre, from the left."""
        return self.lanes_at.get(self.rows.start, ())

    @property
    def rotary_name(self) -> str:
        """The roundabout's own name."""
        return self.roundabout.name if self.roundabout else ""

    def body(self) -> dict[str, Any]:
        body = {**vars(self), "depart_at": format_datetime(self.depart_at)}
        del body["rows"], body["junctions"], body["roundabout"], body["lanes_at"]
        lanes = [lane.body() for lane in self.lanes]
        return {**body, "rotary_name": self.rotary_name, "lanes": lanes}


def steps_of(
    network: Network, path: Path, origin: Location, ring_exits: bool = False
) -> list[Step]:
    """From "depart" to "arrive". With `ring_exits`, leaving a roundabout is a step of its own."""
    roads = network.roads
    if not roads.has_coordinates:
        raise InputError("this network has no coordinates, so it cannot give directions")
    driven = path.driven if len(path.driven) else standing(origin, path.depart_s)
    junctions = junctions_of(network, driven)
    at_m = np.append(0, np.cumsum(driven_m(roads, driven))).tolist()
    waited_s = np.append(0, np.cumsum(driven["wait_s"])).tolist()
    at_s = [path.depart_s, *driven["exit_s"][:-1].tolist(), path.arrive_s]
    depart, arrive = _ends(roads, driven)
    told = [*itinerary(roads, depart, junctions, at_m), arrive]
    lanes = lanes_by_row(roads, junctions, told, at_m)
    told = [one for one in told if not _goes_without_saying(one, ring_exits)]
    signs = [_signs(roads, decision, driven) for decision in told]
    starts = [decision.row for decision in told]
    turns = driven[[*starts[:-1], -1]]
    places = points_along(roads, turns["link"], [*turns["start"][:-1], turns["end"][-1]])
    return [
        Step(
            instruction(decision, signed),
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
            *signed,
            decision.roundabout,
            {row: lanes[row] for row in range(start, end) if row in lanes},
        )
        for decision, signed, start, end, (lon, lat) in zip(
            told, signs, starts, [*starts[1:], len(driven)], places.round(7).tolist(), strict=True
        )
    ]


def _goes_without_saying(decision: Decision, ring_exits: bool) -> bool:
    """Whether it leaves a roundabout by the way that was told on entering."""
    if decision.maneuver != "exit roundabout" or decision.roundabout is None:
        return False
    return not ring_exits or bool(decision.roundabout.turn and not decision.roundabout.name)


def _signs(roads: Roads, decision: Decision, driven: Driven) -> Signs:
    """Those at the manoeuvre, or else on the road that it leads onto."""
    guidance = roads.guidance
    if decision.modifier is None or not len(guidance.link_exits):
        return Signs("", "")
    onto = decision.onto.link
    first = onto if decision.roundabout else driven["link"][decision.row]
    columns = guidance.link_exits, guidance.link_destinations
    return Signs(*(roads.names[column[first] or column[onto]] for column in columns))


def _ends(roads: Roads, driven: Driven) -> tuple[Decision, Decision]:
    [ahead] = starting_arms(roads, driven["link"][:1], min(driven["start"][0], 0.999))
    [behind] = ending_arms(roads, driven["link"][-1:], max(driven["end"][-1], 0.001))
    return (
        Decision(0, "depart", None, ahead._replace(bearing=180), ahead, ahead.bearing),
        Decision(len(driven), "arrive", None, behind, behind, 0),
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
