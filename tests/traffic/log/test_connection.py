import shutil
import socket
from contextlib import ExitStack

import pytest

from tests.running import eventually, free_port, running, self_signed
from tidepath.errors import InputError, UnavailableError
from tidepath.traffic.live.incidents import IncidentRequest
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.log.store import TrafficLog
from tidepath.traffic.updater import Updater

pytestmark = pytest.mark.slow


def close(updater, *link):
    return updater.add_incident(IncidentRequest([link], closed=True))[0]


def test_writes_follow_an_address_that_has_moved_on_from_a_demoted_primary(town, tmp_path):
    address, network = tmp_path / "s", town.router.network
    with ExitStack() as stack:
        old, new = (stack.enter_context(EmbeddedRedis(tmp_path / name)) for name in "ab")
        address.symlink_to(old.url.removeprefix("unix://"))
        updater = Updater(network, TrafficLog(stack.enter_context(connect(f"unix://{address}"))))
        first = close(updater, 1, 2)

        silent = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        stack.enter_context(connect(old.url)).replicaof(*silent.getsockname())
        with pytest.raises(UnavailableError, match="read-only replica"):
            close(updater, 2, 3)
        updater.log.head()  # a connection to the old one is open again
        address.unlink()
        address.symlink_to(new.url.removeprefix("unix://"))
        second = close(updater, 4, 5)

        successor = Updater(network, TrafficLog(stack.enter_context(connect(new.url))))
        assert set(successor.loaded_state().incident_ids()) == {first, second}


def test_redis_and_its_sentinel_are_reached_over_tls_if_their_certificate_is_good(town, tmp_path):
    if not (program := shutil.which("redis-server")):
        pytest.skip("redis-server is not installed, and the embedded one has no TLS")
    certificate, key = self_signed(tmp_path)
    port, sentinel = free_port(), free_port()
    common = f'bind 127.0.0.1\nport 0\ndir "{tmp_path}"\nrequirepass hush\ntls-auth-clients no\n'
    common += f'tls-cert-file "{certificate}"\ntls-key-file "{key}"\ntls-replication yes\n'
    common += f'tls-ca-cert-file "{certificate}"\n'
    watch = f"sentinel monitor main 127.0.0.1 {port} 1\nsentinel auth-pass main hush\n"
    (tmp_path / "r.conf").write_text(f"{common}tls-port {port}\n")
    (tmp_path / "s.conf").write_text(f"{common}tls-port {sentinel}\n{watch}")
    urls = [
        f"rediss://:hush@127.0.0.1:{port}?",
        f"rediss+sentinel://:hush@127.0.0.1:{sentinel}/main?sentinel_password=hush&",
    ]
    with (
        running([program, tmp_path / "r.conf"], tmp_path / "r.log") as server,
        running([program, tmp_path / "s.conf", "--sentinel"], tmp_path / "s.log") as watcher,
    ):
        eventually(lambda: "Ready" in server.log.read_text())
        eventually(lambda: "+monitor" in watcher.log.read_text())
        for count, url in enumerate(urls, 1):
            with connect(f"{url}ssl_ca_certs={certificate}") as client:
                close(updater := Updater(town.router.network, TrafficLog(client)), 1, 2)
                assert len(updater.state.incident_ids()) == count
            with connect(url) as client, pytest.raises(UnavailableError) as refused:
                TrafficLog(client).head()
            assert "certificate verify failed" in str(refused.value)
            assert "hush" not in str(refused.value)


@pytest.mark.parametrize(
    "url",
    [
        "redis+sentinel://:hush@127.0.0.1:1",
        "redis+sentinel://:hush@127.0.0.1:1,/main",
        "redis+sentinel://:hush@127.0.0.1:x/main",
        "redis+sentinel://:hush@127.0.0.1:1/main?colour=red",
    ],
)
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(InputError, match="the Redis URL") as refused:
        connect(url)
    assert "hush" not in str(refused.value)
