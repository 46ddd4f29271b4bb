"""Where a car may go, by the tags of a way or a node. Tag values are in lower case."""

import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import lru_cache

Tags = Mapping[str, str]

VEHICLES = ("motorcar", "motor_vehicle", "vehicle")  # the most specific first
ACCESS_KEYS = (*VEHICLES, "access")


class Access(IntEnum):
    CLOSED = 0
    TRIP_ENDS = 1  # at the start or the end of a trip only
    CUSTOMERS = 2  # the same, but open on the way to a ferry
    OPEN = 3


_ACCESS_WORDS = {
    Access.OPEN: "yes permissive designated official public",
    Access.TRIP_ENDS: "destination private delivery residents permit discouraged restricted "
    "employees staff members visitors guests licence license",
    Access.CUSTOMERS: "customers customer",
    # `no`, or another kind of user.
    Access.CLOSED: "no agricultural forestry emergency military police fire ambulance maintenance "
    "psv bus minibus coach tourist_bus school_bus taxi share_taxi tram hov disabled hgv goods "
    "motorcycle moped mofa atv snowmobile golf_cart bicycle foot pedestrian horse ski",
}
_ACCESS = {word: access for access, words in _ACCESS_WORDS.items() for word in words.split()}
_PASSABLE_BARRIERS = {
    "arch",
    "border_control",
    "bump_gate",
    "cattle_grid",
    "checkpoint",
    "entrance",
    "gate",
    "hampshire_gate",
    "height_restrictor",
    "kerb",
    "lift_gate",
    "no",
    "sally_port",
    "sliding_beam",
    "sliding_gate",
    "swing_gate",
    "toll_booth",
}
_ONE_WAY = {  # whether a car may drive forward, and backward
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),
}
_CAR_SIZE = {"maxwidth": 1.8, "maxheight": 1.6, "maxlength": 4.0, "maxweight": 1.5}
_UNITS = {  # in metres or tonnes
    **dict.fromkeys(("", "m", "t"), 1.0),
    **dict.fromkeys(("'", "\u2032", "\u2019", "ft", "feet"), 0.3048),
    **dict.fromkeys(('"', "\u2033", "\u201d", "''", "in"), 0.0254),
    **dict.fromkeys(("lb", "lbs"), 0.000_453_6),
    "cm": 0.01,
    "kg": 0.001,
    "st": 0.907,
    "lt": 1.016,
}
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?) *([^\d ]*) *")
_THOUSANDS = re.compile(r",(?=\d{3} *(?:kg|lb))")
_CONDITIONAL = re.compile(r"([^@;]+)@\s*(\([^)]*\)?|[^;]*)")
# A vehicle's size or load, or dates with a year, which are those of passing roadworks.
_NOT_FOR_A_CAR_EVERY_YEAR = re.compile(
    r"[<>]|hazmat|trailer|(?<![\d:-])20\d\d[ /.-]+(?:[a-z]|\d\d?\b)"
)


def timed_values(tags: Tags, key: str) -> list[str]:
    """The values that `key:conditional` gives the key at recurring times."""
    return [
        value.strip()
        for value, condition in _CONDITIONAL.findall(tags.get(f"{key}:conditional", ""))
        if not _NOT_FOR_A_CAR_EVERY_YEAR.search(condition)
    ]


def tagged_access(
    tags: Tags, side: str | None = None, keys: Sequence[str] = ACCESS_KEYS
) -> Access | None:
    """What the most specific access tag says. `side` is "forward" or "backward"."""
    for key in _with_side(keys, side):
        if (access := _parse_access(tags.get(key, ""))) is not None:
            return access
    return None


def is_closed_at_times(tags: Tags, side: str | None = None) -> bool:
    """Whether a timed tag bars through traffic, and no more specific tag overrules it."""
    for key in _with_side(ACCESS_KEYS, side):
        if {_parse_access(value) for value in timed_values(tags, key)} - {None, Access.OPEN}:
            return True
        if _parse_access(tags.get(key, "")) is not None:
            break
    return False


def is_too_small(tags: Tags) -> bool:
    return any(
        0 < _parse_size(tags[key]) < least
        for name, least in _CAR_SIZE.items()
        for key in (name, f"{name}:physical")
        if key in tags
    )


def _parse_size(value: str) -> float:
    """Metres or tonnes from `1.7`, `170 cm`, `5'6"` and the like; 0 if it is none of these."""
    value = _THOUSANDS.sub("", value)
    amounts = _AMOUNT.findall(value)
    if _AMOUNT.sub("", value) or any(unit not in _UNITS for _, unit in amounts):
        return 0
    units = [unit or ("in" if at else "") for at, (_, unit) in enumerate(amounts)]  # as in 5'6
    numbers = (float(number.replace(",", ".")) for number, _ in amounts)
    return sum(number * _UNITS[unit] for number, unit in zip(numbers, units, strict=True))


def directions(tags: Tags, timed: bool) -> tuple[bool, bool]:
    """Whether the one-way tags let a car drive forward, and backward, at all times."""
    implied = tags.get("highway") == "motorway" or is_roundabout(tags)
    keys = [*(f"oneway:{vehicle}" for vehicle in VEHICLES), "oneway"]
    given = (_ONE_WAY[tags[key]] for key in keys if tags.get(key) in _ONE_WAY)
    forward, backward = next(given, (True, not implied))
    for value in (value for key in keys if timed for value in timed_values(tags, key)):
        then_forward, then_backward = _ONE_WAY.get(value, (True, True))
        forward, backward = forward and then_forward, backward and then_backward
    return forward, backward


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def node_access(tags: Tags, timed: bool) -> Access:
    """Whether a car may pass a node."""
    if "barrier" not in tags and (tags.get("highway") == "crossing" or "crossing" in tags):
        return Access.OPEN  # its tags are about the path that crosses
    if is_too_small(tags):
        return Access.CLOSED
    access = tagged_access(tags)
    if access is None:
        if tags.get("bollard") == "rising":
            return Access.TRIP_ENDS
        raised_kerb = tags.get("kerb") == "raised" and tags.get("highway") != "crossing"
        passable = tags.get("barrier", "no") in _PASSABLE_BARRIERS and not raised_kerb
        access = Access.OPEN if passable else Access.CLOSED
    if tags.get("locked") == "yes" or (timed and is_closed_at_times(tags)):
        return min(access, Access.TRIP_ENDS)
    return access


def _with_side(keys: Sequence[str], side: str | None) -> Sequence[str]:
    return [name for key in keys for name in (f"{key}:{side}", key)] if side else keys


@lru_cache
def _parse_access(value: str) -> Access | None:
    """The most generous of a list of values."""
    words = (word.strip() for word in value.split(";"))
    return max((_ACCESS[word] for word in words if word in _ACCESS), default=None)
