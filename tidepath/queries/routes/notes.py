"""What a route says of rules: where it waits, what it pays for, and what stands in its way."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tidepath.compiled.arrays import F32, F64, U8
from tidepath.compiled.jit import kernel
from tidepath.core.live import Traffic
from tidepath.core.network import Network
from tidepath.core.vehicles.rulebook import is_of_kind
from tidepath.errors import RuleError
from tidepath.network.along import points_along
from tidepath.network.roads import Roads
from tidepath.rules.binding import CLOSED, NO_TEXT, SHUT
from tidepath.rules.vehicle import Avoid
from tidepath.search.path import Driven, Path
from tidepath.times import format_datetime, to_datetime

LISTED: tuple[Avoid, ...] = ("toll", "ferry", "motorway")

_LEAST_WAIT_S = 0.001
_KINDS: WeakKeyDictionary[Roads, U8] = WeakKeyDictionary()


@dataclass(frozen=True)
class Wait:
    """A wait before a road, for a rule or an incident to end."""

    location: tuple[float, float] | None
    name: str  # of the road ahead
    way_id: int | None
    start: datetime
    end: datetime
    wait_s: float
    rule: str | None  # as the map has it; None for an incident

    def body(self) -> dict[str, Any]:
        return {
            "location": self.location,
            "name": self.name,
            "way_id": self.way_id,
            "from": format_datetime(self.start),
            "until": format_datetime(self.end),
            "wait_s": round(self.wait_s, 3),
            "reason": "incident" if self.rule is None else "rule",
            "rule": self.rule,
        }


@dataclass(frozen=True)
class Use:
    """An unbroken stretch of toll road, ferry or motorway."""

    kind: Avoid
    name: str  # of its longest link, as is `ref`
    ref: str
    distance_m: float | None

    def body(self) -> dict[str, Any]:
        return dict(vars(self))


def waits_of(network: Network, path: Path) -> list[Wait]:
    if path.wait_s < _LEAST_WAIT_S:
        return []
    driven, zone, waits = path.driven, network.calendar.zone, []
    reached_s = np.append(path.depart_s, driven["exit_s"][:-1]) + driven["delay_s"]
    for at in np.flatnonzero(driven["wait_s"] >= _LEAST_WAIT_S).tolist():
        row, start_s = driven[at], float(reached_s[at])
        wait_s, cause = float(row["wait_s"]), int(row["cause"])
        span = to_datetime(start_s, zone), to_datetime(start_s + wait_s, zone)
        rule = None if cause == NO_TEXT else network.rules.texts[cause]
        waits.append(Wait(*_place(network.roads, row["link"], row["start"]), *span, wait_s, rule))
    return waits


def uses_of(roads: Roads, path: Path) -> list[Use]:
    """By kind, and then in the order driven."""
    if (kinds := _KINDS.get(roads)) is None:
        kinds = _KINDS[roads] = roads.index("listed-kinds", lambda: (_listed_kinds(roads),))[0]
    lengths, uses = roads.link_length_m, []
    for kind, link, metres in _stretches(kinds, lengths, path.driven).tolist():
        ref = roads.names[roads.link_ref[int(link)]] if len(roads.link_ref) else ""
        distance_m = round(metres, 2) if len(lengths) else None
        uses.append(Use(LISTED[int(kind)], roads.name(int(link)), ref, distance_m))
    return uses


def _listed_kinds(roads: Roads) -> U8:
    """Per link, a bit for each of `LISTED`."""
    masks = [is_of_kind(roads, kind, slice(None)) for kind in LISTED]
    return np.packbits(masks, axis=0, bitorder="little")[0]


@kernel
def _stretches(kinds: U8, length_m: F32, driven: Driven) -> F64:
    """Rows of the kind, the longest link and the length."""
    found, count = np.empty((2 * len(driven) + 2, 3)), 0
    for kind in range(len(LISTED)):
        total = longest = 0.0
        for at in range(len(driven) + 1):
            if at < len(driven) and kinds[driven[at].link] >> kind & 1:
                row = driven[at]
                metres = (row.end - row.start) * (length_m[row.link] if len(length_m) else 1.0)
                if metres > longest:
                    longest, found[count, 1] = metres, row.link
                total += metres
            elif total > 0:
                found[count, 0], found[count, 2] = kind, total
                count, total, longest = count + 1, 0.0, 0.0
    return found[:count]


def rule_error(traffic: Traffic, trip: str, move: int, link: int) -> RuleError:
    """For a trip that the rule of a link, or of the move onto it, leaves without a route."""
    network, binding = traffic.network, traffic.conditions.binding
    rule = binding.link_rule[link] if binding.link_marks[link] & CLOSED else binding.move_rule[move]
    clauses = binding.clauses[binding.first_clause[rule] : binding.first_clause[rule + 1]]
    shutting = clauses[clauses["bar"] == SHUT]
    text = network.rules.texts[shutting["text"][shutting["schedule"].argmin()]]
    location, name, way_id = _place(network.roads, link, 0.0)
    road = f"{name} (way {way_id})" if name else f"way {way_id}"
    at = "{:.6f},{:.6f}".format(*location or (0, 0))
    message = f"{trip}: {text} bars this vehicle from entering {road} at {at}"
    return RuleError(message, text, way_id, location)


def _place(
    roads: Roads, link: int, share: float
) -> tuple[tuple[float, float] | None, str, int | None]:
    location = None
    if roads.has_coordinates:
        lon, lat = points_along(roads, [link], [share])[0].round(7).tolist()
        location = lon, lat
    way_id = int(roads.link_way_id[link]) if len(roads.link_way_id) else None
    return location, roads.name(link), way_id
