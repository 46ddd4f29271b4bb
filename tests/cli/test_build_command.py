import gzip
import json

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import tidepath
from tidepath.build import BuildOptions, build
from tidepath.core.storage import FILE_NAME, read_build_id

LINKS = "from,to,travel_time_s,length_m\n1,2,60,1000\n2,3,60,1000\n1,3,200,1500\n"


@pytest.fixture
def file(tmp_path):
    def file(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return file


@pytest.fixture
def out(tmp_path):
    return tmp_path / "built"


@pytest.fixture
def seconds(cli, out):
    def seconds(start, end, when="2026-03-03T08:00"):
        places = ("--from", f"node:{start}", "--to", f"node:{end}")
        return json.loads(cli("route", out, *places, "--depart-at", when, "--json").out)[
            "duration_s"
        ]

    return seconds


def test_a_build_shows_its_stages_and_a_summary_and_then_routes(cli, file, out, seconds):
    result = cli("build", file("town.csv", LINKS + "3,3,0,0\n"), "--out", out)
    summary = " ".join(result.out.split())
    assert "Reading town.csv" in result.err
    assert all(fact in summary for fact in ("links 4", "loops kept 1", "free flow", "zone UTC"))
    assert seconds(1, 3) == 120


@pytest.mark.parametrize(("title", "unit"), [("length_km", "km"), ("travel_time_min", "min")])
def test_a_cost_in_another_unit_is_not_passed_over(cli, file, out, seconds, title, unit):
    nodes = file("n.csv", "id,lon,lat\n1,8,49\n2,8.001,49\n")
    links = file("town.csv", f"from,to,{title},reverse_cost\n1,2,2,2\n")
    command = ("build", links, "--nodes", nodes, "--out", out, "--speed-kmh", 60)
    assert f"--column weight={title} and --weight-unit" in cli(*command, code=1).err
    told = cli(*command, "--column", f"weight={title}", "--weight-unit", unit).out
    assert "not read: 'reverse_cost'" in told
    assert seconds(1, 2) == 120


def test_a_failed_build_leaves_the_earlier_one(cli, file, out, seconds):
    cli("build", file("town.csv", LINKS), "--out", out)
    cut = file("cut.tpgr", "2 2 2 864000\n0 1 1 0 5\n1 0 1")
    assert "cut.tpgr, line 3" in cli("build", cut, "--out", out, code=1).err
    assert seconds(1, 3) == 120


def test_profiles_follow_the_zone_and_the_holidays(cli, file, out, seconds):
    profile = "from,to,day_type,time,kph\n1,2,weekday,06:00,60\n1,2,weekday,08:00,30\n"
    cli(
        *("build", file("town.csv", LINKS), "--out", out, "--profiles", file("p.csv", profile)),
        *("--timezone", "Europe/Rome", "--holidays", "IT", "--holiday", "2026-03-04"),
        *("--holiday", file("days.txt", "2026-03-05\n2026-03-06\n")),
    )
    assert seconds(1, 2, "2026-03-03T07:00Z") == pytest.approx(120)
    for day_off in ("03-04", "03-05", "03-06", "03-07", "06-02"):
        assert seconds(1, 2, f"2026-{day_off}T08:00") == 60


def test_fitted_history_feeds_a_build(cli, file, out, seconds, tmp_path):
    history = "from,to,time,seconds\n" + "".join(
        f"1,2,2026-03-02T{hour:02}:00,{500 if hour == 8 else 70}\n" for hour in range(24)
    )
    cli("fit", file("history.csv", history), "--out", tmp_path / "p.csv")
    cli("build", file("town.csv", LINKS), "--out", out, "--profiles", tmp_path / "p.csv")
    assert [seconds(1, 3, f"2026-03-03T{hour}:00") for hour in ("03", "08")] == [130, 200]


def test_generated_traffic_is_labelled(cli, file, out):
    summary = cli("build", file("town.csv", LINKS), "--out", out, "--generated-traffic").out
    assert "generated rush hours" in summary
    assert tidepath.load(out).network.traffic_origin == "generated"


def test_the_contraction_limits_are_options(cli, file, out):
    limits = ("--expansion", 0, "--hops", 5, "--breakpoints", 50, "--landmarks", 2)
    assert "(100.0%)" in cli("build", file("town.csv", LINKS), "--out", out, *limits).out
    assert tidepath.load(out).network.limits == (0, 5, 50, 2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--timezone", "Rome"), "unknown time zone"),
        (("--holidays", "Atlantis"), "no public holidays"),
        (("--holiday", "Christmas"), "neither a file nor a date"),
        (("--day-types", "five"), "day types must be"),
        (("--profiles", "nowhere.csv"), "no such file"),
        (("--nodes", "nowhere.csv"), "no such file"),
        (("--times", "someday=a.csv"), "not all, weekday"),
        (("--column", "from_nod=1"), "try from_node"),
        (("--landmarks", "0"), "landmarks must be"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(cli, file, out, options, cause):
    assert cause in cli("build", file("town.csv", LINKS), "--out", out, *options, code=1).err
    assert not out.exists()


def test_a_build_is_reused_until_its_input_options_or_bytes_change(file, out):
    def rebuilt(**options):
        stages = []
        settings = BuildOptions(**options)
        network = build(
            town, out, settings, lambda stage, *_, **__: stages.append(stage), reuse=True
        )
        assert network.build_id == read_build_id(out)
        return bool(stages)

    town = file("town.csv", LINKS)
    assert [rebuilt(), rebuilt(), rebuilt(timezone="Asia/Tokyo"), rebuilt()] == [1, 0, 1, 1]
    file("town.csv", LINKS.replace("200", "201"))
    assert [rebuilt(), rebuilt()] == [1, 0]
    (out / FILE_NAME).write_bytes((out / FILE_NAME).read_bytes()[:-9])
    assert rebuilt()


@pytest.mark.parametrize(
    ("name", "unit", "scale"), [("rome99.gr", "metres", 0.072), ("bremen_time.gr", "milli", 0.001)]
)
def test_real_dimacs_graphs_route_as_scipy_does(cli, shared, out, name, unit, scale):
    path = shared / "data/graphs" / name
    assert f"read as {unit}" in cli("build", path, "--out", out).out
    arcs = np.loadtxt(path, int, comments=("c", "p"), usecols=(1, 2, 3))
    fastest = {(tail, head): weight for tail, head, weight in sorted(arcs.tolist(), reverse=True)}
    weights = scale * np.array(list(fastest.values())) + 1e-9
    expected = dijkstra(csr_array((weights, tuple(np.array(list(fastest)).T))), indices=1)
    router = tidepath.load(out)
    for node in np.random.default_rng(1).choice(np.flatnonzero(np.isfinite(expected)), 50):
        found = router.route("node:1", f"node:{node}")
        assert found.duration_s == pytest.approx(expected[node], abs=0.05)


def test_the_taxi_tables_route_by_day_type(cli, shared, out, seconds):
    folder = shared / "data/graphs/manhattan-taxi"
    cli("build", folder / "edges.csv", "--out", out, "--timezone", "America/New_York")
    for day, name in (("03", "week"), ("07", "sat"), ("08", "sun")):
        hourly = np.loadtxt(folder / f"{name}.csv", delimiter=",", max_rows=1)[1:]
        assert seconds(1, 4, f"2026-03-{day}T08:00") == pytest.approx(hourly[8], abs=0.01)


def test_a_quarter_hour_dip_on_one_segment_reaches_the_routes_of_a_real_map(
    cli, city, file, out, seconds
):
    big = 2**53 + 1
    town = city("A---B---C", ids={"B": big})
    speeds = np.full(2016, 36)
    speeds[2 * 288 + 96 : 2 * 288 + 99] = 10  # Tuesday 08:00 to 08:15
    mapbox = file("typical.csv", ",".join(map(str, [1, big, *speeds])))
    assert "1 of 1 rows matched" in cli("build", town.file, "--out", out, "--profiles", mapbox).out
    times = ("03T07:50", "03T08:05", "03T08:20", "04T08:05")
    assert [seconds(1, 3, f"2026-03-{t}") for t in times] == pytest.approx(
        [20, 46, 20, 20], abs=0.1
    )
    assert seconds(3, 1, "2026-03-03T08:05") == pytest.approx(20, abs=0.1)


def test_a_build_that_cannot_fit_stops_before_its_work(cli, file, out, monkeypatch):
    monkeypatch.setenv("TIDEPATH_MEMORY_GB", "0.0000001")
    told = cli("build", file("town.csv", LINKS), "--out", out, code=1).err
    assert "limit_exceeded" in told
    assert "Cut the map" in told
    assert "Contracting" not in told
    assert not out.exists()


def test_reading_profiles_reports_the_share_of_the_packed_file(file, out, tmp_path):
    rng = np.random.default_rng(0)
    rows = [f"1,2,{at // 3600}:{at // 60 % 60:02}:{at % 60:02},60" for at in range(0, 86_400, 2)]
    text = "from,to,time,travel_time_s\n" + "".join(f"{row}{rng.random():.20f}\n" for row in rows)
    (packed := tmp_path / "p.csv.gz").write_bytes(gzip.compress(text.encode(), 1))
    shares = []

    def progress(stage, done=0, total=None):
        if stage == "Reading p.csv.gz" and total:
            shares.append(done / total)

    build(file("town.csv", LINKS), out, BuildOptions(profiles=(packed,)), progress)
    assert shares == sorted(shares)
    assert any(0.3 < share < 0.7 for share in shares)
    assert shares[-1] == 1
