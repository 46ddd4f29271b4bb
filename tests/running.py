"""Real processes on free ports: one service, or the whole platform."""

import gc
import json
import os
import socket
import subprocess
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest

from benchmarks.measure import TIDEPATH, free_port
from tests import live
from tidepath.build import build

START_S = 900  # a first start compiles the kernels, perhaps on a busy machine


def eventually(check, within_s=60):
    """The first true result. A server that does not answer counts as false."""

    def answered():
        with suppress(httpx.TransportError):
            return check()

    return live.eventually(answered, within_s)


def client(port, host="127.0.0.1", **options):
    return httpx.Client(base_url=f"http://{host}:{port}", trust_env=False, timeout=60, **options)


def tcp_status(port):
    with socket.create_connection(("127.0.0.1", port), 30) as connection:
        connection.sendall(b"status?\n")
        return connection.makefile().read()


def self_signed(folder):
    """A certificate for 127.0.0.1, and its key."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1"
    command += " -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    files = "-out", certificate, "-keyout", key
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    return certificate, key


def build_grid(folder, side=12, first_link_s=10, missing=()):
    """Build a grid of two-way, ten-second links, whose nodes count from 1 along its rows."""
    nodes = range(1, side * side + 1)
    pairs = [(node, node + 1) for node in nodes if node % side]
    pairs += [(node, node + side) for node in nodes[:-side]]
    links = [link for pair in pairs if pair not in missing for link in (pair, pair[::-1])]
    rows = [f"{a},{b},{first_link_s if (a, b) == (1, 2) else 10}" for a, b in links]
    table = folder.with_suffix(".csv")
    table.write_text("\n".join(["from_node,to_node,travel_time_s", *rows]))
    return build(table, folder)


@dataclass
class Process:
    popen: subprocess.Popen
    log: Path

    def wait_for(self, condition, within_s=START_S):
        def is_met():
            assert self.popen.poll() is None, self.log.read_text()
            return condition()

        return eventually(is_met, within_s)


@contextmanager
def running(command, log, environment=None, **options):
    """A process that is stopped afterwards, with its output in the file `log`."""
    environment = {**os.environ, **(environment or {})}
    with open(log, "w") as output:
        popen = subprocess.Popen(
            list(map(str, command)), env=environment, stdout=output, stderr=output, **options
        )
    try:
        yield Process(popen, log)
    finally:
        popen.terminate()
        try:
            popen.wait(40)
        finally:
            popen.kill()


@dataclass
class Platform:
    process: Process
    state: Path
    port: int
    token: str
    http: httpx.Client  # to the balancer, with the token

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def pid(self, name):
        return int((self.state / "run" / f"{name}.pid").read_text())

    def port_of(self, name):
        targets = json.loads((self.state / "run" / "targets.json").read_text())
        [address] = next(one["targets"] for one in targets if one["labels"]["service"] == name)
        return int(address.split(":")[1])

    def fleet(self):
        return self.http.get("/v1/fleet").json()

    def wait_until_well(self, but=()):
        """`but` are alerts that may stay."""
        self.process.wait_for(lambda: {*self.fleet().get("alerts", [None])} <= {*but}, 120)
        self.process.wait_for(lambda: self.http.get("/status").is_success)


@contextmanager
def running_platform(
    folder, source="demo", *options, environment=None, tidepath=TIDEPATH, disk=None
):
    """`tidepath up`, ready to answer. It runs in `folder`, with its state there or on `disk`."""
    port, state = free_port(), (disk.path if disk else folder) / "state"
    command = [*tidepath, "up", source, "--port", port, "--state", state, *options]
    if disk:
        command, state = [*disk.enter, *command], disk.from_outside / "state"
    with running(command, folder / "up.log", environment, cwd=folder) as process:
        process.wait_for(lambda: "Try it" in process.log.read_text())
        token = (environment or {}).get("TIDEPATH_TOKEN") or (state / "token").read_text()
        with client(port, headers={"Authorization": f"Bearer {token}"}) as http:
            yield Platform(process, state, port, token, http)


@pytest.fixture(scope="module")
def demo_platform(tmp_path_factory):
    """The platform on the demo city, shared by the tests of one file."""
    with running_platform(tmp_path_factory.mktemp("platform")) as platform:
        yield platform


@contextmanager
def no_garbage_collection():
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
