"""The work behind requests, which is done once however often the balancer asks for it.

The balancer cannot tell a hard query from a frozen replica. So it hangs up after a short wait, and
if the replica is alive it sends the query again, under the same `X-Resume-Key`.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from fastapi import Request
from starlette.requests import ClientDisconnect

from ..replica.engine import Engine, Lane, Result

_SLOW_S = 1.0  # the balancer waits for longer than this,
_RETURN_S = 1.5  # and is back within this


@dataclass(slots=True)
class _Job:
    request: Request  # the newest to ask for it
    outcome: asyncio.Future[object]  # a result or an error
    is_awaited: bool = True


class Jobs:
    """Used from the event loop."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._jobs: dict[object, _Job] = {}

    async def run(
        self, request: Request, lane: Lane, work: Callable[[], Result], kind: str | None = None
    ) -> Result:
        """As `Lane.run`. Work that is not short leaves its queue when its client has gone."""
        key = request.headers.get("x-resume-key") or object()
        if job := self._jobs.get(key):
            job.request = request
            if isinstance(outcome := await asyncio.shield(job.outcome), Exception):
                raise outcome
            return cast(Result, outcome)
        loop = asyncio.get_running_loop()
        began, job = loop.time(), _Job(request, loop.create_future())
        self._jobs[key] = job
        try:
            if lane is self._engine.short:
                result = await lane.run(work, kind)
            else:
                result = await _run_if_awaited(job, lane, work)
            job.outcome.set_result(result)
            return result
        except Exception as error:
            job.outcome.set_result(error)
            raise
        finally:
            if job.is_awaited and loop.time() - began > _SLOW_S:  # the balancer may be coming back
                loop.call_later(_RETURN_S, self._jobs.pop, key)
            else:
                del self._jobs[key]
            del job  # or an error's traceback would lead back to it, and keep the request


async def _run_if_awaited(job: _Job, lane: Lane, work: Callable[[], Result]) -> Result:
    running, gone = asyncio.create_task(lane.run(work)), asyncio.create_task(_until_gone(job))
    try:
        await asyncio.wait([running, gone], return_when=asyncio.FIRST_COMPLETED)
        if not running.done():
            job.is_awaited = False
            raise ClientDisconnect
        return running.result()
    finally:
        running.cancel()
        gone.cancel()
        del job, running, gone  # as in `Jobs.run`


async def _until_gone(job: _Job) -> None:
    request = None
    while request is not job.request:
        request = job.request
        while (await request.receive())["type"] != "http.disconnect":
            pass
        if "x-resume-key" in request.headers:
            await asyncio.sleep(_RETURN_S)
