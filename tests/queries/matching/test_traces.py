import json
import math

import numpy as np
import pytest

from benchmarks.simulated_traces import compare, random_trip, trace_of, with_noise
from tidepath import InputError
from tidepath.core.storage import save
from tidepath.network.time.changes import Changes, Incident


def along(town, marks, step_m=20):
    """Points on the straight lines through these marks."""
    corners = np.array([town.lonlat(mark) for mark in marks])
    metres = np.hypot(*(np.diff(corners, axis=0) * (67_690, 111_195)).T)
    at = np.append(0, np.cumsum(metres))
    steps = np.linspace(0, at[-1], round(at[-1] / step_m) + 1)
    return np.column_stack([np.interp(steps, at, corners[:, axis]) for axis in (0, 1)])


def letters(found):
    return ["".join(chr(64 + node) for node in part.route.nodes) for part in found.matchings]


@pytest.fixture(scope="module")
def ladder(city):
    return city(
        """
        A-1-----B-------C-----2-D
                |       |
                |       |   3
        E-4-----F-------G-----5-H
        """
    )


def test_noise_does_not_send_it_down_side_streets(ladder):
    points = with_noise(along(ladder, "1BFG5"), np.random.default_rng(1), 8)
    found = ladder.router.match(points, 2.0 * np.arange(len(points)))
    assert letters(found) == ["BFG"]
    assert found.matchings[0].confidence > 0.8


def test_a_wild_fix_is_left_out(ladder):
    points = along(ladder, "12")
    points[5], points[15] = (14.0, 53.0), ladder.lonlat("4")
    found = ladder.router.match(points, 2.0 * np.arange(len(points)))
    assert letters(found) == ["BC"]
    assert [at for at, fix in enumerate(found.fixes) if fix is None] == [5, 15]


def test_a_long_pause_splits_the_trace_unless_told_otherwise(ladder):
    points = along(ladder, "12", 100)
    times = [0, 10, 20, 500, 510, 520]
    assert [part.fixes for part in ladder.router.match(points, times).matchings] == [
        [0, 1, 2],
        [3, 4, 5],
    ]
    assert len(ladder.router.match(points, times, max_gap_s=600).matchings) == 1


def test_turning_round_in_mid_street_makes_a_second_leg(ladder):
    [matching] = ladder.router.match(along(ladder, "12B")).matchings
    assert [leg.distance_m for leg in matching.route.legs] == pytest.approx([500, 350], abs=20)


def test_a_standing_vehicle_goes_nowhere(ladder):
    points = with_noise(np.tile(ladder.lonlat("B"), (100, 1)), np.random.default_rng(2), 10)
    found = ladder.router.match(points, 5.0 * np.arange(100))
    assert sum(part.route.distance_m for part in found.matchings) < 60


def test_a_trace_through_a_closure_is_timed_as_if_the_road_were_open(city):
    town = city("A-1-B---C-2-D", ways={"ABCD": {"oneway": "yes"}})
    closure = Incident(np.array([1], np.int32), np.array([np.inf]), 0, np.inf)
    town.router.apply(Changes(1, incidents={"closure": closure}))
    [matching] = town.router.match(along(town, "12", 50)).matchings
    assert matching.route.duration_s == pytest.approx(20, abs=0.05)


def test_a_one_way_is_not_driven_backwards(city):
    town = city("A-1----->-----2-B")
    assert letters(town.router.match(along(town, "12", 100))) == [""]
    assert letters(town.router.match(along(town, "21", 100))) == []


@pytest.mark.parametrize("step_m", [20, 100, 400])
@pytest.mark.parametrize("ban", ["BCF", "ABCF"])
def test_a_banned_turn_is_never_matched(city, ban, step_m):
    town = city("A-1-B---C---D\n        |   |\n        F---E\n        2\n        G", no_turn=[ban])
    found = letters(town.router.match(along(town, "1C2", step_m)))
    assert found
    assert not any("BCF" in part for part in found)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"points": []}, "a list of points"),
        ({"points": [[1, 2], [3]]}, "rows of one length"),
        ({"points": [[1, 2], [math.nan, 2]]}, "point 1 is not on the globe"),
        ({"points": np.zeros((50_001, 2))}, "50,000 points at most"),
        ({"times": [5]}, "a time for each point"),
        ({"times": [5, 4]}, "must not fall"),
        ({"accuracy_m": -1}, "accuracy_m is from 0"),
        ({"accuracy_m": [1, 2, 3]}, "one for each point"),
        ({"max_gap_s": 0}, "above 0"),
    ],
)
def test_bad_traces_are_refused_by_cause(ladder, arguments, cause):
    with pytest.raises(InputError, match=cause):
        ladder.router.match(**{"points": along(ladder, "12", 500)} | arguments)


def test_the_command_reads_a_table_and_gpx_alike(ladder, cli, tmp_path):
    save(ladder.router.network, tmp_path / "net")
    fixes = [
        (*point, f"2026-05-04T06:00:{10 * at:02}Z")
        for at, point in enumerate(along(ladder, "12", 100))
    ]
    rows = (f"track 1;{time};{lat};{lon}\n" for lon, lat, time in fixes[::-1])
    (tmp_path / "a.csv").write_text("".join(["Device;Timestamp;Latitude;Longitude\n", *rows]))
    points = (
        f'<trkpt lat="{lat}" lon="{lon}"><time>{time}</time></trkpt>' for lon, lat, time in fixes
    )
    gpx = f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>{"".join(points)}</trkseg></trk></gpx>'
    (tmp_path / "a.gpx").write_text(gpx)
    table, track = (
        cli("match", tmp_path / "net", tmp_path / name, "--json").out for name in ("a.csv", "a.gpx")
    )
    assert table == track
    assert json.loads(table)["matchings"][0]["nodes"] == [2, 3]
    assert "track 1,6,6,1,500.0," in cli("match", tmp_path / "net", tmp_path / "a.gpx").out
    (tmp_path / "a.csv").write_text("lon,lat,lorry\n" + "{},{},7\n".format(*fixes[0]) * 2)
    assert "not read: 'lorry'" in cli("match", tmp_path / "net", tmp_path / "a.csv").err
    (tmp_path / "a.gpx").write_text(gpx[:-9])
    assert "cut or malformed" in cli("match", tmp_path / "net", tmp_path / "a.gpx", code=1).err


@pytest.mark.parametrize("via", [0, 3])
def test_noisy_sparse_traces_match_95_percent_of_their_length_in_milan(map_router, via):
    router, rng, totals = map_router("milan"), np.random.default_rng(via), np.zeros(3)
    for _ in range(15):
        trip = random_trip(router, rng, "2026-05-04T08:00", via)
        found = router.match(*trace_of(trip, rng, every_s=15, noise_m=10))
        totals += compare(router.network.roads, trip, (part.route for part in found.matchings))
    driven_m, right_m, wrong_m = totals
    assert right_m >= 0.95 * driven_m
    assert wrong_m <= 0.05 * driven_m
