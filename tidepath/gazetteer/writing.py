"""Gathers a map's gazetteer, and writes its file."""

import math
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import shapely

from tidepath.compiled.arrays import F64
from tidepath.errors import FileError
from tidepath.gazetteer.entries import streets, with_towns
from tidepath.gazetteer.ground import sea, unmapped
from tidepath.gazetteer.items import PLACE_ZOOMS, Entry, Shape, words
from tidepath.gazetteer.osm import Found, read_places
from tidepath.gazetteer.store import FILE_NAME, SCHEMA, cell_word
from tidepath.network.roads import Roads

_KINDS = ("place", "street", "poi", "address")
_MOST_POINTS = 1000  # of a piece of a shape
_RIVER_ZOOM = 9
_DRAWN_FROM, _NAMED_FROM = 1 / 128, 1 / 6  # a shape's width, as a share of a tile's


def gather(roads: Roads, osm_file: Path | None, lakes: Iterable[F64] = ()) -> Found:
    """`lakes` are the outlines of water that no file tells of."""
    found = read_places(osm_file) if osm_file else Found()
    pieces = [one for one in found.entries if one.kind == "street"]
    others = [one for one in found.entries if one.kind != "street"]
    found.entries = with_towns([*streets(roads, pieces), *others])
    found.shapes += [Shape("water", shapely.Polygon(outline)) for outline in lakes]
    if found.coastlines:
        found.shapes.append(Shape("water", sea(found.coastlines, roads.node_lonlat)))
    elif osm_file:
        found.shapes.append(Shape("unmapped", unmapped(roads.node_lonlat)))
    return found


def write_gazetteer(found: Found | None, folder: Path) -> None:
    """If this fails, an earlier file is untouched. None removes it."""
    try:
        if found is None:
            (folder / FILE_NAME).unlink(missing_ok=True)
            return
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as aside:
            draft = Path(aside) / FILE_NAME
            with closing(sqlite3.connect(draft)) as database, database:
                database.executescript(f"PRAGMA journal_mode = OFF; {SCHEMA}")
                _write_entries(database, found.entries)
                _write_shapes(database, found.shapes)
            draft.replace(folder / FILE_NAME)
    except (OSError, sqlite3.Error) as error:
        raise FileError(folder, f"cannot write the gazetteer: {error}") from error


def _write_entries(database: sqlite3.Connection, entries: list[Entry]) -> None:
    def importance(entry: Entry) -> tuple[int, int, int]:
        return _KINDS.index(entry.kind), PLACE_ZOOMS.get(entry.detail, 99), len(entry.name)

    known: set[str] = set()
    for at, one in enumerate(sorted(entries, key=importance)):
        own, number, town = (" ".join(words(text)) for text in (one.name, one.number, one.town))
        every = " ".join([own, *words(one.also)])
        known.update(every.split(), town.split())
        name, key = f"{one.name} {one.number}".strip(), " ".join(sorted(f"{own} {number}".split()))
        place = round(one.lon, 7), round(one.lat, 7)
        row = at, name, one.kind, one.detail, one.town, *place, key
        database.execute("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
        database.execute(
            "INSERT INTO names (rowid, name, house, number, town, cell) VALUES (?, ?, ?, ?, ?, ?)",
            (at, *(("", every) if number else (every, "")), number, town, cell_word(*place)),
        )
    database.executemany("INSERT INTO words VALUES (?)", ((word,) for word in sorted(known)))
    database.execute("INSERT INTO names (names) VALUES ('optimize')")


def _write_shapes(database: sqlite3.Connection, shapes: list[Shape]) -> None:
    for at, (zoom, (kind, geometry, name)) in enumerate(_drawn(shapes)):
        row = at, kind, name, shapely.to_wkb(geometry)
        database.execute("INSERT INTO shapes VALUES (?, ?, ?, ?)", row)
        west, north, east, south = shapely.bounds(geometry).tolist()
        box = at, west, east, north, south, zoom, zoom
        database.execute("INSERT INTO boxes VALUES (?, ?, ?, ?, ?, ?, ?)", box)


def _drawn(shapes: list[Shape]) -> Iterator[tuple[float, Shape]]:
    """Each piece in Mercator, after its first zoom. Only a point has a name."""
    for kind, in_degrees, name in shapes:
        geometry = shapely.transform(in_degrees, _mercator)
        if kind in PLACE_ZOOMS:
            yield PLACE_ZOOMS[kind], Shape(kind, geometry, name)
        elif kind == "river":
            yield _RIVER_ZOOM, Shape(kind, geometry)
        elif (width := math.sqrt(shapely.area(geometry))) > 0:
            zoom = math.log2(_DRAWN_FROM / width)
            yield from ((zoom, Shape(kind, piece)) for piece in _pieces(geometry))
            if name:
                middle = shapely.point_on_surface(geometry)
                yield math.log2(_NAMED_FROM / width), Shape(kind, middle, name)


def _pieces(area: shapely.Geometry, depth: int = 24) -> Iterator[shapely.Geometry]:
    """So that a tile need not read a whole sea."""
    if depth == 0 or shapely.get_num_coordinates(area) <= _MOST_POINTS:
        yield from [area] if shapely.area(area) > 0 else []
        return
    west, north, east, south = shapely.bounds(area).tolist()
    x, y = (west + east) / 2, (north + south) / 2
    halves = [(west, north, x, south), (x, north, east, south)]
    if south - north > east - west:
        halves = [(west, north, east, y), (west, y, east, south)]
    for half in halves:
        part = shapely.intersection(shapely.make_valid(area), shapely.box(*half))
        polygons = [one for one in shapely.get_parts(part) if isinstance(one, shapely.Polygon)]
        yield from _pieces(shapely.MultiPolygon(polygons), depth - 1)


def _mercator(lonlat: F64) -> F64:
    north = np.arctanh(np.sin(np.radians(lonlat[:, 1].clip(-85.06, 85.06))))
    return np.column_stack([lonlat[:, 0] / 360 + 0.5, 0.5 - north / math.tau])
