import asyncio
import threading
import time
import weakref
from contextlib import suppress

import pytest
from fastapi import Request
from starlette.requests import ClientDisconnect
from tidepath.services.query.api import jobs
from tidepath.services.query.replica.engine import Engine

from tests.running import eventually, no_garbage_collection
from tidepath.errors import NoRouteError


class Balancer:
    """Asks for one piece of work, which lasts until `finish` is set."""

    def __init__(self, lane, outcome):
        engine = Engine(threads=1)
        self.jobs, self.lane, self.outcome = jobs.Jobs(engine), getattr(engine, lane), outcome
        self.finish, self.runs, self.hung_up = threading.Event(), 0, asyncio.Event()

    def work(self):
        self.runs += 1
        self.finish.wait(60)
        if isinstance(self.outcome, Exception):
            raise self.outcome
        return self.outcome

    async def ask(self):
        """Hangs up on the attempt before."""
        self.hung_up.set()
        self.hung_up = hung_up = asyncio.Event()

        async def receive():
            await hung_up.wait()
            return {"type": "http.disconnect"}

        request = Request({"type": "http", "headers": [(b"x-resume-key", b"key")]}, receive)
        attempt = asyncio.create_task(self.jobs.run(request, self.lane, self.work))
        await asyncio.sleep(0.05)
        return attempt


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(jobs, "_SLOW_S", 0.01)
    monkeypatch.setattr(jobs, "_RETURN_S", 0.1)


@pytest.mark.parametrize("lane", ["short", "long"])
@pytest.mark.parametrize("outcome", ["answer", NoRouteError("none")])
def test_work_that_is_asked_for_again_is_done_once_and_then_forgotten(lane, outcome):
    async def scene():
        balancer = Balancer(lane, outcome)
        attempts = [await balancer.ask() for _ in range(5)]
        balancer.finish.set()
        assert await asyncio.gather(*attempts, return_exceptions=True) == [outcome] * 5
        assert balancer.runs == 1
        await asyncio.sleep(0.2)
        await asyncio.gather(await balancer.ask(), return_exceptions=True)
        assert balancer.runs == 2

    asyncio.run(scene())


def test_work_is_given_up_when_the_balancer_does_not_return():
    async def scene():
        balancer = Balancer("long", "answer")
        attempts = [await balancer.ask() for _ in range(3)]
        balancer.hung_up.set()
        outcomes = await asyncio.gather(*attempts, return_exceptions=True)
        balancer.finish.set()
        assert ([type(one) for one in outcomes], balancer.runs) == ([ClientDisconnect] * 3, 1)

    asyncio.run(scene())


@pytest.mark.parametrize("lane", ["short", "long"])
@pytest.mark.parametrize("takes_s", [0, 0.02], ids=["quick", "kept for the balancer"])
def test_failed_work_is_freed_without_the_garbage_collector(lane, takes_s):
    async def scene():
        def work():
            time.sleep(takes_s)
            raise NoRouteError("none")

        engine, left = Engine(threads=1), weakref.ref(work)
        request = Request({"type": "http", "headers": []}, asyncio.Event().wait)
        with suppress(NoRouteError):
            await jobs.Jobs(engine).run(request, getattr(engine, lane), work)
        await asyncio.sleep(jobs._RETURN_S)
        return left

    with no_garbage_collection():
        left = asyncio.run(scene())
        eventually(lambda: left() is None)
