"""The map page in Chromium, against `tidepath up`."""

import base64
import re
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta

import gpxpy
import pytest
from playwright.sync_api import expect

from tests.running import TIDEPATH, client, eventually, free_port, running, running_platform
from tidepath.build import build
from tidepath.core.prepare import prepare
from tidepath.core.storage import save
from tidepath.gazetteer.writing import write_gazetteer
from tidepath.readers.demo import EXAMPLE_TRIP, demo_city, demo_river
from tidepath.readers.detect import read_dataset

MARKUP = "<img src=x onerror=alert(1)>"
DAY = date.today() + timedelta(days=9 - date.today().weekday())  # a Wednesday beyond all jams
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}
COUNT_PIXELS = """async ([png, name]) => {
    const bytes = Uint8Array.from(atob(png), (letter) => letter.charCodeAt(0));
    const image = await createImageBitmap(new Blob([bytes]));
    const canvas = new OffscreenCanvas(image.width + 1, image.height).getContext("2d");
    canvas.fillStyle = getComputedStyle(document.body).getPropertyValue(`--${name}`);
    canvas.fillRect(0, 0, 1, 1);
    canvas.drawImage(image, 1, 0);
    const { data } = canvas.getImageData(0, 0, image.width, image.height);
    const pixels = new Uint32Array(data.buffer);
    return pixels.filter((pixel) => pixel === pixels[0]).length - 1;
}"""


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The demo city, with markup for a bridge's name and ids that a double cannot hold."""
    dataset, folder = demo_city(), tmp_path_factory.mktemp("town") / "network"
    names = tuple(name.replace("Weir Bridge", MARKUP) for name in dataset.roads.names)
    roads = replace(dataset.roads, names=names, node_id=2 * dataset.roads.node_id + 2**53 + 1)
    save(prepare(replace(dataset, roads=roads, name=MARKUP, attribution=MARKUP)), folder)
    write_gazetteer(roads, None, folder, [demo_river()])
    return folder


@pytest.fixture(scope="module")
def platform(town):
    with running_platform(town.parent, town, "--simulate") as platform:
        yield platform


@contextmanager
def lone_server(network, *options):
    port = free_port()
    command = [*TIDEPATH, "query", network, "--port", port, *options]
    with running(command, network.parent / "query.log") as server, client(port) as http:
        server.wait_for(lambda: http.get("/status").is_success)
        yield f"http://127.0.0.1:{port}"


@pytest.fixture(scope="module")
def lone_url(tmp_path_factory):
    """A query server on its own, with a one-way street that has no coordinates."""
    folder = tmp_path_factory.mktemp("lone")
    (folder / "line.gr").write_text("p sp 3 2\na 1 2 60\na 2 3 90\n")
    save(prepare(read_dataset(folder / "line.gr")), folder / "network")
    with lone_server(folder / "network") as url:
        yield url


@pytest.fixture
def visit(platform, new_page):
    """Opens an address. Afterwards there must have been no error, and no other host asked."""
    pages = []

    def open_page(address, **options):
        pages.append(page := new_page(**options))
        page.goto(f"{platform.url}/{address}")
        return page

    yield open_page
    for page in pages:
        assert (page.errors, page.hosts) == ([], {f"127.0.0.1:{platform.port}"})


def route(platform, **fields):
    trip = dict(zip(("from", "to"), EXAMPLE_TRIP, strict=True))
    return platform.http.get("/v1/route", params={**trip, "steps": True, **fields}).json()


def expect_route(page, body):
    expect(page.locator("#answer .figure")).to_have_text(f"{round(body['duration_s'] / 60)} min")
    expect(page.locator("#answer")).to_contain_text(f"{body['distance_m'] / 1000:.1f} km")
    turns = [step["instruction"] for leg in body["legs"] for step in leg["steps"][:-1]]
    expect(page.locator("#directions li")).to_contain_text(turns)


def listed(page):
    """The places in the form."""
    return page.locator(".place").evaluate_all("rows => rows.map((row) => row.dataset.place)")


def pixels(page, colour):
    """How much of the map, between the strip and the legend, has one of the style's colours."""
    box = page.locator("#map").bounding_box()
    clip = {**box, "y": box["y"] + 80, "height": box["height"] - 160}
    png = base64.b64encode(page.screenshot(clip=clip)).decode()
    return page.evaluate(COUNT_PIXELS, [png, colour])


def at_markup(platform):
    """The address of the rush hour's trip, with the middle of the bridge in the middle."""
    steps = route(platform, depart_at=f"{DAY}T08:00")["legs"][0]["steps"]
    on = next(at for at, step in enumerate(steps) if step["name"] == MARKUP)
    lon, lat = (
        (a + b) / 2 for a, b in zip(*(s["location"] for s in steps[on : on + 2]), strict=True)
    )
    return f"?at={DAY}T08:00&view=15,{lon:.6f},{lat:.6f}"


def test_the_slider_and_the_chart_change_the_route_and_the_colours(platform, visit):
    night, rush = (route(platform, depart_at=f"{DAY}T{time}") for time in ("03:00", "08:00"))
    assert night["nodes"] != rush["nodes"]
    page = visit(f"?at={DAY}T03:00", timezone_id="Asia/Tokyo")
    expect_route(page, night)
    eventually(lambda: pixels(page, "route") > 1000, 90)
    assert pixels(page, "heavy") == 0
    expect(page.locator("#fleet")).to_contain_text(
        re.compile("Live traffic, updated.*2 of 2 servers up")
    )
    expect(page.locator("#fleet .made-up")).to_contain_text(["Generated town", "Simulated"])

    page.get_by_label("Time of day").fill("480")
    expect_route(page, rush)
    eventually(lambda: pixels(page, "heavy") > 100, 90)
    delay_min = round((rush["duration_s"] - night["duration_s"]) / 60)
    assert delay_min > round((rush["duration_s"] - rush["free_flow_s"]) / 60)
    expect(page.locator("#answer .tag")).to_have_text(f"+{delay_min} min")
    page.get_by_label("Arrive by").check()
    expect_route(page, route(platform, arrive_by=f"{DAY}T08:00"))
    expect(page.locator("#advice")).to_have_text(re.compile(r"Arrive by 07:\d\d to save \d min"))

    page.locator("#day-chart").click()
    expect(page).to_have_url(re.compile(f"&timing=arrive&at={DAY}T12:00$"))
    page.reload()
    expect_route(page, route(platform, arrive_by=f"{DAY}T12:00"))
    page.get_by_label("Leave at").check()
    expect(page.locator("#advice")).to_have_text("Little to gain within an hour")
    page.locator("#clock").fill("5.30 pm")
    page.keyboard.press("Enter")
    expect(page.locator("#clock")).to_have_value("17:30")
    page.get_by_role("button", name="to save").click()
    expect(page).to_have_url(re.compile(f"at={DAY}T(16:[3-5]|18:[0-3])"))


def test_a_closure_gives_a_detour_until_it_is_undone(platform, visit):
    before = route(platform, depart_at=f"{DAY}T08:00")
    page = visit(f"{at_markup(platform)}#token={platform.token}")
    expect_route(page, before)
    assert platform.token not in page.url
    page.locator("#map").click()
    expect(page.locator("#road h2")).to_have_text(MARKUP)

    page.get_by_role("button", name="Close the road").click()
    expect(page.locator("#incidents strong")).to_have_text(MARKUP)
    detour = route(platform, depart_at=f"{DAY}T08:00")
    assert detour["duration_s"] > before["duration_s"] + 1
    expect_route(page, detour)
    expect(page.locator("#directions")).not_to_contain_text(MARKUP)
    eventually(lambda: pixels(page, "closed") > 100, 90)

    page.locator("#road").get_by_role("button", name="Undo").click()
    expect_route(page, before)
    assert platform.http.get("/v1/traffic/incidents").json() == []
    expect(page.locator("#directions")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 1  # the logo


def test_a_jam_is_reported_on_a_phone_with_a_pasted_token(platform, visit):
    tail, head = route(platform, depart_at=f"{DAY}T08:00")["nodes"][:2]
    report = {"from_node": tail, "to_node": head, "speed_kmh": 11}
    platform.http.post("/v1/traffic/observations?wait=true", json=[report]).raise_for_status()
    page = visit(f"?road={tail},{head}", **PHONE)
    expect(page.locator("#observations")).to_contain_text("11 km/h")
    expect(page.locator("#road-chart .line")).to_have_count(3)
    assert page.evaluate("document.documentElement.scrollWidth") == 375

    page.get_by_role("button", name="Report a jam").tap()
    for token in ("not the token", platform.token):
        page.get_by_label("Token", exact=True).fill(token)
        page.keyboard.press("Enter")
        if token != platform.token:
            expect(page.get_by_text("refused that token")).to_be_visible()
    expect(page.locator("#road-incidents")).to_contain_text("5 km/h")
    link = platform.http.get(f"/v1/links/{tail}/{head}").json()
    assert link["travel_time_s"] == pytest.approx(3.6 * link["length_m"] / 5, rel=0.01)
    page.locator("#road").get_by_role("button", name="Undo").tap()
    expect(page.locator("#road-incidents")).to_be_empty()
    assert "401" in page.errors.pop()


def test_the_ends_move_by_mouse_and_by_keyboard(platform, visit):
    page = visit(f"?at={DAY}T03:00")
    start, end = 0, 1

    def expect_moved(place, action):
        before = listed(page)[place]
        action()
        eventually(lambda: listed(page)[place] != before)
        trip = dict(zip(("from", "to"), listed(page), strict=True))
        expect_route(page, route(platform, depart_at=f"{DAY}T03:00", **trip))

    expect_route(page, route(platform, depart_at=f"{DAY}T03:00"))
    pin = page.locator("#map .pin.to")
    expect_moved(
        end,
        lambda: pin.drag_to(page.locator("#map"), steps=3, target_position={"x": 400, "y": 200}),
    )
    expect_moved(end, lambda: pin.press("ArrowDown"))
    page.locator("#map canvas").press("Enter")
    expect_moved(start, lambda: page.keyboard.press("Enter"))


def test_on_a_phone_a_street_is_typed_and_coordinates_are_pasted(platform, visit):
    page = visit(f"?at={DAY}T03:00", **PHONE)
    start, end = (page.get_by_label(name, exact=True) for name in ("From", "To"))
    for field in (start, end, page.locator("#answer .figure")):
        expect(field).to_be_in_viewport(ratio=1)
    eventually(lambda: pixels(page, "water") > 100, 90)
    expect(page.locator(".maplibregl-ctrl-scale")).to_have_text(re.compile(r"\d\s*k?m"))

    end.fill("onerorr aler")
    page.get_by_role("option", name=MARKUP).tap()
    expect(end).to_have_value(MARKUP)
    start.fill("55.0, 2.92")
    expect(page.locator(".suggestions strong")).to_have_text(["55° N, 2.92° E"])
    page.keyboard.press("Enter")
    expect(page.locator(".place").first).to_contain_text("km from a road")
    trip = {"from": "2.92,55", "to": listed(page)[1]}
    expect_route(page, route(platform, depart_at=f"{DAY}T03:00", **trip))
    assert page.locator("img").count() == 1


def test_stops_are_added_ordered_shared_and_taken_back(platform, visit):
    first, last = EXAMPLE_TRIP
    far, near, time = "3.01,54.99", "2.97,55", f"{DAY}T08:00"
    page = visit(f"?at={time}&via={far}", permissions=["clipboard-read", "clipboard-write"])

    def expect_stops(*via):
        expect(page).to_have_url(re.compile("&".join([first, *(f"via={at}" for at in via), "to="])))
        expect_route(page, route(platform, depart_at=time, via=via))
        assert listed(page) == [first, *via, last]

    page.get_by_role("button", name="Add stop").click()
    page.keyboard.insert_text(near)
    page.keyboard.press("Enter")
    expect_stops(far, near)
    page.get_by_role("button", name="Best order").click()
    expect_stops(near, far)
    page.get_by_label("Reorder: Stop 2").drag_to(page.get_by_label("Reorder: Stop 1"))
    expect_stops(far, near)
    page.go_back()
    expect_stops(near, far)

    with page.expect_download() as download:
        page.get_by_role("button", name="Download GPX").click()
    gpx = gpxpy.parse(download.value.path().read_text())
    metres = route(platform, depart_at=time, via=[near, far])["distance_m"]
    assert (len(gpx.waypoints), gpx.length_2d()) == (4, pytest.approx(metres, rel=0.01))
    page.get_by_role("button", name="Copy link").click()
    expect(page.locator("#share-note")).to_have_text("Copied")
    page.goto(page.evaluate("navigator.clipboard.readText()"))
    expect_stops(near, far)
    page.get_by_label("Remove: Stop 1").click()
    expect_stops(far)

    page.get_by_label("Remove: Stop 1").click()
    other = platform.http.get(f"/v1/map/trip?from={first}&to={last}&depart_at={time}&steps=true")
    page.locator(".choice").nth(1).click()
    expect_route(page, other.json()["routes"][1])


def test_robust_and_ranked_routes_and_isochrones_are_shown(platform, visit):
    page = visit(f"?mode=robust&at={DAY}T08:00")
    expect(page.locator("#answer")).to_contain_text("no other route should beat it by more than")
    expect(page.locator("#directions li").last).to_contain_text("Arrive")

    page.get_by_label("On time").check()
    page.get_by_label("Deadline").fill("9")
    page.keyboard.press("Enter")
    expect(page.locator(".choice").first).to_contain_text("% on time")
    page.get_by_label("Deadline").fill("")
    page.keyboard.press("Enter")
    expect(page.locator("#answer h3")).to_contain_text("By the usual time")
    page.locator(".choice").nth(1).click()
    expect(page).to_have_url(re.compile("mode=ranked.*rank=2"))
    eventually(lambda: pixels(page, "other") > 100, 90)

    page.get_by_label("Reach").check()
    asked = {"from": EXAMPLE_TRIP[0], "minutes": 6, "depart_at": f"{DAY}T08:00"}
    (band,) = platform.http.get("/v1/isochrone", params=asked).json()["features"]
    area = f"6 min{band['properties']['area_km2']:.1f} km²"
    expect(page.locator(".bands li").last).to_contain_text(area)


def test_trouble_is_told_in_plain_words_and_passes(platform, visit):
    page = visit("?from=nowhere&at=never&view=x&mode=constructor")
    expect(page.locator("#answer")).to_contain_text(re.compile("did not work.*'nowhere'"))
    expect(page.get_by_role("button", name="Now")).to_have_attribute("aria-pressed", "true")

    page.context.set_offline(True)
    page.get_by_label("From", exact=True).fill(EXAMPLE_TRIP[0])
    page.keyboard.press("Enter")
    page.get_by_label("Date").fill(str(DAY))
    page.get_by_label("Time of day").fill("480")
    expect(page.locator("#outage")).to_contain_text("The server is not answering")
    page.context.set_offline(False)
    expect(page.locator("#answer .figure")).to_be_visible()
    expect(page.locator("#outage")).to_be_hidden()
    eventually(lambda: pixels(page, "heavy") > 100, 90)
    page.get_by_label("Time of day").fill("180")
    eventually(lambda: pixels(page, "heavy") == 0, 90)
    page.errors = [error for error in page.errors if "Failed to load resource" not in error]


def test_the_api_manual_needs_no_other_host(visit):
    page = visit("docs")
    expect(page.locator('[data-path="/v1/traffic/incidents"]').first).to_be_visible()
    page.locator('.opblock-get [data-path="/v1/network"]').click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text("build_id")


def test_days_on_which_the_clocks_change_have_their_true_length(lone_url, new_page):
    page = new_page()
    page.goto(lone_url)
    results = page.evaluate("""async () => {
        const clock = await import("/assets/js/clock.js?apart");
        clock.useZone("Europe/Berlin");
        const [repeated, skipped] = ["2026-10-25T02:30", "2026-03-29T02:30"].map(clock.parse);
        const hours = (time) => clock.dayAround(time).reduce((start, end) => end - start) / 3600;
        const texts = [repeated, repeated + 3600, skipped].map(clock.toText);
        return [hours(repeated), hours(skipped), ...texts];
    }""")
    assert results == [25, 23, "2026-10-25T02:30", "2026-10-25T02:30+01:00", "2026-03-29T03:30"]


def test_a_lone_server_explains_a_network_without_coordinates(lone_url, new_page):
    page = new_page()
    page.goto(f"{lone_url}/?from=node:1&to=node:3")
    expect(page.locator("#no-map")).to_contain_text("This network has no coordinates")
    expect(page.locator("#answer .figure")).to_have_text("3 min")
    expect(page.locator("#fleet")).to_have_text("No traffic data")
    assert page.errors == []
    page.get_by_role("button", name="Reverse").click()
    expect(page.locator("#answer h2")).to_have_text("No route")


def test_a_map_without_traffic_claims_none(city, new_page, tmp_path):
    town = city("A-------B-------C", ways={"ABC": {"highway": "primary"}})
    build(town.file, tmp_path / "net")
    with lone_server(tmp_path / "net") as url:
        page = new_page()
        page.goto(f"{url}/?from=node:1&to=node:2")
        expect(page.locator("#basis")).to_contain_text("Times rest on empty roads")
        eventually(lambda: pixels(page, "route") > 100, 90)
        assert pixels(page, "free") == 0
        expect(page.locator("#answer .tag")).to_have_count(0)
        expect(page.locator("#legend")).to_be_hidden()
        expect(page.locator("#fleet")).to_have_text("No traffic data")
        assert page.errors == []


def test_a_base_map_is_fetched_from_its_host_and_credited(town, new_page):
    page, host = new_page(), f"127.0.0.1:{free_port()}"
    tile = {"body": page.screenshot(), "headers": {"Access-Control-Allow-Origin": "*"}}
    page.route(f"http://{host}/**", lambda request: request.fulfill(**tile))
    options = ["--base-map", f"http://{host}/{{z}}/{{x}}/{{y}}.png", "--base-map-credit", "© Us"]
    with lone_server(town, *options) as url:
        page.goto(url)
        expect(page.locator("#map")).to_have_attribute("aria-busy", "false")
        expect(page.locator(".credits span")).to_have_text([MARKUP, "© Us"])
        assert (page.errors, page.hosts) == ([], {host, url.removeprefix("http://")})
        page.unroute_all(behavior="ignoreErrors")
