"""Finds the next page of a polled feed."""

import httpx

from tidepath.errors import FileError
from tidepath.traffic.formats.detect import Page
from tidepath.traffic.formats.json_document import JsonDocument


def next_url(url: httpx.URL, link: str | None, page: Page) -> httpx.URL | None:
    """By the header `Link: rel=next`, a `next` field, or ArcGIS's `exceededTransferLimit`."""
    if not link and page.json:
        if _has_more_features(page.json):
            return _next_offset(url, page.json.lengths["features"])
        link = _next_field(page.json)
    if not link:
        return None
    try:
        following = url.join(link)
    except (httpx.InvalidURL, ValueError):
        raise FileError(page.name, "the address of its next page is not a URL") from None
    if not is_same_origin(url, following):  # the headers may hold a key
        raise FileError(page.name, "its next page is on another server, and is not fetched")
    return following.copy_with(userinfo=url.userinfo) if url.userinfo else following


def is_same_origin(one: httpx.URL, other: httpx.URL) -> bool:
    return (one.scheme, one.raw_host, one.port) == (other.scheme, other.raw_host, other.port)


def _has_more_features(document: JsonDocument) -> bool:
    holders = document.head, document.head.get("properties")
    return any(
        isinstance(one, dict) and one.get("exceededTransferLimit") is True for one in holders
    )


def _next_offset(url: httpx.URL, count: int) -> httpx.URL:
    done = url.params.get("resultOffset", "0")
    return url.copy_set_param("resultOffset", (int(done) if done.isdecimal() else 0) + count)


def _next_field(document: JsonDocument) -> str | None:
    head = document.head
    for holder in (head, *map(head.get, ("links", "_links", "paging", "pagination", "meta"))):
        if isinstance(holder, dict) and (given := holder.get("next")):
            given = given.get("href") if isinstance(given, dict) else given
            if isinstance(given, str) and ("/" in given or "?" in given):
                return given
            raise FileError("the feed", "it has a next page, but `next` is not its address")
    for link in (
        document.elements("links") if document.lengths["links"] and "features" in head else ()
    ):
        if isinstance(link, dict) and link.get("rel") == "next":  # as in OGC API Features
            return str(link.get("href"))
    return None
