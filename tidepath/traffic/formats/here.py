"""HERE Traffic API v7: flow and incidents. Its speeds are in metres a second."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from tidepath.errors import BadPlaceError
from tidepath.network.time.changes import Scope
from tidepath.referencing.places import Place, drawn
from tidepath.rules.vehicle import KINDS, Kind
from tidepath.traffic.formats.items import (
    NO_DATA,
    Context,
    Item,
    Part,
    each_item,
    number,
    plain_text,
    speed,
)
from tidepath.traffic.formats.json_document import JsonDocument

_HISTORY = 0.7  # the confidence up to which a speed is not measured

_KINDS: dict[str, tuple[Kind, ...]] = {
    "all": KINDS,
    "truck": ("truck",),
    "heavyGoodsVehicle": ("truck",),
}
_SIZES = {  # given in kilograms and centimetres
    "restrictedIfGrossWeightMoreThan": ("weight_t", 1000),
    "restrictedIfHigherThan": ("height_m", 100),
    "restrictedIfWiderThan": ("width_m", 100),
    "restrictedIfLongerThan": ("length_m", 100),
}


def is_here(document: JsonDocument) -> bool:
    is_marked = document.lengths["results"] > 0 or "sourceUpdated" in document.head
    return is_marked and document.lists("results", "currentFlow", "incidentDetails")


def read(document: JsonDocument, context: Context) -> Iterator[Item]:
    context.format, context.is_snapshot = "here", True
    context.published_s = context.moment(document.head.get("sourceUpdated"), "sourceUpdated")
    return each_item(document.elements("results"), partial(_fill, context))


def _fill(context: Context, item: Item, result: Any) -> None:
    if (details := result.get("incidentDetails")) is not None:
        item.id = plain_text(details.get("originalId") or details.get("id"))
    location = result["location"]
    item.places, item.description = _places(location), plain_text(location.get("description"))
    if details is not None:
        _fill_incident(context, item, details)
        return
    flow, item.time_s = result["currentFlow"], context.published_s
    item.parts = [_part(one) for one in flow.get("subSegments") or ()]
    if not item.parts:
        _, item.speed_kmh, item.closed = _part(flow)
    if not (
        item.speed_kmh or item.closed or any(one.speed_kmh or one.closed for one in item.parts)
    ):
        if flow.get("speed"):
            item.remark = "its speed comes from history, and is no measurement"
        else:
            item.fault = NO_DATA


def _fill_incident(context: Context, item: Item, details: Any) -> None:
    told = details.get("description") or details.get("summary") or {}
    item.description = plain_text(told.get("value") or details.get("type"))
    item.validity = context.span(details, "startTime", "endTime")
    if details.get("roadClosed") is True:
        restrictions = details.get("vehicleRestrictions") or ()
        item.closed = not restrictions or any(map(_binds_cars, restrictions))
        if not item.closed:
            item.closed_to = [scope for one in restrictions for scope in _scopes(one)]
            item.remark = "" if item.closed_to else "it binds only some vehicles"


def _scopes(restriction: Any) -> list[Scope]:
    """Any one of a restriction's conditions bars a vehicle of its type."""
    if not (kinds := _KINDS.get(restriction.get("vehicleType"))):
        return []
    if _binds_cars({**restriction, "vehicleType": "all"}):
        return [Scope(kinds)]
    return [
        Scope(kinds, {name: size / per_unit})
        for key, value in restriction.items()
        for start, (name, per_unit) in _SIZES.items()
        if key.startswith(start) and (size := number(value, key))
    ]


def _binds_cars(restriction: Any) -> bool:
    is_always = all(
        key == "vehicleType" or value is False or key == "restrictedAlways"
        for key, value in restriction.items()
    )
    return restriction.get("vehicleType") in ("all", "car") and is_always


def _part(flow: Any) -> Part:
    length_m = max(number(flow.get("length"), "length") or 0.0, 0.0)
    if flow.get("traversability") in ("closed", "reversibleNotRoutable"):
        return Part(length_m, None, True)
    confidence = number(flow.get("confidence"), "confidence")
    is_measured = confidence is None or confidence > _HISTORY
    return Part(length_m, speed(flow.get("speed"), "speed", 3.6) if is_measured else None, False)


def _places(location: Any) -> list[Place]:
    """A shape's links are one line where each starts at the end of the last."""
    lines: list[list[tuple[float, float]]] = []
    for link in (location.get("shape") or {}).get("links") or ():
        points = [(point["lng"], point["lat"]) for point in link["points"]]
        if lines and max(abs(a - b) for a, b in zip(lines[-1][-1], points[0], strict=True)) < 1e-4:
            lines[-1] += points[1:]
        else:
            lines.append(points)
    if lines:
        return list(map(drawn, lines))
    if isinstance(code := location.get("olr"), str):
        return [code]
    raise BadPlaceError("it has no shape or olr; ask for one with locationReferencing")
