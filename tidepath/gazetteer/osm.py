"""Reads the names, addresses, water and parks of an OpenStreetMap file, in any order of objects."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import osmium
import shapely
from osmium.filter import IdFilter, KeyFilter, TagFilter
from osmium.osm import NODE, RELATION, WAY, osm_entity_bits

from tidepath.gazetteer.items import PLACE_ZOOMS, Entry, Kind, Shape
from tidepath.readers.osm.files import damage_named, open_map

Tags = Mapping[str, str]
Line = list[tuple[float, float]]

_POI_KEYS = (
    *("amenity", "shop", "tourism", "office", "craft", "healthcare", "leisure", "historic"),
    *("aeroway", "public_transport", "man_made", "natural", "landuse", "building"),
)
_POI_TAGS = (("railway", "station"), ("railway", "halt"), ("highway", "services"))
_OTHER_NAMES = ("name:en", "int_name", "alt_name", "short_name", "official_name", "loc_name")
_AREAS = {
    ("natural", "water"): "water",
    ("waterway", "riverbank"): "water",
    ("waterway", "dock"): "water",
    ("landuse", "reservoir"): "water",
    ("natural", "wood"): "park",
    **{("leisure", one): "park" for one in ("park", "garden", "golf_course")},
    **{("landuse", one): "park" for one in ("forest", "recreation_ground", "cemetery")},
}
_KEYS = ("name", "addr:housenumber", "natural", "waterway", "leisure", "landuse")


@dataclass
class Found:
    entries: list[Entry] = field(default_factory=list)  # a street has one for each of its ways
    shapes: list[Shape] = field(default_factory=list)
    coastlines: list[shapely.LineString] = field(default_factory=list)  # the sea is on the right


def read_places(path: Path) -> Found:
    found = Found()
    with tempfile.TemporaryDirectory(prefix="tidepath-") as scratch, damage_named(path):
        file, deleted = open_map(path, Path(scratch))
        locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        locations.ignore_errors()

        def objects(kind: osm_entity_bits, *filters: Any) -> Iterator[Any]:
            with osmium.io.Reader(file, kind) as reader:
                for one in osmium.OsmFileIterator(reader, *filters):
                    if not deleted or (one.type_str(), one.id) not in deleted:
                        yield one

        for node in objects(NODE, locations, KeyFilter("name", "addr:housenumber")):
            if node.location.valid():
                _add_names(found, dict(node.tags), (node.lon, node.lat))
        for way in objects(WAY, KeyFilter(*_KEYS), locations):
            _add_way(found, way)
        relations = [
            (tags, [one.ref for one in relation.members if one.type == "w" and one.ref > 0])
            for relation in objects(RELATION, TagFilter(("type", "multipolygon")))
            if not (tags := dict(relation.tags)).keys().isdisjoint(_KEYS)
        ]
        wanted = IdFilter([way for _, ways in relations for way in ways])
        members = objects(WAY, wanted, locations) if relations else ()
        lines = {way.id: _line(way) for way in members}
        for tags, ways in relations:
            _add_area(found, tags, [lines[way] for way in ways if len(lines.get(way, ())) > 1])
    return found


def _line(way: Any) -> Line:
    return [(at.lon, at.lat) for node in way.nodes if (at := node.location).valid()]


def _add_way(found: Found, way: Any) -> None:
    if len(way.nodes) < 2:
        return
    tags = way.tags
    if "highway" in tags and "area" not in tags and not way.is_closed():
        if (middle := way.nodes[len(way.nodes) // 2].location).valid() and "name" in tags:
            street = tags["name"], "street", middle.lon, middle.lat
            found.entries.append(Entry(*street, also=_other_names(tags)))
    elif len(line := _line(way)) < 2:
        return
    elif tags.get("natural") == "coastline":
        found.coastlines.append(shapely.LineString(line))
    elif tags.get("waterway") in ("river", "canal") and "tunnel" not in tags:
        found.shapes.append(Shape("river", shapely.LineString(line)))
    elif way.is_closed():
        _add_area(found, dict(tags), [line + line[:1]])


def _add_area(found: Found, tags: Tags, lines: list[Line]) -> None:
    """A ring that the extract cuts open is left out."""
    kind = next((kind for (key, value), kind in _AREAS.items() if tags.get(key) == value), None)
    if kind and lines:
        area = shapely.make_valid(shapely.build_area(shapely.MultiLineString(lines)))
        if area.area > 0:
            found.shapes.append(Shape(kind, area, tags.get("name", "")))
    if lines:
        lons, lats = zip(*lines[0], strict=True)
        middle = (min(lons) + max(lons)) / 2, (min(lats) + max(lats)) / 2
        _add_names(found, tags, middle, is_area=True)


def _add_names(found: Found, tags: Tags, at: tuple[float, float], is_area: bool = False) -> None:
    town = tags.get("addr:city", "")
    street = tags.get("addr:street") or tags.get("addr:place")
    if street and (number := tags.get("addr:housenumber")):
        found.entries.append(Entry(street, "address", *at, number=number, town=town))
    if (name := tags.get("name")) and (sort := _sort(tags, is_area)):
        kind, detail = sort
        found.entries.append(Entry(name, kind, *at, detail, "", _other_names(tags), town))
        if detail in PLACE_ZOOMS and not is_area:
            found.shapes.append(Shape(detail, shapely.Point(at), name))


def _sort(tags: Tags, is_area: bool) -> tuple[Kind, str] | None:
    if "place" in tags:
        return "place", tags["place"]
    pairs = [pair for pair in _POI_TAGS if tags.get(pair[0]) == pair[1]]
    for key, value in pairs + [(key, tags[key]) for key in _POI_KEYS if key in tags]:
        return "poi", (key if value == "yes" else value).replace("_", " ")
    return ("street", "") if is_area and "highway" in tags else None


def _other_names(tags: Tags) -> str:
    return " ".join(tags[key] for key in _OTHER_NAMES if key in tags)
