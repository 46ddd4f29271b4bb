"""Checks a tour's stops, as users give them, and puts them on the network."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tidepath.core.live import Traffic
from tidepath.errors import BadTimeError, InputError, LimitError, TidepathError
from tidepath.network.location import Location
from tidepath.network.places import Place, place_key
from tidepath.planning.scheduled.window import Window
from tidepath.planning.tours.problem import Problem
from tidepath.planning.trip import LONGEST_TRIP_S
from tidepath.queries.matrix import Locate
from tidepath.search.space import Spaces
from tidepath.times import format_time, parse_time, to_datetime

MOST_STOPS = 200

Stop = Window | Mapping[str, Any] | Place

_FIELDS = ("at", "stop_s", "earliest", "latest")


def tour_problem(
    traffic: Traffic,
    spaces: Spaces,
    locate: Locate,
    ends: tuple[Place | None, Place | None],
    stops: Sequence[Stop],
    depart_s: float,
) -> Problem:
    if isinstance(stops, str) or len(stops) == 0:
        raise InputError("stops must be a list of one stop or more")
    if len(stops) > MOST_STOPS:
        raise LimitError(f"a tour has {MOST_STOPS} stops at most, not {len(stops):,}")
    located: dict[object, Location] = {}
    places, terms = [], [(0.0, np.inf, 0.0)]
    for at, stop in enumerate(stops):
        try:
            window = _as_window(stop)
            terms.append(_terms(window, depart_s, traffic))
            places.append(located.setdefault(place_key(window.at), locate(window.at, "stop")))
        except TidepathError as error:
            raise type(error)(f"stops[{at}]: {error}") from None
    start, end = (None if place is None else place_key(place) for place in ends)
    if start is not None and start == end:
        located[start] = locate(start, "stop")
    origin = None if start is None else located.get(start) or locate(start, "origin")
    destination = None if end is None else located.get(end) or locate(end, "destination")
    columns = np.array([*terms, terms[0]]).T.copy()
    return Problem(traffic, spaces, depart_s, [origin, *places, destination], *columns)


def _as_window(stop: Stop) -> Window:
    if isinstance(stop, Mapping):
        if "at" not in stop or not set(stop) <= set(_FIELDS):
            raise InputError(f"a stop has at, and perhaps {', '.join(_FIELDS[1:])}")
        return Window(**stop)
    if isinstance(stop, Window) and not stop.visit:
        raise InputError("a tour visits all its stops, so visit must be true")
    return stop if isinstance(stop, Window) else Window(stop)


def _terms(window: Window, depart_s: float, traffic: Traffic) -> tuple[float, float, float]:
    """When it opens and closes, and how long it takes. `HH:MM` is on the day of the departure."""
    zone = traffic.network.calendar.zone
    day = to_datetime(depart_s, zone).date()
    opens, closes = -np.inf, np.inf
    if window.earliest is not None:
        opens = parse_time(window.earliest, zone, "earliest", day)
    if window.latest is not None:
        closes = parse_time(window.latest, zone, "latest", day)
    if closes < opens:
        shown = [format_time(time, zone) for time in (closes, opens)]
        raise BadTimeError("latest, {}, is before earliest, {}".format(*shown))
    if not 0 <= window.stop_s <= LONGEST_TRIP_S:
        raise InputError(f"stop_s must be from 0 to {LONGEST_TRIP_S} seconds")
    if opens - depart_s > LONGEST_TRIP_S:
        raise LimitError(f"earliest is over {LONGEST_TRIP_S // 86400} days after the departure")
    return max(0.0, opens - depart_s), closes - depart_s, float(window.stop_s)
