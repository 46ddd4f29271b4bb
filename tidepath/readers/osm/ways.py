"""What a way's tags mean for a car."""

from typing import NamedTuple

from tidepath.network.roads import LinkFlag, RoadClass
from tidepath.readers.osm import access, speeds
from tidepath.readers.osm.access import Access, Tags
from tidepath.readers.osm.config import Config

# A pattern for every key that a rule depends on. Ways that agree in these share one rule.
RULE_KEYS = (
    "(?:access|vehicle|motor_vehicle|motorcar|oneway|maxspeed|lanes|maxwidth|maxheight)[^=,]*"
    "|highway|route|service|junction|area|surface|smoothness|impassable|duration|foot|bicycle"
    "|maxlength|maxweight|source:maxspeed|zone:maxspeed|toll|tunnel|bridge|tracktype|4wd_only"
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

    @property
    def is_ferry(self) -> bool:
        return self.road_class == RoadClass.FERRY


class Dropped(NamedTuple):
    """A way that no car may use."""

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
    forward, backward = access.directions(tags, config.obeys_timed_rules)
    if not (forward or backward):
        return Dropped("ways_reversible", looks_like)
    ahead = _side(tags, kind, "forward", forward, not backward, config)
    back = _side(tags, kind, "backward", backward, not forward, config)
    if ahead.access == back.access == Access.CLOSED or _is_impassable(tags):
        return Dropped("ways_closed_to_cars", looks_like)

    flags: int = sum(flag for key, flag in _FLAG_KEYS.items() if tags.get(key, "no") != "no")
    flags += LinkFlag.RAMP * kind.endswith("_link")
    flags += LinkFlag.ROUNDABOUT * access.is_roundabout(tags)
    duration_s = speeds.parse_duration(tags.get("duration", "")) if kind == "ferry" else None
    is_unreadable = speeds.has_unreadable_limit(tags)
    keeps_left = _KEEPS_LEFT.get(tags.get("driving_side", ""))
    return WayRule(ahead, back, road_class, flags, duration_s or 0, is_unreadable, keeps_left)


def _kind(tags: Tags, config: Config) -> str | None:
    """The way's entry in the table of speeds."""
    highway = tags.get("highway")
    if tags.get("route") in ("ferry", "shuttle_train"):
        return "ferry"
    if tags.get("area") == "yes":
        return None
    if highway in _PATHS:
        named = (
            access.tagged_access(tags, side, access.VEHICLES) for side in ("forward", "backward")
        )
        return "path" if any(named) else None
    if highway == "service" and tags.get("service") in _DRIVEWAYS:
        return "driveway"
    return highway if highway in config.speeds_kmh else None


def _side(tags: Tags, kind: str, side: str, allowed: bool, one_way: bool, config: Config) -> Side:
    limit = speeds.speed_limit(tags, side)
    speed_kmh = config.speeds_kmh[kind] if limit is None else limit * config.maxspeed_factor
    return Side(
        _access(tags, kind, side, config) if allowed else Access.CLOSED,
        min(speed_kmh, speeds.practical_limit(tags)),
        _lanes(tags, side, one_way),
    )


def _access(tags: Tags, kind: str, side: str, config: Config) -> Access:
    found = access.tagged_access(tags, side, access.VEHICLES)
    if found is None:
        found = _access_of_vehicles_unnamed(tags, kind, access.tagged_access(tags, side))
    is_unreliable = any(tags.get(key) in values for key, values in _UNRELIABLE.items())
    if is_unreliable or (config.obeys_timed_rules and access.is_closed_at_times(tags, side)):
        return min(found, Access.TRIP_ENDS)
    return found


def _access_of_vehicles_unnamed(tags: Tags, kind: str, general: Access | None) -> Access:
    names_people = any(tags.get(key, "no") != "no" for key in ("foot", "bicycle"))
    for_people = kind == "path" or (tags.get("route") == "ferry" and names_people)
    if for_people or tags.get("service") == "emergency_access":
        return Access.CLOSED
    if general is None:
        return Access.TRIP_ENDS if kind == "track" else Access.OPEN
    return general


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
