"""What a way's tags mean for each vehicle."""

import math
from functools import lru_cache
from typing import NamedTuple

from tidepath.network.roads import LinkFlag, RoadClass
from tidepath.readers.osm import speeds
from tidepath.readers.osm.config import Config
from tidepath.readers.osm.tags import access
from tidepath.readers.osm.tags.access import Passage
from tidepath.readers.osm.tags.conditional import (
    count_unread,
    decide,
    least_bar,
    on_the_clock,
    rule_of,
)
from tidepath.readers.osm.tags.words import NAMES, VEHICLES, Access, Tags
from tidepath.rules.binding import FREE, SHUT, TRIP_ENDS
from tidepath.rules.table import Clause, Group, Rule
from tidepath.rules.vehicle import KINDS

# A pattern for every key that a rule depends on. Ways that agree in these share one rule.
RULE_KEYS = (
    f"(?:{'|'.join(access.ACCESS_KEYS)}|oneway|maxspeed|lanes)[^=,]*"
    "|highway|route|service|junction|area|surface|smoothness|impassable|duration|foot|bicycle"
    "|source:maxspeed|zone:maxspeed|toll|tunnel|bridge|tracktype|4wd_only"
    "|ice_road|winter_road|seasonal|driving_side"
)

_CLASSES = {
    **{road_class.name.lower(): road_class for road_class in RoadClass if road_class},
    "road": RoadClass.UNCLASSIFIED,
    "driveway": RoadClass.SERVICE,
    "path": RoadClass.SERVICE,
}
_PATHS = ("bridleway", "busway", "cycleway", "footway", "path", "pedestrian")
_DRIVEWAYS = ("driveway", "parking_aisle", "drive-through")
_FLAG_KEYS = {"toll": LinkFlag.TOLL, "tunnel": LinkFlag.TUNNEL, "bridge": LinkFlag.BRIDGE}
_PASSAGE_KEYS = (*access.ACCESS_KEYS, "oneway")
_SIDES = ("forward", "backward")
_MOST_LANES = 20
# Too rough, or there for only part of the year: no route goes through, but a trip may end there.
_UNRELIABLE = {
    "smoothness": ("horrible",),
    "tracktype": ("grade5",),
    "4wd_only": ("yes",),
    "ice_road": ("yes",),
    "winter_road": ("yes",),
    "seasonal": ("winter",),
    "surface": ("ice", "snow"),
}
_UNPAVED = [
    "unpaved",
    "compacted",
    "fine_gravel",
    "gravel",
    "pebblestone",
    "rock",
    "ground",
    "dirt",
    "earth",
    "grass",
    "mud",
    "sand",
    "woodchips",
    "clay",
    "salt",
    "shells",
    "ice",
    "snow",
]
_KEEPS_LEFT = {"left": True, "right": False}


class Side(NamedTuple):
    """One direction of a way."""

    access: Access
    speed_kmh: float
    lanes: int  # 0 where unknown


class WayRule(NamedTuple):
    forward: Side
    backward: Side
    road_class: RoadClass
    flags: int
    duration_s: float  # of a ferry's whole way; 0 where the speed decides
    has_unreadable_limit: bool
    keeps_left: bool | None  # None where the way does not say
    rules: tuple[Rule, Rule]  # forward and backward
    unread_conditions: int

    @property
    def is_ferry(self) -> bool:
        return self.road_class == RoadClass.FERRY


class Dropped(NamedTuple):
    """A way that no vehicle may use."""

    reason: str  # its entry in the import's report
    looks_like: RoadClass  # UNKNOWN if no driver would take it for a road


def way_rule(tags: Tags, config: Config) -> WayRule | Dropped:
    kind = _kind(tags, config)
    if kind is None:
        is_street = tags.get("highway") in ("busway", "pedestrian") and tags.get("area") != "yes"
        return Dropped(
            "ways_not_roads", RoadClass.LIVING_STREET if is_street else RoadClass.UNKNOWN
        )
    road_class = _CLASSES[kind.removesuffix("_link")]
    looks_like = RoadClass.UNKNOWN if kind == "ferry" else road_class
    along, against = (_passage(tags, kind, side, config) for side in _SIDES)
    if along is None and against is None:
        return Dropped("ways_reversible", looks_like)
    ahead, rule_ahead = _side(tags, kind, "forward", along, against is None, config)
    back, rule_back = _side(tags, kind, "backward", against, along is None, config)
    if ahead.access == back.access == Access.CLOSED or _is_impassable(tags):
        return Dropped("ways_closed_to_cars", looks_like)

    flags: int = sum(flag for key, flag in _FLAG_KEYS.items() if tags.get(key, "no") != "no")
    flags += LinkFlag.RAMP * kind.endswith("_link")
    flags += LinkFlag.ROUNDABOUT * access.is_roundabout(tags)
    flags += LinkFlag.UNPAVED * _is_unpaved(tags)
    duration_s = speeds.parse_duration(tags.get("duration", "")) if kind == "ferry" else None
    is_unreadable = speeds.has_unreadable_limit(tags)
    keeps_left = _KEEPS_LEFT.get(tags.get("driving_side", ""))
    rules, unread = (rule_ahead, rule_back), count_unread(tags, access.CONDITIONAL_KEYS)
    return WayRule(
        ahead, back, road_class, flags, duration_s or 0, is_unreadable, keeps_left, rules, unread
    )


def _kind(tags: Tags, config: Config) -> str | None:
    """The way's entry in the table of speeds."""
    highway = tags.get("highway")
    if tags.get("route") in ("ferry", "shuttle_train"):
        return "ferry"
    if tags.get("area") == "yes":
        return None
    if highway in _PATHS:
        is_named = any(key.partition(":")[0] in VEHICLES for key in tags)
        passages = (_passage(tags, "path", side, config) for side in _SIDES)
        is_open = is_named and any(passage and passage.access for passage in passages)
        return "path" if is_open else None
    if highway == "service" and tags.get("service") in _DRIVEWAYS:
        return "driveway"
    return highway if highway in config.speeds_kmh else None


def _side(
    tags: Tags, kind: str, side: str, passage: Passage | None, is_one_way: bool, config: Config
) -> tuple[Side, Rule]:
    found, rule = passage or Passage(Access.CLOSED, ())
    speed_kmh, limits = _speeds(tags, kind, side, config)
    return Side(found, speed_kmh, _lanes(tags, side, is_one_way)), rule + limits if found else ()


def _passage(tags: Tags, kind: str, side: str, config: Config) -> Passage | None:
    """None against a one-way."""
    names_people = any(tags.get(key, "no") != "no" for key in ("foot", "bicycle"))
    for_people = kind == "path" or (tags.get("route") == "ferry" and names_people)
    is_reserved = for_people or tags.get("service") == "emergency_access"
    bar = SHUT if is_reserved else TRIP_ENDS if kind == "track" else FREE
    key = "route" if kind == "ferry" else "highway"
    default = Clause(f"{key}={tags.get(key)}" if bar else "", bar)
    is_unreliable = any(tags.get(key) in values for key, values in _UNRELIABLE.items())
    own = {key: value for key, value in tags.items() if key.startswith(_PASSAGE_KEYS)}
    if tags.get("highway") == "motorway" or access.is_roundabout(tags):
        own["oneway"] = own["oneway"] if own.get("oneway") in access.ONE_WAY else "yes"
    return _shared_passage(tuple(own.items()), side, config.timed_rules, default, is_unreliable)


@lru_cache(maxsize=2**14)
def _shared_passage(
    pairs: tuple[tuple[str, str], ...], side: str, timed_rules: str, default: Clause, is_rough: bool
) -> Passage | None:
    tags = dict(pairs)
    one_way = access.one_way_groups(tags, side, timed_rules)
    if min(map(least_bar, one_way.values())) == SHUT:
        return None
    groups = access.access_groups(tags, side, timed_rules, default, default.bar == SHUT)
    return access.passage(tags, side, groups, one_way, at_least=TRIP_ENDS if is_rough else FREE)


def _speeds(tags: Tags, kind: str, side: str, config: Config) -> tuple[float, Rule]:
    """The most that any vehicle may ever drive, and the limits that are below that."""
    practical_kmh = speeds.practical_limit(tags)

    def driven(limit: float | None) -> float:
        kmh = config.speeds_kmh[kind] if limit is None else limit * config.maxspeed_factor
        return min(kmh, practical_kmh)

    def meaning(value: str) -> Group | None:
        limit = speeds.parse_speed(value)
        return (Clause(speed_kmh=driven(limit)),) if limit or value == "none" else None

    usual = Clause(speed_kmh=driven(speeds.speed_limit(tags, side)))
    if not any(key.startswith("maxspeed:") for key in tags):
        return usual.speed_kmh, ()
    timed = {key: value for key, value in tags.items() if key.endswith(":conditional")}
    general = access.with_side(("maxspeed:motorcar", "maxspeed"), side)
    mode = "exact" if config.timed_rules == "exact" else "never"
    groups = {}
    for vehicle in KINDS:
        own = access.with_side([f"maxspeed:{NAMES[vehicle][0]}"] * (vehicle != "car"), side)
        both = decide(timed, general, vehicle, meaning, usual), decide(tags, own, vehicle, meaning)
        groups[vehicle] = [on_the_clock(group, mode)[0] for group in both]
    top_kmh = max(clause.speed_kmh for own in groups.values() for clause in own[0])
    slower = {
        vehicle: [tuple(_below(clause, top_kmh) for clause in group) for group in own]
        for vehicle, own in groups.items()
    }
    return top_kmh, rule_of(slower)


def _below(clause: Clause, top_kmh: float) -> Clause:
    return clause._replace(
        text="", speed_kmh=clause.speed_kmh if clause.speed_kmh < top_kmh else math.inf
    )


def _is_unpaved(tags: Tags) -> bool:
    if "surface" in tags:
        return tags["surface"] in _UNPAVED
    return (
        tags.get("tracktype", "grade2" if tags.get("highway") == "track" else "grade1") != "grade1"
    )


def _is_impassable(tags: Tags) -> bool:
    is_ruined = tags.get("smoothness") in ("very_horrible", "impassable")
    return is_ruined or tags.get("impassable") == "yes" or access.is_too_small(tags)


def _lanes(tags: Tags, side: str, one_way: bool) -> int:
    own, both = tags.get(f"lanes:{side}", ""), tags.get("lanes", "")
    if own.isdecimal():
        return min(int(own), _MOST_LANES)
    if both.isdecimal():
        return min(int(both) if one_way else max(int(both) // 2, 1), _MOST_LANES)
    return 0
