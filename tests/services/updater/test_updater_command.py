"""Real processes, and kill -9."""

import os
import signal
import threading
from contextlib import suppress
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import httpx
import pytest

from tests.published import cifs, line_of
from tests.running import eventually
from tidepath.core.storage import save
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.log.store import TrafficLog

pytestmark = pytest.mark.slow

OBSERVATIONS, INCIDENTS = "/v1/traffic/observations", "/v1/traffic/incidents"
SLOW = {"links": [[4, 5]], "speed_kmh": 9}


def seconds(replica, from_node, to_node):
    return round(replica.http.get(f"/v1/links/{from_node}/{to_node}").json()["travel_time_s"])


def acknowledged_until(updater, kill):
    """The ids of incidents that were acknowledged in a stream of writes which `kill` cuts."""
    names = []

    def write():
        with suppress(httpx.TransportError):
            while (answer := updater.http.post(INCIDENTS, json=SLOW)).is_success:
                names.append(answer.json()["id"])

    writer = threading.Thread(target=write)
    writer.start()
    eventually(lambda: len(names) > 5)
    kill()
    writer.join()
    return set(names)


def test_kill_9_of_redis_the_updater_or_a_replica_loses_no_acknowledged_write(service, tmp_path):
    with EmbeddedRedis(tmp_path / "redis") as redis, connect(redis.url) as client:
        updater, replica = (
            service(name, "--redis-url", redis.url) for name in ("updater", "query")
        )
        updater.ready()
        replica.ready()
        assert updater.http.post(f"{OBSERVATIONS}?wait=true", content="1,2,9").status_code == 200
        assert seconds(replica, 1, 2) == 40

        pid = client.info()["process_id"]
        names = acknowledged_until(updater, lambda: os.kill(pid, signal.SIGKILL))
        refusal = updater.http.post(OBSERVATIONS, content="2,3,9")
        assert (refusal.status_code, refusal.json()["code"]) == (503, "unavailable")
        eventually(lambda: updater.status() == "KO")
        replica.ready()
        assert seconds(replica, 1, 2) == 40

        updater.kill()  # so that nothing but Redis's own files can bring the writes back
        redis.ensure_running()
        names |= acknowledged_until(updater.start().ready(), updater.kill)
        replica.kill()
        updater.start()
        replica.start().ready()
        assert [seconds(replica, *pair) for pair in ((1, 2), (2, 3), (4, 5))] == [40, 10, 40]
        assert replica.http.get("/v1/links/1/2").json()["traffic_version"] > len(names)
        assert names <= {notice["id"] for notice in updater.ready().http.get(INCIDENTS).json()}


def test_alone_it_keeps_a_redis_and_a_token_and_follows_its_folder(service, folder, city):
    updater = service("updater", "--simulate", token=None)
    del updater.http.headers["Authorization"]
    updater.ready()
    token_file = folder / "state/token"
    updater.http.headers["Authorization"] = f"Bearer {(token := token_file.read_text().strip())}"
    name = updater.http.post(INCIDENTS, json={"links": [[1, 2]], "closed": True}).json()["id"]
    eventually(lambda: "simulated" in updater.http.get("/v1/traffic/feeds").text)

    redis = EmbeddedRedis(folder / "state/redis")
    with connect(redis.url) as client:
        os.kill(client.info()["process_id"], signal.SIGKILL)
        eventually(lambda: updater.http.post(INCIDENTS, json=SLOW).is_success)
        rebuilt = city("A---B---C---X").router.network
        save(rebuilt, folder)
        eventually(lambda: TrafficLog(client).head().build_id == rebuilt.build_id)

    updater.kill()  # which leaves its Redis running, for the next one to take over
    listed = updater.start().ready().http.get(INCIDENTS).json()
    assert [notice["id"] for notice in listed] == [name]
    assert updater.stop() == 0
    assert not redis.answers()
    assert token_file.stat().st_mode & 0o777 == 0o600
    assert token not in updater.log.read_text()


class Files(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


def test_a_polled_closure_reroutes_survives_a_restart_and_ends(service, town, redis_url, tmp_path):
    def nodes():
        return replica.http.get("/v1/route?from=node:7&to=node:8").json()["nodes"]

    (file := tmp_path / "closures.json").write_text(cifs(line_of(town, "AB")))
    with HTTPServer(("127.0.0.1", 0), partial(Files, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/{file.name}"
        (settings := tmp_path / "feeds.toml").write_text(
            f'[feeds.city]\nurl = "{url}"\nevery_s = 0.1'
        )
        updater = service("updater", "--redis-url", redis_url, "--feeds", settings)
        replica = service("query", "--redis-url", redis_url).ready()
        eventually(lambda: nodes() == [7, 1, 4, 5, 6, 3, 8])

        file.unlink()  # so that only the log can bring the closure back
        updater.kill()
        assert [one["id"] for one in updater.start().ready().http.get(INCIDENTS).json()] == [
            "city:c0"
        ]
        assert nodes() == [7, 1, 4, 5, 6, 3, 8]

        file.write_text(cifs())
        eventually(lambda: nodes() == [7, 1, 2, 3, 8])
        server.shutdown()
