"""What earlier releases offered and stored. The sample files here never change.

They are of this town, 100 m and 10 s a block, with the turn from A by B to D banned:

    A---B---C
        |   |
        D---E

Its profiles make A to B 40 s on weekdays at 08:00. In its log, B to C is reported at 12 km/h, and
D to E is closed for an hour, both from `NOW`.
"""

import json
import lzma
from base64 import b64decode
from pathlib import Path

import pytest

import tidepath
from tests.live import NOW
from tests.released.interface import RECORD, breaks, describe
from tidepath.core.storage import FILE_NAME, FORMAT_VERSION
from tidepath.gazetteer import store as gazetteer
from tidepath.traffic.log import entries
from tidepath.traffic.log import store as log

HERE = Path(__file__).parent


def test_the_interface_has_only_grown():
    assert list(breaks(json.loads(RECORD.read_text()), describe())) == []


def test_a_loss_or_a_new_demand_is_a_break():
    before = {"f": {"offers": ["a"], "needs": []}, "g": {"offers": [], "needs": []}}
    now = {"f": {"offers": ["b"], "needs": ["b"]}}
    assert list(breaks(before, now)) == ["f lost a", "f needs b", "g is gone"]


def stored_router(folder, version):
    sample = HERE / f"network-{version}.xz"
    (folder / FILE_NAME).write_bytes(lzma.decompress(sample.read_bytes()))
    return tidepath.load(folder)


@pytest.mark.parametrize("version", range(1, gazetteer.FORMAT_VERSION + 1))
def test_a_stored_gazetteer_is_searched_and_drawn(version, tmp_path):
    """In it, A to B is Mühlenweg, and D is the village of Altdorf."""
    sample = lzma.decompress((HERE / f"gazetteer-{version}.xz").read_bytes())
    (tmp_path / gazetteer.FILE_NAME).write_bytes(sample)
    router = stored_router(tmp_path, FORMAT_VERSION)
    [found] = router.search("muhlnweg", near=(13.4, 52.5))
    assert (found.name, found.town, round(found.distance_m)) == ("Mühlenweg", "Altdorf", 50)
    assert b"Altdorf" in router.scenery_tile(12, 2200, 1343)


def check_the_town(router):
    assert router.info.timezone == "Europe/Berlin"
    assert router.link(1, 2, "2026-09-22T08:00").travel_time_s == pytest.approx(40)
    assert router.link(1, 2, "2026-09-27T08:00").travel_time_s == pytest.approx(10, abs=0.1)
    for algorithm in ("tdcalt", "tdalt", "dijkstra"):
        route = router.route(1, 4, depart_at="2026-09-22T08:00", algorithm=algorithm)
        assert route.nodes == [1, 2, 3, 5, 4]
        assert route.distance_m == pytest.approx(400, abs=1)
    assert router.route(*route.coordinates[[0, -1]], arrive_by=route.arrive_at).nodes == route.nodes


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_network_of_each_format_opens(tmp_path, version):
    check_the_town(stored_router(tmp_path, version))


def test_stored_rules_and_regions_of_format_1_hold(tmp_path):
    """This build has metrics. In it, C to E is 3 m high and shut from 22:00 to 06:00."""
    (tmp_path / "regions.npz").write_bytes((HERE / "regions-1.npz").read_bytes())
    check_the_town(router := stored_router(tmp_path, "3-rules"))
    morning, night = "2026-09-22T08:00", "2026-09-22T03:00"
    assert router.route(3, 5, depart_at=morning).nodes == [3, 5]
    assert router.route(3, 5, depart_at=night).nodes == [3, 2, 4, 5]
    assert router.route(3, 5, depart_at=morning, height_m=3.5).nodes == [3, 2, 4, 5]
    assert router.route(1, 4, depart_at=morning, algorithm="regions").guarantee.holds


def test_stored_trends_shapes_and_metrics_of_format_4_hold(tmp_path):
    """A grid of 6 by 6 nodes. Its links take 60 s or, going back, 90 s; and twice that from 08:00
    to 12:00 UTC."""
    router = stored_router(tmp_path, "4-trends")
    for algorithm in ("tdcalt", "alt"):
        for hour, factor in ((3, 1), (9, 2)):
            asked = {"arrive_by": 86_400 + 3600 * hour, "algorithm": algorithm}
            durations_s = [router.route(*ends, **asked).duration_s for ends in ((0, 35), (35, 0))]
            assert durations_s == pytest.approx([600 * factor, 900 * factor], abs=0.01)
    matrix = router.matrix([0, 35], depart_at=86_400 + 9 * 3600)
    assert matrix.durations_s.ravel() == pytest.approx([0, 1200, 1800, 0], abs=0.01)


def test_profiles_of_format_1_build(cli, tmp_path):
    cli("build", HERE / "town.osm", "--profiles", HERE / "profiles-1.csv", "--out", tmp_path)
    check_the_town(tidepath.load(tmp_path))


def test_patterns_and_fades_of_profile_format_2_build(cli, tmp_path, rig):
    files = "--profiles", HERE / "profiles-2.csv", "--profiles", HERE / "fades-2.csv"
    cli("build", HERE / "town.osm", *files, "--out", tmp_path)
    check_the_town(router := tidepath.load(tmp_path))
    assert router.network.trip_spread == 0.2
    live = rig(router.network)
    live.post("from_node,to_node,travel_time_s\n2,3,40\n3,2,160")
    assert [live.seconds(2, 3, 900), live.seconds(2, 3, 1800)] == pytest.approx([40, 40], rel=0.02)


def test_an_archive_of_format_1_is_fitted(cli, tmp_path):
    cli("fit", HERE / "archive-1", "--out", tmp_path / "profiles.csv")
    cli("build", HERE / "town.osm", "--profiles", tmp_path / "profiles.csv", "--out", tmp_path)
    assert tidepath.load(tmp_path).link(1, 2).travel_time_s == pytest.approx(40)


@pytest.mark.parametrize("version", range(1, entries.FORMAT_VERSION + 1))
def test_a_traffic_log_of_each_format_opens_and_goes_on(version, tmp_path, rig, redis_client):
    stored = json.loads((HERE / f"traffic-log-{version}.json").read_text())
    redis_client.hset(log.HEAD, mapping=stored["head"])
    redis_client.set(log.SNAPSHOT, b64decode(stored["snapshot"]))
    for name, entry in stored["entries"].items():
        redis_client.xadd(log.ENTRIES, {"entry": b64decode(entry)}, id=name)
    live = rig(stored_router(tmp_path, 1).network)
    live.post("from_node,to_node,travel_time_s\n2,1,25")
    assert live.router.traffic.version == int(stored["head"]["version"]) + 1
    assert live.seconds(2, 3) == pytest.approx(30, rel=0.05)
    assert live.router.link(4, 5, NOW).wait_s == pytest.approx(3600)
    live.undo(*live.router.traffic.incidents)
    live.forget()
    assert live.router.traffic.size_bytes == 0
