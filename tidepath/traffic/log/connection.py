"""Connections to Redis, and what its failures look like to callers."""

from collections.abc import Iterator
from contextlib import contextmanager

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from tidepath.errors import InputError, UnavailableError


def connect(url: str, timeout_s: float = 10.0) -> redis.Redis:
    """A thread-safe client, which connects at first use and again after an outage."""
    try:
        client = redis.Redis.from_url(
            url,
            protocol=2,
            socket_timeout=timeout_s,
            socket_connect_timeout=min(timeout_s, 2.0),
            # One more try is for a connection that was opened before Redis restarted.
            retry=Retry(NoBackoff(), 1, (redis.ConnectionError,)),
        )
    except ValueError:  # its text may hold the password
        forms = "redis://HOST:PORT, rediss://HOST:PORT or unix:///PATH"
        raise InputError(f"the Redis URL must read {forms}") from None
    _check_options(client.connection_pool)
    return client


def _check_options(pool: redis.ConnectionPool) -> None:
    """Those in the URL overrule ours, and redis-py would notice a wrong one only at first use."""
    options = pool.connection_kwargs
    if options.get("decode_responses") or options["protocol"] != 2:
        raise InputError("the Redis URL may not set decode_responses or protocol")
    try:
        pool.connection_class(**options)  # this does not connect
    except (TypeError, redis.RedisError) as error:
        raise InputError(f"the Redis URL has an option that cannot be used: {error}") from None


@contextmanager
def reaching_redis() -> Iterator[None]:
    try:
        yield
    except (redis.RedisError, OSError) as error:
        raise UnavailableError(f"Redis cannot be used: {str(error)[:200]}") from error
