"""Keeps a network's indexes in files, so that all services on a machine map the same pages.

The first to need an index builds it and writes it into the cache folder, as arrays in numpy's
`.npy` form, each padded to 64 bytes, and then a checksum. Its name holds the build's id and a hash
of Tidepath's source, so that no other version reads it. Each user holds a shared lock on the file;
those of other builds that no one holds are deleted.
"""

import fcntl
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np
import xxhash
from filelock import FileLock, Timeout
from numpy.lib import format as npy

from tidepath.compiled.arrays import Arrays, Keeper, map_file
from tidepath.compiled.cache import cache_folder

_log = logging.getLogger(__name__)

_ALIGNMENT = 64
_CHECKSUM_BYTES = 8
_LONGEST_WAIT_S = 60.0  # for another replica to build an index: it may have frozen


def shared_indexes(build_id: str, folder: Path | None = None) -> Keeper:
    """For `Roads.keep_indexes`. An index that cannot be shared is built in private."""
    folder = folder or cache_folder() / "indexes"
    prefix = f"{build_id}-{_source_hash()}-"
    for file in folder.glob("*"):
        if not file.name.startswith(prefix):
            _delete_if_unused(file)
    return lambda name, build: _shared(folder / f"{prefix}{name}", build)


def _shared(file: Path, build: Callable[[], Arrays]) -> Arrays:
    build = cache(build)
    try:
        if arrays := _read(file):
            return arrays
        file.parent.mkdir(exist_ok=True)
        with _turn_to_build(file):
            return _read(file) or _write(file, build()) or build()
    except OSError as error:
        _log.warning("an index is not shared", extra={"file": str(file), "cause": error.strerror})
        return build()


@contextmanager
def _turn_to_build(file: Path) -> Iterator[None]:
    lock = FileLock(f"{file}.lock")
    with suppress(Timeout):
        lock.acquire(_LONGEST_WAIT_S)
    try:
        yield
    finally:
        lock.release()


def _write(file: Path, arrays: Arrays) -> Arrays | None:
    """Gives the arrays as they are mapped. Readers never see a part of a file."""
    with NamedTemporaryFile(dir=file.parent, prefix="unfinished-") as draft:
        fcntl.flock(draft, fcntl.LOCK_SH)
        for array in arrays:
            npy.write_array(draft, np.ascontiguousarray(array), (1, 0), allow_pickle=False)
            draft.write(bytes(-draft.tell() % _ALIGNMENT))
        draft.seek(0)
        digest = xxhash.xxh3_64()
        for block in iter(partial(draft.read, 1 << 20), b""):
            digest.update(block)
        draft.write(digest.digest())
        draft.flush()
        os.chmod(draft.name, 0o644)
        with suppress(FileExistsError):  # the first stays, since others may have mapped it
            os.link(draft.name, file)
        return _read(file)


def _read(file: Path) -> Arrays | None:
    """None if the file is absent, or was damaged and is now deleted."""
    try:
        with open(file, "rb") as opened:
            fcntl.flock(opened, fcntl.LOCK_SH)  # lasts as long as the mapping
            end = os.fstat(opened.fileno()).st_size - _CHECKSUM_BYTES
            mapped = map_file(opened) if end > 0 else memoryview(b"")
            if xxhash.xxh3_64_digest(mapped[:end]) != mapped[end:]:
                file.unlink()
                return None
            arrays = []
            while opened.tell() < end:
                npy.read_magic(opened)
                shape, _, kind = npy.read_array_header_1_0(opened)
                arrays.append(np.ndarray(shape, kind, mapped, opened.tell()))
                opened.seek(arrays[-1].nbytes + -arrays[-1].nbytes % _ALIGNMENT, os.SEEK_CUR)
            return tuple(arrays)
    except FileNotFoundError:
        return None


def _delete_if_unused(file: Path) -> None:
    with suppress(OSError), open(file, "rb") as opened:
        fcntl.flock(opened, fcntl.LOCK_EX | fcntl.LOCK_NB)
        file.unlink()


@cache
def _source_hash() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return xxhash.xxh3_64_hexdigest(b"\0".join(file.read_bytes() for file in files))
