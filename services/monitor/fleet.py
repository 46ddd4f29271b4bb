"""Asking every part of the platform how it is."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, cast

import httpx
from pydantic import BaseModel, Field
from redis import Redis

from tidepath.errors import TidepathError
from tidepath.traffic.log.presence import FORGOTTEN_S, read_alerts, read_feeds, read_replicas
from tidepath.traffic.log.store import TrafficLog

from ..common.disk import disk_alerts
from ..common.ports import Server
from ..common.replica_report import ReplicaReport, Status

Answers = Literal["OK", "KO"]

_LAG_ALERT_S = 30.0
_MIXED_ALERT_S = 60.0
_LOSS_ALERT_S = 3600.0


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
    build_id: str | None = None
    lacks_traffic: bool = False  # parts of the log are gone, or a replica offers what it lacks
    alerts: list[str] = []  # the updater's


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
        disk: Path | None = None,
        forget_s: float = FORGOTTEN_S,
        least_replicas: int = 1,
    ) -> None:
        self._http, self._redis, self._replicas, self._updater = http, redis, replicas, updater
        self._stale_feed_s, self._disk = stale_feed_s, disk
        self._forget_s, self._least_replicas = forget_s, least_replicas
        self._mixed_since: float | None = None
        self._highest_version, self._highest_at = 0, 0.0  # in the log, and when it was last there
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
        alerts = [
            *disk_alerts(self._disk),
            *self._alerts(fleet),
            *self._build_alerts(fleet, stored),
            *self._log_alerts(stored),
        ]
        fleet.alerts += dict.fromkeys(alerts)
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
            head, is_whole, has_offers = TrafficLog(self._redis).inspect()
            feeds, alerts = read_feeds(self._redis), read_alerts(self._redis)
            beats = [] if self._replicas else read_replicas(self._redis, self._forget_s)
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
            build_id=head and head.build_id,
            lacks_traffic=has_offers or (head is not None and not is_whole),
            alerts=alerts,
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

    def _build_alerts(self, fleet: Fleet, stored: _Stored) -> Iterator[str]:
        serving = [replica for replica in fleet.replicas if replica.status != "KO"]
        yield from (replica.build_alert for replica in serving if replica.build_alert)
        builds = {replica.build_id for replica in serving}
        is_mixed = len((builds | {stored.build_id}) - {None}) > 1
        self._mixed_since = (self._mixed_since or time.monotonic()) if is_mixed else None
        if self._mixed_since and time.monotonic() - self._mixed_since > _MIXED_ALERT_S:
            yield (
                "replicas serve different builds"
                if len(builds) > 1
                else ("replicas serve another build than the updater")
            )

    def _log_alerts(self, stored: _Stored) -> Iterator[str]:
        """Whoever restores traffic goes on from its version, so a lower one means that none has."""
        if stored.redis is None or stored.redis.status == "KO":
            return
        now = time.monotonic()
        if stored.version >= self._highest_version or now - self._highest_at > _LOSS_ALERT_S:
            self._highest_version, self._highest_at = stored.version, now
        if stored.lacks_traffic or stored.version < self._highest_version:
            yield "Redis has lost live traffic"
        yield from stored.alerts

    def _alerts(self, fleet: Fleet) -> Iterator[str]:
        """They hold no figure that moves, so that a lasting fault is one change."""
        if fleet.status == "KO":
            yield "no replica can answer"
        elif sum(replica.status != "KO" for replica in fleet.replicas) < self._least_replicas:
            yield f"fewer than {self._least_replicas} replicas can answer"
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
