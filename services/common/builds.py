"""Which build to serve: the one in the network's folder, or else the last good one."""

import json
import os
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from tidepath.core.storage import FILE_NAME, open_network
from tidepath.errors import FileError, UnavailableError
from tidepath.gazetteer.store import FILE_NAME as GAZETTEER_FILE
from tidepath.search.regions.storage import FILE_NAME as REGIONS_FILE

from .disk import check_room

_RETRY_S = 120.0  # for a file that could not be used, and has not changed
_STAMP_FILE, _STAMP_VERSION = "source.json", 1
_BESIDE = (GAZETTEER_FILE, REGIONS_FILE)  # the files that go with a network
_OF_THE_NETWORK = ("version", "folder", "file")  # the parts of a stamp that those do not change


class Build(NamedTuple):
    folder: Path
    id: str


class _Signature(NamedTuple):
    inode: int
    size: int
    modified_ns: int
    changed_ns: int


class Builds:
    """Each sound build is copied into the folders `keep`, and is served from the first of them.

    So nothing that is done to the network's folder can harm a running service. Processes may share
    those folders. The later ones are spares, for a process whose own is empty.
    """

    def __init__(self, folder: Path, keep: Sequence[Path] | None = None) -> None:
        self._folder, self._keep = folder, list(keep or ())
        self._seen: _Signature | None = None
        self._seen_beside: list[list[int]] = []
        self._found: Build | FileError | None = None
        self._retry_at = 0.0
        self._wanted_bytes: int | None = None  # for a copy that found no room
        self.alert: str | None = None

    def newest(self) -> Build:
        """Quick unless the folder has changed. Raises `FileError` if there is no sound build."""
        seen = _signature(self._source)
        beside = [list(_signature(self._source.with_name(name)) or ()) for name in _BESIDE]
        is_due = self.alert is not None and (time.monotonic() > self._retry_at or self._has_room())
        if self._found is None or (seen, beside) != (self._seen, self._seen_beside) or is_due:
            self._seen, self._seen_beside, self._wanted_bytes = seen, beside, None
            try:
                self._found, self.alert = self._take()
            except FileError as error:
                self.alert = f"the build in the network's folder is not served: {error.cause}"
                self._found = self._last_good() or error
            self._retry_at = time.monotonic() + _RETRY_S
        if isinstance(self._found, FileError):
            raise self._found.with_traceback(None)
        return self._found

    @property
    def _source(self) -> Path:
        return self._folder if self._folder.is_file() else self._folder / FILE_NAME

    @property
    def _stamp(self) -> dict[str, Any]:
        folder = os.path.abspath(self._source.parent)
        files = {"file": list(self._seen or ()), "beside": self._seen_beside}
        return {"version": _STAMP_VERSION, "folder": folder, **files}

    def _has_room(self) -> bool:
        if self._wanted_bytes is not None:
            with suppress(UnavailableError):
                check_room(self._keep[0], self._wanted_bytes)
                return True
        return False

    def _take(self) -> tuple[Build, str | None]:
        if not self._keep or self._seen is None:
            return _checked(self._folder), None
        try:
            build = _copy(self._source, self._keep[0], self._stamp)
        except (OSError, UnavailableError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            if isinstance(error, UnavailableError):
                self._wanted_bytes = self._seen.size
            return _checked(self._folder), f"no copy of the build can be kept: {cause}"
        for spare in self._keep[1:]:
            with suppress(OSError, FileError, UnavailableError):  # for most it is read-only
                if _read_stamp(spare) != self._stamp:
                    _copy(build.folder / FILE_NAME, spare, self._stamp)
        return build, None

    def _last_good(self) -> Build | None:
        for kept in self._keep:
            if (stamp := _read_stamp(kept)).get("folder") == self._stamp["folder"]:
                with suppress(OSError, FileError, UnavailableError):
                    if kept == self._keep[0]:
                        return _checked(kept)
                    return _copy(kept / FILE_NAME, self._keep[0], stamp)
        return None


def _checked(folder: Path) -> Build:
    return Build(folder, open_network(folder).build_id)


def _copy(source: Path, folder: Path, stamp: dict[str, Any]) -> Build:
    """A source that is not sound leaves the copy before it in place."""
    folder.mkdir(parents=True, exist_ok=True)
    draft, kept = folder / ".unfinished", None
    with FileLock(folder / ".lock"):
        with suppress(FileError):
            kept = _checked(folder)
        before = _read_stamp(folder)
        if kept and before == stamp:
            return kept
        try:
            draft.unlink(missing_ok=True)
            if kept and all(before.get(key) == stamp.get(key) for key in _OF_THE_NETWORK):
                build = kept
            else:
                check_room(folder, source.stat().st_size)
                shutil.copyfile(source, draft)
                build = Build(folder, open_network(draft).build_id)
            for name in _BESIDE:
                _copy_beside(source.parent / name, folder)
            if build != kept:  # or processes would no longer share its pages
                _put_in_place(draft, folder / FILE_NAME)
            draft.unlink(missing_ok=True)
            draft.write_text(json.dumps(stamp))
            draft.replace(folder / _STAMP_FILE)
        except FileError as error:
            raise FileError(source, error.cause) from None
        finally:
            draft.unlink(missing_ok=True)
    return build


def _copy_beside(source: Path, folder: Path) -> None:
    if source.is_file():
        check_room(folder, source.stat().st_size)
        shutil.copyfile(source, draft := folder / f".unfinished-{source.name}")
        _put_in_place(draft, folder / source.name)
    else:
        (folder / source.name).unlink(missing_ok=True)


def _put_in_place(draft: Path, target: Path) -> None:
    with draft.open("rb") as file:
        os.fsync(file.fileno())
    draft.replace(target)


def _read_stamp(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / _STAMP_FILE).read_bytes()))
    return {}


def _signature(file: Path) -> _Signature | None:
    with suppress(OSError):
        found = file.stat()
        return _Signature(found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    return None
