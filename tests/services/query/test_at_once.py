"""Routes that are answered from their URL, beside those of the app, on a real uvicorn."""

import asyncio
import socket
import time
from contextlib import asynccontextmanager

import pytest
import uvicorn
from prometheus_client import generate_latest
from tidepath.services.common.protocol import Protocol
from tidepath.services.query.app import create_app
from tidepath.services.query.at_once import AtOnce
from tidepath.services.query.replica.engine import Engine, Health
from uvicorn.server import ServerState

from tidepath.router import Router

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def town(city):
    return city("A---B---C", ways={"ABC": {"name": 'Straße "1"'}})


@pytest.fixture
def urls(town):
    start, end = (f"{lon:.6f},{lat:.6f}" for lon, lat in town.dataset.roads.node_lonlat[[0, 2]])
    return {
        "ours": f"/v1/route?from={start}&to={end}&depart_at=2026-03-03T08%3A00",
        "osrm": f"/route/v1/car/{start}%3B{end}?arrive_by=2026-03-03T08:00+01:00&overview=full",
    }


class Server:
    def __init__(self, town):
        self.engine, self.is_stale = Engine(Router(town.router.network)), False
        self.app, self.by_app = create_app(self.engine), 0
        self._at_once = AtOnce(self.app, lambda: self.is_stale)

    async def _counted(self, scope, receive, send):
        self.by_app += 1
        await self.app(scope, receive, send)

    @asynccontextmanager
    async def connected(self):
        ours, theirs = socket.socketpair()
        config = uvicorn.Config(self._counted, ws="none", log_config=None, interface="asgi3")
        protocol = Protocol(config, ServerState(), {}, at_once=self._at_once)
        await asyncio.get_running_loop().connect_accepted_socket(lambda: protocol, theirs)
        self.reader, self.writer = await asyncio.open_connection(sock=ours)
        yield
        self.writer.close()

    async def ask(self, *requests):
        """The status, headers and body of each."""
        self.writer.write(b"".join(requests))
        answers = []
        for _ in requests:
            status, *lines = (await self.reader.readuntil(b"\r\n\r\n")).decode().split("\r\n")[:-2]
            headers = dict(line.split(": ", 1) for line in lines)
            body = await self.reader.readexactly(int(headers["content-length"]))
            answers.append((int(status.split()[1]), headers, body))
        return answers


def get(url, more="", body=""):
    return f"GET {url} HTTP/1.1\r\nHost: test\r\nX-Request-Id: a-1\r\n{more}\r\n{body}".encode()


@pytest.fixture
def warmed(town, urls, monkeypatch):
    """Runs a function of the server and of the app's own answers, once routes count as quick."""
    monkeypatch.setattr(time, "thread_time", lambda: 0.0)

    async def run(check):
        server = Server(town)
        async with server.connected():
            first = {name: (await server.ask(get(url)))[0] for name, url in urls.items()}
            assert server.by_app == 2
            for url in [*urls.values()] * 20:
                await server.ask(get(url))
            server.by_app = 0
            await check(server, first)

    return lambda check: asyncio.run(asyncio.wait_for(run(check), 600))


@pytest.mark.parametrize("api", ["ours", "osrm"])
def test_the_answer_is_the_apps_own_and_is_counted(warmed, urls, api):
    async def check(server, first):
        assert await server.ask(get(urls[api])) == [first[api]]
        assert (first[api][0], first[api][1]["x-request-id"], server.by_app) == (200, "a-1", 0)
        lines = generate_latest(server.app.state.metrics.registry).decode().splitlines()
        counts = [line.split()[-1] for line in lines if "request_seconds_count" in line]
        assert sorted(counts) == ["21.0", "22.0"]

    warmed(check)


@pytest.mark.parametrize(
    ("api", "tail", "status"),
    [("ours", "&k=0", 400), ("ours", "&nothing=1", 422), ("ours", "&algorithm=dijkstra", 200),
     ("osrm", "&nothing=1", 400), ("osrm", "&alternatives=true", 200)],
)  # fmt: skip
def test_faulty_and_long_queries_are_left_to_the_app(warmed, urls, api, tail, status):
    async def check(server, _):
        [answer] = await server.ask(get(urls[api] + tail))
        assert (answer[0], server.by_app) == (status, 1)

    warmed(check)


@pytest.mark.parametrize(
    ("more", "body"), [("Content-Length: 4\r\n", "GET "), ("Connection: close\r\n", "")]
)
def test_a_request_with_a_body_or_the_last_one_is_left_to_the_app(warmed, urls, more, body):
    async def check(server, first):
        [answer] = await server.ask(get(urls["ours"], more, body))
        assert (answer[2], server.by_app) == (first["ours"][2], 1)

    warmed(check)


def test_a_server_that_is_behind_or_ko_answers_nothing_at_once(warmed, urls):
    async def check(server, _):
        server.is_stale = True
        await server.ask(get(urls["osrm"]))
        assert server.by_app == 1
        server.is_stale, server.engine.health = False, lambda: Health("KO", "testing")
        assert [(await server.ask(get(url)))[0][0] for url in urls.values()] == [503, 503]

    warmed(check)


def test_pipelined_requests_are_answered_in_order_and_only_the_first_at_once(warmed, urls):
    async def check(server, first):
        order = ["ours", "osrm", "osrm", "ours"]
        assert await server.ask(*(get(urls[api]) for api in order)) == [first[api] for api in order]
        assert server.by_app == 3
        answers = await server.ask(get("/status"), get(urls["ours"]))
        assert [body for _, _, body in answers] == [b"OK", first["ours"][2]]

    warmed(check)
