"""Streams the names, addresses, water and parks of an OpenStreetMap file."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import shapely
from osmium.filter import KeyFilter, TagFilter
from osmium.osm import NODE, RELATION, WAY, osm_entity_bits

from tidepath.gazetteer.items import PLACE_ZOOMS, Entry, Kind, Shape
from tidepath.readers.osm.stream.files import damage_named, open_map

Tags = Mapping[str, str]
Line = Sequence[Sequence[float]]
Items = Iterator[Entry | Shape]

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


def read_places(path: Path, scratch: Path) -> Items:
    """A street has an entry for each of its ways. What must be remembered goes into `scratch`."""
    with damage_named(path), closing(sqlite3.connect(scratch / "rings")) as rings:
        file, deleted = open_map(path, scratch)
        index = f"sparse_file_array,{scratch / 'locations'}"
        is_nameable = "," not in str(scratch)
        locations = osmium.NodeLocationsForWays(
            osmium.index.create_map(index if is_nameable else "flex_mem")
        )
        locations.ignore_errors()

        def objects(kind: osm_entity_bits, *filters: Any) -> Iterator[Any]:
            with osmium.io.Reader(file, kind) as reader:
                for one in osmium.OsmFileIterator(reader, *filters):
                    if not deleted or (one.type_str(), one.id) not in deleted:
                        yield one

        for node in objects(NODE, locations, KeyFilter("name", "addr:housenumber")):
            if node.location.valid():
                yield from _names(dict(node.tags), (node.lon, node.lat))
        for way in objects(WAY, KeyFilter(*_KEYS), locations):
            yield from _of_way(way)
        relations = [
            (tags, [one.ref for one in relation.members if one.type == "w"])
            for relation in objects(RELATION, TagFilter(("type", "multipolygon")))
            if _area_kind(tags := dict(relation.tags)) or any(_names(tags, (0, 0), True))
        ]
        wanted = {way for _, ways in relations for way in ways}
        rings.execute("CREATE TABLE lines (id INTEGER PRIMARY KEY, points)")
        for way in objects(WAY, locations) if wanted else ():
            if way.id in wanted and len(line := _line(way)) > 1:
                rings.execute("REPLACE INTO lines VALUES (?, ?)", (way.id, np.array(line).data))
        for tags, ways in relations:
            rows = (rings.execute("SELECT points FROM lines WHERE id = ?", [way]) for way in ways)
            lines = [np.frombuffer(one).reshape(-1, 2).tolist() for row in rows for [one] in row]
            yield from _of_area(tags, lines) if lines else ()


def _line(way: Any) -> Line:
    return [(at.lon, at.lat) for node in way.nodes if (at := node.location).valid()]


def _of_way(way: Any) -> Items:
    if len(way.nodes) < 2:
        return
    tags = way.tags
    if "highway" in tags and "area" not in tags and not way.is_closed():
        if (middle := way.nodes[len(way.nodes) // 2].location).valid() and "name" in tags:
            yield Entry(tags["name"], "street", middle.lon, middle.lat, also=_other_names(tags))
    elif tags.get("natural") == "coastline":
        yield from _of_line("coastline", _line(way))
    elif tags.get("waterway") in ("river", "canal") and "tunnel" not in tags:
        yield from _of_line("river", _line(way))
    elif way.is_closed():
        is_wanted = "name" in tags or "addr:housenumber" in tags or _area_kind(tags)
        if is_wanted and len(line := _line(way)) > 1:
            yield from _of_area(dict(tags), [[*line, line[0]]])


def _of_line(kind: str, line: Line) -> list[Shape]:
    return [Shape(kind, shapely.LineString(line))] if len(line) > 1 else []


def _area_kind(tags: Tags) -> str | None:
    return next((kind for (key, value), kind in _AREAS.items() if tags.get(key) == value), None)


def _of_area(tags: Tags, lines: Sequence[Line]) -> Items:
    """A ring that the extract cuts open, or that crosses itself beyond repair, is left out."""
    if kind := _area_kind(tags):
        with suppress(shapely.errors.GEOSException):
            area = shapely.make_valid(shapely.build_area(shapely.MultiLineString(lines)))
            yield from [Shape(kind, area, tags.get("name", ""))] if area.area > 0 else []
    lons, lats = zip(*lines[0], strict=True)
    middle = (min(lons) + max(lons)) / 2, (min(lats) + max(lats)) / 2
    yield from _names(tags, middle, is_area=True)


def _names(tags: Tags, at: tuple[float, float], is_area: bool = False) -> Items:
    town = tags.get("addr:city", "")
    street = tags.get("addr:street") or tags.get("addr:place")
    if street and (number := tags.get("addr:housenumber")):
        yield Entry(street, "address", *at, number=number, town=town)
    if (name := tags.get("name")) and (sort := _sort(tags, is_area)):
        kind, detail = sort
        yield Entry(name, kind, *at, detail, "", _other_names(tags), town)
        if detail in PLACE_ZOOMS and not is_area:
            yield Shape(detail, shapely.Point(at), name)


def _sort(tags: Tags, is_area: bool) -> tuple[Kind, str] | None:
    if "place" in tags:
        return "place", tags["place"]
    pairs = [pair for pair in _POI_TAGS if tags.get(pair[0]) == pair[1]]
    for key, value in pairs + [(key, tags[key]) for key in _POI_KEYS if key in tags]:
        return "poi", (key if value == "yes" else value).replace("_", " ")
    return ("street", "") if is_area and "highway" in tags else None


def _other_names(tags: Tags) -> str:
    return " ".join(tags[key] for key in _OTHER_NAMES if key in tags)
