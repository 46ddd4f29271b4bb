"""Opening a file or a request body, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from tidepath.errors import FileError, InputError, LimitError

Source = Path | bytes
Watch = Callable[[int, int], None]  # is told how many of how many bytes of a file have been read

_BUFFER_BYTES = 1 << 16
_DAMAGE = (
    EOFError,
    OSError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
    NotImplementedError,
    MemoryError,  # an xz header may ask for a dictionary of gigabytes
    UnicodeError,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED_SUFFIXES = {".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz"}


def plain_name(path: Path) -> str:
    """The file's name without the suffixes of compression."""
    while path.suffix.lower() in _PACKED_SUFFIXES:
        path = path.with_suffix("")
    return path.name


def source_name(source: Source, name: str | None = None) -> str:
    """What messages call the source."""
    return name or ("the body" if isinstance(source, bytes) else str(source))


@contextmanager
def open_bytes(
    source: Source,
    name: str | None = None,
    max_bytes: int | None = None,
    watch: Watch | None = None,
) -> Iterator[io.BufferedReader]:
    """The content of a plain or compressed file, or of an archive of one file.

    Reading raises `FileError` where the data is cut or damaged, and `LimitError` past `max_bytes`.
    """
    name = source_name(source, name)

    def guarded(raw: Any) -> io.BufferedReader:
        return stack.enter_context(io.BufferedReader(_Guard(raw, name, max_bytes), _BUFFER_BYTES))

    with ExitStack() as stack:
        archive = None
        raw: Any
        try:
            raw = io.BytesIO(source) if isinstance(source, bytes) else io.FileIO(source)
        except OSError as error:
            raise FileError(name, (error.strerror or "cannot be opened").lower()) from None
        if watch and isinstance(raw, io.FileIO) and raw.seekable():
            raw = _Watched(stack.enter_context(raw), watch)
        file = stack.enter_context(io.BufferedReader(raw))
        with _damage_named(name):
            stream = guarded(stack.enter_context(_unpacked(file, name, max_bytes is not None)))
            if stream.peek(262)[257:262] == b"ustar":
                archive = stack.enter_context(tarfile.open(fileobj=stream, mode="r|"))
                if (member := _next_data_file(archive)) is None:
                    raise FileError(name, "the archive holds no data file")
                stream = guarded(archive.extractfile(member))
        yield stream
        if archive is not None and not stream.closed and not stream.peek(1):
            with _damage_named(name):
                if _next_data_file(archive):
                    raise FileError(name, "the archive holds several files; unpack it")


@contextmanager
def open_text(
    source: Source,
    name: str | None = None,
    max_bytes: int | None = None,
    encoding: str | None = None,
    watch: Watch | None = None,
) -> Iterator[IO[str]]:
    """As `open_bytes`, decoded, with every line end read as a newline.

    A byte-order mark decides the encoding, else `encoding`, else UTF-8. Bytes that do not fit
    UTF-8 become lone surrogates, so that only those who need that text have to settle them.
    """
    with open_bytes(source, name, max_bytes, watch) as stream:
        codec = marked_encoding(stream.peek(4)[:4]) or encoding or "utf-8"
        try:
            errors = "surrogateescape" if codec.startswith("utf-8") else "replace"
            text = io.TextIOWrapper(stream, codec, errors)
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {codec!r}; give one such as cp1251") from None
        try:
            yield text
        except UnicodeError:
            raise FileError(source_name(source, name), f"it is not {codec} text") from None
        finally:
            text.detach()


def marked_encoding(start: bytes) -> str | None:
    """The encoding that the first four bytes give away, if any."""
    for mark, codec in _MARKS:
        if start.startswith(mark):
            return codec
    zeros = [byte == 0 for byte in start]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


@contextmanager
def _damage_named(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise FileError(name, f"the file is cut or damaged ({error})") from None


class _Guard(io.RawIOBase):
    def __init__(self, stream: IO[bytes], name: str, max_bytes: int | None) -> None:
        self._stream, self._name, self._max_bytes = stream, name, max_bytes
        self._count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _damage_named(self._name):
            data = self._stream.read(len(buffer))
        self._count += len(data)
        if self._max_bytes is not None and self._count > self._max_bytes:
            raise LimitError(f"{self._name} is over {self._max_bytes:,} bytes once decompressed")
        buffer[: len(data)] = data
        return len(data)


class _Watched(io.FileIO):
    def __init__(self, file: io.FileIO, watch: Watch) -> None:
        super().__init__(file.fileno(), closefd=False)
        self._watch, self._size = watch, os.fstat(file.fileno()).st_size

    def readinto(self, buffer: Any) -> int | None:
        self._watch(self.tell(), self._size)
        return super().readinto(buffer)


def _unpacked(file: "io.BufferedReader[Any]", name: str, bounded: bool) -> Any:
    magic = file.peek(6)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(file)
    if magic.startswith(b"BZh") and magic[3:4].isdigit():
        return bz2.open(file)
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.open(file)
    if magic.startswith(b"PK\x03\x04"):
        return _zip_member(file, name, bounded)
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        raise FileError(name, "Zstandard is not read; unpack the file, or use gzip")
    return file


def _zip_member(file: IO[bytes], name: str, bounded: bool) -> IO[bytes]:
    try:
        archive = zipfile.ZipFile(file)
        names = archive.namelist()
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise zipfile.BadZipFile("it is a document or a workbook; give a plain .xlsx or CSV")
        members = [one for one in archive.infolist() if _is_data(one.filename) and not one.is_dir()]
        if len(members) != 1:
            raise zipfile.BadZipFile(f"it holds {len(members)} files, not one; unpack it")
        # The standard library expands the other methods without a bound.
        if bounded and members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile("its method is not deflate")
        return archive.open(members[0])
    except (zipfile.BadZipFile, RuntimeError, ValueError) as error:
        raise FileError(name, f"the zip archive cannot be read: {error}") from None


def _next_data_file(archive: tarfile.TarFile) -> tarfile.TarInfo | None:
    return next(
        (one for one in iter(archive.next, None) if one.isfile() and _is_data(one.name)), None
    )


def _is_data(member: str) -> bool:
    return not PurePosixPath(member).name.lower().startswith((".", "readme", "licen"))
