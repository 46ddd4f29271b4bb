"""Heartbeats and statuses of replicas, updaters and feeds, kept in Redis.

Each function raises `UnavailableError` if Redis fails.
"""

import time
from dataclasses import dataclass
from typing import Any, Literal

import orjson
import redis

from tidepath.traffic.log.connection import reaching_redis

BEAT_S = 0.5
ALIVE_S = 3.0

FeedKind = Literal["pushed", "polled", "simulated"]

_REPLICAS, _FEEDS, _UPDATER = "tidepath:replicas", "tidepath:feeds", "tidepath:updater:"
_FORGOTTEN_S = 3600
_MOST_FEEDS = 200

# Redis's clock dates a heartbeat, so that those of the machines need not agree.
_BEAT = """
local now = redis.call('TIME')
redis.call('HSET', KEYS[1], ARGV[1], string.format('[%s, %s, %s]', now[1], now[2], ARGV[2]))
"""


@dataclass(frozen=True)
class Replica:
    name: str
    status: str  # as it last said: OK, UP or KO
    traffic_version: int
    build_id: str
    age_s: float  # of its heartbeat

    @property
    def alive(self) -> bool:
        return self.age_s < ALIVE_S


@dataclass(frozen=True)
class Feed:
    name: str
    kind: FeedKind
    age_s: float | None  # since it last brought rows that could be used
    accepted: int  # in its last delivery
    rejected: int
    error: str | None  # why the last attempt to fetch it failed


def publish_replica(client: redis.Redis, name: str, status: str, version: int, build: str) -> None:
    with reaching_redis():
        client.eval(_BEAT, 1, _REPLICAS, name, orjson.dumps([status, version, build]).decode())


def remove_replica(client: redis.Redis, name: str) -> None:
    with reaching_redis():
        client.hdel(_REPLICAS, name)


def read_replicas(client: redis.Redis) -> list[Replica]:
    """By name. One that died is listed for an hour."""
    with reaching_redis(), client.pipeline() as together:
        together.time()
        together.hgetall(_REPLICAS)
        now, beats = together.execute()
    replicas = []
    for name, beat in sorted(beats.items()):
        seconds, microseconds, (status, version, build) = orjson.loads(beat)
        age_s = max(0.0, now[0] - seconds + (now[1] - microseconds) / 1e6)
        if age_s < _FORGOTTEN_S:
            replicas.append(Replica(name.decode(), status, version, build, round(age_s, 3)))
        else:
            remove_replica(client, name.decode())
    return replicas


def replicas_behind(client: redis.Redis, version: int) -> list[str]:
    """The healthy replicas that do not serve this version yet."""
    behind = [
        replica
        for replica in read_replicas(client)
        if replica.status != "KO" and replica.traffic_version < version
    ]
    if all(replica.alive for replica in behind):
        return [replica.name for replica in behind]
    with reaching_redis():
        server: Any = client.info("server")
    is_just_back = server["uptime_in_seconds"] < ALIVE_S  # so silence says nothing yet
    return [replica.name for replica in behind if replica.alive or is_just_back]


def publish_updater(client: redis.Redis, build_id: str) -> None:
    with reaching_redis():
        client.set(_UPDATER + build_id, 1, px=round(1000 * ALIVE_S))


def has_updater(client: redis.Redis, build_id: str) -> bool:
    with reaching_redis():
        return bool(client.exists(_UPDATER + build_id))


def publish_feed(client: redis.Redis, name: str, kind: FeedKind, **news: object) -> None:
    """Change some of a feed's `seen_s`, `accepted`, `rejected` and `error`."""
    with reaching_redis():
        stored: Any = client.hget(_FEEDS, name)
        blank = {"seen_s": None, "accepted": 0, "rejected": 0, "error": None}
        fields = (orjson.loads(stored) if stored else blank) | news | {"kind": kind}
        client.hset(_FEEDS, name, orjson.dumps(fields))
        if not stored and len(feeds := read_feeds(client)) > _MOST_FEEDS:
            remove_feed(client, max(feeds, key=lambda feed: feed.age_s or float("inf")).name)


def remove_feed(client: redis.Redis, name: str) -> None:
    with reaching_redis():
        client.hdel(_FEEDS, name)


def read_feeds(client: redis.Redis) -> list[Feed]:
    with reaching_redis():
        stored: Any = client.hgetall(_FEEDS)
    feeds = []
    for name, text in sorted(stored.items()):
        fields = orjson.loads(text)
        age_s = fields["seen_s"] and round(max(0.0, time.time() - fields["seen_s"]), 3)
        counts = fields["accepted"], fields["rejected"]
        feeds.append(Feed(name.decode(), fields["kind"], age_s, *counts, fields["error"]))
    return feeds
