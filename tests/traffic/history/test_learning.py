import gzip
import json
from itertools import islice

import numpy as np
import pytest

import tidepath
from benchmarks.learning import HEADER, MONDAY_S, error_percent, simulated_trips
from tidepath.core.prepare import prepare
from tidepath.network.along import pieces_of
from tidepath.readers.demo import demo_city
from tidepath.readers.profiles.day_types import with_day_types
from tidepath.readers.profiles.estimate import with_estimate
from tidepath.readers.profiles.files import with_profiles
from tidepath.router import Router
from tidepath.tables.writer import write_table
from tidepath.traffic.history.trips.engine import roads_of
from tidepath.traffic.history.trips.fleet_log import FleetLog, LogOptions
from tidepath.traffic.history.trips.learning import learn

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def truth():
    return Router(prepare(demo_city()))


def learned(truth, file, test_share=0.0):
    log = FleetLog([file], truth.network.calendar.zone, LogOptions())
    report = learn(truth.network, log, out := file.with_name("profiles.csv"), test_share)
    dataset = with_day_types(with_profiles(roads_of(truth.network), [out]), None)
    return Router(prepare(dataset)), report


def mean_s(router, trips, time_s):
    return np.mean([router.route(one[:2], one[2:4], depart_at=time_s).duration_s for one in trips])


def test_the_rush_hours_are_recovered_and_more_trips_do_better(truth, tmp_path, monkeypatch):
    monkeypatch.setattr("tidepath.traffic.history.trips.learning._SAMPLE", 1400)
    tested, errors = list(islice(simulated_trips(truth, 0, 0.0, days=1), 1000)), []
    for count in (200, 5000):
        trips = islice(simulated_trips(truth, 1, 0.15, days=1), count)
        write_table(tmp_path / "log.csv", HEADER, trips)
        router, report = learned(truth, tmp_path / "log.csv")
        errors.append(error_percent(router, tested))
    assert errors[1] < min(0.6 * errors[0], 6), errors
    for hour in (3, 8, 12.5, 17.5, 22):
        true_s, learned_s = (
            mean_s(one, tested[:200], MONDAY_S + 3600 * hour) for one in (truth, router)
        )
        assert learned_s == pytest.approx(true_s, rel=0.1), hour
    night_s, peak_s = (mean_s(router, tested[:200], MONDAY_S + 3600 * hour) for hour in (3, 8))
    assert peak_s > 1.2 * night_s
    assert report["trips"] + sum(report["set_aside"].values()) == 5000
    assert report["hours_estimated"]["sunday"] == list(range(24))
    assert len(report["hours_estimated"]["weekday"]) < 4
    assert router.info.typical_traffic == "learned"


def test_hours_without_trips_lean_on_the_estimate(truth, tmp_path):
    """The log says that mornings take twice the estimate, and nothing of any other time."""
    estimate = Router(prepare(with_estimate(roads_of(truth.network))))
    trips = islice(simulated_trips(estimate, 1, 0.1, days=1), 8000)
    mornings = [(*one[:5], 2 * one[5]) for one in trips if 7 < (one[4] - MONDAY_S) / 3600 < 10]
    write_table(tmp_path / "log.csv", HEADER, mornings)
    router, _ = learned(truth, tmp_path / "log.csv")
    morning, night = (
        mean_s(router, mornings[:100], time_s) / mean_s(estimate, mornings[:100], time_s)
        for time_s in (MONDAY_S + 8.5 * 3600, MONDAY_S + 3 * 3600)
    )
    assert morning == pytest.approx(2, rel=0.07)
    assert 1 < night < 1.45


def test_traces_teach_the_roads_and_no_vehicle_is_kept(truth, tmp_path):
    rng, roads, rows = np.random.default_rng(0), truth.network.roads, []
    trips = list(islice(simulated_trips(truth, 1, 0.0, days=1), 0, 8000, 20))
    for number, trip in enumerate(trips):
        path = truth.route(trip[:2], trip[2:4], depart_at=trip[4]).legs[0].path
        row, segment, _, _ = pieces_of(roads, path.driven)
        is_last = np.diff(row, append=-1) != 0
        times = [path.depart_s, *path.driven["exit_s"][row[is_last]]]
        places = np.vstack([trip[:2], roads.node_lonlat[roads.segment_head[segment[is_last]]]])
        for time_s, place in zip(times, places + rng.normal(0, 3e-5, places.shape), strict=True):
            rows.append((f"van-{number}", round(float(time_s)), *place.tolist()))
    write_table(
        tmp_path / "fixes.csv",
        ("vehicle", "time", "lon", "lat"),
        sorted(rows, key=lambda row: row[1]),
    )
    router, report = learned(truth, tmp_path / "fixes.csv", 0.25)
    tested = list(islice(simulated_trips(truth, 0, 0.0, days=1), 600))
    assert error_percent(router, tested) < 7
    assert report["trace_pieces"] > 1000
    held_out = report["held_out"]
    assert held_out["learned"]["mape_percent"] < held_out["single_factor"]["mape_percent"]
    assert "van-" not in (tmp_path / "profiles.csv").read_text() + json.dumps(report)


def test_manhattans_taxis_are_predicted_on_trips_that_learning_never_saw(cli, shared, tmp_path):
    header, *rows = (
        gzip.decompress((shared / "data/trips/new-york-trips.csv.gz").read_bytes())
        .decode()
        .splitlines()
    )
    fitted, tested = tmp_path / "fitted.csv", tmp_path / "tested.csv"
    fitted.write_text("\n".join([header, *(row for at, row in enumerate(rows) if at % 4)]))
    tested.write_text("\n".join([header, *rows[::4]]))
    extract, net, profiles = (
        shared / "data/osm/manhattan.osm.pbf",
        tmp_path / "net",
        tmp_path / "p.csv",
    )

    def evaluated(*options):
        cli("build", extract, "--out", net, *options)
        return json.loads(cli("evaluate", net, tested, "--max-minutes", 60, "--json").out)

    estimated = evaluated("--estimated-traffic")
    cli("learn", net, fitted, "--out", profiles)
    report = evaluated("--estimated-traffic", "--profiles", profiles)
    assert estimated["mape_percent"] <= 35
    assert report["mape_percent"] <= 26
    assert 0.93 <= report["median_ratio"] <= 1.05
    assert 75 <= report["arrival_times_met"][0]["met_percent"] <= 85
    assert tidepath.load(net).info.typical_traffic == "learned"
