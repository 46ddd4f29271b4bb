"""Starts the platform, keeps it running, and stops it."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import FrameType

import httpx
from filelock import FileLock, Timeout

from tidepath.build import BuildOptions
from tidepath.cli.display import say, shown_progress
from tidepath.cli.start_build import build_at_start
from tidepath.compiled.memory import tune_heap
from tidepath.core.storage import FILE_NAME
from tidepath.errors import FileError, InputError, UnavailableError
from tidepath.readers.detect import DEMO
from tidepath.traffic.log.connection import connect, reaching_redis

from ..common.builds import Builds
from ..common.ports import local_url
from ..common.warm_up import warm_up
from ..query.api.page import read_base_map
from .children import Child
from .greeting import greet
from .parts import Parts
from .settings import Settings

_TICK_S = 0.1
_STOP_WITHIN_S = 8.0
_SAY_WHY_AFTER_S = 20.0
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def serve(settings: Settings) -> None:
    """The balancer starts first, and says KO until all the rest is ready."""
    for stop in _STOP_SIGNALS:
        if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN:  # under nohup
            signal.signal(stop, _interrupt)
    read_base_map(settings.base_map, settings.base_map_credit)  # a bad one is refused here
    if settings.redis_url:
        with reaching_redis(), connect(settings.redis_url, timeout_s=5) as client:
            client.ping()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        stack.enter_context(_own_state(settings.state))
        parts = Parts(settings)
        parts.write_targets()
        groups = [[parts.nginx()], [], parts.store()]  # in the order in which they stop
        if parts.redis:
            parts.redis.unseal()
            stack.callback(parts.redis.seal)
        stack.callback(_stop, groups)
        for child in (*groups[0], *groups[2]):
            child.start()
        folder = _prepare(settings, parts.kept)
        groups[1] += parts.services(folder)
        for child in groups[1]:
            child.start()
        children = [child for group in groups for child in group]
        url = local_url(settings.host, settings.port, bool(settings.tls_cert)) + settings.prefix
        _wait_until_ready(children, url, parts)
        with suppress(httpx.HTTPError):  # a replica that dies just now is no reason to stop
            greet(settings, url, parts)
        _supervise(children)


def _interrupt(number: int, frame: FrameType | None) -> None:
    _ignore_stop_signals()
    raise KeyboardInterrupt


def _ignore_stop_signals() -> None:
    for stop in _STOP_SIGNALS:
        signal.signal(stop, signal.SIG_IGN)


@contextmanager
def _own_state(state: Path) -> Iterator[None]:
    lock = FileLock(state / "run" / "up.lock", timeout=0)
    try:
        state.mkdir(0o700, parents=True, exist_ok=True)
        for name in ("run", "logs"):
            (state / name).mkdir(exist_ok=True)
        lock.acquire()
    except Timeout:
        cause = "another `tidepath up` is using this folder; stop it, or choose another --state"
        raise FileError(state, cause) from None
    except OSError as error:
        raise FileError(state, f"cannot keep the state here: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def _prepare(settings: Settings, kept: Path) -> Path:
    """The folder of the network to serve, with every kernel compiled."""
    options = BuildOptions(
        profiles=tuple(settings.profiles or ()),
        generated_traffic=settings.generated_traffic,
        timezone=settings.timezone,
    )
    path = Path(settings.source).expanduser()
    is_built = settings.source != DEMO and (path.name == FILE_NAME or (path / FILE_NAME).exists())
    folder = path if is_built else settings.state / "network"
    builds = Builds(folder, [kept])
    with shown_progress() as progress:
        if is_built:
            if options != BuildOptions():
                raise InputError(f"{path} is built already; give build options to a map")
            if settings.estimated_traffic:
                say(f"{path} is built already, and keeps the traffic that it has.")
            builds.newest()
            warm_up(progress)
        else:
            tune_heap()
            build_at_start(
                settings.source,
                folder,
                replace(options, estimated_traffic=settings.estimated_traffic),
                progress,
                replace=settings.replace,
                only_last_counts=True,
                served=lambda: builds.newest().folder,
                before_building=lambda: warm_up(progress),
            )
            warm_up(progress)
    builds.newest()
    if builds.alert:
        say(f"Warning: {builds.alert}")
    return folder


def _wait_until_ready(children: list[Child], url: str, parts: Parts) -> None:
    say_why_at = time.monotonic() + _SAY_WHY_AFTER_S
    # The certificate is for the public name, and the server is our own child.
    with httpx.Client(trust_env=False, verify=False) as http:
        while awaited := _awaited(http, url, parts):
            for child in children:
                if (child.tend() or 0) > 0:
                    raise UnavailableError(f"{child.name} could not start:\n{child.last_words()}")
            if time.monotonic() > say_why_at:
                say(f"Still waiting: {awaited}")
                say_why_at += _SAY_WHY_AFTER_S
            time.sleep(2 * _TICK_S)


def _awaited(http: httpx.Client, url: str, parts: Parts) -> str | None:
    try:
        fleet = http.get(f"http://{parts.address('monitor')}/v1/fleet").json()
    except httpx.HTTPError:
        return "the monitor does not answer"
    for replica in fleet["replicas"]:
        if replica["status"] == "KO":
            return f"{replica['name']}: {replica['reason']}"
    if fleet["updater"] != "OK":
        return "the updater is KO"
    parts.starting.unlink(missing_ok=True)
    with suppress(httpx.HTTPError):
        if http.get(f"{url}/status").is_success:
            return None
    return "the balancer is not OK"


def _supervise(children: list[Child]) -> None:
    while True:
        for child in children:
            if (status := child.tend()) is not None:
                how = f"was ended by signal {-status}" if status < 0 else f"exited with {status}"
                with suppress(OSError):
                    print(f"{child.name} {how}; restarting it ({child.log})", file=sys.stderr)
        time.sleep(_TICK_S)


def _stop(groups: list[list[Child]]) -> None:
    _ignore_stop_signals()
    for group in groups:
        for child in group:
            child.ask_to_stop()
        deadline = time.monotonic() + _STOP_WITHIN_S
        for child in group:
            child.finish(deadline)
