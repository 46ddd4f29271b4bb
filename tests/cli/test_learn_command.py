import json

import pytest

import tidepath
from tidepath.core.storage import save

START = "2027-03-02 08:00:00"
DRAWING = "A" + "-" * 39 + "B" + "-" * 39 + "C"  # 2 km, and 200 s


@pytest.fixture(scope="module")
def town(city):
    town = city(DRAWING)
    town.folder = save(town.router.network, town.file.parent).parent
    town.ends = "{},{},{},{}".format(*town.lonlat("A"), *town.lonlat("C"))
    return town


@pytest.fixture
def evaluate(cli, town, tmp_path):
    def evaluate(text, *options, code=0):
        (tmp_path / "log.csv").write_text(text)
        done = cli("evaluate", town.folder, tmp_path / "log.csv", "--json", *options, code=code)
        return done.err if code else json.loads(done.out)

    return evaluate


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("from_lon,from_lat,to_lon,to_lat,depart_at,duration_s", f"{START},400"),
        (
            "pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude,"
            "tpep_pickup_datetime,tpep_dropoff_datetime",
            f"{START},2027-03-02 08:06:40",
        ),
        (
            "Origin Lng,Origin Lat,Destination Lng,Destination Lat,Departure,Minutes",
            f"{START},6.66667",
        ),
        ("start_lon,start_lat,end_lon,end_lat,date,start,end", "2027-03-02,23:58:00,00:04:40"),
    ],
)
def test_the_usual_names_of_columns_are_read(evaluate, town, header, times):
    report = evaluate(f"{header}\n{town.ends},{times}\n")
    assert (report["trips"], report["median_ratio"]) == (1, 0.5)
    assert report["mape_percent"] == pytest.approx(50, abs=0.1)
    assert report["unread_columns"] == []


def test_each_fault_is_counted_under_its_reason(evaluate, town):
    a = "{},{}".format(*town.lonlat("A"))
    rows = {
        "zeros": f"0,0,{a},{START},400,2",
        "off_the_map": f"13.4,52.51,{a},{START},400,2",
        "too_short": f"{town.ends},{START},100,2",
        "too_long": f"{town.ends},{START},90000,2",
        "round_trips": f"{a},{a},{START},400,2",
        "detours": f"{town.ends},{START},400,3.1",
        "stops": f"{town.ends},{START},3000,2",
        "gps_jumps": f"14.4,52.5,{a},{START},400,2",
        "used": f"{town.ends},{START},250,2.1",
        "rejected": f"{town.ends},noon,400,2",
    }
    header = "from_lon,from_lat,to_lon,to_lat,start,duration_s,distance_km"
    report = evaluate("\n".join([header, *rows.values()]))
    assert report["set_aside"] == {reason: int(reason in rows) for reason in report["set_aside"]}
    assert (report["trips"], report["rejected"]) == (1, 1)
    assert "line 11" in report["problems"][0]
    assert report["by_hour"] == [
        {"hour": 8, "trips": 1, "mape_percent": pytest.approx(20, abs=0.1), "median_ratio": 0.8}
    ]


def test_arrival_times_are_met_by_the_trips_within_their_percentiles(evaluate, town):
    """Two links of 100 s with a spread of 0.15: 80% is 217.9 s, and 95% is 234.9 s."""
    rows = (f"{town.ends},{START},{seconds}" for seconds in (200, 216, 233, 237))
    report = evaluate("\n".join(["from_lon,from_lat,to_lon,to_lat,start,duration_s", *rows]))
    assert [row["met_percent"] for row in report["arrival_times_met"]] == [50, 75]


def test_a_trace_is_cut_where_it_parks_and_loses_its_spikes(evaluate, town):
    (west, lat), (east, _) = town.lonlat("A"), town.lonlat("C")
    shares = [*(at / 20 for at in range(20)), *[1] * 40, *(1 - at / 20 for at in range(1, 21))]
    rows = [
        f"v,{1_803_974_400 + 20 * at},{west + share * (east - west)},{lat}"
        for at, share in enumerate(shares)
    ]
    rows[5] = rows[5].replace(f",{lat}", ",53.5")
    report = evaluate("\n".join(["vehicle,time,lon,lat", *rows[::-1]]))
    assert (report["trips"], report["median_ratio"]) == (2, 0.5)
    assert report["fixes_dropped"] == {"gps_jumps": 1, "parked": 38}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "no column from_lon or lon"),
        ("from_lon,from_lat,to_lon,to_lat,start\nENDS,2027-03-02\n", "no column arrive_at or"),
        (f"from_lon,from_lat,to_lon,to_lat,start,duration\nENDS,{START},9\n", "has no unit"),
        (f"from_lat,from_lon,to_lat,to_lon,start,duration_s\nENDS,{START},400\n", "1 off the map"),
        (
            "from_lon,from_lat,to_lon,to_lat,start,duration_s\nENDS,03/04/2027 08:00,400\n",
            "--date-format",
        ),
        ("lon,lat\n13.4,52.5\n", "no column time"),
    ],
)
def test_a_log_that_cannot_be_used_says_why(evaluate, town, text, cause):
    assert cause in evaluate(text.replace("ENDS", town.ends), code=1)


def test_the_page_of_plots_keeps_a_name_as_text(cli, town, tmp_path):
    (tmp_path / "<b>.osm").write_bytes(town.file.read_bytes())
    cli("build", tmp_path / "<b>.osm", "--out", tmp_path)
    log = tmp_path / "log.csv"
    log.write_text(f"from_lon,from_lat,to_lon,to_lat,start,duration_s\n{town.ends},{START},400\n")
    cli("evaluate", tmp_path, log, "--html", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert (page.count("<svg"), "&lt;b&gt;" in page, "<b>" in page) == (6, True, False)


def test_a_few_trips_are_learned_and_build(cli, town, tmp_path):
    log, out = tmp_path / "log.csv", tmp_path / "out.csv"
    rows = (f"{town.ends},2027-03-02 08:{minute:02},{390 + minute}" for minute in range(20))
    log.write_text("\n".join(["from_lon,from_lat,to_lon,to_lat,start,duration_s", *rows]))
    said = cli("learn", town.folder, log, "--out", out).out
    assert "00:00–08:00, 09:00–24:00, which leans on the estimate" in said
    cli("build", town.file, "--profiles", out, "--out", tmp_path)
    route = tidepath.load(tmp_path).route(1, 3, depart_at="2027-03-02T08:10")
    assert route.duration_s == pytest.approx(400, rel=0.07)


def test_a_gpx_round_trip_teaches_its_roads_though_it_is_no_trip(cli, town, tmp_path):
    (west, lat), (east, _) = town.lonlat("A"), town.lonlat("C")
    points = [
        f'<trkpt lon="{east - abs(at - 20) / 20 * (east - west)}" lat="{lat}">'
        f"<time>2027-03-02T07:{at // 3:02}:{at % 3 * 20:02}Z</time></trkpt>"
        for at in range(41)
    ]
    (gpx := tmp_path / "a.gpx").write_text(
        f"<gpx><trk><trkseg>{''.join(points)}</trkseg></trk></gpx>"
    )
    (zeros := tmp_path / "b.csv").write_text(f"vehicle,time,lon,lat\nv,{START},0,0\n")
    out = tmp_path / "out.csv"
    report = json.loads(cli("learn", town.folder, gpx, zeros, "--out", out, "--json").out)
    assert (report["trips"], report["set_aside"]["round_trips"]) == (0, 1)
    assert report["fixes_dropped"] == {"zeros": 1}
    cli("build", town.file, "--profiles", out, "--out", tmp_path)
    route = tidepath.load(tmp_path).route(1, 3, depart_at="2027-03-02T08:05")
    assert route.duration_s == pytest.approx(400, rel=0.2)
