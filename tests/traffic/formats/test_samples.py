"""Recorded feeds, against counts that are made here by regular expressions and plain JSON."""

import gzip
import json
import math
import re
from zoneinfo import ZoneInfo

import pytest

from tidepath.referencing.places import Line
from tidepath.traffic.formats.detect import Page
from tidepath.traffic.formats.items import Context, Site, SiteTable

SPEEDS, SITUATIONS = "ndw-v2-trafficspeed-2025-08-15.xml.gz", "ndw-v3-situations-2026-06-21.xml.gz"


def text_of(path):
    data = path.read_bytes()
    return (gzip.decompress(data) if path.suffix == ".gz" else data).decode()


def items_of(path, sites=None):
    return list(Page(path).items(Context(ZoneInfo("UTC"), sites=sites)))


@pytest.fixture
def datex(shared):
    return shared / "data/feeds/datex2"


def test_every_datex_record_is_an_item(datex):
    opening = re.compile(
        r"<(?:\w+:)?(?:situationRecord|measurementSiteRecord|siteMeasurements)[ >]"
    )
    for path in set(datex.iterdir()) - {datex / SPEEDS}:
        assert len(items_of(path)) == len(opening.findall(text_of(path))) > 0, path


def test_the_dutch_situations(datex):
    items = items_of(datex / SITUATIONS)
    records = text_of(datex / SITUATIONS).split("<sit:situationRecord ")[1:]
    assert len(items) == len(records) == 853
    for item, record in zip(items, records, strict=True):
        assert bool(item.fault) == ("posList" not in record and "latitude" not in record)
        binds_cars = not item.fault and not re.search(r"vehicleHeight>[1-9]|vehicleUsage", record)
        assert item.closed == (
            binds_cars and bool(re.search(">(roadClosed|carriagewayClosures)<", record))
        )
        assert bool(item.limit_kmh) == (binds_cars and "temporarySpeedLimit" in record)
        if not item.fault:
            assert bool(item.validity.periods) == ("validPeriod" in record)
            is_open = "overrunning" in record or "overallEndTime" not in record
            assert (item.validity.end_s == math.inf) == is_open
    assert sum(isinstance(item.places[0], Line) for item in items if item.places) == 591


def test_the_dutch_speeds(datex):
    records = text_of(datex / SPEEDS).split("<siteMeasurements")[1:]
    table = SiteTable({re.search('id="(.*?)"', one)[1]: Site((), None) for one in records})
    items = items_of(datex / SPEEDS, table)
    for item, record in zip(items, records, strict=True):
        found = re.findall(
            r"<averageVehicleSpeed([^>]*)>(?:<dataError>(\w+)</dataError>)?<speed>(.*?)<", record
        )
        speeds = [
            float(kmh) for told, error, kmh in found if 'Used="0"' not in told and error != "true"
        ]
        if speeds := [kmh for kmh in speeds if 0 < kmh <= 250]:
            assert min(speeds) - 1e-6 <= item.speed_kmh <= max(speeds) + 1e-6
        else:
            assert item.speed_kmh is None


def test_a_site_has_its_openlr_point_and_a_travel_time_is_not_its_reference_value(datex):
    context = Context(ZoneInfo("UTC"))
    list(Page(datex / "ndw-v2-site-record.xml").items(context))
    [([place], indexes, _)] = context.new_sites.sites.values()
    assert (indexes, place.is_point, place.offsets[0]) == ({"4", "8"}, True, 639)
    assert place.points[0] == (4.64093733, 52.0222778, 3, 2, 317, 3, 961)
    [item] = items_of(
        datex / "ndw-v2-traveltime-trimmed.xml.gz", SiteTable({"RWS09_017": Site((), None)})
    )
    assert item.travel_time_s == 288.403


def test_flemish_lambert_coordinates_and_spanish_ends(datex):
    antwerp = items_of(datex / "be-flanders-situations.xml")[0].places[0].lonlat[0]
    assert antwerp == pytest.approx([4.426, 51.242], abs=0.002)
    closure = items_of(datex / "es-dgt-situations.xml")[1]
    assert (closure.closed, closure.both_ways) == (True, True)
    assert closure.places[0].lonlat.tolist() == [[-5.96623, 37.43413], [-5.9546967, 37.451286]]


def test_every_wzdx_feature_is_an_item(shared):
    for path in (shared / "data/feeds/wzdx").iterdir():
        events = [one["properties"] for one in json.loads(text_of(path))["features"]]
        closed = [one.get("vehicle_impact") == "all-lanes-closed" for one in events]
        assert [(item.closed, item.fault) for item in items_of(path)] == [
            (one, "") for one in closed
        ]


def test_openlr_as_xml(shared):
    paths = sorted((shared / "data/feeds/openlr").glob("*.xml"))
    references = [items_of(path)[0].places[0] for path in paths]
    assert [len(one.points) for one in references] == [
        text_of(one).count("<BEAR>") for one in paths
    ]
    assert (references[0].points[1][2:], references[0].offsets) == ((3, 3, 231, 5, 264), (149, 0))
