"""Waze's feed for partners: jams and irregularities. Its alerts are points, and close nothing."""

from collections.abc import Iterator
from functools import partial
from typing import Any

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

_BLOCKED = 5  # a jam's level


def is_waze(document: JsonDocument) -> bool:
    has_lines = document.lists("jams", "line") or document.lists("irregularities", "line")
    return has_lines or {"startTimeMillis", "endTimeMillis"} <= document.head.keys()


def read(document: JsonDocument, context: Context) -> Iterator[Item]:
    """A jam's own time is that of its first report, so all count as of the feed's."""
    context.format, context.is_snapshot = "waze", True
    millis = number(document.head.get("endTimeMillis"), "endTimeMillis")
    context.published_s = context.moment(millis and millis / 1000, "endTimeMillis")
    for key, kmh_per_unit in (("irregularities", 1.0), ("jams", 3.6)):
        if document.lengths[key]:
            yield from each_item(document.elements(key), partial(_fill, context, kmh_per_unit))


def _fill(context: Context, kmh_per_unit: float, item: Item, jam: Any) -> None:
    item.id = plain_text(jam.get("uuid") or jam.get("id"))
    item.description, item.time_s = plain_text(jam.get("street")), context.published_s
    item.places = [drawn([(point["x"], point["y"]) for point in jam["line"]])]
    item.speed_kmh = speed(jam.get("speedKMH"), "speedKMH") or speed(
        jam.get("speed"), "speed", kmh_per_unit
    )
    item.closed = jam.get("level") == _BLOCKED and not item.speed_kmh
    if not (item.closed or item.speed_kmh):
        item.fault = NO_DATA
