"""Writes a map's gazetteer. Entries pass through a scratch table, and so never fill the memory."""

import math
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import chain, islice, starmap
from pathlib import Path

import numpy as np
import shapely

from tidepath.compiled.arrays import F64
from tidepath.errors import FileError
from tidepath.gazetteer.entries import TOWN_REACH_M, Towns, road_pieces, streets
from tidepath.gazetteer.ground import sea, unmapped
from tidepath.gazetteer.items import BATCH, PLACE_ZOOMS, Entry, Shape, words
from tidepath.gazetteer.osm import read_places
from tidepath.gazetteer.store import FILE_NAME, SCHEMA, cell_word
from tidepath.network.roads import Roads

_SETTINGS = "PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = OFF"  # merging the index frees pages
_KINDS = ("place", "street", "poi", "address")
_FIELDS = ", ".join(Entry._fields)
_MOST_POINTS = 1000  # of a piece of a shape
_MOST_NODES = 1_000_000  # that outline the map
_RIVER_ZOOM = 9
_DRAWN_FROM, _NAMED_FROM = 1 / 128, 1 / 6  # a shape's width, as a share of a tile's


def write_gazetteer(
    roads: Roads, osm_file: Path | None, folder: Path, lakes: Iterable[F64] = ()
) -> None:
    """`lakes` outline water that no file tells of. A failure leaves an earlier file untouched."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as aside:
            scratch = Path(aside).absolute()
            water = (Shape("water", shapely.Polygon(outline)) for outline in lakes)
            found = _with_ground(read_places(osm_file, scratch), roads) if osm_file else ()
            with closing(sqlite3.connect(scratch / FILE_NAME)) as database, database:
                database.executescript(f"{_SETTINGS}; {SCHEMA}")
                database.execute("ATTACH ? AS scratch", [str(scratch / "found")])
                _write(database, chain(found, water, road_pieces(roads)))
            (scratch / FILE_NAME).replace(folder / FILE_NAME)
    except (OSError, sqlite3.Error) as error:
        raise FileError(folder, f"cannot write the gazetteer: {error}") from error


def _with_ground(items: Iterable[Entry | Shape], roads: Roads) -> Iterator[Entry | Shape]:
    """The sea takes the place of the coastlines."""
    coastlines = []
    for item in items:
        if isinstance(item, Shape) and item.kind == "coastline":
            coastlines.append(item.geometry)
        else:
            yield item
    lonlat = roads.node_lonlat[:: 1 + roads.node_count // _MOST_NODES]
    with suppress(shapely.errors.GEOSException):
        yield (
            Shape("water", sea(coastlines, lonlat))
            if coastlines
            else Shape("unmapped", unmapped(lonlat))
        )


def _write(database: sqlite3.Connection, items: Iterable[Entry | Shape]) -> None:
    def keep(table: str, entry: Entry) -> None:
        importance = 100 * _KINDS.index(entry.kind) + PLACE_ZOOMS.get(entry.detail, 99)
        database.execute(
            f"INSERT INTO {table} VALUES (?{', ?' * len(entry)})", (*entry, importance)
        )

    def select(rest: str, *values: str) -> Iterator[Entry]:
        return starmap(Entry, database.execute(f"SELECT {_FIELDS} FROM {rest}", values))

    for table in ("found", "pieces"):
        database.execute(f"CREATE TABLE scratch.{table} ({_FIELDS}, importance)")
    for item in items:
        if isinstance(item, Shape):
            _write_shape(database, item)
        else:
            keep("pieces" if item.kind == "street" else "found", item)
    for street in streets(select("pieces ORDER BY name")):
        keep("found", street)
    towns = Towns(
        list(select("found WHERE kind = 'place' AND detail IN (?, ?, ?)", *TOWN_REACH_M)),
        list(select("found WHERE town != '' GROUP BY round(500 * lon), round(500 * lat)")),
    )
    entries = select("found ORDER BY importance, length(name)")
    while batch := list(islice(entries, BATCH)):
        _write_entries(database, towns.placed(batch))
    database.execute("INSERT INTO names (names) VALUES ('optimize')")


def _write_entries(database: sqlite3.Connection, entries: list[Entry]) -> None:
    known: set[str] = set()
    for one in entries:
        own, number, town = (" ".join(words(text)) for text in (one.name, one.number, one.town))
        every = " ".join([own, *words(one.also)])
        known.update(every.split(), town.split())
        name, key = f"{one.name} {one.number}".strip(), " ".join(sorted(f"{own} {number}".split()))
        place = round(one.lon, 7), round(one.lat, 7)
        row = name, one.kind, one.detail, one.town, *place, key
        at = database.execute(
            "INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row
        ).lastrowid
        database.execute(
            "INSERT INTO names (rowid, name, house, number, town, cell) VALUES (?, ?, ?, ?, ?, ?)",
            (at, *(("", every) if number else (every, "")), number, town, cell_word(*place)),
        )
    database.executemany("INSERT OR IGNORE INTO words VALUES (?)", zip(sorted(known)))


def _write_shape(database: sqlite3.Connection, shape: Shape) -> None:
    for zoom, (kind, geometry, name) in _drawn(shape):
        row = kind, name, shapely.to_wkb(geometry)
        at = database.execute("INSERT INTO shapes VALUES (NULL, ?, ?, ?)", row).lastrowid
        west, north, east, south = shapely.bounds(geometry).tolist()
        box = at, west, east, north, south, zoom, zoom
        database.execute("INSERT INTO boxes VALUES (?, ?, ?, ?, ?, ?, ?)", box)


def _drawn(shape: Shape) -> Iterator[tuple[float, Shape]]:
    """Each piece in Mercator, after its first zoom. Only a point has a name."""
    kind, geometry, name = shape.kind, shapely.transform(shape.geometry, _mercator), shape.name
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
