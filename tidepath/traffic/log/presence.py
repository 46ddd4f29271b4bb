"""Heartbeats and statuses of replicas, updaters and feeds, kept in Redis.

Each function raises `UnavailableError` if Redis fails.
"""

import threading
import time
from dataclasses import dataclass
from typing import Any, Literal

import orjson
import redis

from tidepath.traffic.log.connection import reaching_redis

BEAT_S = 0.5
ALIVE_S = 3.0
FORGOTTEN_S = 3600.0

FeedKind = Literal["pushed", "polled", "simulated"]

_REPLICAS, _FEEDS, _UPDATER = "tidepath:replicas", "tidepath:feeds", "tidepath:updater:"
_ALERTS = "tidepath:alerts"
_ALERTS_LIFE_MS = 10_000
_MOST_FEEDS = 200
_EMPTY_DELIVERIES = 3  # in a row, before a warning
_COLLAPSE = 0.5  # of the usual share of accepted rows
_TELLING_ROWS = 5  # fewer expected ones say nothing
_LEARNING_RATE = 0.2

# Heartbeats stay out of Redis's files, so that it does not write to its disk while traffic rests.
_IN_MEMORY = "pcall(redis.set_repl, redis.REPL_NONE)"
_SET_FOR_A_TIME = f"{_IN_MEMORY} redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])"
# Redis's clock dates a heartbeat, so that those of the machines need not agree.
_BEAT = f"""{_IN_MEMORY}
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
    warning: str | None = None  # that it stays empty, or that far less of it matches than did


def publish_replica(client: redis.Redis, name: str, status: str, version: int, build: str) -> None:
    with reaching_redis():
        client.eval(_BEAT, 1, _REPLICAS, name, orjson.dumps([status, version, build]).decode())


def remove_replica(client: redis.Redis, name: str) -> None:
    with reaching_redis():
        client.hdel(_REPLICAS, name)


def read_replicas(client: redis.Redis, forget_s: float | None = None) -> list[Replica]:
    """By name. Those that have been silent for `forget_s` are taken off the list."""
    with reaching_redis(), client.pipeline() as together:
        together.time()
        together.hgetall(_REPLICAS)
        now, beats = together.execute()
    replicas = []
    for name, beat in sorted(beats.items()):
        seconds, microseconds, (status, version, build) = orjson.loads(beat)
        age_s = abs(now[0] - seconds + (now[1] - microseconds) / 1e6)  # its clock may step back
        if forget_s is None or age_s < forget_s:
            replicas.append(Replica(name.decode(), status, version, build, round(age_s, 3)))
        else:
            remove_replica(client, name.decode())
    return replicas


class Attendance:
    """Which replicas are alive, judged by watching their heartbeats change. Thread-safe.

    Silence counts only while it is being watched. So neither a step of Redis's clock, nor an outage
    of Redis, nor the loss of its heartbeats makes a replica seem dead.
    """

    def __init__(self, client: redis.Redis) -> None:
        self._client = client
        self._beats: dict[bytes, tuple[bytes, float]] = {}  # each with its silence so far
        self._watched_at = time.monotonic()
        self._watching = threading.Lock()

    def watch(self) -> None:
        """Call this about as often as replicas beat."""
        with self._watching:
            with reaching_redis():
                found: Any = self._client.hgetall(_REPLICAS)
            before, self._watched_at = self._watched_at, time.monotonic()
            passed_s = min(self._watched_at - before, 2 * BEAT_S)
            beats = {name: (beat, 0.0) for name, beat in found.items()}
            for name, (beat, silent_s) in self._beats.items():
                if found.get(name) == beat or (name not in found and silent_s < ALIVE_S):
                    beats[name] = beat, silent_s + passed_s
            self._beats = beats
            for name in found:
                if beats[name][1] > FORGOTTEN_S:
                    remove_replica(self._client, name.decode())

    def behind(self, version: int) -> list[str]:
        """The healthy replicas that do not serve this version yet."""
        self.watch()
        names = []
        for name, (beat, silent_s) in sorted(self._beats.items()):
            status, served, _ = orjson.loads(beat)[2]
            if silent_s < ALIVE_S and status != "KO" and served < version:
                names.append(name.decode())
        return names


def publish_updater(client: redis.Redis, build_id: str) -> None:
    with reaching_redis():
        client.eval(_SET_FOR_A_TIME, 1, _UPDATER + build_id, 1, round(1000 * ALIVE_S))


def publish_alerts(client: redis.Redis, alerts: list[str]) -> None:
    """The updater's, for the monitor to pass on. They lapse unless they are published again."""
    with reaching_redis():
        client.eval(_SET_FOR_A_TIME, 1, _ALERTS, orjson.dumps(alerts), _ALERTS_LIFE_MS)


def read_alerts(client: redis.Redis) -> list[str]:
    with reaching_redis():
        stored: Any = client.get(_ALERTS)
    return list(orjson.loads(stored)) if stored else []


def has_updater(client: redis.Redis, build_id: str) -> bool:
    with reaching_redis():
        return bool(client.exists(_UPDATER + build_id))


def publish_feed(client: redis.Redis, name: str, kind: FeedKind, **news: object) -> None:
    """Change some of a feed's `seen_s`, `accepted`, `rejected` and `error`."""
    with reaching_redis():
        stored = _stored_feed(client, name)
        blank = {"seen_s": None, "accepted": 0, "rejected": 0, "error": None}
        fields = (stored or blank) | news | {"kind": kind}
        client.hset(_FEEDS, name, orjson.dumps(fields))
        if not stored and len(feeds := read_feeds(client)) > _MOST_FEEDS:
            remove_feed(client, max(feeds, key=lambda feed: feed.age_s or float("inf")).name)


def publish_delivery(
    client: redis.Redis, name: str, kind: FeedKind, accepted: int, rejected: int, may_be_empty: bool
) -> None:
    """A list of incidents `may_be_empty`, once it has shown that it is not always so."""
    before, rows = _stored_feed(client, name), accepted + rejected
    usual = before.get("usual_share")
    empty = 0 if rows or (may_be_empty and usual is not None) else before.get("empty", 0) + 1
    has_collapsed = (
        usual is not None and usual * rows >= _TELLING_ROWS and accepted < _COLLAPSE * usual * rows
    )
    if rows and not has_collapsed:
        usual = accepted / rows if not usual else usual + _LEARNING_RATE * (accepted / rows - usual)
    news = {"accepted": accepted, "rejected": rejected, "usual_share": usual, "empty": empty}
    news |= {"seen_s": time.time()} if accepted or not rows else {}
    publish_feed(client, name, kind, error=None, collapsed=has_collapsed, **news)


def publish_unchanged(client: redis.Redis, name: str, still_holds: bool) -> None:
    """A polled feed has answered that it is as it was. Incidents hold then, while speeds age."""
    before = _stored_feed(client, name)
    news = {"empty": before["empty"] + 1} if before.get("empty") else {}
    if still_holds and (before.get("accepted") or not before.get("rejected")):
        news["seen_s"] = time.time()
    publish_feed(client, name, "polled", error=None, **news)


def _stored_feed(client: redis.Redis, name: str) -> dict[str, Any]:
    with reaching_redis():
        stored: Any = client.hget(_FEEDS, name)
    return orjson.loads(stored) if stored else {}


def _warning(fields: dict[str, Any]) -> str | None:
    if fields["kind"] != "simulated" and fields.get("empty", 0) >= _EMPTY_DELIVERIES:
        return "keeps coming empty"
    return "matches far fewer of its rows than it did" if fields.get("collapsed") else None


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
        feeds.append(
            Feed(name.decode(), fields["kind"], age_s, *counts, fields["error"], _warning(fields))
        )
    return feeds
