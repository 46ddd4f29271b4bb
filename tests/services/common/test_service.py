import asyncio
import json
import logging

import httpx
import pytest
from fastapi import Request
from pydantic import BaseModel
from tidepath.services.common.logs import JsonFormatter
from tidepath.services.common.service import add_status, create_service


class Note(BaseModel):
    text: str


@pytest.fixture
def ask():
    app = create_service("Test", "A test.", most_body_bytes=100, log_writes=True)
    app.state.metrics.gauge("answer", "A constant.", lambda: 42)

    async def status():
        return "OK"

    add_status(app, status)

    @app.post("/notes/{name}")
    async def note(name: str, note: Note):
        return note

    @app.post("/raw")
    async def raw(request: Request):
        return len(await request.body())

    @app.get("/crash")
    async def crash():
        raise RuntimeError("the secret cause")

    async def send(method, url, **options):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            return await client.request(method, f"http://test{url}", **options)

    return lambda *arguments, **options: asyncio.run(send(*arguments, **options))


@pytest.fixture
def logged(caplog):
    caplog.set_level(logging.INFO, "tidepath")
    caplog.handler.setFormatter(JsonFormatter("test"))
    return lambda: [json.loads(line) for line in caplog.text.splitlines()]


def test_a_usable_request_id_is_kept_and_any_other_replaced(ask):
    def answered(given):
        return ask("GET", "/none", headers={"X-Request-ID": given}).headers["x-request-id"]

    assert answered("trip-7") == "trip-7"
    assert len({answered('a"b'), answered("x" * 65), answered("")}) == 3
    assert answered('a"b').isalnum()


def test_a_crash_is_a_problem_document_whose_cause_is_logged_under_its_id(ask, logged):
    response = ask("GET", "/crash")
    assert (response.status_code, response.json()["code"]) == (500, "internal_error")
    assert "secret" not in response.text
    [line] = logged()
    assert line["request_id"] == response.headers["x-request-id"]
    assert "the secret cause" in line["exception"]


def test_a_write_is_logged_without_its_url_or_headers(ask, logged):
    headers = {"Authorization": "Bearer hush"}
    ask("POST", "/notes/hush?token=hush", json={"text": "hush"}, headers=headers)
    [line] = logged()
    assert (line["route"], line["status"]) == ("/notes/{name}", 200)
    assert "hush" not in str(line)


@pytest.mark.parametrize("url", ["/notes/a", "/raw"])
@pytest.mark.parametrize("announced", [True, False])
def test_a_body_past_the_limit_is_refused(ask, url, announced):
    async def endless():
        while True:
            yield b" " * 30

    response = ask("POST", url, content=b" " * 101 if announced else endless())
    assert (response.status_code, response.json()["code"]) == (413, "limit_exceeded")
    assert "100 bytes" in response.json()["detail"]


@pytest.mark.parametrize("request_line", ["GET /status", "HEAD /status", "GET /metrics"])
def test_health_checkers_and_scrapers_may_add_parameters(ask, request_line):
    assert ask(*request_line.split(), params={"_": 1790000000}).status_code == 200


@pytest.mark.parametrize("body", [b"", b"[]", b"\xff\xff{"])
def test_a_body_that_is_no_json_object_is_bad_input(ask, body):
    problem = ask("POST", "/notes/a", content=body, headers={"Content-Type": "application/json"})
    assert problem.json()["code"] == "bad_input"
    assert "JSON" in problem.json()["detail"]


def test_a_body_at_the_limit_is_read(ask):
    assert ask("POST", "/raw", content=b" " * 100).json() == 100


def test_metrics_count_by_route_and_not_by_url(ask):
    for url in ("/notes/a", "/notes/b", "/nowhere"):
        ask("POST", url, json={"text": ""})
    lines = ask("GET", "/metrics").text.splitlines()
    assert 'tidepath_request_seconds_count{route="/notes/{name}",status="200"} 2.0' in lines
    assert 'tidepath_request_seconds_count{route="other",status="404"} 1.0' in lines
    assert "tidepath_answer 42.0" in lines
