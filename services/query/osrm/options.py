"""The options of OSRM's services, and how each is written."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Value = TypeVar("Value")
Parser = Callable[[str], Any]  # raises ValueError with what it wants

ROUTE_ANNOTATIONS = ("distance", "duration", "speed", "weight", "nodes", "datasources")
NUMBER = r"[+-]?(?:\d{1,20}(?:\.\d{0,40})?|\.\d{1,40})(?:[eE][+-]?\d{1,2})?"

_NUMBER, _INTEGER = re.compile(NUMBER, re.ASCII), re.compile(r"\d{1,18}", re.ASCII)


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError("a number")
    return float(text)


def _integer(text: str) -> int:
    if not _INTEGER.fullmatch(text):
        raise ValueError("a whole number")
    return int(text)


def _one_of(*words: str, **meanings: Any) -> Parser:
    known = {word: word for word in words} | meanings

    def parse(text: str) -> Any:
        if text not in known:
            raise ValueError(" or ".join(known))
        return known[text]

    return parse


def _each(
    parse: Callable[[str], Value], blanks: bool = True
) -> Callable[[str], list[Value | None]]:
    return lambda text: [parse(item) if item or not blanks else None for item in text.split(";")]


def _names(*words: str) -> Callable[[str], list[str]]:
    return lambda text: list(map(_one_of(*words), text.split(",")))


def _or(parse: Parser, **meanings: Any) -> Parser:
    return lambda text: meanings[text] if text in meanings else parse(text)


def _bearing(text: str) -> tuple[float, float]:
    if text.count(",") != 1:
        raise ValueError("bearing,range for each coordinate")
    bearing, spread = map(_number, text.split(","))
    return bearing, spread


_boolean = _one_of(true=True, false=False)
_indexes = _each(_integer, blanks=False)

_GENERAL: Mapping[str, Parser] = {
    "approaches": _each(_one_of("curb", "opposite", unrestricted=None)),
    "arrive_by": str,
    "bearings": _each(_bearing),
    "depart_at": str,
    "exclude": str,
    "generate_hints": _boolean,
    "hints": str,
    "radiuses": _each(_or(_number, unlimited=math.inf)),
    "skip_waypoints": _boolean,
    "snapping": _one_of("default", "any"),
}
_LINES: Mapping[str, Parser] = {
    "annotations": _or(_names(*ROUTE_ANNOTATIONS), true=ROUTE_ANNOTATIONS, false=()),
    "geometries": _one_of("polyline", "polyline6", "geojson"),
    "overview": _one_of("simplified", "full", "by_legs", "false"),
    "steps": _boolean,
    "waypoints": _indexes,
}
OPTIONS: Mapping[str, Mapping[str, Parser]] = {
    "route": {
        **_GENERAL,
        **_LINES,
        "alternatives": _or(_integer, true=1, false=0),
        "continue_straight": _one_of(true=True, false=False, default=True),
    },
    "table": {
        **_GENERAL,
        "annotations": _names("duration", "distance"),
        "destinations": _or(_indexes, all=None),
        "fallback_coordinate": _one_of("input", "snapped"),
        "fallback_speed": _number,
        "scale_factor": _number,
        "sources": _or(_indexes, all=None),
    },
    "nearest": {**_GENERAL, "number": _integer},
    "match": {
        **_GENERAL,
        **_LINES,
        "gaps": _one_of("split", "ignore"),
        "tidy": _boolean,
        "timestamps": _each(_number, blanks=False),
    },
    "trip": {
        **_GENERAL,
        **{name: parser for name, parser in _LINES.items() if name != "waypoints"},
        "continue_straight": _one_of(true=True, false=False, default=True),
        "destination": _one_of("any", "last"),
        "roundtrip": _boolean,
        "source": _one_of("any", "first"),
    },
}
