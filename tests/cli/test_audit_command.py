import json
import math
import re

import pytest

# In tenths of a second. From 0 to 2: through 1, where a jam clears at 30 s, or through 3 in 60 s.
JAM = """\
4 4 6 864000
0 1 1 0 100
1 2 3 0 1000 200 1000 300 50
0 3 1 0 300
3 2 1 0 300
"""
TRIP = "--from", "node:0", "--to", "node:2", "--depart-at", "0"


@pytest.fixture
def jam(tmp_path):
    (tmp_path / "jam.tpgr").write_text(JAM)
    return tmp_path / "jam.tpgr"


def test_compares_a_trip_with_and_without_waiting(cli, jam):
    (trip,) = json.loads(cli("audit", jam, *TRIP, "--json").out)["trips"]
    assert trip["agrees"] is True
    assert trip["engine"] == {
        "duration_s": pytest.approx(35, abs=0.05),
        "unrepaired_s": 110,
        "nodes": [0, 1, 2],
    }
    assert trip["waiting"]["waits"] == [
        {"node": 1, "start": "1970-01-01T00:00:10+00:00", "wait_s": 20}
    ]
    assert (trip["no_waiting"]["duration_s"], trip["no_waiting"]["nodes"]) == (60, [0, 3, 2])
    assert trip["no_waiting"]["gap"] == 0


def test_without_a_trip_it_lists_and_drives_the_repairs(cli, jam, tmp_path):
    out = cli("audit", jam, "--repairs", tmp_path / "repairs.csv").out
    assert "Not FIFO: 1 of 4 links" in out
    assert "1 to 2 at 00:00:20 (all): 100.0 s became 15.0 s, by a wait of 10.0 s" in out
    assert "From node:1 to node:2" in out
    assert "the engine's time is the optimum" in out
    table = (tmp_path / "repairs.csv").read_text().splitlines()
    assert table[1:] == ["1,2,all,00:00:20,100.0,15.0,10.0,85.0"]


def test_finds_a_drop_in_a_table_of_profiles_on_a_map(cli, city, tmp_path):
    rows = "1,2,saturday,07:00,10\n1,2,saturday,08:00,900\n1,2,saturday,08:05,10\n"
    (tmp_path / "p.csv").write_text("from_node,to_node,day_type,time_of_day,travel_time_s\n" + rows)
    options = "--profiles", tmp_path / "p.csv", "--depart-at", "2026-05-05T12:00", "--json"
    report = json.loads(cli("audit", city("A---B").file, *options).out)
    (repair,), (trip,) = report["repairs"], report["trips"]
    assert (repair["day_types"], repair["saving_s"]) == ("saturday", pytest.approx(590, abs=0.1))
    assert trip["depart_at"] == "2026-05-09T08:00:00+02:00"
    assert trip["engine"]["duration_s"] == pytest.approx(310, abs=0.1)
    assert trip["agrees"] is True


def test_a_prohibited_turn_binds_the_engine_and_the_milp(cli, jam):
    (trip,) = json.loads(cli("audit", jam, *TRIP, "--no-turn", "0,1,2", "--json").out)["trips"]
    assert trip["engine"]["nodes"] == trip["waiting"]["nodes"] == [0, 3, 2]


def test_gaussian_delays_enter_within_the_stated_error(cli, jam, tmp_path):
    (tmp_path / "g.csv").write_text("from,to,peak,centre_s,sigma_s\n0,3,200,900,900\n")
    gaussians = "--gaussians", tmp_path / "g.csv", "--max-error-s", "0.1"
    gaussians += "--gaussian-column", "delay_s=peak"
    done = cli("audit", jam, "--from", "node:0", "--to", "node:3", *TRIP[4:], *gaussians, "--json")
    report = json.loads(done.out)
    assert report["gaussian_error_s"] == 0.1
    assert report["trips"][0]["waiting"]["duration_s"] == pytest.approx(30 + 121.306, abs=0.1)


@pytest.mark.parametrize(
    "solver", ["recipe --seed 5", "disjunctions", "disjunctions --branching splits"]
)
def test_the_other_solvers_find_the_same_routes(cli, jam, solver):
    out = cli("audit", jam, *TRIP, "--solver", *solver.split()).out
    assert re.search(r"MILP, waiting +35.00 s, optimal", out)
    assert re.search(r"no waiting +60.00 s, optimal", out)
    assert ("RECIPE" in out, "tree nodes" in out) == ("recipe" in solver, "disj" in solver)


def test_recipe_takes_gaussians_as_they_are(cli, jam, tmp_path):
    (tmp_path / "g.csv").write_text("from,to,delay_s,centre_s,sigma_s\n0,3,200,900,700\n")
    trip = "--from", "node:0", "--to", "node:3", "--depart-at", 350, "--solver", "recipe", "--json"
    out = cli("audit", jam, *trip, "--gaussians", tmp_path / "g.csv", "--max-error-s", 50).out
    (trip,), exact_s = json.loads(out)["trips"], 30 + 200 * math.exp(-((550 / 700) ** 2) / 2)
    assert trip["no_waiting"]["duration_s"] == pytest.approx(exact_s, abs=0.001)
    assert abs(trip["waiting"]["duration_s"] - exact_s) > 1


def test_audits_coordinates_in_the_demo_city(cli):
    places = "--from", "3.0,55.0", "--to", "3.01,55.005", "--depart-at", "2026-05-05T08:00"
    report = json.loads(cli("audit", "demo", *places, "--max-nodes", 60, "--json").out)
    assert report["repaired_links"] == 0
    assert report["trips"][0]["subnetwork"]["nodes"] == 60
    assert report["trips"][0]["agrees"] is True


def test_a_built_network_is_refused_since_it_is_repaired(cli, jam, tmp_path):
    cli("build", jam, "--out", tmp_path / "net")
    assert "already repaired" in cli("audit", tmp_path / "net", code=1).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (TRIP[:2], "both --from and --to"),
        (("--from", "node:2", "--to", "node:0"), "no_route"),
        (("--from", "node:0", "--to", "node:9"), "unknown_node"),
        (("--from", "node:0", "--to", "node:0"), "nothing to audit"),
        (("--time-limit", "nan"), "time limit"),
        (("--branching", "splits"), "goes with --solver disjunctions"),
        (("--max-nodes", "1"), "from 2 to"),
        (("--no-turn", "0,1"), "three nodes"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, jam, options, message):
    assert message in cli("audit", jam, *options, code=1).err
