"""Fetching a map that the user named by its URL."""

import hashlib
import os
import re
from pathlib import Path

import httpx

from tidepath.compiled.cache import cache_folder
from tidepath.errors import FileError
from tidepath.progress import Progress
from tidepath.readers.common.options import Note
from tidepath.readers.common.web import check_proxy_settings, is_web_address

_TIMEOUT_S = 30
_TRY_LATER = (408, 429)
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}


def download(url: str, progress: Progress, note: Note) -> Path:
    """The file in the cache folder. It is fetched again only if the server has another version."""
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL as error:
        raise FileError(url, f"this is not a URL ({error})") from None
    shown = str(address.copy_with(userinfo=b"", query=None))  # these may hold secrets
    if not is_web_address(url):
        raise FileError(shown, "its host or port is not valid")
    check_proxy_settings()
    name = re.sub(r"[^\w.-]", "_", address.path.rpartition("/")[2]).lstrip(".")[-100:] or "map"
    path = cache_folder() / "downloads" / hashlib.sha256(url.encode()).hexdigest()[:16] / name
    try:
        _fetch(address, path, progress)
    except httpx.HTTPStatusError as error:
        answer = f"{error.response.status_code} {error.response.reason_phrase}"
        is_passing = error.response.is_server_error or error.response.status_code in _TRY_LATER
        if not (is_passing and path.exists()):
            raise FileError(shown, f"the server answered {answer}") from None
        note(f"{shown} cannot be fetched now ({answer}); the earlier download is used.")
    except (httpx.HTTPError, OSError) as error:
        if not path.exists():
            raise FileError(shown, f"the download failed ({error})") from None
        note(f"{shown} cannot be fetched now ({error}); the earlier download is used.")
    return path


def _fetch(address: httpx.URL, path: Path, progress: Progress) -> None:
    marks = {header: path.with_name(f".{header}") for header in _VALIDATORS}
    known = {_VALIDATORS[h]: mark.read_bytes() for h, mark in marks.items() if mark.exists()}
    headers = {key.encode(): value for key, value in known.items() if value and path.exists()}
    with httpx.stream(
        "GET", address, headers=headers, follow_redirects=True, timeout=_TIMEOUT_S
    ) as answer:
        if answer.status_code == httpx.codes.NOT_MODIFIED:
            return
        answer.raise_for_status()
        total = int(answer.headers.get("content-length", 0)) or None
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".draft-{os.getpid()}")
        try:
            with draft.open("wb") as file:
                for block in answer.iter_bytes(1 << 18):
                    file.write(block)
                    progress(f"Downloading {path.name}", answer.num_bytes_downloaded, total)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        for header, mark in marks.items():
            mark.write_bytes(answer.headers.get(header, "").encode())
