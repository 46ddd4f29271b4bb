"""Replicas offer the traffic that they hold when Redis has lost it, for an updater to take.

An offer is a snapshot. Each function raises `UnavailableError` if Redis fails.
"""

from contextlib import suppress
from typing import Any

import redis

from tidepath.errors import FileError
from tidepath.traffic.log.connection import reaching_redis
from tidepath.traffic.log.entries import Entry, Mark
from tidepath.traffic.log.store import HEAD, OFFERS, Head

_TAKEN = "tidepath:log:taken"  # for each history, the last version that the log has taken in

_OFFER = """
if (redis.call('HGET', KEYS[1], 'stamp') or '') == ARGV[1] then
    redis.call('HSET', KEYS[2], ARGV[2], ARGV[3])
end
"""


def is_taken(client: redis.Redis, mark: Mark) -> bool:
    with reaching_redis():
        version: Any = client.hget(_TAKEN, mark.history)
    return version is not None and int(version) >= mark.version


def is_offered(client: redis.Redis, mark: Mark) -> bool:
    with reaching_redis():
        return bool(client.hexists(OFFERS, mark.stamp))


def offer(client: redis.Redis, head: Head | None, mark: Mark, snapshot: bytes) -> None:
    """Nothing happens if the log has moved on from `head`, by which it was found wanting."""
    with reaching_redis():
        client.eval(_OFFER, 2, HEAD, OFFERS, head.stamp if head else "", mark.stamp, snapshot)


def read_offers(client: redis.Redis) -> list[Entry]:
    """The newest first."""
    with reaching_redis():
        stored: Any = client.hvals(OFFERS)
    offers = []
    for one in stored:
        with suppress(FileError):
            offers.append(Entry(one))
    return sorted(offers, key=lambda entry: -entry.mark.version)


def settle(client: redis.Redis, mark: Mark) -> None:
    """Note that the log holds all up to this mark of its history."""
    with reaching_redis():
        if not is_taken(client, mark):
            client.hset(_TAKEN, mark.history, str(mark.version))
        client.hdel(OFFERS, mark.stamp)


def discard_all(client: redis.Redis) -> None:
    with reaching_redis():
        client.delete(OFFERS)
