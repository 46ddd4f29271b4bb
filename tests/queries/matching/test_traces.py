import json
import math

import numpy as np
import pytest

from benchmarks.simulated_traces import compare, random_trip, trace_of, with_noise
from tests.asgi import query_client
from tidepath import InputError, Router
from tidepath.core.prepare import prepare
from tidepath.core.storage import save
from tidepath.network.time.changes import Changes, Incident
from tidepath.readers.osm import read_osm
from tidepath.readers.traces import read_traces
from tidepath.tables.reader import TableOptions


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


@pytest.mark.parametrize(
    ("tunnel", "pause_s", "parts"),
    [("no", 150, 1), ("no", 700, 2), ("yes", 700, 1), ("yes", 2000, 2)],
)
def test_a_gap_is_bridged_if_the_drive_explains_it(city, tunnel, pause_s, parts):
    town = city(f"A-1---B{'-' * 39}C---2-D", ways={"BC": {"tunnel": tunnel}})
    points = np.vstack([along(town, "1B"), along(town, "C2")])
    times = 2.0 * np.arange(12) + pause_s * (np.arange(12) > 5)
    found = town.router.match(points, times).matchings
    assert len(found) == parts
    length_m = sum(part.route.distance_m for part in found)
    assert length_m == pytest.approx(1200 if parts == 1 else 200, abs=1)
    assert len(town.router.match(points, times, max_gap_s=100).matchings) == 2


def test_many_wild_fixes_in_a_row_are_a_gap(ladder):
    points = along(ladder, "12")
    points[8:18] = 0
    assert letters(ladder.router.match(points, 2.0 * np.arange(len(points)))) == ["BC"]


@pytest.mark.parametrize("seed", range(5))
def test_drift_during_a_long_stop_at_a_junction_drives_nothing(city, seed):
    town = city("A-1-----BE------2-C\n        ||\n        DF", ways={"BE": {}, "DF": {}})
    rng, drift = np.random.default_rng(seed), np.zeros((600, 2))
    for at in range(1, 600):
        drift[at] = 0.95 * drift[at - 1] + rng.normal(0, 2.5, 2)
    stand = town.lonlat("B") + drift / (67_690, 111_195)
    points = np.vstack([along(town, "1B", 10), stand, along(town, "B2", 10)])
    [matching] = town.router.match(points, 1.0 * np.arange(len(points))).matchings
    assert matching.route.distance_m == pytest.approx(350, abs=5)


def test_a_crawl_is_no_stop(ladder):
    points = along(ladder, "1B", 0.5)
    found = ladder.router.match(points, 1.0 * np.arange(len(points)))
    assert max(fix.location.snap_distance_m for fix in found.fixes[:200]) < 1


def test_a_point_with_no_time_is_left_out(ladder):
    found = ladder.router.match(along(ladder, "12", 100), [None, 10, 20, None, 40, 50])
    assert [at for at, fix in enumerate(found.fixes) if fix is None] == [0, 3]
    assert found.matchings[0].route.depart_at.timestamp() == 10


def damaged_gpx(town):
    """A track whose points on lines 4 and 6 are bad, and a route."""
    track = [
        f'<trkpt lat="{lat}" lon="{lon}"><time>2026-05-04T06:00:{10 * at:02}Z</time></trkpt>'
        for at, (lon, lat) in enumerate(along(town, "12", 100))
    ]
    track[1] = track[1].split("<time>")[0] + "</trkpt>"
    track[3] = track[3].replace('lat="', 'lat="north')
    route = (f'<rtept lat="{lat}" lon="{lon}"/>' for lon, lat in along(town, "45", 100))
    return "\n".join(
        ["<gpx>", "<trk><trkseg>", *track, "</trkseg></trk><rte>", *route, "</rte></gpx>"]
    )


def test_the_command_skips_bad_fixes_and_names_their_lines(ladder, cli, tmp_path):
    save(ladder.router.network, tmp_path / "net")
    (tmp_path / "a.gpx").write_text(damaged_gpx(ladder))
    done = cli("match", tmp_path / "net", tmp_path / "a.gpx")
    assert [row[:19] for row in done.out.splitlines()[1:]] == [
        "track 1,4,4,1,500.0",
        "route 1,6,6,1,500.0",
    ]
    assert [line.split(":")[0].strip() for line in done.err.splitlines()] == [
        "Skipped 2 of 12 fixes",
        "line 4",
        "line 6",
    ]
    rows = [
        f"{1_800_000_000 + 10 * at},{lon},{lat}"
        for at, (lon, lat) in enumerate(along(ladder, "12", 100))
    ]
    (tmp_path / "a.csv").write_text(
        "\n".join(["time,lon,lat", *rows[:3], "", "soon,1,2", *rows[3:]])
    )
    done = cli("match", tmp_path / "net", tmp_path / "a.csv")
    assert ",6,6,1,500.0" in done.out
    assert "line 6: " in done.err
    (tmp_path / "a.csv").write_text("lon,lat\n13.4,952\n")
    assert "line 2" in cli("match", tmp_path / "net", tmp_path / "a.csv", code=1).err


def test_the_service_takes_gpx_as_the_body_or_as_a_field(ladder):
    client, gpx = query_client(ladder.router), damaged_gpx(ladder)
    for form in (
        {"content": gpx.encode("utf-16"), "headers": {"Content-Type": "text/xml"}},
        {"content": gpx, "headers": {"Content-Type": "application/gpx+xml"}},
        {"json": {"gpx": gpx}},
    ):
        body = client.post("/v1/match", **form).json()
        assert [(one["track"], one["nodes"]) for one in body["matchings"]] == [
            ("track 1", [2, 3]),
            ("route 1", [6, 7]),
        ]
        assert (body["skipped"], [one["line"] for one in body["problems"]]) == (2, [4, 6])
    for text, cause in (
        (gpx[:-9], "cut or malformed"),
        ("<gpx/>", "no fixes"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entities"),
    ):
        answer = client.post("/v1/match", json={"gpx": text})
        assert (answer.is_client_error, cause in answer.text) == (True, True)
    elsewhere = client.post("/v1/route", content=b"\xff<", headers={"Content-Type": "text/xml"})
    assert elsewhere.status_code == 422


def test_95_percent_of_portos_taxi_trips_match_in_one_piece(shared):
    router = Router(prepare(read_osm(shared / "data" / "osm" / "porto_portugal.osm.pbf")))
    file = shared / "data" / "trips" / "porto-fixes.csv.gz"
    pieces = [
        len(router.match(fixes.lonlat, fixes.time_s).matchings)
        for fixes in read_traces(file, router.network.calendar.zone, TableOptions()).values()
        if len(fixes.line) > 1
        and np.diff(router.snapper.candidates(fixes.lonlat, 200, 1).first).all()
    ]
    assert len(pieces) > 1400
    assert pieces.count(1) >= 0.95 * len(pieces)
