"""Writes routes as GPX and as GeoJSON."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from html import escape
from pathlib import Path
from typing import Literal

import orjson

from tidepath.compiled.arrays import F64
from tidepath.errors import InputError
from tidepath.tables.streams import plain_name

FileKind = Literal["csv", "geojson", "gpx"]

_KINDS: Mapping[str, FileKind] = {
    ".csv": "csv",
    ".geojson": "geojson",
    ".json": "geojson",
    ".gpx": "gpx",
}
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def file_kind(file: Path, *allowed: FileKind) -> FileKind:
    """What to write, by the file's name."""
    kind = _KINDS.get(Path(plain_name(file)).suffix.lower())
    if kind is None or kind not in allowed:
        raise InputError(f"the name {file.name} must end in .{' or .'.join(allowed)}")
    return kind


def gpx_text(
    tracks: Iterable[tuple[str, F64]], waypoints: Iterable[tuple[str, F64, datetime]] = ()
) -> Iterator[str]:
    """GPX 1.1 in parts. A track is a name and rows of (lon, lat)."""
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<gpx version="1.1" creator="Tidepath" xmlns="http://www.topografix.com/GPX/1/1">\n'
    for name, (lon, lat), moment in waypoints:
        time = f"<time>{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z</time>"
        yield f'<wpt lat="{lat:.7f}" lon="{lon:.7f}">{time}{_name(name)}</wpt>\n'
    for name, line in tracks:
        yield f"<trk>{_name(name)}<trkseg>\n"
        yield "".join(f'<trkpt lat="{lat:.7f}" lon="{lon:.7f}"/>\n' for lon, lat in line.tolist())
        yield "</trkseg></trk>\n"
    yield "</gpx>\n"


def _name(text: str) -> str:
    return f"<name>{escape(_NOT_XML.sub(' ', text))}</name>"


def geojson_text(features: Iterable[Mapping[str, object]]) -> Iterator[str]:
    """A FeatureCollection in parts, with a line for each feature."""
    yield '{"type":"FeatureCollection","features":['
    for at, feature in enumerate(features):
        yield ",\n" if at else "\n"
        yield orjson.dumps(feature, str, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    yield "\n]}\n"
