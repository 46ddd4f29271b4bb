import asyncio
import os
import sys
import threading
import time
from dataclasses import replace

import httpx
import pytest
from tidepath.services.query.api.fast_path import FastPath
from tidepath.services.query.app import create_app
from tidepath.services.query.replica.engine import Engine, Health, Lane
from tidepath.services.query.replica.self_check import SelfCheck

from tests.running import build_grid
from tidepath.errors import UnavailableError
from tidepath.router import Router

ROUTE = "/v1/route?from=node:1&to=node:2"


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return build_grid(tmp_path_factory.mktemp("engine") / "grid")


def client_of(engine):
    transport = httpx.ASGITransport(create_app(engine))
    return httpx.AsyncClient(transport=transport, base_url="http://test")


def block(lane, until):
    return asyncio.gather(*(lane.run(lambda: until.wait(120)) for _ in range(2)))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked")
def test_long_queries_and_tiles_give_way_and_keep_their_priority():
    def scheduling():
        return os.sched_getscheduler(0), os.nice(0)

    engine, (usual, nice) = Engine(), scheduling()
    found = [
        asyncio.run(lane.run(scheduling)) for lane in (engine.long, engine.tiles, engine.short)
    ]
    assert found == [(os.SCHED_BATCH, nice), (os.SCHED_BATCH, nice), (usual, nice)]


def test_overload_is_refused_at_once_while_the_status_and_the_other_lane_answer(network):
    engine, go_on = Engine(Router(network), threads=1, queue=8), threading.Event()

    async def overload():
        blocker = block(engine.long, go_on)
        async with client_of(engine) as http:
            asked = [asyncio.create_task(http.get(f"{ROUTE}&algorithm=alt")) for _ in range(10)]
            answers = asyncio.as_completed(asked)
            for _ in range(8):  # two may wait
                refused = await next(answers)
                assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
                assert "overloaded" in refused.json()["detail"]
            assert (await http.get("/status")).text == "OK"
            assert (await http.get(ROUTE)).status_code == 200
            go_on.set()
            assert [(await answer).status_code for answer in answers] == [200, 200]
        await blocker

    asyncio.run(overload())


def test_a_long_query_whose_client_has_left_gives_up_its_place(network):
    engine, go_on, sent = Engine(Router(network), threads=1), threading.Event(), []
    path, query = f"{ROUTE}&algorithm=alt".split("?")
    scope = {"type": "http", "method": "GET", "path": path, "query_string": query.encode()}

    async def receive():
        await asyncio.sleep(0.01)
        return {"type": "http.disconnect"}

    async def send(message):
        sent.append(message)

    async def leave():
        blocker = block(engine.long, go_on)
        await create_app(engine)({**scope, "headers": []}, receive, send)
        await asyncio.sleep(0.01)
        waiting = len(engine.long.pending)
        go_on.set()
        await blocker
        return waiting

    assert (asyncio.run(leave()), sent) == (2, [])


def test_a_post_is_json_whatever_it_is_called(network):
    async def ask():
        async with client_of(Engine(Router(network))) as http:
            form = {"Content-Type": "application/x-www-form-urlencoded"}
            body = '{"from": "node:1", "to": "node:2"}'
            return await http.post("/v1/route", content=body, headers=form)

    assert asyncio.run(ask()).json()["duration_s"] == 10


def test_a_queue_that_has_stood_too_long_takes_no_more():
    lane, go_on = Lane("test", threads=1, queue=100, longest_wait_s=0.05), threading.Event()

    async def overload():
        running = asyncio.create_task(lane.run(lambda: go_on.wait(120)))
        await asyncio.sleep(0.1)
        queued = asyncio.create_task(lane.run(lambda: "taken"))  # one long job is no overload
        await asyncio.sleep(0.1)
        with pytest.raises(UnavailableError):
            await lane.run(lambda: "refused")
        go_on.set()
        assert await asyncio.gather(running, queued) == [True, "taken"]
        assert await lane.run(lambda: "again") == "again"

    asyncio.run(overload())


def test_quick_work_skips_the_threads_until_it_turns_slow_and_is_still_bounded():
    lane = Lane("test", threads=1, queue=4, longest_wait_s=60)

    def spin():
        until = time.thread_time() + 0.1
        while time.thread_time() < until:
            pass

    async def is_on_the_loop():
        return await lane.run(threading.current_thread, "kind") is threading.current_thread()

    async def work():
        history = [await is_on_the_loop() for _ in range(30)]
        assert (history[0], history[-1]) == (False, True)
        crowd = await asyncio.gather(*(is_on_the_loop() for _ in range(9)), return_exceptions=True)
        assert [type(result) for result in crowd] == [bool] * 5 + [UnavailableError] * 4
        await lane.run(spin, "kind")
        assert not await is_on_the_loop()

    asyncio.run(work())


def test_middling_work_runs_on_the_loop_only_while_it_is_alone(monkeypatch):
    lane, spent = Lane("test", threads=2, queue=4, longest_wait_s=60), threading.local()
    monkeypatch.setattr(time, "thread_time", lambda: getattr(spent, "seconds", 0.0))

    def work():
        spent.seconds = time.thread_time() + 0.003
        return threading.current_thread() is threading.main_thread()

    async def ask():
        alone = [await lane.run(work, "kind") for _ in range(60)]
        return alone[-1], await asyncio.gather(lane.run(work, "kind"), lane.run(work, "kind"))

    assert asyncio.run(ask()) == (True, [False, False])


@pytest.mark.parametrize(
    "url",
    [
        "/route/v1/car@2026-03-03T08:00/{0};{1}?overview=full&geometries=polyline6",
        "/table/v1/car/{0}%3B{1}?depart_at=2026-03-03T08:00:00+01:00",
        "/nearest/v1/car/{0}?number=x",
        "/route/v1/car/{0};{1}/more",
        "/route/v2/car/{0};{1}",
        "/route",
    ],
)
def test_the_fast_path_answers_and_counts_osrms_urls_as_fastapis_own_does(city, url):
    town = city("A---B---C")
    url = url.format(*("{},{}".format(*town.lonlat(mark)) for mark in "AC"))

    async def ask(is_fast):
        app = create_app(Engine(town.router))
        app.user_middleware = [
            layer for layer in app.user_middleware if is_fast or layer.cls is not FastPath
        ]
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as http:
            answer = await http.get(f"http://test{url}", headers={"X-Request-ID": "same"})
            metrics = (await http.get("http://test/metrics")).text.splitlines()
        [counted] = [line for line in metrics if "request_seconds_count" in line]
        return answer.status_code, answer.headers, answer.content, counted

    assert asyncio.run(ask(True)) == asyncio.run(ask(False))


@pytest.mark.parametrize(
    "query",
    [
        "from=node:1&to=node:9&via=node:20&via=node%3A5&stop_s=60",
        "&from=node:3&from=node:1&to=node:2&geometry=none&steps=1&k=1.5",
        "from=node:1&to=node:2&arrive_by=2026-03-03T08:00:00+01:00",
        "from=node:1&to=node:2&k=",
        "from=node:1&to=node:999",
        "from=%ff&to",
        "form=node:1",
    ],
)
def test_the_fast_path_answers_as_fastapis_own_does(network, query):
    async def ask(is_fast):
        app = create_app(Engine(Router(network)))
        app.user_middleware = [
            layer for layer in app.user_middleware if is_fast or layer.cls is not FastPath
        ]
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as http:
            when = "" if "arrive_by" in query else "&depart_at=1790000000"
            answer = await http.get(f"http://test/v1/route?{query}{when}")
        return answer.status_code, answer.json()

    assert asyncio.run(ask(True)) == asyncio.run(ask(False))


@pytest.mark.parametrize(("status", "answer"), [("UP", 200), ("KO", 503)])
def test_an_up_replica_answers_what_reaches_it_and_a_ko_one_does_not(network, status, answer):
    engine = Engine(Router(network))
    engine.health = lambda: Health(status, "a reason")

    async def ask():
        async with client_of(engine) as http:
            return await http.get("/status"), await http.get(ROUTE)

    said, route = asyncio.run(ask())
    assert (said.status_code, said.text, route.status_code) == (503, status, answer)


def test_the_self_check_passes_a_sound_network_and_fails_a_spoilt_core(network):
    assert SelfCheck(Router(network)).fault() is None
    graph = network.hierarchy.graph
    spoilt = network.hierarchy._replace(graph=graph._replace(floor_s=graph.floor_s * float("inf")))
    assert "self-check" in SelfCheck(Router(replace(network, hierarchy=spoilt))).fault()
