"""Who the balancer lets in: origins, keys, proxies and a path prefix."""

from http.client import HTTPConnection

import pytest

from tests.running import eventually

pytestmark = pytest.mark.slow

READS = (
    "/v1/route",
    "/v1/tiles/roads/1/1/1.mvt",
    "/route/v1/car/1,1;2,2",
    "/v1/fleet",
    "/v1/traffic/incidents",
    "/v1/a-route-of-tomorrow",
)
ALLOWED = "access-control-allow-origin"
FAST, SLOW = "fast+0123456789abcdef", "slow-0123456789abcdef"
KEYS = f'[app]\nkey = "{FAST}"\n\n[trial]\nkey = "{SLOW}"\nrate = 1\n'


def preflight(fleet, path, method):
    asking = {"Origin": "https://a.example", "Access-Control-Request-Method": method}
    return fleet.http.options(path, headers=asking)


def status_as_sent(fleet, method, path):
    """httpx would tidy the path."""
    connection = HTTPConnection("127.0.0.1", fleet.http.base_url.port, timeout=30)
    try:
        connection.request(method, path)
        return connection.getresponse().status
    finally:
        connection.close()


@pytest.fixture
def keys(tmp_path):
    (tmp_path / "keys.toml").write_text(KEYS)
    return tmp_path / "keys.toml"


def test_any_page_may_read_and_none_may_write(start):
    fleet = start("a")
    for path in (*READS, "/metrics"):
        assert fleet.http.get(path).headers.get_list(ALLOWED) == ["*"]
    assert "POST" in preflight(fleet, "/v1/matrix", "POST").headers["access-control-allow-methods"]
    assert fleet.http.post("/v1/matrix").headers[ALLOWED] == "*"
    reading = preflight(fleet, "/v1/traffic/incidents", "GET").headers
    assert reading[ALLOWED] == "*"
    assert reading["access-control-allow-headers"] == "X-API-Key, X-Request-ID"
    for method in ("POST", "DELETE"):
        assert ALLOWED not in preflight(fleet, "/v1/traffic/incidents", method).headers
        assert ALLOWED not in fleet.http.request(method, "/v1/traffic/incidents").headers


@pytest.mark.parametrize(
    ("origins", "allowed"),
    [
        (["https://A.example:443/, http://b.example:8080"], "https://a.example"),
        (["http://a.example"], None),
        (["none"], None),
    ],
)
def test_only_the_named_origins_may_read(start, origins, allowed):
    fleet = start("a", cors_origin=origins)
    for path in READS:
        answer = fleet.http.get(path, headers={"Origin": "https://a.example"})
        assert answer.headers.get(ALLOWED) == allowed
        assert ("Origin" in answer.headers.get("vary", "")) == (origins != ["none"])


def test_with_keys_every_read_needs_one_which_goes_no_further(start, keys):
    fleet = start("a", api_keys=keys)
    for path in READS:
        for wrong in ({}, {"key": FAST.upper()}, {"key": "app"}):
            refused = fleet.http.get(path, params=wrong)
            assert (refused.status_code, refused.headers[ALLOWED]) == (401, "*")
            assert refused.json()["code"].lower() == "unauthorized"
        assert preflight(fleet, path, "GET").status_code == 204
    assert fleet.http.post("/v1/matrix").status_code == 401
    for path in ("/route/v1/car/1,1;2,2%3F/../../../../assets/a", "/v1/%74raffic/incidents"):
        assert status_as_sent(fleet, "GET", path) == 401
    assert fleet.a.work + fleet.updater.work + fleet.monitor.work == 0

    for path in READS:
        seen = fleet.http.get(path, headers={"X-API-Key": FAST}).json()
        assert (seen["url"], seen["key"]) == (path, None)
        assert fleet.http.get(path, params={"api_key": FAST}).json()["url"] == path
        assert fleet.http.get(f"{path}?a=%2B;&key={FAST}&b").json()["url"] == f"{path}?a=%2B;&b"
    for path in ("/", "/?from=1", "/docs", "/assets/js/main.js", "/status", "/openapi.json"):
        assert fleet.http.get(path).is_success
    assert fleet.http.post("/v1/traffic/incidents").json()["name"] == "updater"

    eventually(lambda: '"POST","route":"/v1/traffic/incidents"' in fleet.log.read_text())
    assert '"key":"app"' in fleet.log.read_text()
    for file in (fleet.log, fleet.folder / "nginx.conf", fleet.folder / "fleet.js"):
        assert "0123456789abcdef" not in file.read_text().lower()


def test_each_key_has_a_rate_of_its_own_and_so_has_a_stranger(start, keys):
    fleet = start("a", rate_limit=10, api_keys=keys)
    replies = [fleet.http.get("/v1/route", params={"key": SLOW}) for _ in range(10)]
    assert [reply.status_code for reply in replies[:3]] == [200] * 3
    refused = next(reply for reply in replies if reply.status_code != 200)
    assert (refused.status_code, "may send 1 a second" in refused.text) == (429, True)
    assert fleet.http.get("/v1/route", params={"key": FAST}).status_code == 200
    assert any(fleet.http.get("/v1/route?key=wrong").status_code == 429 for _ in range(300))


@pytest.mark.parametrize(("proxy", "is_believed"), [("127.0.0.0/8", True), ("127.0.0.2", False)])
def test_behind_a_trusted_proxy_each_client_has_its_own_limit(start, proxy, is_believed):
    fleet = start("a", rate_limit=1, trusted_proxy=[proxy])

    def status(*forwarded):
        headers = {"X-Forwarded-For": ", ".join(forwarded)}
        return fleet.http.get("/v1/route", headers=headers).status_code

    assert 429 in {status(f"198.51.100.{claimed}", "192.0.2.1") for claimed in range(12)}
    assert ({status(f"192.0.2.{other}") for other in range(2, 12)} == {200}) == is_believed


def test_a_prefix_is_taken_off_and_opens_nothing_internal(start):
    fleet = start("a", path_prefix="maps/routing/")
    for path in (*READS, "/", "/route/v1/car/polyline(a%3F%5C)?a=%2B"):
        assert fleet.http.get(f"/maps/routing{path}").json()["url"] == path
        assert fleet.http.get(path).json()["url"] == path
    assert fleet.http.get("/maps/routing/v1/fleet").json()["name"] == "monitor"
    assert fleet.http.get("/maps/routing?a=1").headers["location"] == "/maps/routing/?a=1"
    document = fleet.http.get("/maps/routing/openapi.json").json()
    assert document["servers"] == [{"url": "/maps/routing"}]
    assert fleet.http.get("/maps/routing/metrics").status_code == 404
    assert fleet.http.get("/maps/routing/_openapi/updater").json()["name"] == "a"
    fleet.a.delay_s = 1.7
    assert fleet.http.get("/maps/routing/v1/route?a").json()["url"] == "/v1/route?a"
    fleet.a.show("KO")
    assert fleet.http.get("/maps/routing/route/v1/car/1,1;2,2").json()["code"] == "Unavailable"


@pytest.fixture
def configure(cli, tmp_path):
    services = [f"--{name}=127.0.0.1:1" for name in ("replica", "updater", "monitor")]
    return lambda *options, code=1: cli(
        "nginx-config", "--out", tmp_path / "out", *services, *options, code=code
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--path-prefix", "/a b"], "--path-prefix must read"),
        (["--trusted-proxy", "proxy.example"], "--trusted-proxy must read"),
        (["--cors-origin", "a.example"], "--cors-origin must be"),
        (["--tls-key", "key.pem"], "needs --tls-cert"),
        (["--tls-cert", __file__], "give a PEM certificate"),
        (["--api-keys", "absent.toml"], "no such file"),
    ],
)
def test_a_bad_option_is_named(configure, options, cause):
    assert cause in configure(*options).err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# none yet", "has no key"),
        (FAST, "not TOML (at line 1"),
        (f'{SLOW} = "app"', "entry 1 must be a table"),
        ('[app]\nkey = "short"', "[app] needs a key of 16"),
        (KEYS.replace("rate = 1", "rate = 0.5"), "the rate of [trial]"),
        (KEYS.replace("rate", "limit"), "only key and rate"),
        (KEYS.replace(SLOW, FAST), "the same key"),
    ],
)
def test_a_bad_file_of_keys_is_refused_without_quoting_them(configure, keys, text, cause):
    keys.write_text(text)
    said = configure("--api-keys", keys).err
    assert (cause in said, "0123456789" in said) == (True, False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_keys_saved_by_windows_are_the_same_keys(configure, keys, tmp_path, encoding):
    configure("--api-keys", keys, code=0)
    clean = (tmp_path / "out" / "nginx.conf").read_text()
    keys.write_text(KEYS, encoding, newline="\r\n")
    configure("--api-keys", keys, code=0)
    assert (tmp_path / "out" / "nginx.conf").read_text() == clean
