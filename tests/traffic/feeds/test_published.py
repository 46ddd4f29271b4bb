import gzip
import json
import math
from pathlib import Path

import pytest

from tests import published as feeds
from tests.live import NOW
from tests.published import CLOSURES, SLOW, cifs, deliver, iso, line_of, record, situations
from tidepath.errors import FileError, LimitError
from tidepath.traffic.feeds.polling import read_sources
from tidepath.traffic.feeds.published import FeedReader
from tidepath.traffic.live.snapshots import IncidentCounts
from tidepath.traffic.log.presence import read_feeds

HOUR, DAY = 3600, 86_400
ENDED = f"<overallEndTime>{iso(-9)}</overallEndTime>"


def is_closed(live, tail=1, head=2, ahead_s=0):
    link = live.router.link(tail, head, live.now + ahead_s)
    return link.travel_time_s is None or link.travel_time_s > 100


def listed(live):
    return [notice.id for notice in live.updater.state.notices(live.now)]


@pytest.fixture
def ab(town):
    return line_of(town, "AB")


@pytest.mark.parametrize("kind", SLOW)
def test_each_format_slows_one_direction_by_its_own_unit(live, ab, kind):
    assert deliver(live, SLOW[kind](ab)).accepted == 1
    seconds = [live.seconds(*pair) for pair in ((1, 2), (2, 1), (2, 3))]
    assert seconds == pytest.approx([40, 10, 10], rel=0.03)


@pytest.mark.parametrize("kind", CLOSURES)
def test_each_format_closes_one_direction(live, ab, kind):
    deliver(live, gzip.compress(CLOSURES[kind](ab).encode()))
    assert [is_closed(live, *pair) for pair in ((1, 2), (2, 1), (2, 3))] == [True, False, False]


def test_measured_data_takes_all_vehicles_lanes_from_its_site_table(live, ab):
    reader = FeedReader()
    with pytest.raises(FileError, match="site table"):
        deliver(live, feeds.measured(6), reader=reader)
    deliver(live, feeds.site_table(ab), reader=reader)
    for nothing in (0, -1, 300):
        assert (
            "no data" in deliver(live, feeds.measured(nothing, 5), reader=reader).problems[0].reason
        )
    deliver(live, feeds.measured(6, 1, 18), reader=reader)  # 60 s and 20 s, and lorries
    assert live.seconds(1, 2) == pytest.approx(40, rel=0.03)


def test_heres_subsegments_share_out_the_line_and_history_is_no_measurement(live, town):
    parts = [{"length": 100, "speed": 2.5}, {"length": 100, "traversability": "closed"}]
    parts.append({"length": 100, "speed": 1, "confidence": 0.7})
    deliver(live, feeds.here(line_of(town, "ABCH"), currentFlow={"speed": 5, "subSegments": parts}))
    assert [live.seconds(1, 2), live.seconds(3, 8)] == pytest.approx([40, 10], rel=0.03)
    assert is_closed(live, 2, 3)


def test_a_snapshot_adds_changes_and_ends_only_its_own_incidents(live, town, ab):
    bc, de = line_of(town, "BC"), line_of(town, "DE")
    own = live.incident([(5, 6)], closed=True)
    deliver(live, cifs(de), "city2")
    assert deliver(live, cifs(ab, bc)).incidents == IncidentCounts(added=2)
    live.now += 300
    version, again = live.updater.version, deliver(live, cifs(ab, bc))
    assert (again.incidents, again.traffic_version) == (IncidentCounts(), version)
    assert deliver(live, cifs(bc)).incidents == IncidentCounts(changed=1, ended=1)
    assert (is_closed(live), is_closed(live, 2, 3)) == (False, True)
    deliver(live, SLOW["GeoJSON"](ab))
    assert deliver(live, cifs()).incidents == IncidentCounts(ended=1)
    assert listed(live) == [own, "city2:c0"]


def test_a_cut_feed_or_an_unreadable_record_ends_nothing(live, ab):
    deliver(live, cifs(ab))
    for body in (cifs(ab)[:-2], situations(record("c0", ab))[:-30], '{"incidents": ['):
        with pytest.raises(FileError, match="cut or malformed"):
            deliver(live, body)
    assert "'soon' is not a time" in deliver(live, cifs(ab, endtime="soon")).problems[0].reason
    assert is_closed(live)


def test_recurring_periods_hold_by_the_networks_clock_less_their_exceptions(live, ab):
    validity = f"""<overallEndTime>{iso(20 * DAY)}</overallEndTime><validPeriod>
        <recurringTimePeriodOfDay><startTimeOfPeriod>22:00:00</startTimeOfPeriod>
        <endTimeOfPeriod>05:00:00</endTimeOfPeriod></recurringTimePeriodOfDay>
        <recurringDayWeekMonthPeriod><applicableDay>monday</applicableDay>
        </recurringDayWeekMonthPeriod></validPeriod><exceptionPeriod><startOfPeriod>{iso(7 * DAY)}
        </startOfPeriod><endOfPeriod>{iso(8 * DAY)}</endOfPeriod></exceptionPeriod>"""
    assert deliver(live, situations(record("a", ab, validity=validity))).incidents.added == 1
    assert [(one.start, one.end) for one in live.updater.state.notices(NOW)] == [
        ("2026-09-21T22:00:00+02:00", "2026-09-22T05:00:00+02:00"),
        ("2026-10-05T22:00:00+02:00", "2026-10-06T05:00:00+02:00"),
    ]
    assert [is_closed(live, ahead_s=hours * HOUR) for hours in (0, 9, 33)] == [False, True, False]


def taller_than(metres):
    return (
        f"{feeds.CLOSED}<forVehiclesWithCharacteristicsOf><heightCharacteristic>"
        f"<comparisonOperator>greaterThan</comparisonOperator><vehicleHeight>{metres}"
        "</vehicleHeight></heightCharacteristic></forVehiclesWithCharacteristicsOf>"
    )


@pytest.mark.parametrize(
    ("told", "closes"),
    [
        ({"what": taller_than(4.5).replace("greaterThan", "equalTo")}, False),
        ({"what": taller_than(0)}, True),
        ({"validity": "<validityStatus>suspended</validityStatus>"}, False),
        ({"validity": ENDED}, False),
        (
            {"validity": f"<overrunning>true</overrunning>{ENDED}"},
            True,
        ),
        (
            {"what": "<reroutingManagementType>followDiversionSigns</reroutingManagementType>"},
            False,
        ),
    ],
)
def test_which_situations_close_a_road_to_cars(live, ab, told, closes):
    receipt = deliver(live, situations(record("a", ab, **told)))
    assert (is_closed(live), receipt.accepted, receipt.without_effect) == (closes, 1, not closes)


def test_a_closure_for_some_vehicles_binds_only_those(live, ab):
    def waits(**vehicle):
        return live.router.route(1, 2, depart_at=live.now, **vehicle).duration_s > 100

    lorries = "<forVehiclesWithCharacteristicsOf><vehicleType>lorry</vehicleType>"
    lorries = f"{feeds.CLOSED}{lorries}</forVehiclesWithCharacteristicsOf>"
    until = f"<overallEndTime>{iso(HOUR)}</overallEndTime>"
    vehicles = [{}, {"vehicle": "van"}, {"vehicle": "van", "height_m": 3.1}, {"vehicle": "truck"}]
    for what, closed in ((lorries, [0, 0, 0, 1]), (taller_than(3), [0, 0, 1, 1])):
        deliver(live, situations(record("a", ab, what=what, validity=until)))
        assert [waits(**vehicle) for vehicle in vehicles] == closed
        assert not is_closed(live)
    [notice] = live.updater.state.notices(live.now)
    assert notice.description.startswith("Closed to vehicles with height over 3 m")
    deliver(live, situations())
    assert not waits(vehicle="truck")


def test_both_directions_close_if_it_says_so(live, ab):
    deliver(live, cifs(ab, direction="BOTH_DIRECTIONS"))
    assert [is_closed(live), is_closed(live, 2, 1)] == [True, True]


def test_a_closure_in_doubt_is_reported_and_closes_nothing(live, ab):
    beside = [[lon, lat + 25 / 111_195] for lon, lat in ab]
    beside.insert(1, [(beside[0][0] + beside[1][0]) / 2, beside[0][1]])
    receipt = deliver(live, cifs(beside))
    assert (receipt.rejected, listed(live)) == (1, [])
    assert receipt.problems[0].reason.startswith("c0: its place is in doubt")


def test_projected_coordinates(live, ab):
    metres = [
        [6378137 * math.radians(lon), 6378137 * math.asinh(math.tan(math.radians(lat)))]
        for lon, lat in ab
    ]
    body = json.loads(SLOW["GeoJSON"](metres))
    assert "projected" in deliver(live, json.dumps(body)).problems[0].reason
    body["crs"] = {"properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    deliver(live, json.dumps(body))
    assert live.seconds(1, 2) == pytest.approx(40, rel=0.03)


def test_an_old_measurement_is_rejected(live, ab):
    live.now += HOUR
    assert "stale" in deliver(live, SLOW["Waze jam"](ab)).problems[0].reason


def test_a_feed_that_stays_empty_or_stops_matching_is_warned_of(live, ab):
    def warning(body, feed):
        deliver(live, body, feed)
        return {one.name: one.warning for one in read_feeds(live.log.client)}[feed]

    assert [warning(cifs(), "void") for _ in range(3)] == [None, None, "keeps coming empty"]
    assert [warning(cifs(*[ab][:count]), "calm") for count in (1, 0, 0, 0)] == [None] * 4
    rows = ["1,2,9\n" * good + "98,99,9\n" * (10 - good) for good in (9, 8, 2, 2, 9)]
    assert [bool(warning(body, "loops")) for body in rows] == [False, False, True, True, False]


@pytest.mark.parametrize(
    ("body", "error", "cause"),
    [
        ('<!DOCTYPE incidents [<!ENTITY a "b">]><incidents>&a;</incidents>', FileError, "DOCTYPE"),
        (f"<!--{' ' * 99}--><!DOCTYPE incidents SYSTEM 'x.dtd'><incidents/>", FileError, "DOCTYPE"),
        ("<incidents>" + "<a>" * 300, LimitError, "over 256 deep"),
        ("<incidents><incident>" + "<a>b</a>" * 600_000, LimitError, "in one record"),
        ('{"incidents": [' + "[" * 100_000, LimitError, "nested too deeply"),
        ("<!doctype html><html><body>Sign in", FileError, "web page"),
        ('{"incidents": [], "error": "over quota"}', FileError, "holds an error"),
        ("<rss/>", FileError, "is not DATEX II"),
        (feeds.datex("Vms", ""), FileError, "VmsPublication"),
    ],
    ids=range(9),
)
def test_what_is_refused(live, body, error, cause):
    with pytest.raises(error, match=cause):
        deliver(live, body)


def test_a_list_longer_than_a_block_is_read_whole(live, ab):
    far = feeds.feature([[0, 0], [0, 1]], speed_kmh=9, note='"]}' * 300)
    receipt = deliver(live, feeds.collection(*[far] * 2000, feeds.feature(ab, speed_kmh=9)))
    assert (receipt.accepted, receipt.rejected) == (1, 2000)


def test_version_3_of_measured_data_and_its_sites(live, ab):
    reader, payload = (
        FeedReader(),
        f'<payload {feeds.XSI} xsi:type="roa:{{}}Publication">{{}}</payload>',
    )
    site = f"<measurementSiteLocation>{feeds.gml(ab)}</measurementSiteLocation>"
    sites = f'<measurementSite id="s">{site}</measurementSite>'
    deliver(live, payload.format("MeasurementSiteTable", sites), reader=reader)
    values = f"""<siteMeasurements><measurementSiteReference id="s"/><physicalQuantity index="1">
        <physicalQuantity>{feeds.basic_speed(9)}</physicalQuantity></physicalQuantity>
        <measurementTimeDefault><timeValue>{iso()}</timeValue></measurementTimeDefault>
        </siteMeasurements>"""
    deliver(live, payload.format("MeasuredData", values), reader=reader)
    assert live.seconds(1, 2) == pytest.approx(40, rel=0.03)


def test_the_manuals_entries_are_valid_settings(tmp_path):
    manual = (Path(__file__).parents[3] / "docs" / "feeds.md").read_text("utf-8")
    (file := tmp_path / "feeds.toml").write_text(manual.split("```toml")[1].split("```")[0])
    assert read_sources(file)["datex-speeds"].sites_url
