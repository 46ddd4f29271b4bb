"""A full disk, a damaged build, an emptied Redis and a wrong clock, on one running platform."""

import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from benchmarks.faults import Clock, UnequippedError, small_disk
from tests.grid_platform import (
    REPLICAS,
    TRIP,
    durations_on_replicas,
    frozen,
    kill_and_await_successor,
    metric,
    slow_the_trip,
    under_load,
)
from tests.running import build_grid, client, eventually, running_platform
from tidepath.core.storage import FILE_NAME, read_build_id
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.log.store import SNAPSHOT

pytestmark = pytest.mark.slow

INCIDENTS, OBSERVATIONS = "/v1/traffic/incidents", "/v1/traffic/observations?wait=true"
RESTORED = "Redis lost live traffic, which has been restored"


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    build_grid(folder / "grid")
    with ExitStack() as stack:
        try:
            clock, disk = Clock(folder / "clock"), stack.enter_context(small_disk(folder / "d", 32))
        except UnequippedError as error:
            pytest.skip(str(error))
        options = {"environment": clock.environment, "disk": disk}
        platform = stack.enter_context(running_platform(folder, folder / "grid", **options))
        platform.clock, platform.disk, platform.network = clock, disk, folder / "grid"
        # A long path's socket is elsewhere; a short one's is on the disk.
        url = EmbeddedRedis(disk.path / "state" / "redis").url
        platform.redis = stack.enter_context(
            connect(url.replace(str(disk.path), str(disk.from_outside)))
        )
        yield platform
    Clock.clear_up(platform.process.popen.pid)


@pytest.fixture
def platform(started):
    """The tests share it, so each slows the trip more than those before it did."""
    started.wait_until_well(but=[RESTORED])
    return started


def alerts(platform):
    return platform.fleet().get("alerts", [])


def seconds(platform, from_node, to_node):
    """On each replica."""
    found = []
    for name in REPLICAS:
        with client(platform.port_of(name)) as http:
            link = http.get(f"/v1/links/{from_node}/{to_node}").json()
            found.append(link.get("travel_time_s") and round(link["travel_time_s"]))
    return found


def report(platform, from_node, to_node, travel_time_s):
    row = {"from_node": from_node, "to_node": to_node, "travel_time_s": travel_time_s}
    return platform.http.post(OBSERVATIONS, json=[row]).raise_for_status().json()


def close(platform, *links, **fields):
    closure = {"links": links, "closed": True, **fields}
    return platform.http.post(f"{INCIDENTS}?wait=true", json=closure).raise_for_status().json()


def listed(platform):
    return [incident["id"] for incident in platform.http.get(INCIDENTS).raise_for_status().json()]


@contextmanager
def unfinished_posts(platform, count, path, size, sent=0):
    with ExitStack() as stack:
        connections = []
        for _ in range(count):
            one = stack.enter_context(socket.create_connection(("127.0.0.1", platform.port), 30))
            head = f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: {size}\r\n\r\n"
            one.sendall(head.encode() + b" " * sent)
            connections.append(one)
        yield connections


def test_a_full_disk_stops_only_the_writes_and_only_until_there_is_room(platform):
    slow_the_trip(platform, 100).raise_for_status()
    redis = platform.pid("redis")
    [stored] = platform.state.rglob("*.incr.aof")
    with under_load(platform):
        with platform.disk.full():
            size = stored.stat().st_size
            full = f"the disk that holds {platform.disk.path / 'state'} is full"
            eventually(lambda: full in alerts(platform))
            refused = slow_the_trip(platform, 999)
            assert (refused.status_code, refused.json()["detail"]) == (503, full)
            assert len(listed(platform)) == 1
            padded = '{"from": "node:143", "to": "node:144"}' + " " * (3 << 20)
            assert platform.http.post("/v1/route", content=padded).json()["duration_s"] == 100
            time.sleep(1.5)  # several heartbeats
            assert (platform.pid("redis"), stored.stat().st_size) == (redis, size)

            os.kill(redis, signal.SIGKILL)  # whose successor's pid cannot be written
            eventually(lambda: "redis was ended" in platform.process.log.read_text())
            platform.process.wait_for(lambda: platform.fleet()["redis"]["status"] == "OK", 60)
        platform.wait_until_well()
        eventually(lambda: (platform.state / "run" / "redis.pid").exists())
        assert durations_on_replicas(platform) == [100, 100]
        slow_the_trip(platform, 101).raise_for_status()
        assert durations_on_replicas(platform) == [101, 101]


def test_on_a_full_disk_nginx_restarts_and_a_new_build_waits_for_room(platform):
    with platform.disk.full():
        os.kill(platform.pid("nginx"), signal.SIGKILL)
        eventually(lambda: "nginx was ended" in platform.process.log.read_text())
        eventually(lambda: platform.http.get("/v1/route", params=TRIP).is_success)
        build = build_grid(platform.network, first_link_s=7).build_id
        eventually(lambda: any("no copy of the build" in alert for alert in alerts(platform)))
    eventually(lambda: {one["build_id"] for one in platform.fleet()["replicas"]} == {build})
    eventually(lambda: alerts(platform) == [], 30)
    assert read_build_id(platform.state / "kept") == build


def test_a_strangers_unfinished_queries_take_no_room_on_the_disk(platform):
    def free_bytes():
        found = os.statvfs(platform.disk.from_outside)
        return found.f_bavail * found.f_frsize

    before = free_bytes()
    with unfinished_posts(platform, 16, "/v1/matrix", 4 << 20, sent=(4 << 20) - 1):
        slow_the_trip(platform, 200).raise_for_status()
        assert before - free_bytes() < 1 << 20
        assert platform.http.post("/v1/route", json=TRIP).json()["duration_s"] == 200


def test_a_strangers_slow_writes_take_no_slot_from_those_with_the_token(platform):
    with unfinished_posts(platform, 140, "/v1/traffic/observations", 10_000, sent=1) as held:
        assert {one.recv(12)[-3:] for one in held} == {b"401", b"429"}
        slow_the_trip(platform, 300).raise_for_status()


def test_a_thawed_replica_never_serves_what_is_older_than_a_write_that_waited(platform):
    with client(platform.port_of("query-2")) as http, ThreadPoolExecutor(1) as pool:
        with frozen(platform.pid("query-2")):
            assert slow_the_trip(platform, 400).status_code == 200
            asked = pool.submit(http.get, "/v1/route", params=TRIP)
            time.sleep(0.2)  # so that the query is the first thing that it finds
        assert asked.result().json()["duration_s"] == 400


def test_the_last_good_build_is_served_past_a_damaged_one_and_a_restart(platform):
    slow_the_trip(platform, 500).raise_for_status()
    file = platform.network / FILE_NAME
    whole = file.read_bytes()
    with under_load(platform):
        file.write_bytes(whole[: len(whole) // 2])  # in place, as a careless copy would
        eventually(lambda: any("not served" in alert for alert in alerts(platform)))
        [alert] = alerts(platform)
        kill_and_await_successor(platform, "query-1", but=[alert])
        assert durations_on_replicas(platform) == [500, 500]
        assert alerts(platform) == [alert]
        file.write_bytes(whole)
        platform.wait_until_well()


def test_an_incident_that_a_build_has_in_part_is_whole_again_in_the_next(platform):
    def roll_in(**options):
        build = build_grid(platform.network, **options).build_id
        eventually(lambda: {one["build_id"] for one in platform.fleet()["replicas"]} == {build})

    close(platform, (5, 6), (6, 7))
    roll_in(missing=[(5, 6)])
    assert seconds(platform, 6, 7) == [None, None]
    roll_in()
    assert (seconds(platform, 5, 6), seconds(platform, 6, 5)) == ([None, None], [10, 10])


def test_a_clock_that_steps_back_keeps_jams_and_closures_and_takes_new_reports(platform):
    close(platform, (20, 21))
    report(platform, 30, 31, 50)
    report(platform, 32, 33, 50)
    with under_load(platform):
        platform.clock.step(-600)
        assert report(platform, 32, 33, 80)["late"] == 0
        assert (seconds(platform, 30, 31), seconds(platform, 32, 33)) == ([50, 50], [80, 80])
        assert seconds(platform, 20, 21) == [None, None]
        platform.clock.step(600)


def test_a_clock_that_is_a_day_ahead_for_a_moment_ends_nothing(platform):
    name = close(platform, (40, 41), end=platform.clock.now() + 3 * 3600)["id"]
    report(platform, 42, 43, 50)
    with under_load(platform):
        platform.clock.step(86_400)
        assert seconds(platform, 40, 41) == [10, 10]
        time.sleep(1)
        platform.clock.step(-86_400)
    assert name in listed(platform)
    assert min(seconds(platform, 40, 41)) == pytest.approx(3 * 3600, abs=300)
    assert seconds(platform, 42, 43) == [50, 50]


def test_redis_emptied_while_the_updater_restarts_is_filled_again_by_the_replicas(platform):
    report(platform, 50, 51, 50)
    version, incidents = slow_the_trip(platform, 600).json()["traffic_version"], listed(platform)
    with under_load(platform):
        with frozen(platform.process.popen.pid):
            os.kill(platform.pid("updater"), signal.SIGKILL)
            platform.redis.flushall()
            eventually(lambda: "Redis has lost live traffic" in alerts(platform))
            assert durations_on_replicas(platform) == [600, 600]
        eventually(lambda: alerts(platform) == [RESTORED], 120)
    assert listed(platform) == incidents
    assert report(platform, 52, 53, 50)["traffic_version"] > version
    assert (durations_on_replicas(platform), seconds(platform, 50, 51)) == ([600, 600], [50, 50])


def test_a_lost_snapshot_is_noticed_and_written_again(platform):
    def losses():
        return metric(platform, "updater", "tidepath_traffic_losses_total")

    before = losses()
    platform.redis.delete(SNAPSHOT)
    slow_the_trip(platform, 700).raise_for_status()
    assert losses() == before + 1
    eventually(lambda: RESTORED in alerts(platform))
    kill_and_await_successor(platform, "query-2", but=[RESTORED])
    assert durations_on_replicas(platform) == [700, 700]


def test_an_export_brings_back_what_was_undone_and_keeps_what_is_newer(platform, cli, tmp_path):
    file, where = tmp_path / "saved", ["--url", platform.url, "--state", platform.state]
    name = close(platform, (58, 59))["id"]
    report(platform, 62, 63, 50)
    report(platform, 64, 65, 50)
    cli("export", file, *where)
    platform.http.delete(f"{INCIDENTS}/{name}").raise_for_status()
    platform.http.delete(OBSERVATIONS).raise_for_status()
    report(platform, 64, 65, 80)
    assert "Imported 1 incidents" in cli("import", file, *where).out
    found = [seconds(platform, node, node + 1) for node in (58, 62, 64)]
    assert found == [[None, None], [50, 50], [80, 80]]
    assert "Imported 0 incidents and the observations of 0" in cli("import", file, *where).out

    file.write_bytes(file.read_bytes()[:-1])
    assert "damaged" in cli("import", file, *where, code=1).err
    assert "token is wrong" in cli("export", file, *where, "--token", "other", code=1).err
    assert "no such file" in cli("import", tmp_path / "absent", *where, code=1).err
