"""Who may reach the balancer, and how: the options that `up` and `nginx-config` share."""

import hashlib
import ipaddress
import re
import ssl
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tidepath.errors import FileError, InputError
from tidepath.tables.streams import open_text

_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://([a-z0-9._-]+|\[[0-9a-f:]+\])(:\d{1,5})?")
_USUAL_PORT = re.compile(r"^(http://.*):80$|^(https://.*):443$")  # which browsers leave out
_PREFIX = re.compile(r"(/[A-Za-z0-9][A-Za-z0-9_-]*)*")
_KEY_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,39}")
_KEY = re.compile(r"[!-~]{16,200}")
_MOST_RATE = 1_000_000


class Key(NamedTuple):
    name: str
    digest: str  # so that the balancer's configuration holds no secret
    rate: int


@dataclass(frozen=True, kw_only=True)
class Access:
    connection_limit: int = 1024
    trusted_proxy: Sequence[str] | None = None
    cors_origin: Sequence[str] | None = None
    api_keys: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    path_prefix: str = ""

    @property
    def prefix(self) -> str:
        """Empty, or with a slash before it and none after."""
        prefix = f"/{self.path_prefix.strip('/')}".rstrip("/")
        if not _PREFIX.fullmatch(prefix):
            raise InputError("--path-prefix must read like /routing: letters, digits, - and _")
        return prefix

    def proxies(self) -> list[str]:
        try:
            return [str(ipaddress.ip_network(one, False)) for one in _each(self.trusted_proxy)]
        except ValueError as error:
            raise InputError(f"--trusted-proxy must read like 10.0.0.0/8: {error}") from None

    def origins(self) -> list[str] | None:
        """None if pages of any origin may read."""
        given = {origin.lower().rstrip("/") for origin in _each(self.cors_origin)}
        for origin in given - {"*", "none"}:
            if not _ORIGIN.fullmatch(origin):
                form = "*, none, or read like https://maps.example"
                raise InputError(f"--cors-origin must be {form}, not {origin!r}")
        if not given or "*" in given:
            return None
        return sorted({_USUAL_PORT.sub(r"\1\2", origin) for origin in given - {"none"}})

    def keys(self, default_rate: int) -> list[Key]:
        return _read_keys(self.api_keys, default_rate) if self.api_keys else []

    def certificate(self) -> tuple[str, str] | None:
        """The files of the certificate and of its key, which may be one."""
        if not self.tls_cert:
            if self.tls_key:
                raise InputError("--tls-key needs --tls-cert")
            return None
        files = str(self.tls_cert.absolute()), str((self.tls_key or self.tls_cert).absolute())
        if re.search(r'["$\\\n]', "".join(files)):
            raise InputError('nginx cannot read a certificate whose path has ", $ or \\')
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(*files, password="")
        except OSError as error:
            cause = "give a PEM certificate, and its key with no passphrase in --tls-key"
            raise FileError(self.tls_cert, f"{cause} ({error.strerror})") from None
        return files


def _each(given: Sequence[str] | None) -> list[str]:
    return " ".join(given or ()).replace(",", " ").split()


def _read_keys(file: Path, default_rate: int) -> list[Key]:
    """No error quotes a value, which may be a key."""
    with open_text(file) as text:
        try:
            tables = tomllib.loads(text.read())
        except tomllib.TOMLDecodeError as error:
            place = "".join(re.findall(r" \(at [^()]*\)$", str(error)))
            raise FileError(file, f"this is not TOML{place}") from None
    keys = [
        _key(file, number, name, table, default_rate)
        for number, (name, table) in enumerate(tables.items(), 1)
    ]
    if not keys:
        raise FileError(file, "this has no key, so no one could read")
    if len({key.digest for key in keys}) < len(keys):
        raise FileError(file, "two names have the same key")
    return keys


def _key(file: Path, number: int, name: str, table: Any, default_rate: int) -> Key:
    if not isinstance(table, dict) or not _KEY_NAME.fullmatch(name):
        form = "a table such as [my-app], named by up to 40 letters, digits, _, . and -"
        raise FileError(file, f"entry {number} must be {form}")
    key, rate = table.get("key"), table.get("rate", default_rate)
    if table.keys() - {"key", "rate"}:
        raise FileError(file, f"[{name}] may have only key and rate")
    if not isinstance(key, str) or not _KEY.fullmatch(key):
        raise FileError(file, f"[{name}] needs a key of 16 to 200 ASCII characters, with no space")
    if type(rate) is not int or not 1 <= rate <= _MOST_RATE:
        raise FileError(file, f"the rate of [{name}] must be a whole number, 1 to {_MOST_RATE:,}")
    return Key(name, hashlib.sha256(key.encode()).hexdigest(), rate)
