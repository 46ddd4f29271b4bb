"""Fixtures for live traffic: a real Redis, and an updater with a router that follows its log."""

import time

import pytest

from tidepath.router import Router
from tidepath.traffic.feeds.speeds import read_feed
from tidepath.traffic.live.incidents import IncidentRequest
from tidepath.traffic.live.updates import Backlog
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.log.store import TrafficLog
from tidepath.traffic.updater import Updater

NOW = 1_790_000_000  # a Monday afternoon


def eventually(check, within_s=60):
    """The first true result."""
    deadline = time.monotonic() + within_s
    while not (result := check()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return result


class Rig:
    """Time stands still at `now`, and `router` takes each write from the log at once."""

    def __init__(self, network, client, now=NOW, **settings):
        self.now, self.log = now, TrafficLog(client)
        self.updater = Updater(network, self.log, clock=lambda: self.now, **settings)
        self.router, self.entries = Router(network), []

    def post(self, body, options=None, **settings):
        body = body.encode() if isinstance(body, str) else body
        receipt = self.updater.report(
            lambda live, now: read_feed(body, live, now, options), **settings
        )
        self.follow()
        return receipt

    def incident(self, links, **fields):
        name, _ = self.updater.add_incident(IncidentRequest(links, **fields))
        self.follow()
        return name

    def undo(self, name):
        self.updater.remove_incident(name)
        self.follow()

    def forget(self, feed=None):
        self.updater.forget(feed)
        self.follow()

    def wait(self, seconds):
        self.now += seconds
        self.updater.tend()
        self.follow()

    def follow(self):
        network = self.router.network
        entries, is_fresh = self.log.read(self.entries[-1].mark if self.entries else None)
        if is_fresh:
            self._backlog = Backlog(network.roads.segment_count)
        for entry in entries:
            self._backlog.add(entry.update(network, with_points=False))
        self.entries = entries or self.entries
        self.router.apply(self._backlog.take(self.entries[-1].mark.version), self.now)

    def seconds(self, from_node, to_node, ahead_s=0):
        return self.router.link(from_node, to_node, self.now + ahead_s).travel_time_s

    def last_update(self):
        return self.entries[-1].update(self.router.network)


@pytest.fixture(scope="session")
def _redis_server(tmp_path_factory):
    with EmbeddedRedis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def redis_url(_redis_server):
    """Of a running server that holds nothing."""
    with connect(_redis_server.url) as client:
        client.flushall()
    return _redis_server.url


@pytest.fixture
def redis_client(redis_url):
    with connect(redis_url) as client:
        yield client


@pytest.fixture
def rig(redis_client):
    """Makes a `Rig` for a network."""
    return lambda network, **settings: Rig(network, redis_client, **settings)
