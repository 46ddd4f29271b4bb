"""How `tidepath up` starts, refuses and stops."""

import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.running import (
    START_S,
    TIDEPATH,
    build_grid,
    client,
    eventually,
    free_port,
    running,
    running_platform,
)

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]


def is_running(pid):
    try:
        os.kill(pid, 0)
        return sys.platform != "linux" or ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


def pids(state):
    return {file.stem: int(file.read_text()) for file in (state / "run").glob("*.pid")}


def refusal(folder, *arguments):
    command = [*TIDEPATH, "up", "--state", folder / "state", "--port", free_port(), *arguments]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=START_S)
    assert done.returncode == 1, done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr


def test_make_run_serves_the_demo_with_labelled_live_traffic_until_ctrl_c(tmp_path):
    port, state = free_port(), tmp_path / "state"
    tools = Path(TIDEPATH[0]).parent
    command = ["make", "--old-file=.venv/runtime", "run", f"BIN={tools}", f"PORT={port}"]
    options = {"cwd": ROOT, "start_new_session": True}
    with running(command, tmp_path / "log", {"TIDEPATH_STATE": str(state)}, **options) as make:
        with client(port) as http:
            assert make.wait_for(lambda: http.get("/status").text) == "KO"
            make.wait_for(lambda: http.get("/status").text == "OK")
            assert http.get("/v1/fleet").json()["alerts"] == []  # OK means that all of it is ready
            url = make.wait_for(lambda: re.search("curl '(.*)'\n", make.log.read_text()))[1]
            assert "Live traffic is simulated." in make.log.read_text()
            assert http.get(url).json()["duration_s"] > 0
            [feed] = eventually(lambda: http.get("/v1/fleet").json()["feeds"])
        assert feed["kind"] == "simulated"
        children = pids(state)
        assert set(children) == {"query-1", "query-2", "updater", "monitor", "nginx", "redis"}
        assert (state / "token").stat().st_mode & 0o077 == 0
        assert "another `tidepath up`" in refusal(tmp_path)
        assert pids(state) == children

        os.killpg(make.popen.pid, signal.SIGINT)
        make.popen.wait(60)
    assert not any(map(is_running, children.values()))
    assert pids(state) == {}


def test_traffic_token_and_a_roll_in_outlast_a_stop_and_no_child_outlasts_its_parent(tmp_path):
    build_grid(tmp_path / "grid")
    with running_platform(tmp_path, "grid.csv", "--replicas", "1") as first:
        closure = {"links": [[1, 2]], "closed": True}
        first.http.post("/v1/traffic/incidents", json=closure).raise_for_status()
        children = pids(first.state)
    assert first.process.popen.returncode == 0
    assert not any(map(is_running, children.values()))

    [stored] = first.state.rglob("*.incr.aof")
    whole = stored.read_bytes()
    stored.write_bytes(whole[:100])
    for _ in range(2):
        assert "the stored traffic is cut short" in refusal(tmp_path, tmp_path / "grid")
    stored.write_bytes(whole)

    rolled_in = build_grid(first.state / "network", first_link_s=7).build_id
    with running_platform(tmp_path, "grid.csv", "--replicas", "3") as second:
        assert {one["build_id"] for one in second.fleet()["replicas"]} == {rolled_in}
        assert "--replace" in second.process.log.read_text()
        assert second.token == first.token
        assert second.http.get("/v1/route?from=node:1&to=node:2").json()["duration_s"] == 30
        assert [one["status"] for one in second.fleet()["replicas"]] == ["OK"] * 3
        if sys.platform == "linux":  # only Linux tells a process of its parent's death
            second.process.popen.kill()
            eventually(lambda: not any(map(is_running, pids(second.state).values())))


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} on 127.0.0.1 is already in use" in refusal(tmp_path, "--port", port)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["{}/absent.osm.pbf"], "absent.osm.pbf: no such file"),
        (["--redis-url", "unix://{}/absent.sock"], "Redis cannot be used"),
        (["--feeds", "{}/feeds.toml"], "updater could not start.*feeds.toml"),
    ],
)
def test_a_start_that_fails_says_why_and_leaves_nothing_running(tmp_path, arguments, cause):
    (tmp_path / "feeds.toml").write_text("this is not TOML")
    said = refusal(tmp_path, *(argument.format(tmp_path) for argument in arguments))
    assert re.search(cause, said, re.DOTALL)
    assert pids(tmp_path / "state") == {}
