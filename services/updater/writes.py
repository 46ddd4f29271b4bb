"""What all writes share: the token, a bounded queue, and waiting for the replicas."""

import asyncio
import hmac
import io
import time
import traceback
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Annotated, Any

import orjson
from anyio import CapacityLimiter, to_thread
from fastapi import Depends, HTTPException, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import Field

from tidepath.errors import LimitError, UnavailableError
from tidepath.traffic.feeds.bodies import MOST_BYTES
from tidepath.traffic.feeds.published import FeedReader
from tidepath.traffic.updater import Updater

from ..common.problems import Fields, problem_responses

WRITE_ERRORS = problem_responses(400, 401, 404, 413, 422, 503)
LONGEST_WAIT_S = 45.0

_MOST_WRITES = 128  # under way
_MOST_HELD_BYTES = 512 << 20  # in their bodies
_LARGE_BYTES = 1 << 20
_PACKED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"PK")  # such a body may be large, however short

_bearer = HTTPBearer(auto_error=False, description="The updater's TIDEPATH_TOKEN.")


class WriteFields(Fields):
    wait: bool = Field(False, description="Answer once every healthy replica serves the change.")


class Desk:
    """The updater behind its token and its queue. Used from the event loop only."""

    def __init__(self, updater: Updater, token: str) -> None:
        self.updater, self.token = updater, token.encode()
        self.writes = self.held_bytes = 0
        self.readers: dict[str, FeedReader] = {}  # of the pushed feeds that have site tables
        # Large bodies are read one at a time, and never hold up small ones.
        self.large, self.small = CapacityLimiter(1), CapacityLimiter(8)


def desk_of(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


async def _admit(
    request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> AsyncIterator[None]:
    desk = desk_of(request)
    if given is None or not hmac.compare_digest(given.credentials.encode("latin-1"), desk.token):
        cause = "the token is wrong" if given else "send the header Authorization: Bearer TOKEN"
        raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})
    if desk.writes >= _MOST_WRITES:
        raise UnavailableError("the updater is overloaded; try again shortly")
    desk.writes += 1
    request.state.held_bytes, request.state.is_large = 0, False
    try:
        yield
    finally:
        desk.writes -= 1
        desk.held_bytes -= request.state.held_bytes


ADMITTED = [Depends(_admit)]  # the dependencies of a write


async def read_body(request: Request, most_bytes: int = MOST_BYTES) -> bytes:
    """The body of an admitted request, while there is memory for it."""
    desk, held = desk_of(request), io.BytesIO()
    async for block in request.stream():
        desk.held_bytes += len(block)
        request.state.held_bytes += len(block)
        if desk.held_bytes > _MOST_HELD_BYTES:
            raise UnavailableError("the updater has too many large feeds in hand; try again")
        held.write(block)
        if held.tell() > most_bytes:
            raise LimitError(f"the body is larger than {most_bytes:,} bytes")
    body = held.getvalue()  # which makes no copy
    request.state.is_large = len(body) > _LARGE_BYTES or body.startswith(_PACKED)
    return body


async def write(
    request: Request, asked: WriteFields, work: Callable[[Updater], dict[str, Any]]
) -> Response:
    """Do the work off the event loop. It returns the answer, which has a `traffic_version`.

    If a replica does not serve that version in time, the status is 202 and the answer names it.
    """
    desk = desk_of(request)
    lane = desk.large if request.state.is_large else desk.small
    try:
        answer = await to_thread.run_sync(work, desk.updater, limiter=lane)
    except Exception as error:
        traceback.clear_frames(error.__traceback__)  # a cycle through them would keep the body
        raise
    behind = await _wait_until_served(desk.updater, answer["traffic_version"]) if asked.wait else []
    if behind:
        answer["waiting_for"] = behind
    return Response(orjson.dumps(answer), 202 if behind else 200, media_type="application/json")


async def _wait_until_served(updater: Updater, version: int) -> list[str]:
    started, behind = time.monotonic(), ["redis"]
    while (waited_s := time.monotonic() - started) < LONGEST_WAIT_S:
        with suppress(UnavailableError):  # the write is durable all the same
            behind = await to_thread.run_sync(updater.attendance.behind, version)
            if not behind:
                break
        await asyncio.sleep(min(0.002 + waited_s / 100, 0.1))
    return behind
