"""Tables of places: `lon,lat` or `node`, and perhaps a `name`."""

from pathlib import Path

from tidepath.errors import FileError
from tidepath.tables.cells import parse_id
from tidepath.tables.options import TableOptions
from tidepath.tables.reader import read_table

_ALIASES = {"node": ["node_id", "osm_node_id", "osm_id"], "name": ["label", "id"]}


def read_places(file: Path, options: TableOptions) -> tuple[list[str], list[str]]:
    """Each row's place as `lon,lat` or `node:ID`, and its name, which is empty if it has none."""
    rows = read_table(
        file,
        required=[],
        optional=["lon", "lat", "node", "name"],
        headerless=["lon", "lat", "name"],
        aliases=_ALIASES,
        options=options,
    )
    if len(rows) == 0:
        raise FileError(file, "has no places")
    if rows.table.one_of("node", "lon") == "node":
        nodes = rows.parsed("node", lambda cell: parse_id(cell.removeprefix("node:")), 0)
        places = [f"node:{node}" for node in nodes]
    else:
        rows.table.one_of("lat")
        lons = rows.numbers("lon", minimum=-180, maximum=180).tolist()
        lats = rows.numbers("lat", minimum=-90, maximum=90).tolist()
        places = [f"{lon},{lat}" for lon, lat in zip(lons, lats, strict=True)]
    return places, rows.texts("name") if rows.table.has("name") else [""] * len(places)
