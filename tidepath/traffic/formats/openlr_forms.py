"""OpenLR as XML, alone or within DATEX II, and as a list of codes."""

import math
import re
from collections.abc import Iterator

from tidepath.errors import BadPlaceError
from tidepath.referencing.places import UNKNOWN, Reference, ReferencePoint
from tidepath.traffic.formats.items import Context, Item, each_item, number, plain_text
from tidepath.traffic.formats.xml_document import Element, XmlDocument, every, local_name

CODE = re.compile(r"[CIK][A-Za-z0-9+/_-]{9,}={0,2}")

_FORMS = (
    *("undefined", "motorway", "multiplecarriageway", "singlecarriageway"),
    *("roundabout", "trafficsquare", "sliproad"),
)
# The standard's own name for each field, and those of DATEX II 2 and 3, in lower case.
_FIELDS = {
    "lon": ("longitude",),
    "lat": ("latitude",),
    "class": ("frc", "openlrfunctionalroadclass"),
    "form": ("fow", "openlrformofway"),
    "bearing": ("bear", "openlrbearing"),
    "lowest": ("lfrcnp", "openlrlowestfrctonextlrpoint"),
    "distance": ("dnp", "openlrdistancetonextlrpoint"),
    "first": ("posoff", "openlrpositiveoffset"),
    "last": ("negoff", "openlrnegativeoffset"),
}
_FIELD_OF = {name: field for field, names in _FIELDS.items() for name in names}
_POINTS = ("LocationReferencePoint", "openlrLocationReferencePoint")
_LAST_POINTS = ("LastLocationReferencePoint", "openlrLastLocationReferencePoint")


def is_openlr(document: XmlDocument) -> bool:
    return document.names[0] == "OpenLR"


def read(document: XmlDocument, context: Context) -> Iterator[Item]:
    def fill(item: Item, record: Element) -> None:
        item.id, item.places = plain_text(record.findtext("{*}LocationID")), references_in(record)

    context.format = "openlr"
    return each_item(document.records("OpenLR"), fill)


def references_in(location: Element) -> list[Reference]:
    """One for each line or point along a line, and so two where both directions are given."""
    references = []
    for last in every(location, *_LAST_POINTS):
        if (whole := last.getparent()) is None:
            continue
        points = tuple(_point(_fields(one)) for one in [*every(whole, *_POINTS), last])
        given = _fields(whole)
        start_m, end_m = (
            max(number(given.get(end), "an offset") or 0, 0) for end in ("first", "last")
        )
        is_point = "pointalongline" in local_name(whole).lower() or "Poi" in local_name(whole)
        references.append(Reference(points, (start_m, end_m), True, is_point))
    return references


def _fields(element: Element) -> dict[str, str]:
    named = ((_FIELD_OF.get(local_name(one).lower()), one.text) for one in element.iter("{*}*"))
    return {field: text.strip() for field, text in named if field and text}


def _point(given: dict[str, str]) -> ReferencePoint:
    lon, lat, bearing, distance_m = (
        number(given.get(name), f"OpenLR's {name}")
        for name in ("lon", "lat", "bearing", "distance")
    )
    if lon is None or lat is None or abs(lon) > 180 or abs(lat) > 90:
        raise BadPlaceError("an OpenLR point has no longitude and latitude")
    form = given.get("form", "").lower().replace("_", "")
    return ReferencePoint(
        lon,
        lat,
        _road_class(given.get("class", "")),
        _FORMS.index(form) if form in _FORMS else UNKNOWN,
        math.nan if bearing is None else bearing % 360,
        _road_class(given.get("lowest", "")),
        math.nan if distance_m is None else min(max(distance_m, 0), 1e6),
    )


def _road_class(text: str) -> int:
    return int(text[-1]) if text and text[-1] in "01234567" else UNKNOWN
