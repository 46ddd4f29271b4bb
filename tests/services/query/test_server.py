"""One query server as a process: its status, its limits and its stop."""

import json
import re
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import typer

from tests.running import (
    START_S,
    TIDEPATH,
    build_grid,
    client,
    eventually,
    free_port,
    running,
    tcp_status,
)
from tidepath.cli import app
from tidepath.core.storage import FILE_NAME, open_network
from tidepath.traffic.live.incidents import IncidentRequest
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.log.store import TrafficLog
from tidepath.traffic.updater import Updater

pytestmark = pytest.mark.slow

ROUTE = "/v1/route?from=node:1&to=node:2"


@contextmanager
def serving(folder, until="OK", **variables):
    """A server that is set up by variables alone."""
    port = free_port()
    variables = {"network": folder, "port": port, **variables}
    environment = {f"TIDEPATH_{name.upper()}": str(value) for name, value in variables.items()}
    log = folder.parent / f"{port}.log"
    with running([*TIDEPATH, "query"], log, environment) as server, client(port) as http:
        server.wait_for(lambda: http.get("/status").text == until)
        server.http, server.port = http, port
        server.report = lambda: http.get("/v1/replica").json()
        yield server


@pytest.fixture
def grid(tmp_path):
    build_grid(tmp_path / "grid")
    return tmp_path / "grid"


def exchange(port, request):
    with socket.create_connection(("127.0.0.1", port), 30) as connection:
        connection.sendall(request.encode())
        head, _, body = connection.makefile().read().partition("\n\n")
    return int(head.split()[1]), json.loads(body)


@pytest.mark.parametrize("name", ["query", "updater", "monitor", "up", "nginx-config"])
def test_every_option_of_a_service_is_also_a_variable(name):
    for option in typer.main.get_command(app).commands[name].params:
        assert option.envvar.startswith("TIDEPATH_")


def test_a_lone_server_answers_takes_a_new_build_and_finishes_its_work_when_stopped(grid):
    with serving(grid, monitor_port=(monitor_port := free_port()), log_level="debug") as server:
        assert tcp_status(monitor_port) == "OK"
        assert server.http.get(ROUTE, headers={"X-Request-ID": "first"}).json()["duration_s"] == 10
        status, body = exchange(server.port, f"GET /{'x' * 70_000} HTTP/1.1\r\n\r\n")
        assert (status, body["code"]) == (414, "limit_exceeded")
        assert exchange(server.port, "hello\r\n\r\n")[1]["code"] == "bad_input"

        build_grid(grid, first_link_s=7)
        eventually(lambda: server.http.get(ROUTE).json()["duration_s"] == 7)

        with socket.create_connection(("127.0.0.1", server.port), 30) as slow:
            fields = b'{"from": "node:1", "to": "node:2"}'
            head = f"Content-Length: {len(fields)}\r\nContent-Type: application/json"
            slow.sendall(
                f"POST /v1/route HTTP/1.1\r\n{head}\r\nExpect: 100-continue\r\n\r\n".encode()
            )
            assert slow.recv(100).startswith(b"HTTP/1.1 100")
            server.popen.terminate()
            eventually(lambda: tcp_status(monitor_port) == "KO")
            slow.sendall(fields)
            assert '"duration_s":7' in slow.makefile().read()
        assert server.popen.wait(30) == 0
    lines = [json.loads(line) for line in server.log.read_text().splitlines()]
    assert [line["route"] for line in lines if line.get("request_id") == "first"] == ["/v1/route"]


def damaged(folder):
    content = bytearray((folder / FILE_NAME).read_bytes())
    content[-100:] = b"\xa5" * 100
    (folder / "damaged").write_bytes(content)
    return folder / "damaged"


def test_a_damaged_build_is_refused_at_the_start_and_passed_over_later(grid, tmp_path):
    build_grid(tmp_path / "new", first_link_s=7)
    with serving(grid) as server:
        damaged(tmp_path / "new").replace(grid / FILE_NAME)
        eventually(lambda: "keeping the old build" in server.log.read_text())
        assert server.http.get(ROUTE).json()["duration_s"] == 10
    command = [*TIDEPATH, "query", grid, "--port", str(free_port())]
    done = subprocess.run(command, capture_output=True, text=True, timeout=START_S)
    assert (done.returncode, "the network is damaged" in done.stderr) == (1, True)


def test_a_server_is_ko_until_it_has_caught_up_with_a_sound_log_of_its_own_network(grid, tmp_path):
    redis = EmbeddedRedis(tmp_path / "redis")
    with serving(grid, until="KO", redis_url=redis.url) as server, connect(redis.url) as store:

        def is_ko(reason):
            return reason in (server.report()["reason"] or "")

        server.wait_for(lambda: is_ko("Redis"))
        refused = server.http.get(ROUTE)
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        assert tcp_status(server.report()["monitor_port"]) == "KO"

        closure = IncidentRequest([(1, 2)], closed=True, start=time.time() - 60)
        with redis:
            other = build_grid(tmp_path / "other", side=3)
            Updater(other, TrafficLog(store)).add_incident(closure)
            eventually(lambda: is_ko(f"log is for build {other.build_id}"))

            store.flushall()
            Updater(open_network(grid), TrafficLog(store)).add_incident(closure)
            eventually(lambda: server.http.get(ROUTE).json().get("duration_s") == 30)

            [stream] = store.scan_iter(_type="stream")
            [(_, fields)] = store.xrevrange(stream, count=1)
            store.xadd(stream, dict.fromkeys(fields, "garbled"))
            eventually(lambda: is_ko("an update failed"))


@pytest.mark.skipif(not Path("/proc/self/smaps").exists(), reason="only Linux has smaps")
def test_replicas_share_the_pages_of_the_network(grid):
    build_grid(grid, side=60)
    with serving(grid) as first, serving(grid) as second:
        for server in (first, second):
            server.http.get("/v1/route?from=node:1&to=node:3600").raise_for_status()
        maps = Path(f"/proc/{second.popen.pid}/smaps").read_text()
    mapping = maps[maps.index(FILE_NAME) :].partition("VmFlags")[0]
    size = {name: int(kib) for name, kib in re.findall(r"(\w+): +(\d+) kB", mapping)}
    assert size["Anonymous"] == 0
    assert size["Shared_Clean"] + size["Shared_Dirty"] > 0.75 * size["Size"] > 500


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="only Linux lists mappings so")
def test_two_servers_map_the_same_index_files(tmp_path):
    def mapped_indexes(server):
        assert server.http.get(ROUTE).status_code == 200
        lines = Path(f"/proc/{server.popen.pid}/maps").read_text().splitlines()
        return {tuple(line.split()[4:]) for line in lines if "/indexes/" in line}  # inode and name

    build_grid(tmp_path / "grid")
    with serving(tmp_path / "grid") as one, serving(tmp_path / "grid") as other:
        assert mapped_indexes(one) == mapped_indexes(other) != set()
