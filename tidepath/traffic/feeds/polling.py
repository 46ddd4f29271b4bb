"""Feeds that the updater fetches by itself, as listed in a TOML file."""

import logging
import re
import threading
import time
from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import replace
from email.utils import mktime_tz, parsedate_tz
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
from tidepath.traffic.feeds.pages import is_same_origin, next_url
from tidepath.traffic.feeds.published import FeedReader, read_site_table
from tidepath.traffic.feeds.speeds import COLUMNS
from tidepath.traffic.formats.detect import Page
from tidepath.traffic.live.observations import LiveNetwork
from tidepath.traffic.live.snapshots import Delivery
from tidepath.traffic.log import presence
from tidepath.traffic.log.clock import ClockWatch
from tidepath.traffic.updater import Updater

FeedName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,40}$")]

_LONGEST_PAUSE_S = 1800.0
_UNAVAILABLE_PAUSE_S = 5.0
_RENEW_S = 3600.0  # an unchanged list of incidents is read again after this long
_SITES_S, _OTHER_SITES_S = 86_400.0, 900.0
_TELLING = 6  # characters of a secret
_KEY_IN_PATH = 16  # a part of a URL's path that is this long may be one
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}

logger = logging.getLogger(__name__)


class Source(BaseModel):
    """One `[feeds.NAME]` table."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    url: str
    sites_url: str | None = None  # of the site table, for DATEX II measured data
    every_s: float = Field(120, ge=0.1, le=86_400)
    timeout_s: float = Field(30, gt=0, le=3600)  # for the whole download
    max_bytes: int = Field(MOST_BYTES, gt=0, le=MOST_BYTES)  # of all pages
    max_pages: int = Field(100, ge=1, le=10_000)
    headers: Mapping[str, Annotated[str, Field(pattern=r"^[ -~]*$")]] = {}
    columns: Mapping[str, str | int] = {}
    date_format: DateFormat | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    @field_validator("url", "sites_url")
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
        given = list(self.headers.values())
        for url in map(urlsplit, [self.url, self.sites_url or ""]):
            given += [url.username or "", url.password or ""]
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
    """A feed that is no longer polled raises no alerts. Its incidents end; its reports fade."""
    with suppress(UnavailableError):
        for feed in presence.read_feeds(updater.log.client):
            if feed.kind == "polled" and feed.name not in polled:
                updater.end_incidents(feed.name)
                presence.remove_feed(updater.log.client, feed.name)


class Poller:
    """Fetches one feed again and again, less often while it fails."""

    def __init__(self, updater: Updater, name: str, source: Source) -> None:
        check_proxy_settings()
        self._updater, self._name, self._source = updater, name, source
        self._validators: dict[bytes, bytes] = {}
        self._failures, self._asked_pause_s = 0, 0.0
        self._reader, self._sites_at = FeedReader(), 0.0
        self._snapshot_at: float | None = None  # when it last listed incidents
        self._clock = ClockWatch()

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
            self._updater.log.check_room(0)
            presence.publish_feed(self._updater.log.client, self._name, "polled", error=cause)
        pause_s = max(every_s * 2.0 ** min(self._failures, 20), self._asked_pause_s)
        self._failures += 1
        return min(pause_s, max(every_s, _LONGEST_PAUSE_S))

    def _take(self) -> None:
        self._renew_sites()
        if self._snapshot_at and time.monotonic() > self._snapshot_at + _RENEW_S:
            self._validators = {}  # recurring periods move on, and the map may be another
        if self._clock.has_stepped():
            self._validators = {}  # what had ended by the other clock may not have
        pages, validators = self._download_pages()
        if not pages:
            self._updater.log.check_room(0)
            is_snapshot = self._snapshot_at is not None
            presence.publish_unchanged(self._updater.log.client, self._name, is_snapshot)
            return

        def read(live: LiveNetwork, now: float) -> Delivery:
            delivery = self._reader.read(pages, self._source.options, live, now)
            self._snapshot_at = time.monotonic() if delivery.snapshot else None
            return delivery

        receipt = self._updater.deliver(read, self._name, kind="polled")
        self._validators = validators
        facts = {"feed": self._name, "accepted": receipt.accepted, "rejected": receipt.rejected}
        hide = self._source.without_secrets
        problems = [replace(one, reason=hide(one.reason)) for one in receipt.problems[:3]]
        unread = list(map(hide, receipt.unread_columns))
        logger.info("polled", extra={**facts, "problems": problems, "unread_columns": unread})

    def _renew_sites(self) -> None:
        """Fetch the site table at first, each day, and once the data names another version."""
        source, reader, age_s = self._source, self._reader, time.monotonic() - self._sites_at
        is_other = reader.sites and reader.sites_version not in (None, "", reader.sites.version)
        if not source.sites_url or (
            reader.sites and age_s < (_OTHER_SITES_S if is_other else _SITES_S)
        ):
            return
        url, self._sites_at = httpx.URL(source.sites_url), time.monotonic()
        try:
            body, _ = self._download(
                url, {}, self._sites_at + source.timeout_s, source.max_bytes, "the site table"
            )
            page = Page(body or b"", "the site table", source.encoding)
            reader.sites = read_site_table(page, self._updater.live)
        except (TidepathError, httpx.HTTPError) as error:
            if reader.sites is None:
                raise
            facts = {"feed": self._name, "cause": type(error).__name__}
            logger.warning("the site table was not renewed, and the old one is kept", extra=facts)

    def _download_pages(self) -> tuple[list[Page], dict[bytes, bytes]]:
        """All pages, or none if the feed has not changed; and the validators of a lone page."""
        source, deadline = self._source, time.monotonic() + self._source.timeout_s
        url: httpx.URL | None = httpx.URL(source.url)
        pages: list[Page] = []
        seen, room = set(), source.max_bytes
        while url is not None:
            if url in seen:
                raise FileError("the feed", "its pages lead round in a circle")
            if len(pages) == source.max_pages:
                raise LimitError(f"the feed has over {source.max_pages:,} pages; raise max_pages")
            name = f"page {len(pages) + 1} of the feed" if pages else "the feed"
            body, answer = self._download(
                url, {} if pages else self._validators, deadline, room, name
            )
            if body is None:
                return [], self._validators
            seen.add(url)
            pages.append(Page(body, name, source.encoding))
            links = answer.links.items()
            link = next(
                (one["url"] for rel, one in links if "next" in str(rel).lower().split()), None
            )
            url, room = next_url(url, link, pages[-1]), room - len(body)
        given = {name.lower().decode("latin-1"): value for name, value in answer.headers.raw}
        validators = {ask.encode(): given[key] for key, ask in _VALIDATORS.items() if key in given}
        return pages, validators if len(pages) == 1 else {}

    def _download(
        self,
        url: httpx.URL,
        validators: Mapping[bytes, bytes],
        deadline: float,
        room: int,
        name: str,
    ) -> tuple[bytes | None, httpx.Response]:
        """The body, still compressed, or None if it has not changed."""
        source = self._source
        own = source.headers if is_same_origin(url, httpx.URL(source.url)) else {}
        headers = httpx.Headers({"Accept-Encoding": "gzip", **own})
        headers.update(validators)
        if (left_s := deadline - time.monotonic()) <= 0:
            raise httpx.ReadTimeout("too slow")
        with httpx.stream("GET", url, headers=headers, timeout=left_s) as answer:
            if answer.status_code == httpx.codes.NOT_MODIFIED and name == "the feed":
                return None, answer
            if not answer.is_success:
                self._asked_pause_s = _pause_s(answer.headers.get("retry-after", ""))
                hint = "; configure the URL that it redirects to" if answer.is_redirect else ""
                raise FileError(name, f"its server answered {answer.status_code}{hint}")
            body = bytearray()
            for block in answer.iter_raw():
                body += block
                if len(body) > room:
                    raise LimitError(f"the feed is over {source.max_bytes:,} bytes")
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("too slow")
        return bytes(body), answer


def _pause_s(retry_after: str) -> float:
    """The header gives seconds or a date."""
    with suppress(ValueError, OverflowError):
        date = parsedate_tz(retry_after)
        return mktime_tz(date) - time.time() if date else float(int(retry_after))
    return 0.0
