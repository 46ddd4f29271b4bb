import os
import signal
import time
from contextlib import contextmanager, suppress
from functools import partial

import pytest

from tests.live import eventually
from tidepath.errors import UnavailableError
from tidepath.router import Router
from tidepath.traffic import updater as updating
from tidepath.traffic.feeds.speeds import read_feed
from tidepath.traffic.live.incidents import IncidentRequest
from tidepath.traffic.log import follower as following
from tidepath.traffic.log import keeper
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.log.follower import Follower
from tidepath.traffic.log.presence import read_replicas
from tidepath.traffic.log.store import ENTRIES, SNAPSHOT, TrafficLog
from tidepath.traffic.updater import Updater


@pytest.fixture
def updater(town, redis_client):
    return Updater(town.router.network, TrafficLog(redis_client))


@pytest.fixture
def follow(town, redis_url):
    """Starts a follower, and returns it with its router."""
    started = []

    def start(network=town.router.network, url=redis_url, **settings):
        router = Router(network)
        started.append(Follower(router, url, f"query-{len(started) + 1}", **settings))
        started[-1].start()
        return started[-1], router

    yield start
    for follower in started:
        follower.stop()


def post(updater, text):
    return updater.report(partial(read_feed, text.encode())).traffic_version


def reaches(follower, version):
    return eventually(lambda: follower.state.ready and follower.state.version == version)


def tends(updater):
    with suppress(UnavailableError):
        return updater.tend() or True


def seconds(router, from_node, to_node):
    return round(router.link(from_node, to_node).travel_time_s)


def test_a_replica_does_not_wait_for_an_updater(follow, updater, redis_client):
    follower, router = follow()
    assert reaches(follower, 0)
    assert follower.state.age_s is None
    assert reaches(follower, post(updater, "1,2,9"))
    assert seconds(router, 1, 2) == 40
    [replica] = eventually(lambda: [r for r in read_replicas(redis_client) if r.traffic_version])
    assert (replica.name, replica.status, replica.alive) == ("query-1", "OK", True)
    assert replica.build_id == router.network.build_id
    follower.stop()
    assert read_replicas(redis_client) == []


def test_a_late_replica_is_ready_only_when_it_has_caught_up(follow, updater):
    versions = [post(updater, f"1,2,{speed}") for speed in (3, 6, 9)]
    follower, router = follow()
    assert eventually(lambda: (state := follower.state).ready and state).version == versions[-1]
    assert seconds(router, 1, 2) == 40


def test_what_arrives_within_the_hook_is_applied_in_the_same_update(follow, updater):
    seen = []

    @contextmanager
    def hook(size):
        post(updater, "4,5,9")
        post(updater, "1,2,18")
        before = router.traffic.version
        yield
        seen.append((size, before, router.traffic.version))

    post(updater, "5,6,9")
    follower, router = follow(around_apply=hook)
    assert reaches(follower, 1)
    post(updater, "1,3,9")
    assert eventually(lambda: seen) == [(2, 1, 4)]
    assert [seconds(router, *pair) for pair in ((1, 2), (2, 3), (4, 5))] == [20, 40, 40]


def test_a_replica_behind_a_trimmed_stream_catches_up(follow, updater, redis_client, monkeypatch):
    monkeypatch.setattr(updating, "SNAPSHOT_ENTRIES", 3)
    name, _ = updater.add_incident(IncidentRequest([(4, 5)], closed=True))
    first_entries = []

    @contextmanager
    def fall_behind(size):
        if not first_entries:
            updater.remove_incident(name)
            for speed in range(20, 8, -1):
                post(updater, f"1,2,{speed}")
                updater.tend()
            first_entries.append(redis_client.xrange(ENTRIES)[0][0])
        yield

    follower, router = follow(around_apply=fall_behind)
    assert reaches(follower, 1)
    post(updater, "2,3,18")
    assert reaches(follower, 15)
    assert int(first_entries[0].split(b"-")[0]) > 3
    assert [seconds(router, *pair) for pair in ((1, 2), (2, 3), (4, 5))] == [40, 20, 10]


def test_a_replica_adds_what_it_holds_to_a_log_that_began_anew(follow, town, updater, redis_client):
    follower, router = follow()
    post(updater, "1,2,18")
    assert reaches(follower, post(updater, "1,2,9"))
    redis_client.flushall()
    successor = Updater(town.router.network, TrafficLog(redis_client))
    post(successor, "4,5,9")
    eventually(lambda: successor.tend() or successor.keeper.losses)
    assert successor.version > 2
    assert reaches(follower, successor.version)
    assert (seconds(router, 1, 2), seconds(router, 4, 5)) == (40, 40)


def test_a_replica_that_starts_on_a_log_with_no_snapshot_gets_it_back(
    follow, town, updater, redis_client
):
    post(updater, "1,2,9")
    survivor, _ = follow()
    assert reaches(survivor, 1)
    redis_client.delete(SNAPSHOT)
    newcomer, router = follow()
    successor = Updater(town.router.network, TrafficLog(redis_client))
    eventually(lambda: tends(successor))
    assert reaches(newcomer, successor.version)
    assert seconds(router, 1, 2) == 40
    assert successor.keeper.alerts == ["Redis lost live traffic, which has been restored"]


def test_what_no_one_holds_is_reported_lost_and_the_rest_is_kept(
    follow, town, updater, redis_client, monkeypatch
):
    monkeypatch.setattr(keeper, "OFFERS_WAIT_S", 0.1)
    post(updater, "1,2,9")
    post(updater, "4,5,9")
    redis_client.xdel(ENTRIES, "1-0")
    successor = Updater(town.router.network, TrafficLog(redis_client))
    eventually(lambda: tends(successor))
    assert "could not be restored" in successor.keeper.alerts[0]
    follower, router = follow()
    assert reaches(follower, 3)
    assert (seconds(router, 1, 2), seconds(router, 4, 5)) == (10, 40)


def test_a_replica_outlives_redis_and_loses_no_write(follow, town, tmp_path):
    with EmbeddedRedis(tmp_path) as server, connect(server.url) as client:
        updater = Updater(town.router.network, TrafficLog(client))
        follower, router = follow(url=server.url)
        assert reaches(follower, post(updater, "1,2,9"))
        os.kill(client.info()["process_id"], signal.SIGKILL)
        eventually(lambda: not follower.state.connected)
        assert follower.state.ready
        assert seconds(router, 1, 2) == 40
        newcomer, other = follow(url=server.url)
        eventually(lambda: "Redis" in newcomer.state.detail)
        assert newcomer.state.phase == "starting"
        eventually(lambda: server.ensure_running() or server.answers())
        assert reaches(newcomer, 1)
        assert seconds(other, 1, 2) == 40
        assert reaches(follower, post(updater, "1,2,18"))


def test_through_a_new_build_old_replicas_keep_following(follow, city, updater):
    rebuilt = city("Y---X---C---B---A", ways={"XCBA": {}}).router.network
    post(updater, "1,2,9\n4,5,9")
    old, old_router = follow()
    new, new_router = follow(rebuilt)
    eventually(lambda: new.state.phase == "other_network")
    assert rebuilt.build_id in new.state.detail
    updater.adopt(rebuilt)
    version = post(updater, "2,3,18")
    assert reaches(new, version)
    assert reaches(old, version)
    for router in (old_router, new_router):
        assert (seconds(router, 1, 2), seconds(router, 2, 3)) == (40, 20)


def test_a_damaged_log_is_a_broken_update_until_it_is_whole(follow, updater, redis_client):
    post(updater, "1,2,9")
    whole = redis_client.get(SNAPSHOT)
    redis_client.set(SNAPSHOT, whole[:-1])
    follower, _ = follow()
    eventually(lambda: follower.state.phase == "broken")
    assert "damaged" in follower.state.detail
    redis_client.set(SNAPSHOT, whole)
    assert reaches(follower, 1)


def test_the_horizon_advances_without_news(follow, monkeypatch):
    monkeypatch.setattr(following, "_ADVANCE_S", 0)
    _, router = follow()
    eventually(lambda: router.traffic.horizon[1] > time.time())
    assert router.traffic.version == 0
