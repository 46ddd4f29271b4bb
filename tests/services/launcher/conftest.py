"""Real nginx, in front of stand-ins whose status and speed the tests set."""

import json
import threading
import time
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from tidepath.services.launcher import balancer

from tests.running import client, eventually, free_port, running


class StandIn(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, name):
        super().__init__(("127.0.0.1", 0), Handler)
        self.name, self.address = name, f"127.0.0.1:{self.server_port}"
        self.status, self.answer, self.delay_s = "OK", 200, 0
        self.checks, self.keys, self.work, self.thawed = [], [], 0, threading.Event()
        self.filler_bytes = 0
        self.thawed.set()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def show(self, status):
        """Returns once the balancer has come for a second check, and so has taken in the first."""
        self.status, seen = status, len(self.checks)
        eventually(lambda: len(self.checks) >= seen + 2)

    def __exit__(self, *_):
        self.thawed.set()
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, size = self.server, int(self.headers.get("Content-Length", 0))
        if self.path == "/status":
            server.checks.append(time.monotonic())
            server.thawed.wait(60)
            self.reply(200 if server.status == "OK" else 503, server.status)
            return
        delay_s = server.delay_s
        server.work += 1
        server.keys.append(self.headers["X-Resume-Key"])
        echo = {"name": server.name, "url": self.path, "size": len(self.rfile.read(size))}
        echo |= {"id": self.headers["X-Request-ID"], "paths": {f"/{server.name}": {}}}
        echo |= {"key": self.headers["X-API-Key"], "filler": " " * server.filler_bytes}
        server.thawed.wait(60)
        time.sleep(delay_s)
        if server.answer:
            self.reply(server.answer, json.dumps(echo))

    do_POST = do_DELETE = do_GET

    def reply(self, status, text):
        with suppress(OSError):
            head = f"HTTP/1.1 {status} -\r\nContent-Length: {len(text)}\r\nConnection: close\r\n"
            head += "Access-Control-Allow-Origin: *\r\n"  # as on OSRM's routes
            self.wfile.write(f"{head}\r\n{text}".encode())


@pytest.fixture
def start(tmp_path):
    def start(names="ab", rate_limit=10_000, edit=None, **options):
        servers = {
            name: stack.enter_context(StandIn(name)) for name in (*names, "updater", "monitor")
        }
        port, addresses = free_port(), [server.address for server in servers.values()]
        folder, metrics = tmp_path / "a folder", free_port()
        options |= {"workers": 2, "metrics_address": f"127.0.0.1:{metrics}"}
        settings = balancer.Settings(
            folder, addresses[:-2], *addresses[-2:], "127.0.0.1", port, rate_limit, **options
        )
        command = [
            balancer.nginx_binary(),
            "-p",
            folder,
            "-c",
            balancer.write_configuration(settings),
        ]
        if edit:
            edit(folder)
        nginx = stack.enter_context(running(command, tmp_path / "nginx.log"))
        nginx.wait_for(lambda: all(len(servers[name].checks) > 1 for name in names), 60)
        http, metrics = (stack.enter_context(client(one)) for one in (port, metrics))
        return SimpleNamespace(http=http, metrics=metrics, log=nginx.log, folder=folder, **servers)

    with ExitStack() as stack:
        yield start
