"""Recognising an OpenStreetMap file by its content, and what osmium does not read of it."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.parsers import expat

import osmium

from tidepath.errors import FileError
from tidepath.tables.streams import marked_encoding, open_bytes, open_text

ObjectKey = tuple[str, int]  # "n", "w" or "r", and the id

_PBF_MARK = b"OSMHeader"
_STREAMED_PACKINGS = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}
_BLOCK_BYTES = 1 << 20


def open_map(path: Path, scratch: Path) -> tuple[osmium.io.File, set[ObjectKey]]:
    """The file as osmium takes it, and the objects that an editor has marked as deleted."""
    with open_bytes(path) as stream:
        start = stream.read(64)
    is_pbf = _PBF_MARK in start
    if not is_pbf and b"<" not in start:
        cause = "it is neither OpenStreetMap PBF nor XML" if start else "the file is empty"
        raise FileError(path, cause)

    with path.open("rb") as raw:
        packed_start = raw.read(64)
    source, file_format = path.absolute(), "pbf" if is_pbf else "osm"
    if not is_pbf and marked_encoding(start[:4]) not in (None, "utf-8-sig"):
        source = _as_utf8(path, scratch / "recoded")
    elif not is_pbf and packed_start[:2] in _STREAMED_PACKINGS and ".tar" not in path.suffixes:
        file_format = _STREAMED_PACKINGS[packed_start[:2]]
    elif packed_start != start:
        source = scratch / "unpacked"
        with open_bytes(path) as stream, source.open("wb") as unpacked:
            shutil.copyfileobj(stream, unpacked)

    file = osmium.io.File(source, file_format)
    with damage_named(path), osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
        if reader.header().has_multiple_object_versions:
            raise FileError(path, "it is a change or history file; give an extract of the map")
        return file, _read_marks(source, path) if not is_pbf and _has_marks(source) else set()


@contextmanager
def damage_named(path: Path) -> Iterator[None]:
    """Turn osmium's and expat's complaints into a `FileError`."""
    try:
        yield
    except FileError:
        raise
    except (
        RuntimeError,
        ValueError,
        IndexError,
        expat.ExpatError,
        osmium.InvalidLocationError,
    ) as error:
        raise FileError(path, f"the map is cut, damaged or not OpenStreetMap ({error})") from None


def _as_utf8(path: Path, target: Path) -> Path:
    """Drops the XML declaration, which programs that save as UTF-16 often leave saying UTF-8."""
    with open_text(path) as text, target.open("w", encoding="utf-8") as recoded:
        recoded.write(re.sub(r"^<\?xml[^>]*>", "", text.read(_BLOCK_BYTES)))
        shutil.copyfileobj(text, recoded)
    return target


def _has_marks(path: Path) -> bool:
    """A quick look, which spares most files a parse in Python."""
    with open_bytes(path) as stream:
        text = b""
        while block := stream.read(_BLOCK_BYTES):
            text = text[-16:] + block.replace(b"'", b'"')
            if b'"delete"' in text or b'visible="false"' in text or b"<remark" in text:
                return True
    return False


def _read_marks(source: Path, path: Path) -> set[ObjectKey]:
    """The deleted objects. Refuses an answer that Overpass broke off, which is valid XML."""
    deleted, remarks = set[ObjectKey](), list[str]()

    def note(element: str, attributes: dict[str, str]) -> None:
        parser.CharacterDataHandler = remarks.append if element == "remark" else None
        if attributes.get("action") == "delete" or attributes.get("visible") == "false":
            deleted.add((element[0], int(attributes.get("id", 0))))

    parser = expat.ParserCreate()
    parser.StartElementHandler = note
    with open_bytes(source) as stream:
        parser.ParseFile(stream)
    remark = " ".join("".join(remarks).split())
    if "error" in remark.lower():
        raise FileError(path, f"the download is incomplete; Overpass remarks: {remark[:300]}")
    return deleted
