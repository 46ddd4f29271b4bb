import struct

import numpy as np
import pytest

from benchmarks.matching import jam_seen_by_probes
from benchmarks.simulated_traces import with_noise
from tidepath.errors import FileError
from tidepath.traffic.feeds.probes import read_probes
from tidepath.traffic.live.receipts import RejectedRowsError

HEADER = "vehicle,time,lon,lat\n"


@pytest.fixture(scope="module")
def road(city):
    """Three links of 400 m, at 10 m/s."""
    line = "A" + "".join("-" * 15 + letter for letter in "BCD")
    return city(f"{line}\n{' ' * 16}|{' ' * 15}|\n{' ' * 16}E{' ' * 15}F")


@pytest.fixture
def live(road, rig):
    return rig(road.router.network)


def drive(road, name, end_s, waypoints, every_s=15, seed=0):
    """Rows of a vehicle that is at each (seconds, metres from A) and drives evenly between."""
    seconds, metres = np.array(waypoints, float).T
    times = np.arange(0, seconds[-1] + 1, every_s)
    start, end = np.array(road.lonlat("A")), np.array(road.lonlat("D"))
    points = start + np.interp(times, seconds, metres)[:, None] / 1200 * (end - start)
    points = with_noise(points, np.random.default_rng(seed), 10)
    stamps = times + end_s - seconds[-1]
    return "".join(
        f"{name},{at},{lon},{lat}\n" for at, (lon, lat) in zip(stamps, points, strict=True)
    )


def post(live, rows, header=HEADER, **settings):
    body = (header + rows).encode()
    receipt = live.updater.report(lambda network, now: read_probes(body, network, now), **settings)
    live.follow()
    return receipt


def test_traces_through_a_jam_slow_that_link_and_that_direction_only(road, live):
    jam = [(0, 0), (40, 400), (240, 800), (280, 1200)]
    receipt = post(
        live, "".join(drive(road, car, live.now - 5 * car, jam, seed=car) for car in range(5))
    )
    assert (receipt.accepted, receipt.rejected) == (95, 0)
    assert live.seconds(2, 3) == pytest.approx(200, rel=0.15)
    assert live.seconds(3, 2) == pytest.approx(40, abs=0.1)
    assert max(live.seconds(1, 2), live.seconds(3, 4)) < 50


@pytest.mark.parametrize("every_s", [1, 15, 60])
@pytest.mark.parametrize(
    "waypoints",
    [
        [(0, 600), (60, 600)],
        [(0, 600), (1200, 600)],
        [(0, 400), (1200, 400)],
        [(0, 0), (60, 600), (660, 600), (720, 1200)],
        [(0, 0), (60, 600), (150, 600)],
        [(0, 600), (90, 600), (150, 1200)],
    ],
    ids=["briefly", "long", "at a junction", "on the way", "at the end", "at the start"],
)
def test_a_parked_vehicle_is_not_a_jam(road, live, waypoints, every_s):
    for seed in range(5):
        post(live, drive(road, "van", live.now, waypoints, every_s, seed))
        assert max(live.seconds(one, one + 1) for one in (1, 2, 3)) < 55
        assert max(live.seconds(one + 1, one) for one in (1, 2, 3)) < 41


def test_one_short_stop_among_flowing_traffic_is_outvoted(road, live):
    stop = drive(road, "van", live.now, [(0, 0), (60, 600), (140, 600), (200, 1200)])
    cars = (drive(road, car, live.now - 60, [(0, 0), (120, 1200)], seed=car) for car in range(3))
    post(live, stop + "".join(cars))
    assert live.seconds(2, 3) < 48


def test_noise_at_free_flow_is_not_a_jam(road, live):
    cars = (drive(road, car, live.now, [(0, 0), (120, 1200)], 5, seed=car) for car in range(10))
    assert post(live, "".join(cars)).accepted == 250
    assert sum(live.seconds(one, one + 1) for one in (1, 2, 3)) == pytest.approx(120, rel=0.02)


def test_unusable_fixes_are_reported_by_line(road, live):
    lon, lat = road.lonlat("B")
    rows = f"a,{live.now - 7200},{lon},{lat}\n,{live.now},{lon},{lat}\nb,{live.now},{lat},{lon}\n"
    rows += f"c,{live.now},{lon},{lat}\nd,{live.now + 3600},{lon},{lat}\ne,{live.now},nan,91\n"
    rows += drive(road, "car", live.now, [(0, 0), (240, 1200)])
    with pytest.raises(RejectedRowsError):
        post(live, rows, strict=True)
    receipt = post(live, rows)
    causes = ["stale", "no vehicle", "no road", "no drive joins", "future", "lon"]
    assert [problem.line for problem in receipt.problems] == [2, 3, 4, 5, 6, 7]
    assert all(
        cause in problem.reason for cause, problem in zip(causes, receipt.problems, strict=True)
    )
    assert receipt.accepted == 17


def test_the_order_of_rows_does_not_matter(road, live):
    rows = drive(road, "car", live.now, [(0, 0), (240, 1200)]).splitlines(keepends=True)
    one, other = (
        read_probes("".join([HEADER, *some]).encode(), live.updater.live, live.now).observations
        for some in (rows, rows[::-1])
    )
    assert len(one.segment) == 3
    assert np.array_equal(one.travel_time_s, other.travel_time_s)


def test_an_empty_body_is_accepted_and_a_missing_column_is_named(live):
    assert post(live, "", header="").accepted == post(live, "").accepted == 0
    with pytest.raises(FileError, match="vehicle"):
        post(live, "1,2,3\n", header="time,lon,lat\n")


def test_neither_vehicles_nor_fixes_are_kept(road, live, redis_client):
    rows = drive(road, "PLATE-XYZ", live.now, [(0, 0), (240, 1200)])
    post(live, rows)
    assert live.seconds(2, 3) > 60
    redis_client.config_set("rdbcompression", "no")
    stored = b"".join(redis_client.dump(key) or b"" for key in redis_client.scan_iter())
    lon = rows.splitlines()[3].split(",")[2]
    assert not any(
        mark in stored for mark in (b"PLATE", lon[:8].encode(), struct.pack("d", float(lon)))
    )
    assert len(live.last_update().points.rows) == 3


def test_probes_reproduce_a_jam_in_milan(map_folder):
    usual_s, true_s, seen_s = jam_seen_by_probes(map_folder("milan"), vehicles=10, seed=1)
    assert true_s > 2 * usual_s
    assert seen_s == pytest.approx(true_s, rel=0.15)
