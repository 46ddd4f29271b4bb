"""Lines with a speed or a travel time, as GeoJSON features or as ArcGIS's own JSON."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from tidepath.errors import InputError
from tidepath.readers.common.options import KMH_PER_MPH
from tidepath.referencing.geojson import geometry_places
from tidepath.tables.columns import folded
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

_NAMES = {
    "speed_kmh": ("speed_kmh", "speed_kph", "kmh", "kph"),
    "speed_mph": ("speed_mph", "mph"),
    "travel_time_s": ("travel_time_s",),
    "time": ("time", "timestamp"),
}
_FOLDED = {ours: tuple(map(folded, names)) for ours, names in _NAMES.items()}
_MILLISECONDS = 1e11  # a Unix time above this is in them


def is_geojson(document: JsonDocument) -> bool:
    head = document.head
    if head.get("type") == "Feature":
        return "properties" in head and document.damage is None
    is_marked = head.get("type") == "FeatureCollection" or "geometryType" in head
    return is_marked and document.lists("features", "properties", "attributes")


def read(document: JsonDocument, context: Context) -> Iterator[Item]:
    context.format, head = "geojson", document.head
    names = _FOLDED | {ours: (folded(theirs),) for ours, theirs in context.columns.items()}
    features = [head] if head.get("type") == "Feature" else document.elements("features")
    return each_item(features, partial(_fill, context, names, head))


def _fill(
    context: Context, names: dict[str, tuple[str, ...]], head: Any, item: Item, feature: Any
) -> None:
    item.id, geometry = plain_text(feature.get("id")), feature["geometry"]
    if geometry and "paths" in geometry:
        geometry = {"type": "MultiLineString", "coordinates": geometry["paths"]}
    item.places = geometry_places(geometry, _system(head))
    told = feature | (feature.get("properties") or feature.get("attributes") or {})
    fields = {folded(key): value for key, value in told.items()}
    given = {ours: fields[name] for ours in _NAMES for name in names[ours] if name in fields}
    if given.keys() <= {"time"}:
        raise InputError(
            "it has no speed_kmh, speed_mph or travel_time_s; name its property as a column"
        )
    item.speed_kmh = speed(given.get("speed_kmh"), "speed_kmh") or speed(
        given.get("speed_mph"), "speed_mph", KMH_PER_MPH
    )
    if not item.speed_kmh:
        item.travel_time_s = (
            max(number(given.get("travel_time_s"), "travel_time_s") or 0, 0) or None
        )
    time = given.get("time")
    item.time_s = context.moment(
        time / 1000 if isinstance(time, int | float) and time > _MILLISECONDS else time, "time"
    )
    if not (item.speed_kmh or item.travel_time_s):
        item.fault = NO_DATA


def _system(head: Any) -> str:
    if esri := head.get("spatialReference"):
        return str(esri.get("latestWkid") or esri["wkid"])
    return str(head["crs"]["properties"]["name"]) if head.get("crs") else ""
