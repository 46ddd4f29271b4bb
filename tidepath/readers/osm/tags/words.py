"""The spellings of vehicles, access and sizes."""

import re
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache

from tidepath.rules.vehicle import Kind

Tags = Mapping[str, str]

# The keys that name each kind of vehicle, the most specific first.
NAMES: Mapping[Kind, tuple[str, ...]] = {
    "car": ("motorcar", "motor_vehicle", "vehicle"),
    "van": ("goods", "motorcar", "motor_vehicle", "vehicle"),
    "truck": ("hgv", "motor_vehicle", "vehicle"),
}
VEHICLES = ("hgv", *NAMES["van"])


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
_UNITS = {  # in metres or tonnes
    **dict.fromkeys(("", "m", "t"), 1.0),
    **dict.fromkeys(("'", "\u2032", "\u2019", "ft", "feet"), 0.3048),
    **dict.fromkeys(('"', "\u2033", "\u201d", "''", "in"), 0.0254),
    **dict.fromkeys(("lb", "lbs"), 0.000_453_592_37),
    "cm": 0.01,
    "kg": 0.001,
    "st": 0.907_184_74,
    "lt": 1.016_046_9,
}
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?) *([^\d ]*) *")
_THOUSANDS = re.compile(r",(?=\d{3} *(?:kg|lb))")


@lru_cache
def parse_access(value: str, kind: Kind = "car") -> Access | None:
    """The most generous of a list of values. One that names the vehicle itself admits it."""
    words = [word.strip() for word in value.split(";")]
    if kind != "car" and NAMES[kind][0] in words:
        return Access.OPEN
    return max((_ACCESS[word] for word in words if word in _ACCESS), default=None)


def parse_size(value: str) -> float:
    """Metres or tonnes from `1.7`, `170 cm`, `5'6"` and the like; 0 if it is none of these."""
    value = _THOUSANDS.sub("", value)
    amounts = _AMOUNT.findall(value)
    if _AMOUNT.sub("", value) or any(unit not in _UNITS for _, unit in amounts):
        return 0
    units = [unit or ("in" if at else "") for at, (_, unit) in enumerate(amounts)]  # as in 5'6
    numbers = (float(number.replace(",", ".")) for number, _ in amounts)
    size = sum(number * _UNITS[unit] for number, unit in zip(numbers, units, strict=True))
    return round(size, 6)
