"""Waze's Closure and Incident Feed Specification, as JSON or XML."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import time
from functools import partial
from typing import Any

from tidepath.errors import InputError
from tidepath.referencing.places import drawn
from tidepath.traffic.formats.items import (
    MOST_PERIODS,
    Context,
    Item,
    each_item,
    latitude_first,
    plain_text,
)
from tidepath.traffic.formats.json_document import JsonDocument
from tidepath.traffic.formats.xml_document import Element, XmlDocument, local_name
from tidepath.traffic.live.validity import WEEKDAYS, Period


def is_json(document: JsonDocument) -> bool:
    first = document.head["incidents"][0] if document.lengths["incidents"] else {}
    is_typed = not first or (isinstance(first, dict) and ("type" in first or "incident" in first))
    return is_typed and document.lists("incidents", "incident", "polyline", "location")


def is_xml(document: XmlDocument) -> bool:
    return document.names[0] == "incidents"


def read(document: JsonDocument | XmlDocument, context: Context) -> Iterator[Item]:
    context.format, context.is_snapshot = "cifs", True
    if isinstance(document, JsonDocument):
        return each_item(document.elements("incidents"), partial(_fill, context))
    return each_item(map(_as_json, document.records("incident")), partial(_fill, context))


def _as_json(element: Element) -> dict[str, Any]:
    children = {
        local_name(one): _as_json(one) if len(one) else (one.text or "").strip()
        for one in element.iterchildren("{*}*")
    }
    return {"id": element.get("id"), **children} if element.get("id") else children


def _fill(context: Context, item: Item, record: Any) -> None:
    incident = record.get("incident", record)
    item.id = plain_text(incident.get("id"))
    incident = incident | (incident.get("location") or {})  # where version 2 has the line
    item.description = plain_text(incident.get("description") or incident.get("street"))
    item.places = [drawn(latitude_first(incident["polyline"]))]
    item.both_ways = incident.get("direction") == "BOTH_DIRECTIONS"
    item.validity = replace(
        context.span(incident, "starttime", "endtime"),
        periods=_periods(incident.get("schedule") or {}),
    )
    item.closed = incident["type"] == "ROAD_CLOSED"


def _periods(schedule: Any) -> tuple[Period, ...]:
    """A schedule gives hours by weekday, as in `{"monday": "09:00-11:00,17:00-21:00"}`."""
    periods = []
    for day, given in schedule.items():
        try:
            spans = [span.replace("24:00", "00:00").split("-") for span in given.split(",") if span]
            hours = tuple((_clock(start), _clock(end)) for start, end in spans)
            weekdays = frozenset([WEEKDAYS.index(day.lower())])
        except (ValueError, AttributeError):
            raise InputError("its schedule is not HH:MM-HH:MM by weekday") from None
        if len(hours) > MOST_PERIODS // 7:
            raise InputError(f"it has over {MOST_PERIODS // 7} periods in a day")
        periods += [Period(hours=hours, weekdays=weekdays)] if hours else []
    return tuple(periods)


def _clock(text: str) -> time:
    return time.fromisoformat(text.strip().zfill(5))
