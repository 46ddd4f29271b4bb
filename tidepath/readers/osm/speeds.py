"""The spellings of speed limits and durations. Tag values are in lower case."""

import re
from collections.abc import Mapping

from tidepath.readers.common.options import KMH_PER_MPH
from tidepath.readers.osm.tags.words import Tags

_KMH_PER_UNIT = {"mph": KMH_PER_MPH, "knots": 1.852}
_LOWEST_KMH, _HIGHEST_KMH = 3, 200
_WALKING_KMH = 7.0
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?) *(?:km/?h|kph|(mph|knots))?")
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:(?:zone:?)?(\w+)")
_MPH_COUNTRIES = ("gb", "uk", "us")

# Legal limits in km/h, by the kind of road: the most common one, and those of countries.
_IMPLICIT_KMH: dict[str, tuple[float, Mapping[str, float]]] = {
    "urban": (50, {"ru": 60, "by": 60, "kz": 60, "za": 60, "gb": 48}),
    "rural": (
        90,
        {"at": 100, "de": 100, "za": 100, "gb": 97, "se": 70}
        | dict.fromkeys(("ch", "dk", "fi", "fr", "li", "nl", "no"), 80),
    ),
    "trunk": (100, {"it": 110, "hu": 110, "cz": 110, "ua": 110, "pl": 120}),
    "motorway": (
        130,
        {"ru": 110, "by": 110, "se": 110, "no": 110, "gb": 113, "pl": 140, "bg": 140, "nl": 100}
        | dict.fromkeys(("be", "ch", "es", "fi", "ie", "pt", "za"), 120),
    ),
    "living_street": (20, {"de": _WALKING_KMH, "at": _WALKING_KMH}),
    "bicycle_road": (30, {}),
    "nsl_single": (97, {}),
    "nsl_dual": (113, {}),
    "nsl_restricted": (48, {}),
}
_SURFACE_KMH = {
    **dict.fromkeys(("compacted", "fine_gravel", "paving_stones", "sett"), 60.0),
    **dict.fromkeys(("unpaved", "gravel", "pebblestone", "cobblestone", "dirt", "ground"), 30.0),
    **dict.fromkeys(("unhewn_cobblestone", "earth", "grass", "sand", "mud"), 15.0),
}
_SMOOTHNESS_KMH = {"bad": 40.0, "very_bad": 20.0, "horrible": 10.0}
_TRACKTYPE_KMH = {"grade1": 60.0, "grade2": 40.0, "grade3": 30.0, "grade4": 20.0, "grade5": 15.0}
_GROUND_KMH = {"surface": _SURFACE_KMH, "smoothness": _SMOOTHNESS_KMH, "tracktype": _TRACKTYPE_KMH}
_SECONDS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
_CLOCK = re.compile(r"(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,4})(?::(?P<s>\d\d))?")
_ISO_DURATION = re.compile(
    r"p(?:(?P<d>\d)d)?(?:t(?:(?P<h>\d{1,3})h)?(?:(?P<m>\d{1,4})m)?(?:(?P<s>\d{1,6})s)?)?"
)
_WORDED_DURATION = re.compile(
    r"(?:(?P<d>\d) *d(?:ays?)? *)?(?:(?P<h>\d{1,3}(?:\.\d+)?) *h(?:ours?|rs?)? *)?"
    r"(?:(?P<m>\d{1,4}(?:\.\d+)?) *(?:m|mins?|minutes?)?)?"
)


def parse_speed(value: str) -> float | None:
    """A limit in km/h; of a list, the lowest. None if there is no limit, or it makes no sense."""
    speeds = (_parse_one_speed(part.strip()) for part in re.split("[;|]", value))
    return min((kmh for kmh in speeds if _LOWEST_KMH <= kmh <= _HIGHEST_KMH), default=None)


def speed_limit(tags: Tags, side: str) -> float | None:
    """The limit of a way's "forward" or "backward" side."""
    for key in (f"maxspeed:motorcar:{side}", "maxspeed:motorcar", f"maxspeed:{side}", "maxspeed"):
        if key in tags:
            return parse_speed(tags[key])
    implied = (tags.get(key, "") for key in ("maxspeed:type", "source:maxspeed", "zone:maxspeed"))
    return next(filter(None, map(parse_speed, implied)), None)


def has_unreadable_limit(tags: Tags) -> bool:
    value = tags.get("maxspeed", "none")
    return value not in ("none", "signals", "variable") and parse_speed(value) is None


def practical_limit(tags: Tags) -> float:
    """The most that the ground and an advisory sign allow."""
    advised = parse_speed(tags.get("maxspeed:advisory", "")) or float("inf")
    return min(advised, *(kmh.get(tags.get(key, ""), advised) for key, kmh in _GROUND_KMH.items()))


def parse_duration(value: str) -> float | None:
    """Seconds from `mm`, `hh:mm`, `hh:mm:ss`, ISO 8601, or words such as `1 h 55 min`."""
    forms = _CLOCK, _ISO_DURATION, _WORDED_DURATION
    match = next(filter(None, (form.fullmatch(value) for form in forms)), None)
    parts = match.groupdict("0") if match else {}
    return sum(float(count) * _SECONDS[unit] for unit, count in parts.items()) or None


def _parse_one_speed(value: str) -> float:
    if value == "walk":
        return _WALKING_KMH
    if number := _NUMBER.fullmatch(value):
        return float(number[1].replace(",", ".")) * _KMH_PER_UNIT.get(number[2], 1)
    if not (zone := _ZONE.fullmatch(value)):
        return 0
    country, kind = zone.groups()
    if kind.isdecimal():
        return float(kind) * (_KMH_PER_UNIT["mph"] if country in _MPH_COUNTRIES else 1)
    usual, by_country = _IMPLICIT_KMH.get(kind, (0, {}))
    return by_country.get("gb" if country == "uk" else country, usual)
