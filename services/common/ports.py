"""Addresses, and listening on them."""

import errno
import re
import socket
from dataclasses import dataclass

from tidepath.errors import InputError, UnavailableError

LOOPBACK = "127.0.0.1"
_BACKLOG = 2048
_SERVER = re.compile(
    r"((?P<name>[\w.-]+)=)?(http://)?(?P<host>[\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})/?"
)


class PortError(UnavailableError):
    code = "port_unavailable"


def listen(host: str, port: int, option: str = "--port") -> socket.socket:
    """Port 0 takes any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cause = f"port {port} on {host} is already in use; choose another with {option}"
        else:
            cause = f"cannot listen on {address(host, port)}: {error.strerror}"
        raise PortError(cause) from None


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def local_url(host: str, port: int, is_tls: bool = False) -> str:
    """Where this machine reaches a server that listens on `host`."""
    here = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"{'https' if is_tls else 'http'}://{address(here, port)}"


@dataclass(frozen=True)
class Server:
    """A service that the balancer or the monitor talks to."""

    name: str
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Server":
        """Read `HOST:PORT` or `NAME=HOST:PORT`."""
        match = _SERVER.fullmatch(text.strip())
        if not match or not 0 < int(match["port"]) < 65_536:
            raise InputError(f"write a server as HOST:PORT or NAME=HOST:PORT, not {text!r}")
        host = match["host"].strip("[]")
        return cls(match["name"] or host, host, int(match["port"]))

    @property
    def address(self) -> str:
        return address(self.host, self.port)

    @property
    def is_named(self) -> bool:
        """Whether the host must be looked up."""
        return not re.fullmatch(r"[\d.]+|.*:.*", self.host)
