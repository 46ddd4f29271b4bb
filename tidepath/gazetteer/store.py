"""The gazetteer's file: an SQLite database beside the network, whose `user_version` is its format.

    entries   what can be found, the most important first; `key` is its words
    names     an FTS5 index of the entries' words, and of the cell of 0.1° that each lies in
    words     every word once, to find those that are a slip away from a query's
    shapes    scenery as WKB in Mercator's unit square, cut into small pieces
    boxes     an R*Tree of the shapes, whose third axis is the zoom from which each is drawn

It names no part of the network, so the two need not be replaced in the same instant.
"""

import math
import sqlite3
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tidepath.errors import FileError

FORMAT_VERSION = 1
FILE_NAME = "gazetteer.sqlite"

SCHEMA = f"""
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE entries (id INTEGER PRIMARY KEY, name, kind, detail, town, lon, lat, key);
CREATE VIRTUAL TABLE names USING fts5(
    name, house, number, town, cell, content = '', tokenize = 'ascii', detail = 'column',
    columnsize = 0, prefix = '1 2'
);
CREATE TABLE words (word TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE shapes (id INTEGER PRIMARY KEY, kind, name, geometry);
CREATE VIRTUAL TABLE boxes USING rtree(id, west, east, north, south, first_zoom, last_zoom);
"""


def cell_word(lon: float, lat: float) -> str:
    return f"{math.floor(10 * (lon + 180))}x{math.floor(10 * (lat + 90))}"


class Gazetteer:
    """Thread-safe. The file is opened at first use, so a bad one stops no route."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None

    def select(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        try:
            with self._lock:
                self._connection = self._connection or self._open()
                return self._connection.execute(query, values).fetchall()
        except sqlite3.DatabaseError as error:
            cause = f"the gazetteer cannot be read ({error}); build the network again"
            raise FileError(self._file, cause) from None

    def __del__(self) -> None:
        if self._connection:
            self._connection.close()

    def _open(self) -> sqlite3.Connection:
        address = f"{self._file.as_uri()}?mode=ro&immutable=1"
        connection = sqlite3.connect(address, uri=True, check_same_thread=False)
        try:
            [version] = connection.execute("PRAGMA user_version").fetchone()
            if version != FORMAT_VERSION:
                raise sqlite3.DatabaseError(f"it has format {version}, not {FORMAT_VERSION}")
        except sqlite3.DatabaseError:
            connection.close()
            raise
        return connection


def gazetteer_beside(network: Path) -> Gazetteer | None:
    """`network` is its folder or its file."""
    file = (network.parent if network.is_file() else network).absolute() / FILE_NAME
    return Gazetteer(file) if file.is_file() else None
