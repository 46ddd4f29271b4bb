import gzip

import numpy as np
import pytest

from tidepath.errors import FileError
from tidepath.readers.graphs.tntp import read_lonlat, read_network, read_trips

NET = """\
<NUMBER OF ZONES> 2\t\t
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 2
<TOLL FACTOR> 0.02
<DISTANCE FACTOR> 0.04
<ORIGINAL HEADER>~ Tail Head
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1\t3\t900\t1.5\t2\t0.15\t4\t0\t25\t1\t;
\t3\t2\t0\t2.5\t0\t0\t0\t0\t0\t1;
"""
TRIPS = """\
<TOTAL OD FLOW> 10.5
<END OF METADATA>
~ a comment
Origin \t1
    1 :      0.0;     2 :     6.5;
Origin 2
1:4;
"""


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.tntp"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.lower().encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_reads_links_and_trips_however_they_were_saved(saved, encode):
    network = read_network(saved(encode(NET)))
    trips = read_trips(saved(encode(TRIPS)), network)
    assert network.first_through_node == 3
    assert (network.toll_weight, network.distance_weight) == (0.02, 0.04)
    assert network.to_node.tolist() == [3, 2]
    assert network.length.tolist() == [1.5, 2.5]
    assert network.toll.tolist() == [25, 0]
    assert np.column_stack(trips).tolist() == [[1, 2, 6.5, 5], [2, 1, 4, 7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NET[: NET.index("\t3\t2")], "holds 1 links but declares 2"),
        (NET[: NET.index("2.5")], "line 11: a link needs"),
        (NET.replace("900", "nan"), "line 10: capacity must be a number"),
        (NET.replace("900", "0"), "line 10: the capacity is 0"),
        (NET.replace("0.15", "-1"), "line 10: B must be a number"),
        (NET.replace("\t1\t3", "\t1.5\t3"), "line 10: '1.5' is not a node"),
        (TRIPS, "not a TNTP network"),
    ],
)
def test_a_bad_network_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(FileError, match=message):
        read_network(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRIPS[: TRIPS.index("Origin 2")], "add up to 6.5 but it declares 10.5"),
        (TRIPS.replace("1:4", "1:"), "line 7: expected 'zone : trips;'"),
        (TRIPS.replace("1:4", "1:-4"), "line 7: trips must be a number"),
        (TRIPS.replace("1:4", "9:4"), "line 7: zone 9 is not in the network"),
        (NET, "line 10: TNTP trips start with"),
        ("", "no trips"),
    ],
)
def test_bad_trips_are_refused_with_their_cause(saved, text, message):
    network = read_network(saved(NET))
    with pytest.raises(FileError, match=message):
        read_trips(saved(text), network)


def test_node_positions_must_be_complete_and_in_degrees(saved):
    nodes = "Node\tX\tY\t;\n1\t-96.7\t43.6\t;\n2\t-96.5\t43.5\t;\n"
    assert read_lonlat(saved(nodes), np.array([2])).tolist() == [[-96.5, 43.5]]
    with pytest.raises(FileError, match="node 3 has no position"):
        read_lonlat(saved(nodes), np.array([3]))
    with pytest.raises(FileError, match=r"line 2: .* no longitude and latitude"):
        read_lonlat(saved(nodes.replace("-96.7", "690309")), np.array([2]))
