"""`Rulebook`: what a network's rules come to for one vehicle."""

import threading
from collections.abc import Hashable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import I32, U8, Bools, offsets
from tidepath.errors import InputError
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.rules import binding
from tidepath.rules.binding import ALWAYS, FREE, SHUT, TRIP_ENDS, Binding
from tidepath.rules.table import Rules
from tidepath.rules.vehicle import CAR, TRUCK_TOP_KMH, Avoid, Vehicle

_MOST_KEPT = 8  # rulebooks of one network, besides the car's
_FLAGS = {"toll": LinkFlag.TOLL, "tunnel": LinkFlag.TUNNEL, "unpaved": LinkFlag.UNPAVED}
_CLASSES = {"motorway": RoadClass.MOTORWAY, "ferry": RoadClass.FERRY}


@dataclass(frozen=True, eq=False)
class Rulebook:
    """Vehicles that the same clauses fit share one."""

    binding: Binding
    avoid: frozenset[Avoid] = frozenset()


_KEPT: WeakKeyDictionary[Rules, dict[Hashable, Rulebook]] = WeakKeyDictionary()
_keeping = threading.Lock()


def rulebook_for(rules: Rules, roads: Roads, move_link: I32, vehicle: Vehicle) -> Rulebook:
    if rules.version == 0 and vehicle != CAR:
        raise InputError(
            f"this network was built before Tidepath knew {' and '.join(vehicle.options)}; "
            "build it again"
        )
    fits, is_truck = rules.fitting(vehicle), vehicle.legal_kind == "truck"
    key = fits.tobytes(), is_truck, vehicle.avoid, vehicle.areas
    with _keeping:
        kept = _KEPT.setdefault(rules, {})
        if key in kept:
            return kept[key]
    rulebook = Rulebook(_bind(rules, roads, move_link, vehicle, fits), vehicle.avoid)
    with _keeping:
        if len(kept) > _MOST_KEPT:
            del kept[list(kept)[1]]  # the first is the car's
        return kept.setdefault(key, rulebook)


def no_binding(rules: Rules, roads: Roads) -> Binding:
    no_marks = np.empty(0, np.uint8)
    return Binding(
        link_marks=no_marks,
        rule_marks=no_marks,
        link_rule=rules.link_rule,
        move_rule=rules.move_rule,
        first_clause=np.zeros(2, np.int32),
        clauses=np.empty(0, binding.CLAUSE),
        schedules=rules.schedules,
        link_length_m=roads.link_length_m,
        top_pace=0.0,
        exempt=np.empty(0, np.int32),
    )


def is_of_kind(roads: Roads, kind: Avoid, links: I32 | slice) -> Bools:
    """Which of these links are tolled, motorways and so on."""
    if kind in _FLAGS and len(roads.link_flags):
        return np.asarray(roads.link_flags[links] & int(_FLAGS[kind]) != 0)
    if kind in _CLASSES and len(roads.link_class):
        return np.asarray(roads.link_class[links] == int(_CLASSES[kind]))
    return np.zeros(len(roads.link_tail[links]), np.bool_)


def _bind(rules: Rules, roads: Roads, move_link: I32, vehicle: Vehicle, fits: Bools) -> Binding:
    count, stored = rules.count, deciding(rules.clauses[fits])
    clauses = np.empty(len(stored), binding.CLAUSE)
    for name in ("group", "schedule", "bar", "text"):
        clauses[name] = stored[name]
    clauses["pace"] = 3.6 / stored["speed_kmh"].astype(np.float64)
    rule_marks = marks_of_rules(stored, count)

    marks = np.zeros(roads.link_count, np.uint8)
    if len(rules.link_rule):
        marks = rule_marks[rules.link_rule]
    gates = np.flatnonzero(rules.move_rule)
    marks[move_link[gates[rule_marks[rules.move_rule[gates]] != 0]]] |= binding.GATED
    for kind in vehicle.avoid:
        marks[is_of_kind(roads, kind, slice(None))] |= binding.AVOIDED
    if vehicle.areas:
        marks[_links_touching(roads, vehicle.areas)] |= binding.AVOIDED
    top_pace = 3.6 / TRUCK_TOP_KMH if vehicle.legal_kind == "truck" else 0.0
    if top_pace and len(roads.link_length_m):
        is_fast = roads.link_length_m * top_pace > roads.link_floor_s * 1.0001
        marks[is_fast & ~is_of_kind(roads, "ferry", slice(None))] |= binding.CAPPED
    if not marks.any():
        return no_binding(rules, roads)
    return no_binding(rules, roads)._replace(
        link_marks=marks,
        rule_marks=rule_marks,
        first_clause=offsets(np.bincount(stored["rule"], minlength=count)).astype(np.int32),
        clauses=clauses,
        top_pace=top_pace,
    )


def deciding(clauses: NDArray[np.void]) -> NDArray[np.void]:
    """Without the clauses behind one that always decides, and those that change nothing."""
    place, group = np.arange(len(clauses)), clauses["group"]
    bounds = np.full((2, group.max(initial=0) + 1), [[len(clauses)], [-1]])
    is_untimed = clauses["schedule"] == ALWAYS
    np.minimum.at(bounds[0], group[is_untimed], place[is_untimed])
    binds = (clauses["bar"] != FREE) | np.isfinite(clauses["speed_kmh"])
    binds &= place <= bounds[0, group]
    np.maximum.at(bounds[1], group[binds], place[binds])
    return np.asarray(clauses[place <= bounds[1, group]])


def marks_of_rules(clauses: NDArray[np.void], count: int) -> U8:
    group, bar = clauses["group"], clauses["bar"]
    least = np.full(group.max(initial=0) + 1, SHUT)
    np.minimum.at(least, group, bar)
    lasting = np.where(clauses["schedule"] == ALWAYS, least[group], FREE)
    of_clause = binding.CLAUSES + binding.LOCAL * (bar == TRIP_ENDS)
    of_clause += binding.NO_THROUGH * (lasting != FREE) + binding.CLOSED * (lasting == SHUT)
    marks = np.zeros(count, np.uint8)
    np.bitwise_or.at(marks, clauses["rule"], of_clause.astype(np.uint8))
    return marks


def _links_touching(roads: Roads, areas: tuple[bytes, ...]) -> I32:
    from tidepath.rules.areas import lines_touching  # shapely is slow to import

    if not roads.has_coordinates:
        raise InputError("this network has no coordinates, so it cannot take avoid_areas")
    segments = lines_touching(areas, roads.node_lonlat, roads.segment_tail, roads.segment_head)
    return roads.segment_link[segments]
