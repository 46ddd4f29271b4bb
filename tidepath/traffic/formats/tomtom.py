"""TomTom's Flow Segment Data and Incident Details (version 5), as JSON."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from tidepath.network.roads import distances_m
from tidepath.readers.common.options import KMH_PER_MPH
from tidepath.referencing.geojson import geometry_places
from tidepath.referencing.places import drawn
from tidepath.traffic.formats.items import (
    NO_DATA,
    Context,
    Item,
    each_item,
    number,
    plain_text,
    speed,
)
from tidepath.traffic.formats.json_document import JsonDocument

_ROAD_CLOSED = 8  # of `iconCategory`


def is_tomtom(document: JsonDocument) -> bool:
    has_incidents = document.lengths["incidents"] > 0 and document.lists("incidents", "properties")
    return has_incidents or "flowSegmentData" in document.head


def read(document: JsonDocument, context: Context) -> Iterator[Item]:
    context.format = "tomtom"
    if "flowSegmentData" in document.head:
        return each_item([document.head["flowSegmentData"]], _fill_flow)
    context.is_snapshot = True
    return each_item(document.elements("incidents"), partial(_fill_incident, context))


def _fill_flow(item: Item, flow: Any) -> None:
    """The answer does not name its unit, but the travel time over the line's length tells it."""
    points = [(one["longitude"], one["latitude"]) for one in flow["coordinates"]["coordinate"]]
    item.places, item.closed = [drawn(points)], flow.get("roadClosure") is True
    if item.closed:
        return
    given, seconds = (
        speed(flow.get("currentSpeed"), "currentSpeed"),
        number(flow.get("currentTravelTime"), "currentTravelTime"),
    )
    lonlat = np.array(points, np.float64)
    kmh = 3.6 * float(distances_m(lonlat[:-1], lonlat[1:]).sum()) / seconds if seconds else 0
    if given is None:
        item.fault = NO_DATA
    else:
        item.speed_kmh = given * KMH_PER_MPH if 0.85 < kmh / (given * KMH_PER_MPH) < 1.15 else given


def _fill_incident(context: Context, item: Item, feature: Any) -> None:
    told = feature["properties"]
    item.id, events = plain_text(told.get("id")), told.get("events") or ()
    item.description = plain_text(", ".join(str(one.get("description", "")) for one in events))
    item.places = geometry_places(feature["geometry"])
    item.validity = context.span(told, "startTime", "endTime")
    item.closed = any(one.get("iconCategory") == _ROAD_CLOSED for one in (told, *events))
    item.delay_s = number(told.get("delay"), "delay")
    if told.get("timeValidity") == "future" and not told.get("startTime"):
        item.closed, item.delay_s, item.remark = False, None, "it lies ahead, and has no startTime"
