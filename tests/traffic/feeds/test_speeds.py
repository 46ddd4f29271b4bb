import gzip
import json

import pytest

from tests.live import NOW
from tidepath.errors import FileError, InputError, LimitError
from tidepath.tables.reader import TableOptions
from tidepath.traffic.feeds import bodies, placing
from tidepath.traffic.live.receipts import RejectedRowsError

HEADER = "from_node,to_node,speed_kmh,time,kind\n"
ROWS = [
    {"from_node": 1, "to_node": 2, "speed_kmh": 4.5},
    {"from_node": 2, "to_node": 3, "speed_kmh": 9},
]
CSV = "from_node,to_node,speed_kmh\n1,2,4.5\n2,3,9\n"


def about(seconds):
    return pytest.approx(seconds, rel=0.01)


@pytest.mark.parametrize(
    "body",
    [
        CSV,
        "1,2,4.5\n2,3,9",
        "1,2,4.5,1.2,a comment\r\n2,3,9\r\n",
        "Speeds today\n\nFrom;To;Speed (km/h)\n1;2;4,5\n2;3;9\n",
        "from_node,to_node,speed_mph,travel_time_s\n1,2,2.7962,\n2,3,,40\n",
        CSV.encode("utf-16"),
        gzip.compress(CSV.encode()),
        json.dumps(ROWS),
        json.dumps({"updated": "today", "rows": ROWS}, indent=2),
        json.dumps(ROWS).encode("utf-8-sig"),
        "\n".join(map(json.dumps, ROWS)) + "\n\n",
        gzip.compress("\r\n".join(map(json.dumps, ROWS)).encode()),
    ],
    ids=lambda body: repr(body[:20]) if isinstance(body, str) else f"{len(body)} bytes",
)
def test_every_form_of_a_feed_gives_the_same_times(live, body):
    receipt = live.post(body)
    assert (receipt.accepted, receipt.rejected, receipt.traffic_version) == (2, 0, 1)
    assert [live.seconds(1, 2), live.seconds(2, 3), live.seconds(2, 1)] == about([80, 40, 10])


@pytest.mark.parametrize("body", ["", "\n", "[]", HEADER, gzip.compress(b"", mtime=0)])
def test_an_empty_feed_is_accepted_and_makes_no_version(live, body):
    receipt = live.post(body)
    assert (receipt.accepted, receipt.rejected, receipt.traffic_version) == (0, 0, 0)


def test_a_providers_error_is_no_empty_feed(live):
    with pytest.raises(FileError, match="no column from_node"):
        live.post('{"error": "quota", "details": []}')


def test_the_receipt_names_the_columns_that_were_not_read(live):
    assert live.post("from,to,kph,seen\n1,2,9,2020-01-01").unread_columns == ["seen"]


@pytest.mark.parametrize("body", ["1,2,9\n17\n", json.dumps(ROWS[0] | {"speed_kmh": 9}) + "\n{1"])
def test_a_good_row_applies_and_a_bad_one_is_reported_with_its_line(live, body):
    receipt = live.post(body)
    assert (receipt.accepted, receipt.rejected, receipt.problems[0].line) == (1, 1, 2)
    assert live.seconds(1, 2) == about(40)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("99,2,9", "from_node is not in the network"),
        ("1,,9", "to_node is missing"),
        (",,9", "names no road"),
        ("9,6,9", "one-way"),
        ("7,5,9", "no single road"),
        ("1,2,", "no speed"),
        ("1,2,fast", "'fast'"),
        ("1,2,inf", "finite"),
        ("1,2,900", "above 400"),
        ("1,2,0", "no data"),
        ("1,2,-1", "no data"),
        ("1,2,1e-300", "would take days"),
        (f"1,2,9,{NOW - 1900}", "stale"),
        (f"1,2,9,{NOW + 3600}", "in the future"),
        (f"1,2,9,{NOW + 50 * 3600},mid_term", "48 hours"),
        ("1,2,9,2026-02-30 10:00", "2026-02-30"),
        ("1,2,9,,guess", "short_term"),
    ],
)
def test_a_row_that_cannot_be_used_says_why_and_changes_nothing(live, row, reason):
    receipt = live.post(HEADER + row)
    assert (receipt.accepted, receipt.rejected, receipt.traffic_version) == (0, 1, 0)
    assert reason in receipt.problems[0].reason
    assert live.seconds(1, 2) == about(10)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("from_node,to_node,speed\n1,2,9", "has no unit"),
        ("from_node,speed_kmh\n1,9", "to_node"),
        (json.dumps(ROWS)[:-9], "JSON is cut"),
        ("[" * 5000 + "]" * 5000, "JSON is cut or malformed"),
        (gzip.compress(CSV.encode() * 99, mtime=0)[:-12], "cut or damaged"),
    ],
    ids=lambda value: value if len(value) < 30 else "body",
)
def test_a_feed_that_cannot_be_read_is_refused_whole(live, body, cause):
    with pytest.raises(FileError, match=cause):
        live.post(body)
    assert live.updater.version == 0


def test_limits_hold_after_decompression(live, monkeypatch):
    monkeypatch.setattr(bodies, "MOST_ROWS", 500)
    for text in ("1,2,9\n" * 501, json.dumps(ROWS * 251), "{}\n" * 501):
        with pytest.raises(LimitError, match="500 rows"):
            live.post(gzip.compress(text.encode()))
    monkeypatch.setattr(bodies, "MOST_BYTES", 100_000)
    with pytest.raises(LimitError, match="decompressed"):
        live.post(gzip.compress(b"[" + b" " * 200_000))


def test_strict_applies_nothing_if_a_row_is_rejected(live):
    with pytest.raises(RejectedRowsError, match="line 2") as refusal:
        live.post("1,2,9\n17\n", strict=True)
    assert (refusal.value.receipt.accepted, live.updater.version) == (0, 0)
    assert live.post("1,2,9\n", strict=True).accepted == 1


def test_a_mapping_names_columns_and_a_wrong_one_is_refused(live):
    body = "a,b,speed\n1,2,5.592\n"
    live.post(body, TableOptions({"from_node": "a", "to_node": "b", "speed_mph": "speed"}))
    assert live.seconds(1, 2) == about(40)
    with pytest.raises(InputError, match="speed_mph"):
        live.post(body, TableOptions({"sped_mph": "speed"}))


def test_two_nodes_of_one_way_name_the_chain_between_them(live):
    live.post("from_node,to_node,travel_time_s\n1,3,100\n")
    assert [live.seconds(1, 2), live.seconds(2, 3)] == about([50, 50])


def test_a_speed_for_one_segment_slows_only_that_stretch(live):
    live.post("2,3,9")
    assert [live.seconds(1, 2), live.seconds(2, 3), live.seconds(1, 3)] == about([10, 40, 50])


def test_speed_0_in_osrm_form_closes_one_direction_until_the_next_report(live, town):
    live.post("1,2,0")
    live.wait(3 * 86_400)
    assert (live.seconds(1, 2), live.seconds(2, 1)) == (None, about(10))
    assert list(live.router.route("node:1", "node:3", depart_at=live.now).nodes) == [1, 4, 5, 6, 3]
    assert live.updater.state.notices(live.now) == []
    live.post("1,2,18")
    assert live.seconds(1, 2) == about(20)


def test_the_newest_live_report_wins_whatever_the_order_of_arrival(live):
    assert live.post(HEADER + f"1,2,9,{NOW - 60}\n1,2,18,{NOW - 120}").late == 1
    late = live.post(HEADER + f"1,2,30,{NOW - 90}")
    assert (late.accepted, late.late, late.traffic_version) == (1, 1, 1)
    assert live.seconds(1, 2) == about(40)


def test_a_repeated_row_changes_nothing_and_a_correction_replaces_it(live):
    body = HEADER + f"1,2,9,{NOW}\n1,2,6,{NOW + 900},short_term"
    live.post(body)
    live.wait(200)
    again = live.post(body)
    assert (again.accepted, again.repeated, again.traffic_version) == (2, 2, 1)
    live.post(HEADER + f"1,2,18,{NOW}")
    assert live.seconds(1, 2) == about(20)


def test_a_clock_a_little_ahead_counts_as_now_and_blocks_no_later_report(live):
    live.post(HEADER + f"1,2,9,{NOW + 100}")
    assert live.seconds(1, 2) == about(40)
    assert live.post("1,2,18").late == 0
    assert live.seconds(1, 2) == about(20)


@pytest.mark.parametrize(
    "time",
    ["2026-09-21T14:13:20Z", "2026-09-21 16:13:20", "21/09/2026 16:13:20", "16:13:20", "now"],
)
def test_a_time_may_be_written_as_in_a_query_and_in_the_networks_zone(live, time):
    assert live.post(HEADER + f"1,2,9,{time}").accepted == 1
    assert live.updater.state.snapshot().points.rows["time_s"].tolist() == [NOW]


def test_a_report_faster_than_free_flow_is_raised_to_the_floor_and_counted(live):
    live.post("1,2,9")
    assert live.post("1,2,120\n2,3,30").raised_to_floor == 1
    assert live.seconds(1, 2) == about(10)


def test_two_feeds_both_hold_and_each_is_undone_or_expires_by_itself(live):
    live.post("1,2,9", feed="north")
    live.post("4,5,9", feed="south")
    live.post("5,6,0", feed="works")
    assert [live.seconds(1, 2), live.seconds(4, 5)] == about([40, 40])
    assert live.seconds(5, 6) is None
    live.forget("south")
    live.forget("works")
    assert [live.seconds(1, 2), live.seconds(4, 5), live.seconds(5, 6)] == about([40, 10, 10])
    live.wait(2 * 3600)
    live.post("4,5,9", feed="south")
    assert [live.seconds(1, 2), live.seconds(4, 5)] == about([10, 40])
    assert len(live.updater.state.snapshot().points.rows) == 1


def test_ids_beyond_double_precision_stay_exact(city, rig):
    big = 2**53 + 1
    live = rig(city("A---B---C", ids={"A": big, "B": 11860651861, "C": big - 1}).router.network)
    live.post(json.dumps([{"from_node": big, "to_node": "11860651861", "speed_kmh": 9}]))
    assert [live.seconds(big, 11860651861), live.seconds(big - 1, 11860651861)] == about([40, 10])


def test_a_large_network_has_room_for_a_larger_feed(live, monkeypatch):
    monkeypatch.setattr(bodies, "MOST_ROWS", 1)
    monkeypatch.setattr(placing, "MOST_SEGMENTS", 1)
    room = int(0.4 * live.updater.live.network.roads.segment_count)
    assert live.post("1,2,9\n" * room).accepted == room > 1
    with pytest.raises(LimitError, match=f"{room} rows"):
        live.post("1,2,9\n" * (room + 1))
