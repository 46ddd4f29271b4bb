"""WZDx work zone feeds, versions 2 to 4."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from tidepath.readers.common.options import KMH_PER_MPH
from tidepath.referencing.geojson import geometry_places
from tidepath.traffic.formats.items import Context, Item, each_item, plain_text, speed
from tidepath.traffic.formats.json_document import JsonDocument

_INFO = ("feed_info", "road_event_feed_info")


def is_wzdx(document: JsonDocument) -> bool:
    return "features" in document.head and not document.head.keys().isdisjoint(_INFO)


def read(document: JsonDocument, context: Context) -> Iterator[Item]:
    context.format, context.is_snapshot = "wzdx", True
    return each_item(document.elements("features"), partial(_fill, context))


def _fill(context: Context, item: Item, feature: Any) -> None:
    item.id = plain_text(feature.get("id"))
    event = feature["properties"] | (feature["properties"].get("core_details") or {})
    item.id = item.id or plain_text(event.get("road_event_id"))
    item.description = plain_text(
        event.get("description") or ", ".join(event.get("road_names") or ())
    )
    item.places = geometry_places(feature["geometry"])
    item.validity = context.span(event, "start_date", "end_date")
    if event.get("event_type") == "detour":
        item.remark = "it is a detour"
    elif event.get("event_status") in ("completed", "cancelled"):
        item.remark = "it is completed or cancelled"
    else:
        item.closed = event.get("vehicle_impact") == "all-lanes-closed"
        item.limit_kmh = speed(
            event.get("reduced_speed_limit_kph"), "reduced_speed_limit_kph"
        ) or speed(
            event.get("reduced_speed_limit"),
            "reduced_speed_limit",
            KMH_PER_MPH,  # before version 4
        )
