import stat
from pathlib import Path

import pytest

from tidepath.errors import FileError, InputError
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["a b%20?#", "deep" * 40])
def test_the_server_is_durable_and_private_wherever_its_folder_is(tmp_path, name):
    with EmbeddedRedis(tmp_path / name) as server, connect(server.url) as client:
        client.set("key", "kept")
        settings = client.config_get("port", "appendonly", "appendfsync", "unixsocket")
        socket = Path(settings.pop("unixsocket"))
        assert settings == {"port": "0", "appendonly": "yes", "appendfsync": "always"}
        modes = [stat.S_IMODE(path.stat().st_mode) for path in (socket, socket.parent)]
        assert modes == [0o600, 0o700]
    assert not server.answers()
    with EmbeddedRedis(tmp_path / name) as server, connect(server.url) as client:
        assert client.get("key") == b"kept"


@pytest.mark.parametrize("name", ["*.incr.aof", "*.manifest"])
def test_files_that_were_cut_or_lost_are_refused_until_they_are_back(tmp_path, name):
    with EmbeddedRedis(tmp_path) as server, connect(server.url) as client:
        client.set("key", "kept")
    [file] = tmp_path.rglob(name)
    whole = file.read_bytes()
    for damage in (lambda: file.write_bytes(whole[:-3]), file.unlink):
        damage()
        with pytest.raises(FileError, match=f"{file.name}: .*cut short or missing"):
            EmbeddedRedis(tmp_path).ensure_running()
    file.write_bytes(whole)
    with EmbeddedRedis(tmp_path) as server, connect(server.url) as client:
        assert client.get("key") == b"kept"


def test_a_bad_url_is_refused_without_its_password():
    with pytest.raises(InputError, match="redis://HOST") as refusal:
        connect("redis://:hush@localhost:port")
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("option", ["ssl=true", "decode_responses=true", "protocol=3"])
def test_an_option_that_would_fail_later_is_refused_at_once(tmp_path, option):
    with pytest.raises(InputError, match=option.partition("=")[0]):
        connect(f"unix://{tmp_path}/redis.sock?db=1&{option}")
