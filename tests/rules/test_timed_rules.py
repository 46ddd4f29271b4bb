"""Rules that change with the clock, at their edges. Maps lie in Berlin; a street is 10 m/s."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tidepath.core.prepare import prepare
from tidepath.network.time.changes import Changes, Incident
from tidepath.readers.osm import read_osm
from tidepath.router import Router

# Either way from A to E, the junction B is reached after 10 s.
DETOUR = """
    A---B---C---D---E
        |       |
        F-------G
    """
SHORT, LONG = "ABCDE", "ABFGDE"
LINE = "A---B---C---D"
BERLIN = ZoneInfo("Europe/Berlin")


def at(text, seconds=0):
    """A local time, on Tuesday 2026-03-10 unless it has a date."""
    moment = datetime.fromisoformat(text if "-" in text else f"2026-03-10 {text}")
    return moment.replace(tzinfo=moment.tzinfo or BERLIN).timestamp() + seconds


def wait_at_b(town, text, seconds=0, **options):
    """The wait of a trip along `LINE` that gets to B at this time."""
    return town.route("A", "D", depart_at=at(text, seconds - 10), **options).wait_s


NIGHT = "no @ (22:00-06:00)"
BANS_FROM_B = {
    "road": {"ways": {"BC": {"motor_vehicle:conditional": NIGHT}}},
    "direction": {"ways": {"BC": {"access:forward:conditional": NIGHT}}},
    "permission": {"ways": {"BC": {"access": "no", "access:conditional": "yes @ (06:00-22:00)"}}},
    "barrier": {"nodes": {"B": {"barrier": "gate", "access:conditional": NIGHT}}},
    "bollard": {"nodes": {"B": {"barrier": "bollard", "vehicle:conditional": "yes @ 6:00-22:00"}}},
    "one-way": {"ways": {"BC": {"oneway:conditional": "-1 @ (22:00-06:00)"}}},
    "reversible": {
        "ways": {
            "BC": {
                "oneway": "reversible",
                "oneway:conditional": "yes @ (06:00-22:00); -1 @ (22:30-05:30)",
            }
        }
    },
    "turn": {"restrictions": [("ABC", {"restriction:conditional": "no_straight_on @ 22:00-6:00"})]},
    "hour_on": {
        "restrictions": [
            ("ABC", {"restriction": "no_straight_on", "hour_on": "22:00", "hour_off": "06:00"})
        ]
    },
    "lifted turn": {
        "restrictions": [
            (
                "ABC",
                {"restriction": "no_straight_on", "restriction:conditional": "none @ 6:00-22:00"},
            )
        ]
    },
    "weight": {"ways": {"BC": {"maxweight:conditional": "1 @ (22:00-06:00)"}}},
}


@pytest.mark.parametrize("algorithm", ["tdcalt", "dijkstra"])
@pytest.mark.parametrize("kind", BANS_FROM_B)
def test_a_night_ban_holds_to_the_second(city, kind, algorithm):
    town = city(LINE, **BANS_FROM_B[kind])
    edges = [("22:00", -1), ("22:00", 1), ("23:59:59", 0), ("00:00:01", 0), ("06:00", -1)]
    waits = [wait_at_b(town, *edge, algorithm=algorithm) for edge in [*edges, ("06:00", 1)]]
    assert waits == pytest.approx([0, 8 * 3600 - 1, 6 * 3600 + 1, 6 * 3600 - 1, 1, 0], abs=0.05)

    def leaves(*deadline):
        route = town.route("A", "D", arrive_by=at(*deadline), algorithm=algorithm)
        assert (route.wait_s, route.duration_s) == pytest.approx((0, 30), abs=0.05)
        return route.depart_at.timestamp() + 10

    last_evening = at("2026-03-09 22:00")
    assert leaves("06:00", 21) == pytest.approx(at("06:00", 1), abs=0.05)
    assert leaves("06:00", 19) == pytest.approx(last_evening, abs=0.05)
    assert leaves("22:00", 19) == pytest.approx(at("22:00", -1), abs=0.05)
    assert leaves("22:00", 21) == pytest.approx(at("22:00"), abs=0.05)


def test_a_route_goes_round_a_ban_unless_waiting_is_quicker(city):
    town = city(DETOUR, ways={"BCD": {"motorcar:conditional": NIGHT}})
    times = [("22:00", -11), ("22:00", -9), ("06:00", -100), ("06:00", -15), ("13:00", 0)]
    paths = [town.path("A", "E", depart_at=at(*time)) for time in times]
    assert paths == [SHORT, LONG, LONG, SHORT, SHORT]
    assert town.path("A", "E", arrive_by=at("03:00")) == LONG
    assert town.path("A", "E", arrive_by=at("13:00")) == SHORT


def test_a_route_says_where_and_why_it_waits(city):
    town = city(LINE, ways={"BC": {"access:conditional": "no @ (Mo-Fr 7:00-9:00)", "name": "Lea"}})
    assert town.route("A", "D", depart_at=at("12:00")).body()["waits"] == []
    [wait] = town.route("A", "D", depart_at=at("08:00", -10)).body()["waits"]
    assert wait.pop("from").startswith(("2026-03-10T08:00:00", "2026-03-10T07:59:59.9"))
    assert datetime.fromisoformat(wait.pop("until")).timestamp() == at("09:00")
    assert wait == {
        "location": town.lonlat("B"),
        "name": "Lea",
        "way_id": town.way_id("BC"),
        "wait_s": pytest.approx(3600, abs=0.05),
        "reason": "rule",
        "rule": "access:conditional=no @ (Mo-Fr 7:00-9:00)",
    }


def test_a_wait_for_an_incident_that_ends_within_a_ban_goes_on(city):
    town = city(LINE, **BANS_FROM_B["turn"])
    roads = town.router.network.roads
    segments = np.flatnonzero(roads.link_way_id == town.way_id("BC")).astype(np.int32)
    for end, until, rule in (("21:30", "21:30", False), ("22:30", "2026-03-11 06:00", True)):
        closure = Incident(segments, np.full(2, np.inf), at("20:00"), at(end))
        town.router.apply(Changes(1, incidents={"crash": closure}), at("20:30"))
        [wait] = town.route("A", "D", depart_at=at("21:00")).waits
        assert (wait.end.timestamp(), wait.rule is not None) == (at(until), rule)


@pytest.mark.parametrize(
    ("hours", "reached", "wait_h"),
    [
        ("22:00-06:00", "2026-03-28 23:00", 6),  # the clocks go forward
        ("22:00-06:00", "2026-10-24 23:00", 8),  # and back
        ("01:00-02:30", "2026-03-29 01:30", 0.5),  # 02:30 never comes
        ("02:00-02:30", "2026-10-25 02:15+02:00", 0.25),  # and here it comes twice
        ("02:00-02:30", "2026-10-25 02:45+02:00", 0),
        ("02:00-02:30", "2026-10-25 02:15+01:00", 0.25),
        ("Mo-Fr 22:00-06:00", "2026-03-14 05:00", 1),  # Friday's night
        ("Mo-Fr 22:00-06:00", "2026-03-16 05:00", 0),  # Sunday's
        ("Sa,Su", "2026-03-14 12:00", 36),
        ("monday-friday 07.00-09.00", "2026-03-10 08:00", 1),
        ("Mo-Sa 07:00-09:00; PH off", "2026-05-01 08:00", 0),  # the country's holiday
        ("Mo-Sa 07:00-09:00; PH off", "2026-05-02 08:00", 1),
        ("Su,PH 22:00-06:00", "2026-05-01 05:00", 0),
        ("Su,PH 22:00-06:00", "2026-05-02 05:00", 1),
        ("Nov-Mar", "2026-03-31 23:00", 1),
        ("Nov-Mar", "2026-10-31 23:00", 0),
        ("Nov 15-Mar 15 20:00-22:00", "2028-02-29 21:00", 1),
        ("2026 Mar 9-2026 Mar 11", "2026-03-10 12:00", 36),
        ("2026-03-09 - 2026-03-11", "2027-03-10 12:00", 0),
        ("Su[1] 08:00-18:00", "2026-03-01 12:00", 6),
        ("Su[1] 08:00-18:00", "2026-03-08 12:00", 0),
        ("Mo-Fr AND 07:00-09:00", "2026-03-10 08:00", 1),
        ("sunset-sunrise", "2026-06-21 21:00", 0),
        ("sunset-sunrise", "2026-12-21 17:00", pytest.approx(15.25, abs=0.1)),
    ],
)
def test_days_dates_and_changes_of_the_clock(city, hours, reached, wait_h):
    town = city(LINE, ways={"BC": {"access:conditional": f"no @ ({hours})"}})
    assert round(wait_at_b(town, reached) / 3600, 3) == wait_h


def test_arriving_across_a_change_of_the_clock(city):
    town = city(LINE, **BANS_FROM_B["road"])
    route = town.route("A", "D", arrive_by=at("2026-03-29 06:00", 19))
    assert route.depart_at.timestamp() == pytest.approx(at("2026-03-28 22:00", -10), abs=0.05)
    assert town.route("A", "D", arrive_by=at("2026-03-29 06:00", 21)).depart_at.day == 29


def test_the_builds_own_holidays_count(city):
    town = city(LINE, ways={"BC": {"access:conditional": "no @ (PH 07:00-09:00)"}})
    calendar = replace(
        town.dataset.calendar, holiday_region="DE-BW", holiday_dates=(date(2026, 3, 10),)
    )
    assert wait_at_b(town, "2026-01-06 08:00") == 0
    town.router = Router(prepare(replace(town.dataset, calendar=calendar)))
    waits = [wait_at_b(town, f"2026-{day} 08:00") for day in ("01-06", "03-10", "03-11")]
    assert waits == pytest.approx([3600, 3600, 0], abs=0.05)


@pytest.mark.parametrize(
    "tags",
    [
        {"maxspeed": "72", "maxspeed:conditional": "18 @ (06:00-19:00)"},
        {"maxspeed": "18", "maxspeed:conditional": "72 @ (19:00-06:00)"},
    ],
)
def test_a_timed_speed_limit(city, tags):
    town = city(LINE, ways={"BC": tags})
    times = [("06:00", -1), ("06:00", 1), ("19:00", -30), ("19:00", -1), ("19:00", 1)]
    routes = [town.route("B", "C", depart_at=at(*time)) for time in times]
    assert [route.duration_s for route in routes] == pytest.approx([5, 20, 20, 6, 5], abs=0.02)
    assert not any(route.wait_s for route in routes)
    by_arrival = [
        town.route("B", "C", arrive_by=at(time)).duration_s for time in ("12:00", "23:00")
    ]
    assert by_arrival == pytest.approx([20, 5], abs=0.02)


def test_a_timed_restriction_via_a_way_and_its_days(city):
    old_style = {"day_on": "Monday", "day_off": "Friday", "hour_on": "7;16", "hour_off": "9;18"}
    town = city(DETOUR, restrictions=[("ABCD", {"restriction": "no_straight_on", **old_style})])
    times = ["08:00", "12:00", "17:00", "2026-03-14 08:00"]
    assert [town.path("A", "E", depart_at=at(time)) for time in times] == [LONG, SHORT] * 2
    assert town.path("B", "E", depart_at=at("08:00")) == "BCDE"
    assert town.dataset.report["restrictions_timed"] == 1


def test_a_timed_turn_cannot_be_dodged_while_it_holds(city):
    ban = {"restriction:conditional": "no_right_turn @ (07:00-09:00)"}
    town = city("A---B-C\n    |\n    D", restrictions=[("ABD", ban)])
    assert town.route("A", "D", depart_at=at("08:00")).arrive_at.hour == 9
    assert town.path("A", "D", depart_at=at("10:00")) == "ABD"


def test_destination_keeps_its_meaning(city):
    local = {"motor_vehicle:conditional": "destination @ (06:00-22:00)"}
    town = city(DETOUR, ways={"BC": local, "CD": local})
    noon, night = {"depart_at": at("12:00")}, {"depart_at": at("23:00")}
    assert (town.path("A", "E", **noon), town.path("A", "E", **night)) == (LONG, SHORT)
    for start, end, path in (("A", "C", "ABC"), ("C", "E", "CDE")):
        for time in (noon, {"arrive_by": at("12:00")}):
            assert (town.path(start, end, **time), town.route(start, end, **time).wait_s) == (
                path,
                0,
            )


def test_what_lies_behind_a_timed_destination_road_is_reached_without_a_wait(city):
    local = {"motor_vehicle:conditional": "destination @ (06:00-22:00)"}
    town = city(DETOUR.replace("E", "E---H---I"), ways={"EH": local})
    assert town.route("A", "I", depart_at=at("12:00")).wait_s == 0
    assert town.route("I", "A", depart_at=at("12:00")).wait_s == 0


def test_delivery_hours_open_a_pedestrian_street_for_the_ends_of_a_trip(city):
    tags = {"highway": "pedestrian", "motor_vehicle:conditional": "delivery @ (06:00-11:00)"}
    town = city(DETOUR.replace("B---C", "B-1-C"), ways={"BCD": tags})
    assert town.path("A", "E", depart_at=at("08:00")) == LONG
    assert town.route("A", "C", depart_at=at("08:00")).wait_s == 0
    assert town.route("A", "C", depart_at=at("12:00")).arrive_at.day == 11
    snapped = town.route("A", "1", depart_at=at("12:00"))
    assert (round(snapped.legs[0].destination.snap_distance_m), snapped.wait_s) == (50, 0)


@pytest.mark.parametrize("condition", ["flooded", "(wet)", "(25:99-7 and so on)", '("on request")'])
def test_a_condition_that_is_no_time_cuts_nothing_off_and_is_counted(city, condition):
    banned = city(DETOUR, ways={"BCD": {"access:conditional": f"no @ {condition}"}})
    assert banned.path("A", "E") == SHORT
    opened = city(
        DETOUR, ways={"BCD": {"access": "no", "access:conditional": f"yes @ {condition}"}}
    )
    assert (opened.path("A", "E"), opened.path("A", "C")) == (LONG, "ABC")
    assert [town.dataset.report["conditions_unread"] for town in (banned, opened)] == [1, 1]


@pytest.mark.parametrize(("setting", "path"), [("always", LONG), ("never", SHORT)])
def test_timed_rules_can_hold_always_or_never(city, setting, path):
    ways = {"BCD": {"motorcar:conditional": NIGHT}}
    town = city(DETOUR, ways=ways, config=f'timed_rules = "{setting}"')
    assert [town.path("A", "E", depart_at=at(time)) for time in ("12:00", "23:00")] == [path] * 2
    assert town.route("A", "C", depart_at=at("23:00")).wait_s == 0


@pytest.mark.parametrize("kind", ["road", "turn"])
def test_every_kind_of_query_obeys_the_clock(city, kind):
    town = city(DETOUR, **BANS_FROM_B[kind])
    router, (start, end) = town.router, map(town.place, "AE")
    for time in (at("12:00"), at("23:00"), at("06:00", -15)):
        seconds = town.route("A", "E", depart_at=time).duration_s
        for distances in (True, False):
            matrix = router.matrix([start], [end], depart_at=time, distances=distances)
            assert matrix.durations_s[0, 0] == pytest.approx(seconds, abs=0.01)
        by_arrival = router.matrix([start], [end], arrive_by=time + 40).durations_s[0, 0]
        expected = town.route("A", "E", arrive_by=time + 40).duration_s
        assert by_arrival == pytest.approx(expected, abs=0.01)
        planned = [
            router.robust_route(start, end, earliest=time).route,
            router.ranked_routes(start, end, depart_at=time, spread=0).routes[0].route,
            router.scheduled_route(start, end, depart_at=time, wait_cost_per_s=1).route,
        ]
        assert [one.duration_s for one in planned] == pytest.approx([seconds] * 3, abs=0.05)
    day = router.departures(start, end, earliest=at("12:00"))
    for time in (at("22:00", -11), at("22:00", -9), at("2026-03-11 06:00", -15), at("15:00")):
        expected = town.route("A", "E", depart_at=time).duration_s
        assert day.duration_at(time) == pytest.approx(expected, abs=0.05)
    noon = datetime.fromtimestamp(at("12:00"), BERLIN)
    areas = router.isochrone(start, minutes=0.35, depart_at=[noon, noon + timedelta(hours=11)])
    east = [contour.polygon.bounds[2] for contour in areas.contours]
    assert east[1] < town.lonlat("C")[0] <= east[0]


@pytest.mark.parametrize(
    ("case", "trip", "time", "field", "value"),
    [
        ("night-ban", "9.0041973,50;9.2028688,50", "13:00", "distance_m", 16_600),
        ("closed-when-flooded", "9.0041973,50;9.2028688,50", "13:00", "distance_m", 16_600),
        ("two-timed-only-turns", "9.9,50.596403;9.9,50.604497", "14:00", "distance_m", 900),
        ("timed-speed-limits", "node:100;node:101", "12:00", "duration_s", 1080),
        ("timed-speed-limits", "node:100;node:101", "23:00", "duration_s", 831),
        ("timed-speed-limits", "node:200;node:201", "12:00", "duration_s", 1080),
        ("timed-speed-limits", "node:200;node:201", "23:00", "duration_s", 831),
    ],
)
def test_reported_cases(shared, case, trip, time, field, value):
    router = Router(prepare(read_osm(shared / "cases" / f"{case}.osm")))
    route = router.route(*trip.split(";"), depart_at=f"2026-03-10T{time}")
    assert (getattr(route, field), route.wait_s) == (pytest.approx(value, rel=0.01), 0)


def test_milans_flyover_is_shut_at_night(map_router):
    router, trip = map_router("milan", rush_hours=False), ("9.1420,45.4815", "9.1660,45.4975")
    noon, night = (router.route(*trip, depart_at=f"2026-03-10T{t}") for t in ("12:00", "23:30"))
    assert noon.duration_s == pytest.approx(243, abs=3)
    assert night.duration_s > noon.duration_s + 10
    assert night.wait_s == 0
