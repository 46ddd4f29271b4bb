"""Asking every part of the platform how it is."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from typing import Literal, cast

import httpx
from pydantic import BaseModel, Field
from redis import Redis

from tidepath.errors import TidepathError
from tidepath.traffic.log.presence import read_feeds, read_replicas
from tidepath.traffic.log.store import TrafficLog

from ..common.ports import Server
from ..common.replica_report import ReplicaReport, Status

Answers = Literal["OK", "KO"]

_LAG_ALERT_S = 30.0


class ReplicaState(ReplicaReport):
    lag_versions: int | None = Field(default=None, description="How far it is behind the log.")
    lag_s: float | None = Field(
        default=None, description="How long it has waited for its next version."
    )


class FeedState(BaseModel):
    name: str
    kind: str
    age_s: float | None = Field(description="Since it last delivered.")
    error: str | None
    warning: str | None = None


class RedisState(BaseModel):
    status: Answers
    reason: str | None = None


class Fleet(BaseModel):
    status: Answers = Field(description="OK while some replica can answer.")
    traffic_version: int = Field(description="The newest one, in the log or on a replica.")
    traffic_age_s: float | None = Field(description="Since that version was written.")
    replicas: list[ReplicaState]
    updater: Answers | None = Field(description="Null if it is not watched.")
    redis: RedisState | None = Field(description="Null if it is not watched.")
    feeds: list[FeedState]
    alerts: list[str] = Field(description="All that is wrong, in words.")


class _Stored(BaseModel):
    """What Redis holds."""

    redis: RedisState | None = None
    version: int = 0
    age_s: float | None = None
    replicas: list[ReplicaState] = []
    feeds: list[FeedState] = []


class Survey:
    """Listed replicas are asked directly, so they stay visible when Redis is lost.

    With no list, the replicas are those that report to Redis.
    """

    def __init__(
        self,
        http: httpx.AsyncClient,
        redis: Redis | None,
        replicas: Sequence[Server],
        updater: Server | None,
        stale_feed_s: float,
    ) -> None:
        self._http, self._redis, self._replicas, self._updater = http, redis, replicas, updater
        self._stale_feed_s = stale_feed_s
        self._behind_since: dict[tuple[str, int | None], float] = {}
        self._asking = asyncio.Lock()
        self._asked_at = 0.0
        self.latest: Fleet | None = None

    async def fleet(self) -> Fleet:
        """The state as of this call. Callers who wait together share one round of questions."""
        called_at = time.monotonic()
        async with self._asking:
            if self.latest is None or self._asked_at < called_at:
                self._asked_at = time.monotonic()
                self.latest = await self._ask()
            return self.latest

    async def _ask(self) -> Fleet:
        stored, updater, listed = await asyncio.gather(
            asyncio.to_thread(self._read_redis),
            self._ask_updater(),
            asyncio.gather(*map(self._ask_replica, self._replicas)),
        )
        replicas = listed or stored.replicas
        version = max([stored.version, *(replica.traffic_version or 0 for replica in replicas)])
        self._set_lags(replicas, version)
        ages = [stored.age_s, *(replica.traffic_age_s for replica in replicas)]
        fleet = Fleet(
            status="OK" if any(replica.status != "KO" for replica in replicas) else "KO",
            traffic_version=version,
            traffic_age_s=min((age for age in ages if age is not None), default=None),
            replicas=replicas,
            updater=updater,
            redis=stored.redis,
            feeds=stored.feeds,
            alerts=[],
        )
        fleet.alerts += self._alerts(fleet)
        return fleet

    async def _ask_replica(self, server: Server) -> ReplicaState:
        try:
            answer = await self._http.get(f"http://{server.address}/v1/replica")
            state = ReplicaState.model_validate_json(answer.content)
        except (httpx.HTTPError, ValueError):
            return ReplicaState(name=server.name, status="KO", reason="it does not answer")
        return state.model_copy(update={"name": server.name})

    async def _ask_updater(self) -> Answers | None:
        if self._updater is None:
            return None
        try:
            answer = await self._http.get(f"http://{self._updater.address}/status")
        except httpx.HTTPError:
            return "KO"
        return "OK" if answer.is_success else "KO"

    def _read_redis(self) -> _Stored:
        if self._redis is None:
            return _Stored()
        try:
            head, feeds = TrafficLog(self._redis).head(), read_feeds(self._redis)
            beats = read_replicas(self._redis)
        except TidepathError as error:
            return _Stored(redis=RedisState(status="KO", reason=str(error)))
        replicas = [
            ReplicaState(
                name=beat.name,
                status=cast(Status, beat.status) if beat.alive else "KO",
                reason=None if beat.alive else "it has stopped reporting",
                build_id=beat.build_id,
                traffic_version=beat.traffic_version,
            )
            for beat in beats
        ]
        return _Stored(
            redis=RedisState(status="OK"),
            version=head.version if head else 0,
            age_s=round(max(0, time.time() - head.written_s), 3) if head else None,
            replicas=replicas,
            feeds=[FeedState.model_validate(feed, from_attributes=True) for feed in feeds],
        )

    def _set_lags(self, replicas: list[ReplicaState], version: int) -> None:
        now, known = time.monotonic(), self._behind_since
        self._behind_since = {}
        for replica in replicas:
            if replica.traffic_version is None:
                continue
            replica.lag_versions, replica.lag_s = version - replica.traffic_version, 0.0
            if replica.lag_versions:
                key = replica.name, replica.traffic_version
                self._behind_since[key] = known.get(key, now)
                replica.lag_s = round(now - self._behind_since[key], 1)

    def _alerts(self, fleet: Fleet) -> Iterator[str]:
        """They hold no figure that moves, so that a lasting fault is one change."""
        if fleet.status == "KO":
            yield "no replica can answer"
        for replica in fleet.replicas:
            if replica.status == "KO":
                yield f"{replica.name} is KO"
            elif (replica.lag_s or 0) > _LAG_ALERT_S:
                yield f"{replica.name} is behind the traffic log"
        if fleet.updater == "KO":
            yield "the updater is KO"
        if fleet.redis and fleet.redis.status == "KO":
            yield "Redis does not answer"
        for feed in fleet.feeds:
            if feed.error:
                yield f"the feed {feed.name} is failing"
            elif feed.warning:
                yield f"the feed {feed.name} {feed.warning}"
            elif (feed.age_s or 0) > self._stale_feed_s:
                yield f"the feed {feed.name} is stale"
            elif feed.kind == "polled" and feed.age_s is None:
                yield f"the feed {feed.name} has had no row that can be used"
