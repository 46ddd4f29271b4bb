import math
import sqlite3
from contextlib import closing

import mapbox_vector_tile
import pytest
import shapely
from shapely.geometry import shape

import tidepath
from tests.asgi import query_client
from tidepath.build import BuildOptions, build
from tidepath.gazetteer.store import FILE_NAME

NO_ROAD = {"highway": None, "maxspeed": None}


@pytest.fixture(scope="module")
def town(city):
    return city(
        """
        W     1       X
                          P   Q
        A---B---C---D       2
          H   3     |     S   R
        K   L   V   E---F------------------------------------------------------------------G---I
        """,
        ways={
            "ABC": {"name": "Rua de São João"},
            "CD": {"name": "Rua de São João"},
            "DE": {"name": "Łódź <Straße>"},
            "EF": {"name": "Mill Road"},
            "GI": {"name": "Mill Road"},
            "XW": {**NO_ROAD, "natural": "coastline"},
            "PQRSP": {**NO_ROAD, "leisure": "park", "name": "Mill Gardens"},
        },
        nodes={
            "H": {"addr:street": "Rua de São João", "addr:housenumber": "12"},
            "K": {"addr:street": "Rua de São João", "addr:housenumber": "120"},
            "L": {"amenity": "pharmacy", "name": "Farmácia Central"},
            "V": {"place": "village", "name": "Millbrook"},
        },
    )


@pytest.fixture(scope="module")
def router(town):
    build(town.file, town.file.parent / "net")
    return tidepath.load(town.file.parent / "net")


@pytest.mark.parametrize(
    ("typed", "name", "kind"),
    [
        ("sao jo", "Rua de São João", "street"),
        ("JOÃO, rua", "Rua de São João", "street"),
        ("rua sao jaoo", "Rua de São João", "street"),
        ("sao joao 12", "Rua de São João 12", "address"),
        ("120 sao joao, millbrook", "Rua de São João 120", "address"),
        ("sao joao 77", "Rua de São João", "street"),
        ("lodz strasse", "Łódź <Straße>", "street"),
        ("farmcia", "Farmácia Central", "poi"),
        ("millbrok", "Millbrook", "place"),
        ('mill" gard* (', "Mill Gardens", "poi"),
    ],
)
def test_a_name_is_found_by_its_starts_without_accents_and_with_a_typo(router, typed, name, kind):
    best, *_ = router.search(typed)
    assert (best.name, best.kind) == (name, kind)


def test_each_street_is_found_once_and_the_nearest_first(router, town):
    assert len(router.search("sao joao")) == 1
    assert router.search("sao joao 12")[0].location == town.lonlat("H")
    for mark in "EI":
        near, far = router.search("mill road", near=town.lonlat(mark))
        assert near.distance_m < 100 < 1500 < far.distance_m


def test_over_http(router):
    client = query_client(router)
    [found] = client.get("/v1/search", params={"q": "mill", "count": 1}).json()["results"]
    assert (found["name"], found["kind"], len(found["location"])) == ("Millbrook", "place", 2)
    assert client.get("/v1/search", params={"q": "zzzzz *"}).json() == {"results": []}
    assert client.get("/v1/search", params={"q": " "}).status_code == 400


def scenery_at(router, lon, lat, zoom=15):
    x = (lon / 360 + 0.5) * 2**zoom
    y = (0.5 - math.asinh(math.tan(math.radians(lat))) / math.tau) * 2**zoom
    tile = router.scenery_tile(zoom, int(x), int(y))
    layer = mapbox_vector_tile.decode(tile, default_options={"y_coord_down": True})["scenery"]
    point = shapely.Point(x % 1 * layer["extent"], y % 1 * layer["extent"])
    near = [one for one in layer["features"] if shape(one["geometry"]).distance(point) < 2]
    return {one["properties"]["name"] or one["properties"]["kind"] for one in near}


def test_the_sea_parks_and_place_names_are_drawn_where_they_are(router, town):
    lon, lat = town.lonlat("1")
    assert scenery_at(router, lon, lat + 0.002) == {"water"}
    assert scenery_at(router, *town.lonlat("3")) == set()
    assert "park" in scenery_at(router, *town.lonlat("2"))
    assert scenery_at(router, *town.lonlat("V")) == {"Millbrook"}


def test_a_network_routes_without_a_gazetteer_or_with_a_bad_one(town, tmp_path):
    build(town.file, tmp_path)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(tidepath.FileError, match="format 99"):
        tidepath.load(tmp_path).search("mill")
    assert tidepath.load(tmp_path).route(1, 2).nodes == [1, 2]
    build(town.file, tmp_path, BuildOptions(search=False))
    assert not (tmp_path / FILE_NAME).exists()
    with pytest.raises(LookupError, match="--no-search"):
        tidepath.load(tmp_path).search("mill")


def test_small_batches_write_the_same_entries(router, town, tmp_path, monkeypatch):
    for module in ("entries", "writing"):
        monkeypatch.setattr(f"tidepath.gazetteer.{module}.BATCH", 1)
    build(town.file, tmp_path)
    query = "SELECT name, kind, town FROM entries ORDER BY name"
    assert tidepath.load(tmp_path).gazetteer.select(query) == router.gazetteer.select(query)


def test_a_real_extract_has_its_addresses_and_its_sea(map_file, tmp_path):
    build(map_file("monaco"), tmp_path)
    router = tidepath.load(tmp_path)
    assert router.search("casino de monte carlo")[0].location == pytest.approx(
        (7.428, 43.739), abs=0.002
    )
    assert "water" in scenery_at(router, 7.44, 43.73, zoom=13)
    assert "water" not in scenery_at(router, 7.42, 43.738, zoom=13)
