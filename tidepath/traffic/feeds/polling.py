"""Feeds that the updater fetches by itself, as listed in a TOML file."""

import logging
import re
import threading
import time
from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import replace
from email.utils import mktime_tz, parsedate_tz
from functools import partial
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import unquote, urlsplit

import httpx
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from tidepath.errors import FileError, LimitError, TidepathError, UnavailableError
from tidepath.readers.common.toml_file import read_toml
from tidepath.readers.common.web import check_proxy_settings, is_web_address
from tidepath.tables.columns import Vocabulary
from tidepath.tables.options import DateFormat
from tidepath.tables.reader import TableOptions
from tidepath.traffic.feeds.bodies import MOST_BYTES
from tidepath.traffic.feeds.speeds import COLUMNS, read_feed
from tidepath.traffic.log import presence
from tidepath.traffic.updater import Updater

FeedName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,40}$")]

_LONGEST_PAUSE_S = 1800.0
_UNAVAILABLE_PAUSE_S = 5.0
_TELLING = 6  # characters of a secret
_KEY_IN_PATH = 16  # a part of a URL's path that is this long may be one
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}

logger = logging.getLogger(__name__)


class Source(BaseModel):
    """One `[feeds.NAME]` table."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    url: str
    every_s: float = Field(120, ge=0.1, le=86_400)
    timeout_s: float = Field(30, gt=0, le=3600)  # for the whole download
    max_bytes: int = Field(MOST_BYTES, gt=0, le=MOST_BYTES)
    headers: Mapping[str, Annotated[str, Field(pattern=r"^[ -~]*$")]] = {}
    columns: Mapping[str, str | int] = {}
    date_format: DateFormat | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    @field_validator("url")
    @classmethod
    def _is_web_address(cls, url: str) -> str:
        if not is_web_address(url):
            raise ValueError("must be an http or https URL")
        return url

    @field_validator("columns")
    @classmethod
    def _are_known(cls, columns: Mapping[str, str | int]) -> Mapping[str, str | int]:
        Vocabulary(COLUMNS, {}, TableOptions(dict.fromkeys(columns, "")))
        return columns

    @property
    def options(self) -> TableOptions:
        columns = {ours: str(theirs) for ours, theirs in self.columns.items()}
        settings = self.date_format, self.decimal, self.encoding
        return TableOptions(columns, *settings, spelling="{name}: {value}", column_option="columns")

    def without_secrets(self, text: str) -> str:
        """A server may repeat our URL or headers in its answer, which messages quote in part."""
        url = urlsplit(self.url)
        given = [url.username or "", url.password or "", *self.headers.values()]
        given += [pair.split("=", 1)[-1] for pair in url.query.split("&")]
        given += [part for part in url.path.split("/") if len(part) >= _KEY_IN_PATH]
        pieces = {
            secret[at : at + _TELLING]
            for secret in filter(None, [*given, *map(unquote, given)])
            for at in range(max(1, len(secret) - _TELLING + 1))
            if len(secret) > 3
        }
        return re.sub(
            r"[^\s'\"]+",
            lambda word: "…" if any(one in word[0] for one in pieces) else word[0],
            text,
        )


class _Sources(BaseModel):
    model_config = ConfigDict(extra="forbid")

    feeds: dict[FeedName, Source] = {}


def read_sources(path: Path) -> dict[str, Source]:
    """Messages leave values out, since URLs and headers may hold secrets."""
    try:
        return _Sources.model_validate(read_toml(path)).feeds
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            known = ", ".join(Source.model_fields)
            cause = f"unknown setting; a table [feeds.NAME] takes {known}"
        raise FileError(path, f"{'.'.join(map(str, first['loc']))}: {cause}") from None


def unlist_other_feeds(updater: Updater, polled: Container[str]) -> None:
    """A feed that is no longer polled must not go on raising alerts. Its reports fade."""
    with suppress(UnavailableError):
        for feed in presence.read_feeds(updater.log.client):
            if feed.kind == "polled" and feed.name not in polled:
                presence.remove_feed(updater.log.client, feed.name)


class Poller:
    """Fetches one feed again and again, less often while it fails."""

    def __init__(self, updater: Updater, name: str, source: Source) -> None:
        check_proxy_settings()
        self._updater, self._name, self._source = updater, name, source
        self._validators: dict[bytes, bytes] = {}
        self._failures, self._asked_pause_s = 0, 0.0

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            stopping.wait(self.poll())

    def poll(self) -> float:
        """Fetch and apply the feed once. Returns the seconds until the next time."""
        started, every_s = time.monotonic(), self._source.every_s
        self._asked_pause_s = 0.0
        try:
            self._take()
        except UnavailableError as error:
            logger.warning("a feed was not applied: %s", error, extra={"feed": self._name})
            return min(every_s, _UNAVAILABLE_PAUSE_S)
        except TidepathError as error:
            cause = self._source.without_secrets(str(error))
        except httpx.TimeoutException:
            cause = f"no whole answer within {self._source.timeout_s:g} s"
        except httpx.HTTPError as error:
            cause = f"the download failed ({type(error).__name__})"
        except Exception:
            logger.exception("a feed could not be read", extra={"feed": self._name})
            cause = "the updater failed; its log has the cause"
        else:
            self._failures = 0
            return max(0.0, every_s - (time.monotonic() - started))
        logger.warning("a feed failed: %s", cause, extra={"feed": self._name})
        with suppress(UnavailableError):
            presence.publish_feed(self._updater.log.client, self._name, "polled", error=cause)
        pause_s = max(every_s * 2.0 ** min(self._failures, 20), self._asked_pause_s)
        self._failures += 1
        return min(pause_s, max(every_s, _LONGEST_PAUSE_S))

    def _take(self) -> None:
        body, validators = self._download()
        if body is None:
            presence.publish_feed(self._updater.log.client, self._name, "polled", error=None)
            return
        read = partial(read_feed, body, options=self._source.options, name="the feed")
        receipt = self._updater.report(read, self._name, kind="polled")
        self._validators = validators
        facts = {"feed": self._name, "accepted": receipt.accepted, "rejected": receipt.rejected}
        hide = self._source.without_secrets
        problems = [replace(one, reason=hide(one.reason)) for one in receipt.problems[:3]]
        unread = list(map(hide, receipt.unread_columns))
        logger.info("polled", extra={**facts, "problems": problems, "unread_columns": unread})

    def _download(self) -> tuple[bytes | None, dict[bytes, bytes]]:
        """The body, still compressed, or None if it has not changed; and its validators."""
        source, deadline = self._source, time.monotonic() + self._source.timeout_s
        headers = httpx.Headers({"Accept-Encoding": "gzip", **source.headers})
        headers.update(self._validators)
        with httpx.stream("GET", source.url, headers=headers, timeout=source.timeout_s) as answer:
            if answer.status_code == httpx.codes.NOT_MODIFIED:
                return None, self._validators
            if not answer.is_success:
                self._asked_pause_s = _pause_s(answer.headers.get("retry-after", ""))
                hint = "; configure the URL that it redirects to" if answer.is_redirect else ""
                raise FileError("the feed", f"its server answered {answer.status_code}{hint}")
            body = bytearray()
            for block in answer.iter_raw():
                body += block
                if len(body) > source.max_bytes:
                    raise LimitError(f"the feed is over {source.max_bytes:,} bytes")
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("too slow")
        given = {name.lower().decode("latin-1"): value for name, value in answer.headers.raw}
        return bytes(body), {
            ask.encode(): given[key] for key, ask in _VALIDATORS.items() if key in given
        }


def _pause_s(retry_after: str) -> float:
    """The header gives seconds or a date."""
    with suppress(ValueError, OverflowError):
        date = parsedate_tz(retry_after)
        return mktime_tz(date) - time.time() if date else float(int(retry_after))
    return 0.0
