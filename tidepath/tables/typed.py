"""Workbooks, Parquet and GeoJSON points as CSV, so that one set of rules reads every table.

A sheet's row is the line of its number. In the other two the header is line 1.
"""

import csv
import importlib
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson

from tidepath.errors import FileError, LimitError, TidepathError
from tidepath.tables.columns import folded
from tidepath.tables.streams import Source, Watch, open_text

Records = Iterator[Sequence[object]]
Recognised = Callable[[Sequence[str]], int]  # how many of these cells are names of columns

_BATCH_ROWS = 256
_TITLE_ROWS = 30
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_JSON = re.compile(r'\s*\{\s*"')


@contextmanager
def open_as_text(
    source: Source,
    name: str,
    max_bytes: int | None,
    encoding: str | None,
    recognised: Recognised,
    watch: Watch | None = None,
) -> Iterator[IO[str]]:
    """As `open_text`, for a table of any kind. The content tells which."""
    start = _start(source)
    if start == _OLD_WORKBOOK:
        raise FileError(name, "it is an .xls or a locked workbook; save it as .xlsx or CSV")
    if start == b"PAR1":
        yield _text(_parquet(source, name, max_bytes), name, max_bytes)
    elif start == b"PK\x03\x04" and (size := _workbook_bytes(source)):
        _check_size(size, name, max_bytes)
        yield _text(_sheet(source, name, recognised), name, max_bytes)
    else:
        with open_text(source, name, max_bytes, encoding, watch) as text:
            start = text.buffer.peek(64)[:64]  # type: ignore[attr-defined]
            is_json = _JSON.match(start.decode(text.encoding, "ignore"))  # type: ignore[attr-defined]
            yield _text(_features(text.read(), name), name, max_bytes) if is_json else text


def _start(source: Source) -> bytes:
    if isinstance(source, bytes):
        return source[:4]
    try:
        with source.open("rb") if source.is_file() else io.BytesIO() as file:  # a pipe is read once
            return file.read(4)
    except OSError:
        return b""


def _file(source: Source) -> IO[bytes]:
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source)


def _workbook_bytes(source: Source) -> int:
    """Its size once decompressed, or 0 for any other archive."""
    try:
        with _file(source) as file, zipfile.ZipFile(file) as archive:
            is_workbook = "xl/workbook.xml" in archive.namelist()
            return is_workbook * sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return 0


def _check_size(size: int, name: str, max_bytes: int | None) -> None:
    if max_bytes is not None and size > max_bytes:
        raise LimitError(f"{name} is over {max_bytes:,} bytes once decompressed")


def _library(module: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise FileError(name, f"reading it needs {module}: install 'tidepath[tables]'") from None


def _sheet(source: Source, name: str, recognised: Recognised) -> Records:
    """The first visible sheet of those that name most columns. Formulas give their last values."""
    with _file(source) as file:
        with warnings.catch_warnings(action="ignore"):  # of styles that it does not know
            book = _library("openpyxl", name).load_workbook(file, read_only=True, data_only=True)

        def rows(sheet: Any) -> Any:
            sheet.reset_dimensions()  # some programs write wrong ones
            return closing(sheet.iter_rows(values_only=True))

        def titles(sheet: Any) -> int:
            with rows(sheet) as all_rows:
                top = ([str(cell) for cell in row] for row in islice(all_rows, _TITLE_ROWS))
                return max(map(recognised, top), default=-1)

        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        with rows(max(visible, key=titles)) as all_rows:
            width = 0  # a sheet leaves out the empty cells that end a row
            for row in all_rows:
                width = max(width, len(row))
                yield [*row, *[None] * (width - len(row))]


def _parquet(source: Source, name: str, max_bytes: int | None) -> Records:
    """GeoParquet's points become `lon` and `lat`."""
    with _file(source) as file:
        table = _library("pyarrow.parquet", name).ParquetFile(file)
        groups = map(table.metadata.row_group, range(table.num_row_groups))
        _check_size(sum(group.total_byte_size for group in groups), name, max_bytes)
        geo = orjson.loads((table.schema_arrow.metadata or {}).get(b"geo", b"{}"))
        shape = geo.get("primary_column")
        titles = [one for one in table.schema_arrow.names if not one.startswith("__index_level_")]
        titles = _beside_points(one for one in titles if one != shape) if shape else titles
        yield [*titles, "lon", "lat"] if shape else titles
        for batch in table.iter_batches(_BATCH_ROWS, use_threads=False):
            columns = [batch.column(title).to_pylist() for title in titles]
            if shape:
                import shapely

                points = shapely.from_wkb(batch.column(shape).to_pylist())
                columns += lonlat_of(points, geo["columns"][shape].get("crs")).T.tolist()
            yield from zip(*columns, strict=True)


def _features(text: str, name: str) -> Records:
    import shapely

    document = orjson.loads(text)
    if document.get("type") not in ("Feature", "FeatureCollection"):
        raise FileError(name, "it is JSON, but no GeoJSON FeatureCollection of points")
    features = document.get("features", [document])
    shapes = [one.get("geometry") and orjson.dumps(one["geometry"]) for one in features]
    crs = (document.get("crs") or {}).get("properties", {}).get("name")
    points = lonlat_of(shapely.from_geojson(shapes, on_invalid="ignore"), crs).tolist()
    properties = [one.get("properties") or {} for one in features]
    titles = _beside_points(dict.fromkeys(chain.from_iterable(properties)))
    yield [*titles, "lon", "lat"]
    for number, (feature, own, point) in enumerate(zip(features, properties, points, strict=True)):
        if np.isnan(point[0]) and (shape := feature.get("geometry")):
            kind = str(shape.get("type"))[:30]
            raise FileError(name, f"feature {number + 1} has a {kind} that is not one point")
        yield [*map(own.get, titles), *point]


def _beside_points(titles: Iterable[str]) -> list[str]:
    return [title for title in titles if folded(title) not in ("lon", "lat")]


def lonlat_of(shapes: Any, crs: Any = None) -> np.ndarray:
    """Rows of (lon, lat) for shapely's points in a pyproj system. Any other shape gives NaN."""
    import shapely

    shapes = np.asarray(shapes, object)
    is_point = shapely.get_num_coordinates(shapes) == 1
    points = np.full((len(shapes), 2), np.nan)
    points[is_point] = shapely.get_coordinates(shapes[is_point])
    if crs is not None:
        import pyproj

        to_degrees = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
        points = np.column_stack(to_degrees.transform(*points.T.tolist()))
    return points


def _cell(value: object) -> object:
    if isinstance(value, str):
        return " ".join(value.splitlines())
    if isinstance(value, float):
        return (
            None
            if value != value
            else int(value)
            if value.is_integer() and abs(value) < 2**53
            else value
        )
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, date | time) else value


def _text(records: Records, name: str, max_bytes: int | None) -> IO[str]:
    return io.TextIOWrapper(io.BufferedReader(_Csv(records, name, max_bytes)), "utf-8")


class _Csv(io.RawIOBase):
    def __init__(self, records: Records, name: str, max_bytes: int | None) -> None:
        self._records, self._name, self._max_bytes = records, name, max_bytes
        self._held, self._count = memoryview(b""), 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._held = self._held or memoryview(self._more())
        size = min(len(buffer), len(self._held))
        buffer[:size], self._held = self._held[:size], self._held[size:]
        return size

    def _more(self) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        try:
            for record in islice(self._records, _BATCH_ROWS):
                self._count += writer.writerow(map(_cell, record))
                _check_size(self._count, self._name, self._max_bytes)
        except TidepathError:
            raise
        except Exception as error:  # the libraries raise whatever their parsers meet
            cause = f"the file is cut or damaged ({str(error)[:200]})"
            raise FileError(self._name, cause) from None
        return text.getvalue().encode(errors="replace")
