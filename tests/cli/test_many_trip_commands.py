import csv
import gzip
import json

import pytest
from shapely.geometry import shape

from tidepath.core.storage import save


@pytest.fixture(scope="module")
def town(city):
    return city("A-1-B---C>>>D")


@pytest.fixture(scope="module")
def folder(town, tmp_path_factory):
    path = tmp_path_factory.mktemp("commands") / "town"
    save(town.router.network, path)
    return path


def cells(text):
    rows = csv.DictReader(text.splitlines())
    return {
        (row["source"], row["target"]): row["duration_s"] and round(float(row["duration_s"]))
        for row in rows
    }


def test_matrix_of_places_on_the_command_line(cli, folder):
    ends = "--from", "node:1", "--from", "node:4", "--to", "node:3"
    assert cells(cli("matrix", folder, *ends).out) == {("0", "0"): 20, ("1", "0"): ""}
    assert cli("matrix", folder, *ends, "--no-distances").out.startswith(
        "source,target,duration_s\n"
    )
    body = json.loads(cli("matrix", folder, *ends, "--json").out)
    assert body["distances_m"] == [[pytest.approx(200, abs=1)], [None]]


@pytest.mark.parametrize("time", ["--depart-at", "--arrive-by"])
def test_matrix_streams_past_the_limit_of_one_answer(
    cli, town, folder, tmp_path, monkeypatch, time
):
    monkeypatch.setattr("tidepath.queries.matrix.MOST_CELLS", 10)
    monkeypatch.setattr("tidepath.queries.matrix._BLOCK_CELLS", 1)
    monkeypatch.setattr("tidepath.queries.matrix.core_count", lambda: 1)
    places, out = tmp_path / "places.csv", tmp_path / "matrix.csv.gz"
    rows = [
        f"{mark}{copy},{town.lonlat(mark)[1]},{town.lonlat(mark)[0]}"
        for copy in "xy"
        for mark in "A1C"
    ]
    places.write_text("\n".join(["Name,Latitude,Longitude", *rows]))
    assert "6 x 6" in cli("matrix", folder, "--sources", places, time, "08:00", "--out", out).err
    found = cells(gzip.decompress(out.read_bytes()).decode())
    assert len(found) == 36
    assert (found["Ax", "Cy"], found["Cy", "1x"], found["1x", "1y"]) == (20, 15, 0)
    assert "limit_exceeded" in cli("matrix", folder, "--sources", places, "--json", code=1).err


def test_matrix_reads_nodes_and_guards_names(cli, folder, tmp_path):
    places = tmp_path / "nodes.csv"
    places.write_text("node;name\n1;=depot\nnode:2;\n")
    found = cells(cli("matrix", folder, "--sources", places).out)
    assert (found["'=depot", "1"], found["1", "1"]) == (10, 0)
    refused = cli("matrix", folder, "--sources", places, "--out", tmp_path / ("x" * 300), code=1)
    assert "name too long" in refused.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "no places"), ("lon,name\n1,x\n", "lat"), ("lon,lat\n13.4,95\n", "line 2")],
)
def test_matrix_names_what_is_wrong_with_a_table(cli, folder, tmp_path, text, cause):
    (places := tmp_path / "places.csv").write_text(text)
    assert cause in cli("matrix", folder, "--sources", places, code=1).err
    assert "--sources or --from" in cli("matrix", folder, code=1).err


def test_departures(cli, folder):
    trip = "departures", folder, "--from", "node:1", "--to", "node:4"
    window = "--earliest", "2026-05-04T07:00", "--latest", "2026-05-04T09:00"
    text = cli(*trip, *window).out
    assert text.startswith("Best: leave 2026-05-04 07:00:00+02:00 by route 1, for 0.5 min")
    assert "Route 1: 0.30 km, fastest 07:00:00-09:00:00" in text
    body = json.loads(cli(*trip, *window, "--json").out)
    assert body["routes"][0]["nodes"] == [1, 2, 3, 4]


def test_isochrone(cli, town, folder, tmp_path):
    asked = "isochrone", folder, "--to", "node:3", "--minutes", "0.2", "--minutes", "1"
    times = "--arrive-by", "08:00", "--arrive-by", "09:00"
    printed = json.loads(cli(*asked, *times).out)
    assert [one["properties"]["minutes"] for one in printed["features"]] == [1, 0.2, 1, 0.2]
    assert shape(printed["features"][0]["geometry"]).bounds[0] < town.lonlat("A")[0]
    assert len(cli(*asked, *times, "--out", tmp_path / "areas.geojson").out.splitlines()) == 4
    assert json.loads((tmp_path / "areas.geojson").read_text()) == printed
