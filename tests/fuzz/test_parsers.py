"""Whatever a parser is given, it gives a result or raises a `TidepathError`."""

import io
import re
from base64 import b64decode, b64encode
from contextlib import suppress
from datetime import UTC, date
from pathlib import Path
from zoneinfo import ZoneInfo

import openlr
import pandas
import pytest
from tidepath.services.query.osrm.query import parse_query

from tests import published
from tests.fuzz.damage import chances, damaged, damaged_file
from tests.live import NOW
from tidepath.core.prepare import prepare
from tidepath.errors import FileError, TidepathError
from tidepath.network.time.calendar import Calendar
from tidepath.readers.detect import read_dataset
from tidepath.readers.graphs import tntp
from tidepath.readers.osm.config import Config, read_config
from tidepath.readers.osm.ways import way_rule
from tidepath.readers.place_table import read_places
from tidepath.readers.profiles.files import with_profiles
from tidepath.readers.profiles.history import History, HistoryOptions
from tidepath.readers.profiles.holiday_dates import holiday_dates
from tidepath.readers.traces import read_traces
from tidepath.readers.trip_table import read_trips
from tidepath.router import Router
from tidepath.studies.assignment.hourly import read_shares
from tidepath.studies.assignment.trips import read_place_trips
from tidepath.studies.audit.gaussians import read_bumps
from tidepath.studies.batch import route_batch
from tidepath.tables.reader import TableOptions
from tidepath.times import format_time, parse_time
from tidepath.traffic.feeds.polling import read_sources
from tidepath.traffic.feeds.probes import read_probes
from tidepath.traffic.feeds.published import FeedReader
from tidepath.traffic.history.typical_fit import fit_typical
from tidepath.traffic.live.observations import LiveNetwork
from tidepath.traffic.log.entries import Entry

pytestmark = pytest.mark.slow

ROME, PLAIN = ZoneInfo("Europe/Rome"), TableOptions()
HOURS = ",".join(["30", "45"] * 12)
NODES = "node_id,lat,lon\n1,52.5,13.4\n2,52.5,13.401\n3,52.501,13.401\n"
LINKS = """link_id,from_node,to_node,length_m,speed_kmh,lanes,oneway,name,road_class
1,1,2,100,50,2,no,High Street,primary
2,2,3,120.5,30,1,yes,"Mill Lane, north",residential
"""
ARCS = "c in metres\np sp 3 3\na 1 2 100\na 2 3 250\na 3 1 70\n"
TNTP_NETWORK = """<NUMBER OF ZONES> 2
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 2
<END OF METADATA>
~ from to capacity length time B power speed toll
1 2 900 6 6 0.15 4 0 0 1 ;
2 1 900 6 6 0.15 4 0 0 1 ;
"""


@pytest.fixture(scope="module")
def town(city):
    """A is node 1, B is 2 and so on."""
    return city(
        """
        A---B---C
        |       |
        D---E---F
        """,
        corner=(13.4, 52.5),
    )


def survives(read, sample, damage=damaged_file, cases=15):
    """The sample itself must be read, so that its damaged forms get past the first check."""
    read(sample := sample.encode() if isinstance(sample, str) else sample)
    for chance in chances(cases):
        data = damage(sample, chance)
        try:
            with suppress(TidepathError):
                read(data)
        except Exception as error:
            error.add_note(f"The input was {data[:1500]!r}")
            raise


def saved(path, data):
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


MAPS = {
    "map.tpgr": "3 3 5 864000\n0 1 1 0 100\n1 2 3 0 100 288000 400 360000 100\n2 0 1 0 50.5\n",
    "map.gr": ARCS,
    "map.co": "p aux sp co 3\nv 1 13400000 52500000\nv 2 13401000 52500000\nv 3 13401000 5e7\n",
    "links.csv": LINKS,
    "nodes.csv": NODES,
    "times.csv": f"1,{HOURS}\n2,{HOURS}\n",
}


@pytest.mark.parametrize("name", MAPS)
def test_maps(name, tmp_path):
    for other, text in MAPS.items():
        saved(tmp_path / other, text)
    source = tmp_path / {"map.co": "map.gr"}.get(name, "links.csv" if "csv" in name else name)

    def read(data):
        saved(tmp_path / name, data)
        dataset = read_dataset(source)
        if dataset.roads.node_count < 100:
            Router(prepare(dataset)).route(*dataset.roads.node_id[[0, -1]].tolist(), depart_at=0)

    survives(read, MAPS[name], cases=6)


PROFILES = {
    "speeds": "from_node,to_node,day_type,time_of_day,speed_kmh,free_flow_kmh,spread,version\n"
    "1,2,weekday,06:30,30,50,0.1,1\n1,2,weekday,08:00,18,50,0.2,1\n2,3,all,00:00,25,50,0,1\n",
    "times": "lon;lat;bearing;hour;travel_time_s;floor_s\n13,4005;52,5;90;7;20,5;5\n",
    "Mapbox": "1,2," + ",".join(["30"] * 2000 + ["12"] * 16) + "\n",
    "Uber": "year,month,day,hour,"
    "osm_start_node_id,osm_end_node_id,speed_mph_mean,speed_mph_stddev\n"
    "2020,1,6,8,1,2,12.5,3.1\n2020,1,7,9,1,2,5e-324,2\n",
}


@pytest.mark.parametrize("kind", PROFILES)
def test_profiles(kind, tmp_path):
    saved(tmp_path / "nodes.csv", NODES)
    dataset = read_dataset(saved(tmp_path / "links.csv", LINKS))

    def read(data):
        prepare(with_profiles(dataset, [saved(tmp_path / "profiles.csv", data)]))

    survives(read, PROFILES[kind], cases=3)


def _fit(path, _):
    fit_typical(History([path], ROME, HistoryOptions("kmh")), Calendar("Europe/Rome"))


def _tntp_network(beside):
    return tntp.read_network(saved(beside.with_name("net.tntp"), TNTP_NETWORK))


FILES = {
    "long history": (
        _fit,
        "time,from_node,to_node,speed_kmh\n2026-05-04T08:00,1,2,30\n2026-05-05T09:00,1,2,41.5\n",
    ),
    "wide history": (
        _fit,
        "Speeds\n\ntime;a;b\n31.01.2026 08:00;30,5;40\n1 Feb 2026 8:05 PM;31;0\n",
    ),
    "batch": (
        lambda path, router: list(route_batch(router, path)),
        "from_node,to_node,depart_s\n1,6,28800\n3,4,0.5\n",
    ),
    "trips": (
        read_place_trips,
        "from_lon,from_lat,to_node,trips\n13.4,52.5,6,120\n13.401,52.5,4,7\n",
    ),
    "shares": (lambda path, _: read_shares(path), "hour,percent\n7,40\n08:00,60\n"),
    "bumps": (
        lambda path, router: read_bumps(path, router.network.roads),
        "from_node,to_node,delay_s,centre_s,sigma_s\n1,2,300,28800,900\n",
    ),
    "places": (lambda path, _: read_places(path, PLAIN), "name\tlon\tlat\nDepot\t13.4\t52.5\n"),
    "GeoJSON points": (
        lambda path, _: read_places(path, PLAIN),
        '{"type": "FeatureCollection", "features": [{"properties": {"name": "Depot"},\n'
        '"geometry": {"type": "Point", "coordinates": [13.4, 52.5]}}]}',
    ),
    "trips to route": (
        lambda path, _: read_trips(path, PLAIN, ROME, date(2026, 5, 4)),
        "id,from_lon,from_lat,to_node,arrive_by\na,13.4,52.5,6,08:00\nb,13.401,52.5,4,\n",
    ),
    "holidays": (lambda path, _: holiday_dates([str(path)], PLAIN), "2026-12-25\n2026-12-26\n"),
    "trace": (
        lambda path, _: read_traces(path, ROME, PLAIN),
        "vehicle,date,time,lon,lat,accuracy_m\nvan,2026-05-04,08:00,13.4,52.5,5\n",
    ),
    "GPX": (
        lambda path, _: read_traces(path, UTC, PLAIN),
        '<?xml version="1.0" encoding="UTF-8"?>\n<gpx><trk><trkseg>\n<trkpt lat="52.5" lon="13.4">'
        "<time>2026-05-04T08:00:00Z</time></trkpt>\n</trkseg></trk></gpx>",
    ),
    "TNTP network": (lambda path, _: tntp.read_network(path), TNTP_NETWORK),
    "TNTP trips": (
        lambda path, _: tntp.read_trips(path, _tntp_network(path)),
        "<TOTAL OD FLOW> 30\n<END OF METADATA>\nOrigin 1\n2 : 10.0;\nOrigin 2\n1 : 20; 2 : 0;\n",
    ),
    "TNTP nodes": (
        lambda path, _: tntp.read_lonlat(path, _tntp_network(path).from_node),
        "Node X Y ;\n1 13.4 52.5 ;\n2 13.5 52.5 ;\n",
    ),
    "import settings": (
        lambda path, _: read_config(path),
        'drive_on = "left"\nmaxspeed_factor = 0.9\n[speeds_kmh]\nroad = 20\n[delays_s]\nturn = 4\n',
    ),
    "feed settings": (
        lambda path, _: read_sources(path),
        '[feeds.city]\nurl = "https://example.org:8443/a.csv"\nevery_s = 60\nencoding = "cp1251"\n'
        'columns = { speed_mph = "speed", from_node = 2 }\nheaders = { X-Key = "k" }\n',
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_files(kind, town, tmp_path):
    read, sample = FILES[kind]
    survives(lambda data: read(saved(tmp_path / "input", data), town.router), sample)


@pytest.mark.parametrize("writer", ["to_excel", "to_parquet"])
def test_workbooks_and_parquet(writer, tmp_path):
    getattr(pandas.DataFrame({"lon": [13.4], "lat": [52.5]}), writer)(sample := io.BytesIO())
    path = tmp_path / "input"
    survives(lambda data: read_places(saved(path, data), PLAIN), sample.getvalue(), damaged)


FEEDS = {
    "CSV": "from_node,to_node,speed_kmh,time,kind\n"
    f"1,2,8,{NOW},live\n2,3,9,{NOW + 900},short_term\n",
    "OSRM": "1,2,8\n2,3,0,1.5,works\n",
    "JSON": '[{"from_node": 1, "to_node": 2, "travel_time_s": 40, '
    '"time": "2026-09-21T14:13:00Z"},\n'
    '{"lon": 13.4005, "lat": 52.5, "bearing": 90, "speed_mph": 5}]',
    "JSON Lines": '{"polyline": [[13.4, 52.5], [13.401, 52.5]], "speed_kmh": 8}\n'
    '{"polyline": {"coordinates": [[13.401, 52.5], [13.4, 52.5]]}, "speed_kmh": 9}\n',
    "polylines": 'polyline,speed_kmh\n_|l_I_expA?gE,8\n"LINESTRING (13.401 52.5, 13.4 52.5)",9\n',
}


@pytest.mark.parametrize("kind", FEEDS)
def test_feeds(kind, town, rig):
    live = rig(town.router.network)
    assert live.post(FEEDS[kind]).rejected == 0

    def read(data):
        live.wait(1)
        live.post(data)
        live.now = NOW
        live.router.route(1, 3, depart_at=NOW)

    survives(read, FEEDS[kind], cases=6)


LINE = [[13.4, 52.5], [13.4007, 52.5], [13.40148, 52.5]]
CODE = published.code(LINE[0], LINE[2], (90, 270), 100, (0.1, 0.1))
RECURRING = f"""<overallStartTime>{published.iso()}</overallStartTime><validPeriod>
<recurringTimePeriodOfDay><startTimeOfPeriod>22:00:00Z</startTimeOfPeriod>
<endTimeOfPeriod>05:00:00Z</endTimeOfPeriod></recurringTimePeriodOfDay></validPeriod>"""
PUBLISHED = {
    **{f"{kind}, slow": write(LINE) for kind, write in published.SLOW.items()},
    **{f"{kind}, closed": write(LINE) for kind, write in published.CLOSURES.items()},
    "recurring": published.situations(published.record("a", LINE, validity=RECURRING)),
    "site table": published.site_table(LINE),
    "measured": published.measured(9, 5, 20),
    "codes": f"{CODE}\n{CODE}\n",
    "OpenLR as XML": openlr.xml_encode_to_string(openlr.binary_decode(CODE)),
}


@pytest.mark.parametrize("kind", PUBLISHED)
def test_published_feeds(kind, town, rig):
    live, reader = rig(town.router.network), FeedReader()
    published.deliver(live, PUBLISHED["site table"], reader=reader)
    assert published.deliver(live, PUBLISHED[kind], reader=reader).rejected == 0

    def read(data):
        published.deliver(live, data, reader=reader)
        live.router.route(1, 3, depart_at=NOW)

    survives(read, PUBLISHED[kind], cases=10)


@pytest.mark.parametrize("kind", [kind for kind, body in PUBLISHED.items() if body[0] in "{<"])
def test_published_feeds_with_odd_values(kind, town, rig):
    """These stay well-formed, and so reach the readers."""
    live, reader = rig(town.router.network), FeedReader()
    published.deliver(live, PUBLISHED["site table"], reader=reader)
    is_json = PUBLISHED[kind][0] == "{"
    value = (
        rb'(?<=[\[ ])(-?[\d.]+|true|"[^"]*"|\{[^{}]*\}|\[[^][]*\])(?=[,}\]])'
        if is_json
        else rb"(?<=>)[^<]+"
    )
    odd = ["0", "-1", "1e308", "1e-320", "NaN", "9" * 400, "null", "true", "[]", "{}", "[[]]", '""']
    odd += ['"\\ud800"', '"0001-01-01T00:00Z"', '"2098-12-31T23:00Z"', "90", "180"]

    def damage(sample, chance):
        found = chance.choice(list(re.finditer(value, sample)))
        new = chance.choice(odd).strip("" if is_json else '"')
        return sample[: found.start()] + new.encode() + sample[found.end() :]

    survives(lambda data: published.deliver(live, data, reader=reader), PUBLISHED[kind], damage, 10)


def test_openlr_codes(town):
    placer = LiveNetwork(town.router.network).placer
    tpeg = "08290110002524 098765 255555 00 09050406034000 0a050406806400"
    tpeg += " 00940000 00 0905040603c000 300a0a"
    for sample in (b64decode(CODE), bytes.fromhex(tpeg)):
        assert len(placer.place([b64encode(sample).decode()])[0].segments)
        for chance in chances(100):
            placer.place([b64encode(damaged(sample, chance)).decode()])


def test_probes(town, rig):
    live = rig(town.router.network)
    fixes = [f"van,{NOW - 60 + 10 * at},{13.4 + at / 2000:.4f},52.5,5\n" for at in range(6)]

    def read(data):
        live.updater.report(lambda network, now: read_probes(data, network, now))
        live.follow()

    survives(read, "vehicle,time,lon,lat,accuracy_m\n" + "".join(fixes))


TEXTS = {
    "2026-05-04T08:00:00.5+02:00": lambda text, _: format_time(parse_time(text, ROME), ROME),
    "08:00:30": lambda text, _: format_time(parse_time(text, ROME), ROME),
    "13.4005,52.5": lambda text, router: router.route(text, 6),
    "no @ (Nov-Mar Mo-Fr 07:00-09:00; PH off AND weight>7.5); yes @ delivery": (
        lambda text, _: way_rule({"highway": "primary", "access:conditional": text}, Config())
    ),
    "node:2": lambda text, router: router.route(text, 6),
    "/table/v1/car@08:00/13.4,52.5;13.401,52.5?sources=0&bearings=90,20;&radiuses=50;unlimited": (
        lambda text, _: parse_query(text)
    ),
    "/route/v1/car/polyline(_|l_I_expA?gE)?waypoints=0;1": lambda text, _: parse_query(text),
}


@pytest.mark.parametrize("sample", TEXTS)
def test_times_places_and_osrm_urls(sample, town):
    def read(data):
        TEXTS[sample](data.decode(errors="surrogateescape"), town.router)

    survives(read, sample, damaged, cases=40)


def test_no_damage_to_a_log_entry_or_a_snapshot_goes_unnoticed():
    stored = (Path(__file__).parents[1] / "traffic" / "log" / "snapshot_format_1.bin").read_bytes()
    Entry(stored)
    for chance in chances(200):
        if (data := damaged(stored, chance)) != stored:
            with pytest.raises(FileError, match="the traffic log"):
                Entry(data)
