"""No request gets a 500, and a misspelt parameter is refused with a suggestion."""

import gzip
import json
import math
import re
from urllib.parse import quote

import pytest
from tidepath.services.updater.app import create_app

from tests.asgi import AppClient, query_client
from tests.fuzz.damage import NUMBERS, TIMES, WORDS, chances, damaged, damaged_file
from tests.fuzz.examples import FROM, QUERIES, urls
from tidepath.build import build
from tidepath.router import Router

pytestmark = pytest.mark.slow

_FLOATS = (0, -1, 5e-324, 1e-9, 0.5, 359.9, 86_400, 1e6, 1e18, 1e308, -1e308, math.nan, math.inf)
_PLACES = ("nan,nan", "inf,0", "180,90", "-180,-90", "0,0", "1e308,1e308", FROM, [math.nan, 55])
VALUES = (
    *_FLOATS,
    *_PLACES,
    *TIMES,
    *(f"node:{number}" for number in (1, -1, 2**63, -(2**63), 10**29)),
    *(2**31, 2**63, 10**400, NUMBERS[-1], None, True, "", "\ud800", "\0", [], {}, [[]], [None]),
    {"\ud800": 1},
)
TOKEN = {"Authorization": "Bearer secret"}


@pytest.fixture(scope="module")
def router(tmp_path_factory):
    return Router(build("demo", folder := tmp_path_factory.mktemp("demo")), folder)


@pytest.fixture(scope="module")
def http(router):
    return query_client(router)


@pytest.fixture(scope="module")
def link(router):
    roads = router.network.roads
    return roads.node_id[[roads.segment_tail[0], roads.segment_head[0]]].tolist()


@pytest.fixture
def live(router, rig):
    return rig(router.network)


@pytest.fixture
def updater(live):
    return AppClient(create_app(live.updater, "secret", lambda: True))


def check(answer):
    sent = answer.request
    assert answer.status_code < 500, f"{sent.method} {str(sent.url)[:600]} {sent.content[:600]}"


def spoilt(fields, names, chance):
    """With an odd value for one of the names, or for something inside it."""
    name = chance.choice(names)
    old, new = fields.get(name), chance.choice(chance.choice([VALUES, _FLOATS]))
    if isinstance(old, list) and old and chance.random() < 0.8:
        is_nested = isinstance(old[0], dict)
        new = [spoilt(old[0], list(old[0]), chance) if is_nested else new, *old[1:]]
    return {**fields, name: new}


@pytest.mark.parametrize("path", QUERIES)
def test_odd_values_in_queries(path, http):
    document = http.app.openapi()
    body = document["paths"][path]["post"]["requestBody"]["content"]["application/json"]
    names = list(
        document["components"]["schemas"][body["schema"]["$ref"].split("/")[-1]]["properties"]
    )
    assert http.post(path, json=QUERIES[path]).status_code == 200
    for chance in chances(10):
        fields = spoilt(QUERIES[path], names, chance)
        if chance.random() < 0.3:
            fields = spoilt(fields, names, chance)
        content = json.dumps(fields).encode()
        check(
            http.post(path, content=damaged(content, chance) if chance.random() < 0.15 else content)
        )


@pytest.mark.parametrize("number", range(len(urls(1, 2))))
def test_odd_values_in_urls(number, http, link):
    url = urls(*link)[number]
    assert http.get(url).status_code == 200
    numbers = list(re.finditer(r"(?<!v)\d[\d.T:-]*(?<!\.)|api", url))
    for chance in chances(8):
        old, word = chance.choice(numbers), chance.choice([*WORDS, "\0", "1e99", "180", "90"])
        check(http.get(url[: old.start()] + quote(word) + url[old.end() :]))


def test_odd_incidents_are_refused_or_can_be_served(updater, live, link):
    names = ["links", "closed", "speed_kmh", "travel_time_s", "start", "end", "description"]
    for chance in chances(15):
        effect = chance.choice([{"closed": True}, {"speed_kmh": 5}, {"travel_time_s": 90}])
        content = json.dumps(spoilt({"links": [link], **effect}, names, chance)).encode()
        content = damaged(content, chance) if chance.random() < 0.3 else content
        check(posted := updater.post("/v1/traffic/incidents", content=content, headers=TOKEN))
        if posted.is_success:
            live.follow()
            served = query_client(live.router)
            check(
                served.get(f"/v1/route?from=node:{link[0]}&to=node:{link[1]}&depart_at={live.now}")
            )
            check(served.get(f"/v1/links/{link[0]}/{link[1]}?at={live.now}"))
            check(updater.get("/v1/traffic/incidents"))
            live.undo(posted.json()["id"])


def test_odd_feeds_and_their_options(updater, link):
    feed = "from_node,to_node,speed_kmh\n{},{},8\n".format(*link).encode()
    options = {
        "column": [f"speed_kmh={word}" for word in WORDS],
        "encoding": [
            "utf-16",
            "utf-7",
            "idna",
            "punycode",
            "unicode_escape",
            "hex",
            "undefined",
            "\0",
        ],
        "decimal": ["comma"],
        "date_format": ["serial"],
        "strict": ["true"],
    }
    for chance in chances(15):
        name = chance.choice(list(options))
        asked, body = {name: chance.choice(options[name])}, damaged_file(feed, chance)
        check(updater.post("/v1/traffic/observations", params=asked, content=body, headers=TOKEN))
        check(updater.get(f"/v1/traffic/observations/{link[0]}/{quote(chance.choice(NUMBERS))}"))


def test_every_route_but_osrms_refuses_an_unknown_parameter(http, updater):
    silent = []
    for client in (http, updater):
        for path, operations in client.app.openapi()["paths"].items():
            for method, operation in operations.items():
                if operation["tags"] == ["OSRM"] or path == "/status":
                    continue
                known = [
                    one["name"] for one in operation.get("parameters", []) if one["in"] == "query"
                ]
                url = re.sub(r"{\w+}", "1", path) + f"?{known[-1] if known else 'colour'}x=1"
                answer = client.request(method, url, json=QUERIES.get(path), headers=TOKEN)
                hint = f"did you mean '{known[-1]}'" if known else "unknown parameter 'colourx'"
                if answer.status_code != 422 or hint not in answer.text:
                    silent.append(f"{method} {url}: {answer.status_code}")
    assert not silent


@pytest.mark.parametrize(
    ("content", "detail"),
    [
        (b"[" * 100_000, "the body's JSON is nested too deeply"),
        (gzip.compress(b"{}"), "the body is not JSON in UTF-8; a query may not be compressed"),
        (b'{"sources": [{}, {}, {}]}', "sources.0: Input should be a valid string"),
    ],
    ids=["nesting", "gzip", "only the first bad item of a list"],
)
def test_a_body_that_cannot_be_read_is_refused_with_its_cause(http, content, detail):
    assert http.post("/v1/matrix", content=content).json()["detail"] == detail


@pytest.mark.parametrize("odd", [b"\xff", b"\0"])
def test_bytes_that_are_no_text_can_be_reported_from_any_cell(updater, odd):
    tables = {
        "observations": "from_node,to_node,way_id,polyline,lon,lat,speed_kmh,time,kind\n"
        "1,2,3,_y,3,55,8,now,live",
        "probes": "vehicle,time,lon,lat,accuracy_m\nvan,1790000000,3,55,5",
    }
    for route, table in tables.items():
        for cell in re.finditer(r"\w+", table):
            content = table[: cell.end()].encode() + odd + table[cell.end() :].encode()
            check(updater.post(f"/v1/traffic/{route}", content=content, headers=TOKEN))
    check(updater.get("/v1/traffic/feeds"))
