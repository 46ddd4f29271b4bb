import pytest
from tidepath.services.query.replica.engine import Engine
from tidepath.services.query.replica.lifecycle import Replica
from tidepath.services.query.replica.settings import Settings

from tests.running import START_S, build_grid, eventually
from tidepath.traffic.log import presence
from tidepath.traffic.log.follower import Follower

pytestmark = pytest.mark.slow


def test_a_replica_that_says_ok_does_not_wait_for_its_next_heartbeat_to_tell_writers(
    tmp_path, redis_url, redis_client, monkeypatch
):
    def start_and_catch_up(follower, start=Follower.start):
        start(follower)
        eventually(lambda: follower.state.ready)
        follower.beat()

    monkeypatch.setattr(Follower, "start", start_and_catch_up)
    monkeypatch.setattr(Follower, "_keep_beating", lambda _: None)
    build_grid(tmp_path / "grid")
    listening, limits, page = ("127.0.0.1", 0, 0), (1, 1, 0.0, 1), (None, "", "info")
    settings = Settings(tmp_path / "grid", None, *listening, redis_url, None, *limits, *page)
    replica = Replica(Engine(), settings, "query-1", 0)
    replica.start()
    try:
        eventually(lambda: replica.health().status == "OK", START_S)
        eventually(lambda: presence.Attendance(redis_client).behind(1) == ["query-1"])
    finally:
        replica.stop()
        replica.close()
