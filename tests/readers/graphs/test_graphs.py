"""TPGR, DIMACS and CSV graphs, through the dispatcher."""

import gzip
import lzma
import random

import numpy as np
import pytest

from tidepath.errors import FileError, InputError
from tidepath.progress import silent
from tidepath.readers.common.options import ReadOptions
from tidepath.readers.detect import read_dataset
from tidepath.readers.graphs.number_lines import read_number_lines
from tidepath.readers.profiles.day_types import by_weekday
from tidepath.tables.reader import TableOptions

TPGR = "3 4 5 864000\n0 1 2 0 100.1 288000 250\n0 1 1 0 0\n1 1 1 0 7\n1 2 1 5 1e2\n"
DIMACS = "c tiny\np sp 3 2\na 1 2 10\na 2 3 0\n"


@pytest.fixture
def read(tmp_path):
    def read(name, content, beside=None, **options):
        for file, data in {name: content, **(beside or {})}.items():
            (tmp_path / file).write_bytes(data.encode() if isinstance(data, str) else data)
        read.notes = []
        return read_dataset(tmp_path / name, ReadOptions(**options), note=read.notes.append)

    return read


def links(dataset):
    roads = dataset.roads
    ends = roads.node_id[roads.link_tail].tolist(), roads.node_id[roads.link_head].tolist()
    return list(zip(*ends, roads.link_floor_s.astype(float).round(3).tolist(), strict=True))


def points(dataset, link, weekday=0):
    first, times, values = dataset.profiles.functions
    at = by_weekday(dataset)[link, weekday]
    return dict(
        zip(times[first[at] : first[at + 1]], values[first[at] : first[at + 1]], strict=True)
    )


def test_the_tokenizer_agrees_with_float(tmp_path):
    rng = random.Random(1)
    forms = ["{:.0f}", "{:.3f}", "{:+.1f}", "{:e}", "{:.2E}", "{!r}"]
    words = [rng.choice(forms).format(rng.gauss() * 10 ** rng.randint(-8, 12)) for _ in range(3000)]
    (path := tmp_path / "numbers").write_text("".join(word + rng.choice(" \t\n") for word in words))
    values = read_number_lines(path, False, silent).values
    assert values == pytest.approx(list(map(float, words)), rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.tpgr", TPGR),
        ("a.txt", TPGR),
        ("a.TPGR.xz", lzma.compress(TPGR.encode())),
        ("a.tpgr", TPGR.replace("\n", " \r\n\r\n").encode("utf-16")),
        ("a.tpgr", TPGR.replace("0 1 2 0", "0 1 2\n0").strip()),
    ],
)
def test_tpgr_keeps_parallel_arcs_loops_and_zeros(read, name, content):
    dataset = read(name, content)
    assert links(dataset) == [(0, 1, 10.01), (0, 1, 0), (1, 1, 0.7), (1, 2, 10)]
    assert points(dataset, 0) == {0: 10.01, 28_800: 25}
    assert float(dataset.roads.link_floor_s[0]) <= 10.01
    assert list(dataset.report.values()) == [1, 1, 1]


def test_tpgr_may_have_any_period(read):
    assert read("a.tpgr", "2 1 2 1000\n0 1 2 0 5 500 9\n").profiles.period_s == 100


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.tpgr", "1 2 1 5 1e2\n", "", "line 4: the file ends after 3 of 4 arcs"),
        ("a.tpgr", " 1e2\n", "", "line 5: .*not 4; the file is cut"),
        ("a.tpgr", "3 4 5", "3 3 5", "line 5: the header says 3 arcs"),
        ("a.tpgr", "3 4 5", "3 4 6", "line 1: the header says 6 points"),
        ("a.tpgr", "3 4 5", "3 4", "line 1: the header must be four"),
        ("a.tpgr", "3 4 5", "3e12 4 5", "line 1: the node count"),
        ("a.tpgr", "1 1 1 0 7", "1 3 1 0 7", "line 4: node 3 is not"),
        ("a.tpgr", "1 1 1 0 7", "1 1 2 0 7", "line 4: an arc of 2 points takes 7"),
        ("a.tpgr", "1 1 1 0 7", "1 1 0", "line 4: the number of points 0"),
        ("a.tpgr", " 7", " nan", "line 4: 'nan' is not a number"),
        ("a.tpgr", " 7", " -7", "line 4: .*negative"),
        ("a.tpgr", "288000", "0", "line 2: .*does not come after"),
        ("a.tpgr", "288000", "900000", "line 2: .*outside the period"),
        ("a.tpgr", TPGR, "", "empty"),
        ("a.gr", "a 2 3 0\n", "", "line 3: the file ends after 1 of 2"),
        ("a.gr", "a 2 3 0\n", "a 2 3", "line 4: an arc must read.*cut"),
        ("a.gr", "a 2 3", "a 2 4", "line 4: node 4"),
        ("a.gr", " 10", " ten", "line 3: 'ten' is not a number"),
        ("a.gr", " 10", " -1", "line 3: .*negative"),
        ("a.gr", "3 2\n", "3 1\n", "line 4: .*more follow"),
    ],
)
def test_a_cut_or_malformed_file_is_refused_with_line_and_cause(read, name, old, new, message):
    with pytest.raises(FileError, match=message):
        read(name, (TPGR if name == "a.tpgr" else DIMACS).replace(old, new))


@pytest.mark.parametrize(("name", "text"), [("a.tpgr", TPGR), ("a.gr", DIMACS)])
def test_mangled_graphs_are_read_or_refused_and_never_crash(read, name, text):
    rng, refused = random.Random(2), 0
    for _ in range(400):
        at = rng.randrange(len(text))
        noise = "".join(rng.choices("0129 \n\n.-e#acp", k=rng.randint(0, 4)))
        try:
            roads = read(name, text[:at] + noise + text[at + rng.randint(0, 5) :]).roads
            assert max(roads.link_tail.max(), roads.link_head.max()) < roads.node_count
        except FileError:
            refused += 1
    assert 0 < refused < 400


def test_dimacs_finds_its_coordinates_and_says_what_it_assumed(read):
    places = "p aux sp co 3\nv 1 -73500000 41000000\nv 2 -73500000 41001000\nv 3 -73501000 41001000"
    dataset = read("a.gr.gz", gzip.compress(DIMACS.encode()), {"a.co": places})
    assert links(dataset) == [(1, 2, 10), (2, 3, 0)]
    assert dataset.roads.node_lonlat[1].tolist() == [-73.5, 41.001]
    assert dataset.roads.link_length_m[0] == pytest.approx(111.2, abs=0.1)
    assert "read as seconds" in read.notes[0]


def test_weights_may_be_lengths(read):
    assert links(read("a.gr", DIMACS, weight_unit="km", speed_kmh=100))[0] == (1, 2, 360)


def test_an_option_for_another_format_is_refused(read):
    with pytest.raises(InputError, match="--weight-unit does not apply to tpgr"):
        read("a.tpgr", TPGR, weight_unit="s")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("from_node,to_node,travel_time_s\n7,9007199254740993,36\n", {}),
        ("7 9007199254740993 36\n", {}),
        ("1,7,9007199254740993,36\n", {}),
        ("Source;Target;Cost\n7;9007199254740993;0,6\n", {"weight_unit": "min"}),
        ("u,v,length_m,speed_kmh\n7,9007199254740993,1000,100\n", {}),
        ("u,v,length\n7,9007199254740993,500\n", {}),
        (
            "u,b,t\n7,9007199254740993,36\n",
            {"table": TableOptions({"to_node": "b", "weight": "3"})},
        ),
    ],
)
def test_a_table_of_links(read, text, options):
    assert links(read("roads.csv", text, **options)) == [(7, 2**53 + 1, 36)]


def test_links_may_be_two_way_named_and_placed(read):
    text = "from,to,oneway,name,highway,lanes\n1,2,no,High Street,primary,2\n2,3,yes,,path,\n"
    dataset = read("links.csv", text, {"nodes.csv": "id,x,y\n3,9,0.02\n1,9,0\n2,9,0.01\n"})
    roads = dataset.roads
    assert links(dataset) == [(1, 2, 80.06), (2, 3, 80.06), (2, 1, 80.06)]
    assert [roads.names[name] for name in roads.link_name] == ["High Street", "", "High Street"]
    assert (roads.link_class.tolist(), roads.link_lanes.tolist()) == ([3, 0, 3], [2, 0, 2])


@pytest.mark.parametrize(
    ("text", "beside", "message"),
    [
        (
            "u,v,length_m,speed\n1,2,9,30\n",
            {},
            "'speed' has no unit; give --column speed_kmh=speed",
        ),
        ("1,2,3,4,5\n", {}, "no header to name the column from_node"),
        ("u,v\n1,2\n", {}, "no column travel_time_s"),
        ("u,v,seconds\n1,2,3\n2,3\n", {}, "line 3: .*travel time is missing"),
        ("u,v\n1,2\n", {"nodes.csv": "1,40,9\n"}, "line 2: to_node '2' is not in nodes.csv"),
        ("1,1,2\n", {"times.csv": "1" + ",5" * 23}, "23 columns of times"),
        ("1,1,2\n", {"times.csv": "2" + ",5" * 24}, "line 1: link_id '2' is not among the links"),
        (
            "1,1,2\n2,2,1\n",
            {"times.csv": "1" + ",5" * 24 + "\n2,5,5"},
            "line 2: .*3 fields, not 25",
        ),
    ],
)
def test_a_bad_table_is_refused(read, text, beside, message):
    with pytest.raises(FileError, match=message):
        read("links.csv", text, beside)


def test_hourly_times_skip_zeros_and_follow_day_types(read):
    beside = {"week.csv": "5,0,10,20" + ",0" * 21, "sat.csv": "5,8" + ",0" * 23}
    dataset = read("edges.csv", "5,1,2\n", beside, first_hour=22)
    assert points(dataset, 0, 4) == points(dataset, 0, 6) == {0: 20, 23 * 3600: 10}
    assert points(dataset, 0, 5) == {22 * 3600: 8}
    assert links(dataset) == [(1, 2, 8)]


def test_hourly_times_may_be_columns_of_the_links(read):
    hours = range(23, -1, -1)
    text = (
        "from,to,"
        + ",".join(f"h{h}" for h in hours)
        + "\n1,2,"
        + ",".join(f"{h + 9}" for h in hours)
    )
    assert points(read("a.csv", text), 0) == {3600 * hour: hour + 9 for hour in hours}


def test_the_taxi_tables_need_no_options(shared):
    folder = shared / "data/graphs/manhattan-taxi"
    dataset = read_dataset(folder)
    assert (dataset.roads.node_count, dataset.roads.link_count) == (4091, 9452)
    assert dataset.roads.node_lonlat[0].tolist() == [-74.017946, 40.706991]
    for weekday, name in ((0, "week"), (4, "week"), (5, "sat"), (6, "sun")):
        hours = np.loadtxt(folder / f"{name}.csv", delimiter=",", max_rows=3)[2, 1:]
        assert list(points(dataset, 2, weekday).values()) == hours.tolist()
