"""The routes behind the map page: its files, /v1/map and /v1/tiles."""

import asyncio
import re
import threading
from importlib import resources

import httpx
import pytest
from tidepath.services.query.api.page import read_base_map

from tests.asgi import query_client
from tidepath.core.prepare import prepare
from tidepath.errors import InputError
from tidepath.readers.detect import read_dataset
from tidepath.router import Router

TILE = "12/2200/1343.mvt"


@pytest.fixture(scope="module")
def town(city):
    """F lies on a second road from B to D."""
    return city(
        """
        A---B-C-D>>>E
            |   |
            F---G
        """,
        ways={"BCD": {}, "BFGD": {}},
    )


def get(router, url, headers=None, **options):
    return query_client(router, **options).get(url, headers=headers)


@pytest.mark.parametrize("page", ["/", "/docs"])
def test_a_page_has_a_strict_policy_and_only_files_of_the_package(town, page):
    answer = get(town.router, page)
    policy = dict(
        rule.split(" ", 1) for rule in answer.headers["content-security-policy"].split("; ")
    )
    assert (policy["default-src"], policy["script-src"]) == ("'none'", "'self'")
    assert set(" ".join(policy.values()).split()) == {"'none'", "'self'", "data:"}
    files = re.findall(r'(?:src|href)="([^"]+)"', answer.text)
    assert len(files) > 3
    assert all(get(town.router, f"/{file}").status_code == 200 for file in files)


def test_every_vendored_library_has_its_licence_and_version():
    libraries = list((resources.files("tidepath.services.query") / "web" / "vendor").iterdir())
    assert libraries
    for library in libraries:
        assert any(file.name.startswith("LICENSE") for file in library.iterdir())
        assert re.search(r"@\d+\.\d+\.\d+$", (library / "VERSION").read_text())


@pytest.mark.parametrize("file", ["missing.js", "%2e%2e/page.py", "js", "a%00b", "x" * 5000])
def test_only_the_files_of_the_page_are_served(town, file):
    assert get(town.router, f"/assets/{file}").status_code == 404


def test_a_base_map_opens_the_policy_to_its_host_alone(town):
    base_map = read_base_map("https://tiles.example:8443/{z}/{x}/{y}.png?key=a;b", "© Example")
    policy = get(town.router, "/", base_map=base_map).headers["content-security-policy"]
    assert "; connect-src 'self' https://tiles.example:8443; " in policy
    body = get(town.router, "/v1/map", base_map=base_map).json()
    assert body["base_map"] == {"tiles": base_map.tiles, "credit": "© Example"}


@pytest.mark.parametrize(
    "url", ["tiles.example/{z}/{x}/{y}", "https://a.example/", "https://a; b/{z}{x}{y}"]
)
def test_a_base_map_that_is_no_template_is_refused(url):
    with pytest.raises(InputError, match="--base-map must look like"):
        read_base_map(url, "")


def test_the_example_trip_of_a_real_map_is_worth_showing(map_router):
    router = map_router("monaco")
    assert router.route(*get(router, "/v1/map").json()["example"]).distance_m > 1000


def test_a_network_without_coordinates_has_an_example_and_no_tiles(tmp_path):
    (tmp_path / "parts.gr").write_text("p sp 4 2\na 1 2 60\na 3 4 90\n")
    router = Router(prepare(read_dataset(tmp_path / "parts.gr")))
    assert router.route(*get(router, "/v1/map").json()["example"]).duration_s > 0
    for url in (f"/v1/tiles/roads/{TILE}", f"/v1/tiles/traffic/{TILE}", "/v1/map/roads/1/2"):
        assert "has no coordinates" in get(router, url).json()["detail"]


def test_a_road_runs_from_junction_to_junction_where_those_name_it(city):
    town = city("A---B---C>>>D", ways={"ABC": {}})
    road = get(town.router, "/v1/map/roads/3/2").json()
    assert (road["from_node"], road["to_node"], road["two_way"]) == (3, 1, True)
    assert road["segments"] == [[3, 2], [2, 1]]
    assert road["coordinates"] == [list(town.lonlat(letter)) for letter in "CBA"]
    assert not get(town.router, "/v1/map/roads/3/4").json()["two_way"]
    assert get(town.router, "/v1/map/roads/4/3").json()["code"] == "unknown_link"


def test_of_two_roads_between_the_same_junctions_the_stretch_is_named(town):
    assert get(town.router, "/v1/map/roads/6/7").json()["segments"] == [[6, 7]]


def test_tiles_are_packed_on_request_and_cached_by_build(town):
    router, url = town.router, f"/v1/tiles/roads/{TILE}?build="
    packed = get(router, url + router.network.build_id)
    plain = get(router, url + "another", {"Accept-Encoding": "identity"})
    assert packed.content == plain.content == router.road_tile(12, 2200, 1343) != b""
    assert (packed.headers["content-encoding"], plain.headers.get("content-encoding")) == (
        "gzip",
        None,
    )
    assert "immutable" in packed.headers["cache-control"]
    assert plain.headers["cache-control"] == "no-cache"


@pytest.mark.parametrize("tile", ["roads/99/0/0.mvt", "roads/a/0/0.mvt", f"traffic/{TILE}?at=soon"])
def test_a_bad_tile_gets_a_problem_document(town, tile):
    answer = get(town.router, f"/v1/tiles/{tile}")
    assert answer.status_code in (400, 422)
    assert answer.json()["code"] in ("bad_input", "bad_time")


def test_routes_are_answered_while_every_tile_is_stuck(town):
    router, started, release = Router(town.router.network), threading.Event(), threading.Event()

    def stuck_tile(*_):
        started.set()
        release.wait(120)
        return b""

    async def scenario():
        transport = httpx.ASGITransport(query_client(router).app)
        async with httpx.AsyncClient(transport=transport, base_url="http://test") as http:
            tiles = [asyncio.create_task(http.get(f"/v1/tiles/roads/{TILE}")) for _ in range(64)]
            await asyncio.to_thread(started.wait)
            for algorithm in ("tdcalt", "dijkstra"):  # the short and the long queries
                url = f"/v1/route?from=node:1&to=node:5&algorithm={algorithm}"
                assert (await http.get(url)).status_code == 200
            assert not any(tile.done() and tile.result().is_success for tile in tiles)
            release.set()
            await asyncio.gather(*tiles)

    router.road_tile = stuck_tile
    asyncio.run(scenario())
