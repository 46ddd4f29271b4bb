"""The map page in Chromium, against `tidepath up`."""

import base64
import re
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from tests.running import TIDEPATH, client, eventually, free_port, running, running_platform
from tidepath.core.prepare import prepare
from tidepath.core.storage import save
from tidepath.readers.demo import EXAMPLE_TRIP, demo_city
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
    minutes, seconds = divmod(round(body["duration_s"]), 60)
    figure = f"{minutes} min {seconds} s".removesuffix(" 0 s")
    expect(page.locator("#answer .figure")).to_have_text(figure)
    expect(page.locator("#answer")).to_contain_text(f"{body['distance_m'] / 1000:.1f} km")
    turns = [step["instruction"] for step in body["legs"][0]["steps"]]
    expect(page.locator("#directions li")).to_contain_text(turns)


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
        re.compile(r"query-1 OK.*query-2 OK.*v\d+, .* old")
    )
    expect(page.locator("#fleet .made-up")).to_contain_text(["Generated town", "Simulated"])

    page.get_by_label("Time of day").fill("480")
    expect_route(page, rush)
    eventually(lambda: pixels(page, "heavy") > 100, 90)
    page.get_by_label("Arrive by").check()
    expect_route(page, route(platform, arrive_by=f"{DAY}T08:00"))

    page.locator("#day-chart").click()
    expect(page).to_have_url(re.compile(f"&timing=arrive&at={DAY}T12:00$"))
    page.reload()
    expect_route(page, route(platform, arrive_by=f"{DAY}T12:00"))
    page.get_by_label("Leave at").check()
    page.get_by_role("button", name="Best time to leave").click()
    expect(page.locator("#answer .tag")).to_have_text("No delay")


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
    start, end = (page.get_by_label(name, exact=True) for name in ("From", "To"))

    def expect_moved(field, action):
        before = field.input_value()
        action()
        expect(field).not_to_have_value(before)
        trip = {"from": start.input_value(), "to": end.input_value()}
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


def test_robust_and_ranked_routes_and_isochrones_are_shown(platform, visit):
    page = visit(f"?mode=robust&at={DAY}T08:00")
    expect(page.locator("#answer")).to_contain_text("no other route beats it by more than")
    expect(page.locator("#directions li").last).to_contain_text("Arrive")

    page.get_by_label("Ranked").check()
    page.get_by_label("Deadline").fill("09:00")
    expect(page.locator(".choice").first).to_contain_text("% on time")
    page.get_by_label("Deadline").fill("")
    expect(page.locator("#answer h3")).to_contain_text("By expected time")
    page.locator(".choice").nth(1).click()
    expect(page).to_have_url(re.compile("mode=ranked.*rank=2"))
    eventually(lambda: pixels(page, "other") > 100, 90)

    page.get_by_label("Isochrone").check()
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
    expect(page.locator("#answer .figure")).to_have_text("2 min 30 s")
    expect(page.locator("#fleet")).to_contain_text("OKTypical traffic")
    assert page.errors == []
    page.get_by_label("Swap start and end").click()
    expect(page.locator("#answer h2")).to_have_text("No route")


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
