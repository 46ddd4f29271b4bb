"""The build that a platform makes at its start, which must not undo what was put there since."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tidepath.build import BuildOptions, build
from tidepath.cli.display import say
from tidepath.core.network import Network
from tidepath.core.storage import FILE_NAME, open_network
from tidepath.errors import FileError
from tidepath.progress import Progress
from tidepath.readers.detect import DEMO, local_file

_RECORD_FILE, _RECORD_VERSION = "starts.json", 1


def build_at_start(
    source: str,
    folder: Path,
    options: BuildOptions,
    progress: Progress,
    *,
    replace: bool,
    only_last_counts: bool = False,
    served: Callable[[], Path] | None = None,
    before_building: Callable[[], None] = lambda: None,
) -> Network | None:
    """Build, or else say why the folder's map stays and give None.

    To name a map for the first time is to ask for it. To name it again only keeps it current,
    unless another has taken its place. With `only_last_counts`, any change of the name is asking.
    `served` gives the folder of the last good build, or raises `FileError`.
    """
    named, built = _read_record(folder)
    name, present = _name(source), None
    is_own = may_be_newer = False  # the folder's build: made by the last start; made by no start
    with suppress(FileError):
        present = open_network(served() if served else folder)
    if not replace and (present or (not served and (folder / FILE_NAME).exists())):
        is_own = present is not None and named[-1:] == [name] and present.build_id == built
        is_again = name in (named[-1:] if only_last_counts else named)
        is_demo = present is not None and present.generated
        if not is_own and (is_again or (source == DEMO and not is_demo)):
            _say_it_stays(folder, present)
            return None
        may_be_newer = not named and not is_demo
    try:
        path = None if source == DEMO else local_file(source, progress, say)
    except FileError as error:
        if not (is_own and _is_url(source)):
            raise
        say(f"{error}; the last build is used.")
        return None
    if path and may_be_newer and _is_newer(folder / FILE_NAME, path):
        _say_it_stays(folder, present)
        return None
    before_building()
    network = build(path or DEMO, folder, options, progress, say, reuse=True)
    record = {
        "version": _RECORD_VERSION,
        "maps": [*(one for one in named if one != name), name],
        "build_id": network.build_id,
    }
    if (record["maps"], network.build_id) != (named, built):
        with suppress(OSError):
            (folder / f".{_RECORD_FILE}").write_text(json.dumps(record))
            (folder / f".{_RECORD_FILE}").replace(folder / _RECORD_FILE)
    return network


def _say_it_stays(folder: Path, present: Network | None) -> None:
    what = f"{present.name} (build {present.build_id})" if present else "a damaged build"
    say(f"{folder} holds {what}, which stays. To build over it, add --replace.")


def _is_url(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def _is_newer(file: Path, than: Path) -> bool:
    return file.exists() and file.stat().st_mtime > than.stat().st_mtime


def _name(source: str) -> str:
    """A digest, since a URL may hold a secret."""
    if source != DEMO and not _is_url(source):
        source = os.path.abspath(os.path.expanduser(source))
    return hashlib.sha256(os.fsencode(source)).hexdigest()[:16]


def _read_record(folder: Path) -> tuple[list[str], str | None]:
    """The maps that starts have named, the latest last, and what was built from that one."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / _RECORD_FILE).read_bytes())
        return list(record["maps"]), record["build_id"]
    return [], None
