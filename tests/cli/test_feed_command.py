import json

import pytest

from tests import published as feeds
from tidepath.core.storage import save


@pytest.fixture
def town(city):
    return city("A---B---C")


@pytest.fixture
def folder(town, tmp_path):
    return save(town.router.network, tmp_path / "network").parent


def test_a_dry_run_counts_and_draws_whatever_the_feeds_age(cli, town, folder, tmp_path):
    line, far = feeds.line_of(town, "AB"), [[1.0, 2.0], [1.0, 2.001]]
    file, drawing = tmp_path / "feed", tmp_path / "items.geojson"
    file.write_text(feeds.cifs(line, far, endtime="2001-01-01T00:00Z"))
    assert json.loads(cli("feed", folder, file, "--json", "--geojson", drawing).out) == {
        "format": "cifs",
        "items": 2,
        "matched": 1,
        "effects": {"closure": 1},
        "problems": [{"line": 2, "reason": "c1: the place lies off the network's roads"}],
    }
    features = json.loads(drawing.read_text())["features"]
    drawn = [(one["properties"]["matched"], one["geometry"]["coordinates"]) for one in features]
    assert drawn == [(True, [line]), (False, [far])]
    file.write_text("from_node,to_node,speed_kmh,time\n1,2,9,2001-01-01T00:00Z\n1,9,9,\n")
    assert "(table): 1 of 2 items matched" in cli("feed", folder, file, "--geojson", drawing).out


def test_measured_data_needs_its_sites(cli, town, folder, tmp_path):
    (file := tmp_path / "speeds.xml").write_text(feeds.measured(9), "utf-16")
    (sites := tmp_path / "sites.xml").write_text(feeds.site_table(feeds.line_of(town, "AB")))
    assert "without its site table" in cli("feed", folder, file).out
    assert "1 of 1 items matched" in cli("feed", folder, file, "--sites", sites).out
    assert "not a DATEX II table" in cli("feed", folder, file, "--sites", file, code=1).err
