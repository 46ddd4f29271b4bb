"""Signs, lanes and roundabouts, in our steps and in OSRM's."""

import json
import shutil
import subprocess

import pytest
from tidepath.services.query.api.routes import RouteBody

MOTORWAY = {"highway": "motorway", "ref": "A5;E35"}
RING = {"junction": "roundabout"}
SPEAK = """
const speaker = require("osrm-text-instructions")("v5");
const [language, steps] = JSON.parse(require("fs").readFileSync(0));
console.log(JSON.stringify(steps.map((step) => speaker.compile(language, step))));
"""


@pytest.fixture(scope="module")
def interchange(city):
    signs = {"destination": "Basel;Lörrach", "destination:ref": "B3"}
    return city(
        """
        A-------B-----------------------C
                        D       H
                                |
                                G
                            E       I---J
                                F
        """,
        ways={
            "AB": MOTORWAY | {"turn:lanes": "through|through;slight_right|slight_right"},
            "BC": MOTORWAY,
            "CJ": {},
            "BDE": {"highway": "motorway_link", "oneway": "yes"} | signs,
            "EFIGE": RING | {"name": "Europaplatz"},
            "GH": {"name": "Nordweg"},
        },
        nodes={"B": {"highway": "motorway_junction", "ref": "12a"}},
    )


@pytest.fixture(scope="module")
def small_ring(city):
    """A crossroads with a ring of 12 m radius."""
    drawing = "    H\n\n    D\nE-A   C-G\n    B\n\n    F"
    town = city(drawing, ways={"ABCDA": RING, "BF": {}, "DH": {"name": "Nordweg"}})
    text, middle = town.file.read_text(), (town.lonlat("B")[0], town.lonlat("A")[1])
    for letter in "ABCD":
        far = town.lonlat(letter)
        near = (
            centre + (degrees - centre) / 4 for centre, degrees in zip(middle, far, strict=True)
        )
        text = text.replace(*('lon="{:.7f}" lat="{:.7f}"'.format(*at) for at in (far, near)))
    town.file.write_text(text)
    return town


def steps_of(osrm, town, marks):
    return osrm(town, "route", marks, "steps=true")["routes"][0]["legs"][0]["steps"]


def test_our_steps_have_signs_lanes_and_one_step_for_a_roundabout(interchange, send):
    body = send(interchange.router, "/v1/route?from=node:1&to=node:8&steps=true").json()
    RouteBody.model_validate(body)
    depart, leave, ring, _ = body["legs"][0]["steps"]
    assert depart["instruction"] == "Head east on A5/E35"
    assert leave["instruction"] == "Take exit 12a on the right toward B3: Basel, Lörrach"
    assert [lane["valid"] for lane in leave["lanes"]] == [False, True, True]
    assert ring["instruction"] == "At Europaplatz, take the 2nd exit onto Nordweg"
    assert (ring["maneuver"], ring["rotary_name"]) == ("roundabout", "Europaplatz")


def test_osrms_steps_have_them_in_osrms_fields(osrm, interchange):
    steps = steps_of(osrm, interchange, "AH")
    kinds = [step["maneuver"]["type"] for step in steps]
    assert kinds == ["depart", "off ramp", "rotary", "exit rotary", "arrive"]
    assert (steps[1]["exits"], steps[1]["destinations"]) == ("12a", "B3: Basel, Lörrach")
    assert steps[1]["intersections"][0]["lanes"] == [
        {"indications": ["straight"], "valid": False},
        {"indications": ["straight", "slight right"], "valid": True},
        {"indications": ["slight right"], "valid": True},
    ]
    assert (steps[2]["rotary_name"], steps[2]["maneuver"]["exit"]) == ("Europaplatz", 2)
    passing, _ = steps_of(osrm, interchange, "AC")
    assert [lane["valid"] for lane in passing["intersections"][1]["lanes"]] == [True, True, False]
    assert (passing["ref"], "exits" in passing) == ("A5; E35", False)


@pytest.mark.parametrize(("end", "modifier"), [("F", "right"), ("G", "straight"), ("H", "left")])
def test_a_small_roundabout_is_a_turn(osrm, small_ring, end, modifier):
    _, turn, _ = (step["maneuver"] for step in steps_of(osrm, small_ring, "E" + end))
    assert (turn["type"], turn["modifier"]) == ("roundabout turn", modifier)


@pytest.mark.parametrize(
    "setting", [{"config": 'drive_on = "left"'}, {"ways": {"AB": {"driving_side": "left"}}}]
)
def test_the_kerb_is_on_the_side_that_traffic_keeps_to(osrm, city, setting):
    town = city("      2\nA-1-------B", **setting)
    [route] = osrm(town, "route", "12", "approaches=unrestricted;curb&steps=true")["routes"]
    assert route["distance"] == pytest.approx(100, abs=0.5)
    assert route["legs"][0]["steps"][0]["driving_side"] == "left"


@pytest.mark.slow
def test_osrm_text_instructions_speaks_other_languages(osrm, interchange, small_ring, tmp_path):
    if shutil.which("npm") is None:
        pytest.skip("npm is not on PATH")
    quietly = ("--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline", "--silent")
    package = "osrm-text-instructions@0.15.0"
    subprocess.run(["npm", "install", "--prefix", tmp_path, *quietly, package], check=True)
    steps = steps_of(osrm, interchange, "AH") + steps_of(osrm, small_ring, "EH")
    for language, left, second in (
        ("es", "izquierda", "2ª"),
        ("fr", "gauche", "seconde"),
        ("it", "sinistra", "2ª"),
    ):
        asked = json.dumps([language, steps]).encode()
        said = json.loads(subprocess.check_output(["node", "-e", SPEAK], input=asked, cwd=tmp_path))
        assert all(word in said[1] for word in ("12a", "Basel")), said
        assert all(word in said[2] for word in ("Europaplatz", second, "Nordweg")), said
        assert left in said[6], said
