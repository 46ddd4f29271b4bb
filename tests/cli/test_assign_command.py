import csv
import json

import numpy as np
import pytest

import tidepath

# A quick road from 1 to 3 through 2, a slower direct one, and no way back.
LINKS = "from_node,to_node,travel_time_s\n1,2,30\n2,3,30\n1,3,90\n"
NODES = "id,lon,lat\n1,8.00,49.00\n2,8.01,49.01\n3,8.02,49.00\n"
COMMUTE = "hour,share\n3,0.002\n7,0.08\n8,0.1\n12,0.05\n17,0.1\n"


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def saved(tmp_path):
    def save(name, text, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return save


@pytest.fixture
def network(cli, saved, tmp_path):
    cli("build", saved("l.csv", LINKS), "--nodes", saved("n.csv", NODES), "--out", tmp_path / "net")
    return tmp_path / "net"


def test_says_when_tolls_and_lengths_count_for_nothing(cli, shared):
    files = [shared / f"data/tntp/Braess_{kind}.tntp" for kind in ("net", "trips")]
    assert "--distance-weight" in cli("assign", *files).err
    assert "--distance-weight" not in cli("assign", *files, "--distance-weight", 0.04).err


def test_assigns_tntp_files_and_writes_flows(cli, shared, tmp_path):
    files = [shared / f"data/tntp/SiouxFalls_{kind}.tntp" for kind in ("net", "trips")]
    outputs = "--flows", tmp_path / "f.csv", "--geojson", tmp_path / "f.geojson"
    report = json.loads(cli("assign", *files, "--gap", "1e-5", "--json", *outputs).out)
    assert report["objective"] == pytest.approx(4_231_335.287, rel=2e-5)
    assert report["relative_gap"] <= 1e-5 < report["iterations"]
    assert report["routed_trips"] == 360_600
    rows = rows_of(tmp_path / "f.csv")
    first = json.loads((tmp_path / "f.geojson").read_text())["features"][0]
    assert len(rows) == 76
    assert float(rows[0]["flow"]) == first["properties"]["flow"] == pytest.approx(4494.7, rel=0.01)
    assert first["geometry"]["coordinates"][0] == pytest.approx([-96.7704197, 43.6128279])


def test_the_published_braess_network_is_better_without_its_shortcut(cli, shared):
    files = [shared / f"data/tntp/Braess_{kind}.tntp" for kind in ("net", "trips")]
    selfish = json.loads(cli("assign", *files, "--gap", "1e-8", "--json").out)
    best = json.loads(cli("assign", *files, "--gap", "1e-8", "--json", "--system-optimum").out)
    assert selfish["total_cost"] / 6 == pytest.approx(92)
    assert best["total_cost"] / 6 == pytest.approx(83)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("from,to,trips\nnode:1,node:3,2000.5\n", "utf-8"),
        ("1,3,2000.5\n", "utf-8"),
        ("Origin;Destination;Demand\n1;3;1000,25\n1;3;1000,25\n", "utf-16"),
        ('from,to,trips\n"8.0,49.0",3,2000.5\n', "utf-8-sig"),
        ("origin_lon,origin_lat,dest_lon,dest_lat,trips\n8,49,8.02,49,2000.5\n", "utf-8"),
    ],
)
def test_used_routes_take_equal_time_however_places_are_written(
    cli, network, saved, tmp_path, text, encoding
):
    cli("assign", network, saved("trips.csv", text, encoding), "--flows", tmp_path / "f.csv")
    first, second, direct = rows_of(tmp_path / "f.csv")
    through_s = float(first["travel_time_s"]) + float(second["travel_time_s"])
    assert through_s == pytest.approx(float(direct["travel_time_s"]), abs=0.05)
    assert float(first["flow_vph"]) + float(direct["flow_vph"]) == pytest.approx(2000.5)


def test_every_trip_is_accounted_for(cli, network, saved, tmp_path):
    trips = saved("t.csv", 'from,to,trips\n1,3,1\n2,2,2\n3,1,4\n1,99,8\n"0,0",1,16\n99,99,32\n')
    done = cli("assign", network, trips, "--json", "--unrouted", tmp_path / "lost.csv")
    report = json.loads(done.out)
    assert [report[f"{kind}_trips"] for kind in ("routed", "intrazonal", "unrouted")] == [1, 2, 60]
    lost = rows_of(tmp_path / "lost.csv")
    assert [row["line"] for row in lost] == ["4", "5", "6", "7"]
    assert lost[0]["reason"] == "there is no route"
    assert lost[1]["reason"] == "node 99 is not in the network"
    assert lost[2]["reason"].startswith("no road lies within")
    assert "60 trips are unrouted" in done.err


def test_an_id_may_have_its_thousands_marked(cli, network, saved):
    trips = saved("t.csv", 'from,to,trips\n1,"11,860,651,861",1\n')
    [lost] = json.loads(cli("assign", network, trips, "--json").out)["unrouted"]
    assert lost["destination"] == "node:11860651861"


def test_a_table_with_no_place_on_the_network_is_reported_whole(cli, network, saved):
    report = json.loads(cli("assign", network, saved("t.csv", "77,88,5\n"), "--json").out)
    assert (report["routed_trips"], report["unrouted_trips"]) == (0, 5)


def test_warns_when_it_stops_short(cli, network, saved):
    done = cli("assign", network, saved("t.csv", "1,3,5000\n"), "--max-iterations", 1)
    assert "raise --max-iterations" in done.err


@pytest.mark.parametrize(
    "shares",
    [
        "hour,share\n8,0.75\n9,0.25\n",
        "Hour;Share\n08:00;75\n9;25",
        "hour,percent\n8,75\n9,25\n10,9",
        "8,75%\n9,25 %\n10,9%",
    ],
)
def test_profiles_hold_each_hours_bpr_time(cli, network, saved, tmp_path, shares):
    inputs = saved("t.csv", "1,2,2400\n"), "--shares", saved("s.csv", shares)
    cli("assign", network, *inputs, "--profiles", tmp_path / "p.csv", "--days", "weekdays")
    rows = rows_of(tmp_path / "p.csv")
    times_s = {row["time_of_day"]: float(row["travel_time_s"]) for row in rows}
    assert {(row["to_node"], row["day_type"], row["origin"]) for row in rows} == {
        ("2", "weekday", "modelled")
    }
    assert times_s["03:30"] == 30
    assert times_s["08:30"] == pytest.approx(30 * (1 + 0.15 * (1800 / 900) ** 4))
    assert times_s["09:30"] == pytest.approx(30 * (1 + 0.15 * (600 / 900) ** 4))


def test_a_hopeless_jam_is_capped_and_counted(cli, network, saved, tmp_path):
    inputs = saved("t.csv", "1,2,50000\n"), "--shares", saved("s.csv", "8,1\n")
    done = cli("assign", network, *inputs, "--profiles", tmp_path / "p.csv")
    assert max(float(row["travel_time_s"]) for row in rows_of(tmp_path / "p.csv")) == 3630
    assert "1 links are far past capacity" in done.err


@pytest.mark.parametrize(
    ("trips", "shares", "options", "message"),
    [
        ("from,to,trips\n1,3,-5\n", None, [], "line 2: trips '-5' is below 0"),
        ("from,to,trips\nhome,3,5\n", None, [], "line 2: from_node 'home' is not a place"),
        ("from;to;trips\n1,18607E+10;3;5\n", None, [], "lost digits"),
        ("from;to;trips\n1;3;1.500\n1;2;800\n", None, [], "--decimal comma"),
        ("from,to,cars\n1,3,5\n", None, [], "--column trips=NAME"),
        ("8,49,8.02,49,5\n", None, [], "needs a header"),
        ("from,to,trips\n", None, [], "holds no trips"),
        ("1,3,5\n", "8,0.5\n8,0.5\n", [], "line 2: hour '8' occurs twice"),
        ("1,3,5\n", "hour,part\n8,0.5\n", [], "--shares-column share=NAME"),
        ("1,3,5\n", "hour,part\n8,0\n", ["--shares-column", "share=part"], "no hour has"),
        ("1,3,5\n", "24,0.5\n", [], "not a whole hour"),
        ("1,3,5\n", "8,12\n", [], "is above 1"),
        ("1,3,5\n", "8,0\n", [], "no hour has a share"),
        ("1,3,5\n", None, ["--profiles", "p.csv"], "--profiles needs --shares"),
        ("1,3,5\n", None, ["--toll-weight", "1"], "only to a TNTP network"),
        ("1,3,5\n", None, ["--capacity", "primary"], "like primary=1200"),
        ("1,3,5\n", None, ["--beta", "nan"], "beta must be from 0"),
        ("1,3,1e9\n", None, ["--beta", "500"], "overflow"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, network, saved, trips, shares, options, message):
    hourly = ["--shares", saved("s.csv", shares)] if shares else []
    assert message in cli("assign", network, saved("t.csv", trips), *hourly, *options, code=1).err


def test_an_output_never_replaces_an_input(cli, network, saved):
    trips = saved("t.csv", "1,3,5\n")
    assert "overwritten" in cli("assign", network, trips, "--flows", trips, code=1).err
    assert trips.read_text() == "1,3,5\n"


def test_heidelberg_from_trips_to_a_slower_morning(cli, map_file, map_folder, saved, tmp_path):
    town, profiles = map_file("heidelberg"), tmp_path / "profiles.csv"
    homes = np.random.default_rng(0).uniform((8.65, 49.38), (8.70, 49.43), (12, 2))
    work = [(8.6935, 49.4095), (8.6755, 49.4040), (8.6700, 49.4170)]
    rows = [f"{a},{b},{c},{d},2500\n" for a, b in homes for c, d in work]
    trips = saved("trips.csv", "from_lon,from_lat,to_lon,to_lat,trips\n" + "".join(rows))

    hourly = "--shares", saved("shares.csv", COMMUTE), "--profiles", profiles
    done = cli("assign", map_folder("heidelberg"), trips, *hourly, "--gap", "1e-3", "--json")
    cli("build", town, "--profiles", profiles, "--out", tmp_path / "busy")

    report, router = json.loads(done.out), tidepath.load(tmp_path / "busy")
    night, morning = (
        [router.route(home, work[0], depart_at=f"2026-05-05T{clock}").duration_s for home in homes]
        for clock in ("03:00", "08:00")
    )
    assert (report["converged"], report["busiest_hour"], report["unrouted"]) == (True, 8, [])
    assert router.network.traffic_origin == "modelled"
    assert np.greater(morning, night).all()
    assert sum(morning) > 1.05 * sum(night)
