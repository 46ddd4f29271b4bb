import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest

from tests.reference import Model
from tidepath.core.storage import save
from tidepath.search.fastest import ALGORITHMS


@pytest.fixture
def folder(tmp_path):
    links = [(0, 1, [[(0, 100), (28_800, 400)]]), (1, 2, [[(0, 50)]])]
    return save(Model(3, links).router().network, tmp_path / "net").parent


def test_one_route_as_text_and_as_json(cli, folder):
    trip = ("route", folder, "--from", "node:0", "--to", "node:2", "--depart-at", 28_800)
    assert "0:07:30 (450.0 s)" in cli(*trip).out
    body = json.loads(cli(*trip, "--json").out)
    assert (body["duration_s"], body["nodes"], body["geometry"]) == (450, [0, 1, 2], None)
    assert body["arrive_at"] == "1970-01-01T08:07:30+00:00"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--from", "node:0", "--to", "node:7"], "unknown_node"),
        (["--from", "node:2", "--to", "node:0"], "no_route"),
        (["--from", "node:0", "--to", "node:2", "--depart-at", "noon"], "bad_time"),
        (["--from", "node:0"], "--to"),
    ],
)
def test_errors(cli, folder, options, said):
    assert said in cli("route", folder, *options, code=1).err


def test_batch(cli, folder, tmp_path):
    trips = tmp_path / "trips.csv"
    trips.write_text("note,from_node,to_node,depart_s\na,0,2,28800\nb,2,0,5\nc,1,1,0.5\n")
    header, *rows = csv.reader(io.StringIO(cli("route", folder, "--batch", trips).out))
    assert header == ["from_node", "to_node", "depart_s", "duration_s", "settled", "query_us"]
    assert [row[:3] for row in rows] == [["0", "2", "28800"], ["2", "0", "5"], ["1", "1", "0.5"]]
    assert [row[3] and float(row[3]) for row in rows] == [450, "", 0]
    trips.write_text("from_node,to_node,depart_s\n0,2,0\n0,9,0\n")
    refused = cli("route", folder, "--batch", trips, code=1)
    assert "line 3: unknown node: 9" in refused.err
    assert not refused.out
    trips.write_text("from_node,to_node,depart_s\n0,2,1.80397E+09\n")
    assert "lost digits" in cli("route", folder, "--batch", trips, code=1).err


@pytest.mark.parametrize(
    ("graph", "name"), [("manhattan", "manhattan-taxi"), ("nanjing", "nanjing-heavy")]
)
def test_all_algorithms_give_the_reference_answers(cli, shared, tmp_path, graph, name):
    script = shared / "bench" / "make_instance.py"
    subprocess.run(
        [sys.executable, "-B", script, graph, "--queries", "40", "--out", tmp_path], check=True
    )
    cli("build", tmp_path / f"{name}.tpgr", "--out", tmp_path / "net")
    queries = tmp_path / f"{name}.queries.csv"
    best = np.genfromtxt(queries, delimiter=",", names=True)["duration_s"]
    for algorithm in ALGORITHMS:
        for k in (1, 1.15):
            out = cli(
                "route", tmp_path / "net", "--batch", queries, "--algorithm", algorithm, "--k", k
            ).out
            found = np.genfromtxt(
                io.StringIO(out), delimiter=",", names=True, filling_values=np.inf
            )["duration_s"]
            assert np.all((found >= best - 0.05) & (found <= k * best + 0.05))
