"""Connections to Redis, and what its failures look like to callers."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry
from redis.sentinel import (
    Sentinel,
    SentinelConnectionPool,
    SentinelManagedConnection,
    SentinelManagedSSLConnection,
)

from tidepath.errors import InputError, UnavailableError

_RENEW_S, _ASK_SENTINELS_S = 10.0, 1.0
_SENTINEL_TIMEOUT_S = 1.0
_SENTINEL_PORT = 26379
_SENTINEL_URL = re.compile(
    r"(?P<scheme>rediss?)\+sentinel://(?P<user>[^/?]*@)?(?P<servers>[^/?@]+)"
    r"/(?P<name>[\w.-]+)(?P<rest>(/\d*)?(\?.*)?)"
)
_CLIENT = re.compile(r"<redis\..*?> - ")  # all options of a Sentinel that failed, before the cause
_FORMS = (
    "redis://HOST:PORT, rediss://HOST:PORT, unix:///PATH or "
    "redis+sentinel://HOST:PORT,HOST:PORT/NAME"
)


def connect(url: str, timeout_s: float = 10.0) -> redis.Redis:
    """A thread-safe client, which connects at first use and again after an outage or a failover."""
    defaults: dict[str, Any] = {
        "protocol": 2,
        "socket_timeout": timeout_s,
        "socket_connect_timeout": min(timeout_s, 2.0),
        # One more try is for a connection that was opened before Redis restarted or failed over.
        "retry": Retry(NoBackoff(), 1, (redis.ConnectionError,)),
    }
    try:
        if parts := _SENTINEL_URL.fullmatch(url):
            pool = _sentinel_pool(parts, defaults)
        else:
            options = defaults | _options(url)
            kind = _finding_the_primary(options.pop("connection_class", redis.Connection))
            pool = redis.ConnectionPool(connection_class=kind, **options)
    except ValueError:  # its text may hold the password
        raise InputError(f"the Redis URL must read {_FORMS}") from None
    _check_options(pool)
    return redis.Redis.from_pool(pool)


def _options(url: str) -> dict[str, Any]:
    return dict(parse_url(url))  # type: ignore[no-untyped-call]


def _sentinel_pool(parts: re.Match[str], defaults: dict[str, Any]) -> redis.ConnectionPool:
    """The URL's user is Redis's. The Sentinels' is in `sentinel_username` and `_password`."""
    options = defaults | _options(f"{parts['scheme']}://{parts['user'] or ''}_{parts['rest']}")
    del options["host"]
    is_tls = bool(options.pop("connection_class", None))
    asking = {
        **{name: value for name, value in options.items() if is_tls and name.startswith("ssl_")},
        **{name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")},
        **dict.fromkeys(("socket_timeout", "socket_connect_timeout"), _SENTINEL_TIMEOUT_S),
        "ssl": is_tls,
        "protocol": 2,
        "retry": defaults["retry"],
    }
    servers = [_options(f"redis://{server}") for server in parts["servers"].split(",")]
    if not all("host" in server for server in servers):
        raise ValueError
    addresses = [(server["host"], server.get("port", _SENTINEL_PORT)) for server in servers]
    try:
        sentinels = Sentinel(addresses, sentinel_kwargs=asking)
    except TypeError as error:
        raise ValueError from error
    kind = _finding_the_primary(
        SentinelManagedSSLConnection if is_tls else SentinelManagedConnection
    )
    return SentinelConnectionPool(  # type: ignore[no-untyped-call]
        parts["name"], sentinels, connection_class=kind, **options
    )


@cache
def _finding_the_primary(kind: Any) -> Any:
    class Connection(kind):  # type: ignore[misc]
        """After a failover the URL leads elsewhere, while an open connection stays where it was.

        A write finds that out by its refusal. Reads never would, so a connection asks the
        Sentinels now and then, or without them is opened anew.
        """

        _checked_s = 0.0

        def _connect(self) -> Any:
            opened = super()._connect()
            self._checked_s = time.monotonic()
            return opened

        def _may_have_moved(self) -> bool:
            age_s = time.monotonic() - self._checked_s
            if not isinstance(self, SentinelManagedConnection):
                return age_s > _RENEW_S
            if age_s < _ASK_SENTINELS_S:
                return False
            try:
                primary = self.connection_pool.get_master_address()
            except redis.RedisError:
                self._checked_s = time.monotonic() + _RENEW_S  # asking in vain may be slow
                return False
            self._checked_s = time.monotonic()
            return bool(primary != (self.host, self.port))

        def send_packed_command(self, command: Any, check_health: bool = True) -> None:
            if self._sock and self._may_have_moved():
                self.disconnect()
            self.connect()  # which asks the Sentinels, as redis-py's own second try would not
            super().send_packed_command(command, check_health)

        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return super().read_response(*arguments, **options)
            except redis.ResponseError as error:
                if not isinstance(error, redis.ReadOnlyError) and "READONLY" not in str(error):
                    raise
                self.disconnect()
                raise redis.ConnectionError("it is a read-only replica") from None

    return Connection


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
        cause = _CLIENT.sub("", str(error))[:200]
        raise UnavailableError(f"Redis cannot be used: {cause}") from error
