"""The command and environment of each process of the platform."""

import json
import os
import signal
import socket
import sys
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

from tidepath.compiled.cache import cache_folder
from tidepath.compiled.threads import core_count
from tidepath.traffic.log.embedded import EmbeddedRedis

from ..common.ports import LOOPBACK, listen
from ..common.tokens import kept_token
from . import balancer
from .access import Access
from .children import Child
from .settings import Settings


class Parts:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._state = settings, settings.state.absolute()
        self.replicas = [f"query-{number + 1}" for number in range(settings.replicas)]
        self.redis = None if settings.redis_url else EmbeddedRedis(self._state / "redis")
        self.starting = self._state / "run" / "starting"  # keeps the balancer closed
        self.token_file = self._state / "token"
        self.token = settings.token or kept_token(self.token_file)
        self.kept = self._state / "kept"  # the last good build, which is the one served
        names = *self.replicas, "updater", "monitor", "nginx"  # of nginx, the port for metrics
        self._held = {name: _hold_port() for name in names}
        self._ports = {name: held.getsockname()[1] for name, held in self._held.items()}

    def address(self, name: str) -> str:
        return f"{LOOPBACK}:{self._ports[name]}"

    def write_targets(self) -> None:
        """Where the services listen, as Prometheus's file-based discovery reads it."""
        targets = [
            {"targets": [self.address(name)], "labels": {"service": name}} for name in self._ports
        ]
        (self._state / "run" / "targets.json").write_text(json.dumps(targets, indent=2))

    def nginx(self) -> Child:
        settings, folder = self._settings, self._state / "nginx"
        configuration = balancer.Settings(
            out=folder,
            replica=[self.address(name) for name in self.replicas],
            updater=self.address("updater"),
            monitor=self.address("monitor"),
            host=settings.host,
            port=settings.port,
            rate_limit=settings.rate_limit,
            workers=max(1, min(4, core_count() // 4)),
            metrics_address=self.address("nginx"),
            closed_while=str(self.starting),
            **{field.name: getattr(settings, field.name) for field in fields(Access)},
        )
        self._held.pop("nginx").close()
        self.starting.touch()
        with listen(settings.host, settings.port):
            file = balancer.write_configuration(configuration)
        with suppress(OSError):  # nginx does not start if its own pid file meets a full disk
            (folder / "master.pid").unlink(missing_ok=True)
            (folder / "master.pid").symlink_to(os.devnull)
        command = [balancer.nginx_binary(), "-p", str(folder), "-c", str(file)]
        return Child("nginx", self._state, command, stop_signal=signal.SIGQUIT)

    def store(self) -> list[Child]:
        return [Child("redis", self._state, self.redis.command)] if self.redis else []

    def services(self, network: Path) -> list[Child]:
        settings, build = self._settings, [str(network.absolute()), "--keep", str(self.kept)]
        updater = self._service(
            "updater",
            ["updater", *build],
            DISK=self._state if self.redis else None,
            TOKEN=self.token,
            STATE=self._state / "updater",
            FEEDS=settings.feeds and settings.feeds.absolute(),
            ARCHIVE=settings.archive and settings.archive.absolute(),
            ARCHIVE_MB=settings.archive_mb,
            SIMULATE=settings.simulate,
        )
        base_map = {"BASE_MAP": settings.base_map, "BASE_MAP_CREDIT": settings.base_map_credit}
        replicas = [
            self._service(name, ["query", *build], NAME=name, MONITOR_PORT=0, **base_map)
            for name in self.replicas
        ]
        monitor = self._service(
            "monitor",
            ["monitor"],
            REPLICA=" ".join(f"{name}={self.address(name)}" for name in self.replicas),
            UPDATER=self.address("updater"),
            DISK=self._state,
            WEBHOOK=settings.webhook,
        )
        return [updater, *replicas, monitor]

    def _service(self, name: str, arguments: list[str], **options: object) -> Child:
        """Options go by the environment, which other users cannot read."""
        self._held.pop(name).close()
        options |= {
            "HOST": LOOPBACK,
            "PORT": self._ports[name],
            "REDIS_URL": self.redis.url if self.redis else self._settings.redis_url,
            "LOG_LEVEL": self._settings.log_level,
            "CACHE": cache_folder(),
        }
        given = {f"TIDEPATH_{key}": value for key, value in options.items() if value is not None}
        environment = {key: str(value) for key, value in {**os.environ, **given}.items()}
        command = [sys.executable, "-P", "-m", "tidepath", *arguments]
        return Child(name, self._state, command, environment)


def _hold_port() -> socket.socket:
    """A free port that no one else can take, and that refuses connections."""
    held = socket.socket()
    held.bind((LOOPBACK, 0))
    return held
