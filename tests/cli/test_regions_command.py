import json

import pytest

import tidepath
from tests.asgi import query_client

TRIP = "--from", "node:1", "--to", "node:3"


@pytest.fixture
def network(cli, city, tmp_path):
    drawing = """
        A---B---C
            |   |
            D---E---F
    """
    cli("build", city(drawing).file, "--out", tmp_path / "net")
    return tmp_path / "net"


def test_prepared_regions_serve_the_command_a_batch_and_a_running_server(cli, network, tmp_path):
    client = query_client(tidepath.load(network))
    url = "/v1/route?from=node:1&to=node:3&algorithm=regions"
    assert "tidepath regions" in client.get(url).json()["detail"]
    for k in (2, 1):
        facts = json.loads(cli("regions", network, "--k", k, "--clusters", 3, "--json").out)
        body = client.get(url).json()
        assert body["nodes"] == [1, 2, 3]
        assert body["settled"] <= facts["max_settled"] == body["guarantee"]["max_settled"]
        assert (body["guarantee"]["k"], body["guarantee"]["holds"]) == (k, True)
    assert "a query settles  at most" in cli("regions", network).out
    out = cli("route", network, *TRIP, "--algorithm", "regions", "--steps").out
    assert "Guarantee  within 3 times the best" in out
    (tmp_path / "trips.csv").write_text("1,3,0\n")
    out = cli("route", network, "--batch", tmp_path / "trips.csv", "--algorithm", "regions").out
    assert out.splitlines()[1].startswith(f"1,3,0,{body['duration_s']},")


def test_one_trips_region_is_geojson(cli, network, tmp_path):
    cli("regions", network, *TRIP, "--out", tmp_path / "trip.geojson")
    region = json.loads((tmp_path / "trip.geojson").read_text())
    assert region == json.loads(cli("regions", network, *TRIP).out)
    assert [feature["properties"]["from_node"] for feature in region["features"]] == [1, 2]
    assert region["features"][0]["geometry"]["coordinates"][0] == [13.4, 52.5]
    assert not (network / "regions.npz").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--k", "0.5"), "k must be"),
        (("--k", "nan", *TRIP), "k must be"),
        (("--clusters", "0"), "from 1 to 500"),
        (TRIP[:2], "both --from and --to"),
        (("--from", "node:1", "--to", "node:1"), "starts where it ends"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, network, options, cause):
    assert cause in cli("regions", network, *options, code=1).err
