import random

import numpy as np
import pytest

from tests.live import NOW
from tests.reference import DAY, Model
from tidepath.traffic.live.curves import BREAKPOINT
from tidepath.traffic.live.refit import new_job, plans
from tidepath.traffic.live.runs import empty_runs

HEADER = "from_node,to_node,travel_time_s,time,kind\n"
MINUTE, HOUR = 60, 3600


def network_of(profile):
    return Model(2, [(0, 1, [profile])]).router().network


@pytest.fixture(scope="module")
def flat():
    return network_of([(0, 100)])


@pytest.fixture(scope="module")
def wavy():
    """A breakpoint every five minutes."""
    return network_of([(t, 200 + 80 * np.sin(t / 1500)) for t in range(0, DAY, 300)])


def rows(*points):
    return HEADER + "".join(f"0,1,{value},{NOW + ahead},{kind}\n" for ahead, value, kind in points)


def served(live, *aheads):
    return [live.seconds(0, 1, ahead) for ahead in aheads]


@pytest.mark.parametrize("seed", range(4))
def test_right_after_a_report_the_link_is_served_within_a_tenth_of_it(rig, wavy, seed):
    live, rng = rig(wavy), random.Random(seed)
    for _ in range(25):
        live.wait(rng.choice([1, 30, 120, 1500]))
        value = rng.choice([rng.uniform(100, 300), rng.uniform(100, 9000)])
        live.post(HEADER + f"0,1,{value},{live.now}")
        assert served(live, 0, 1, 120, 290) == pytest.approx([value] * 4, rel=0.06)


def test_a_delayed_report_is_served_on_arrival(rig, flat):
    live = rig(flat)
    live.post(rows((-20 * MINUTE, 500, "live")))
    assert served(live, 0, 100) == pytest.approx([500, 500])


def test_a_jam_fades_and_leaves_tomorrow_alone(rig, wavy):
    live = rig(wavy)
    live.post(rows((0, 900, "live")))
    aheads = range(5 * MINUTE, 90 * MINUTE, 10 * MINUTE)
    reports = [live.router.link(0, 1, NOW + ahead) for ahead in aheads]
    extra = [report.travel_time_s - report.typical_s for report in reports]
    assert extra == sorted(extra, reverse=True)
    assert extra[-1] == pytest.approx(0, abs=0.01)
    tomorrow = live.router.link(0, 1, NOW + DAY).typical_s
    assert live.router.route(0, 1, depart_at=NOW + DAY).duration_s == pytest.approx(tomorrow, 1e-4)
    back = live.router.route(0, 1, arrive_by=NOW + DAY + tomorrow)
    assert back.depart_at.timestamp() == pytest.approx(NOW + DAY, abs=0.01)


def test_a_jam_costs_five_breakpoints(rig, flat):
    assert rig(flat).post(rows((0, 500, "live"))).breakpoints == 5


def test_live_overrules_short_term_which_overrules_mid_term(rig, flat):
    live = rig(flat)
    live.post(rows(*((ahead * MINUTE, 200, "mid_term") for ahead in (0, 20, 30, 40, 90))))
    live.post(rows((0, 400, "live")))
    live.post(rows(*((ahead * MINUTE, 300, "short_term") for ahead in (1, 20, 40))))
    aheads = [ahead * MINUTE for ahead in (0, 1, 20, 30, 40, 90)]
    assert served(live, *aheads) == pytest.approx([400, 400, 300, 300, 300, 200], rel=0.05)


def test_a_forecast_jam_of_ten_minutes_keeps_its_shape(rig, flat):
    live = rig(flat)
    values = {minute: 300 if 30 <= minute <= 40 else 100 for minute in range(15, 60, 5)}
    live.post(rows(*((at * MINUTE, value, "short_term") for at, value in values.items())))
    expected = pytest.approx([100, *values.values()], rel=0.03)
    assert served(live, 0, *(at * MINUTE for at in values)) == expected


def test_a_new_run_of_forecasts_replaces_the_old_one(rig, flat):
    live = rig(flat)
    live.post(rows(*((ahead * MINUTE, 300, "short_term") for ahead in (15, 30, 45))))
    live.post(rows(*((ahead * MINUTE, 150, "short_term") for ahead in (10, 25, 40, 55))))
    assert served(live, 15 * MINUTE, 30 * MINUTE) == pytest.approx([150, 150], rel=0.03)


def test_between_a_jam_and_a_far_forecast_traffic_is_typical(rig, wavy):
    live = rig(wavy)
    live.post(rows((0, 900, "live"), (30 * HOUR, 700, "mid_term")))
    for ahead in range(2 * HOUR, 29 * HOUR, 4321):
        report = live.router.link(0, 1, NOW + ahead)
        assert report.travel_time_s == pytest.approx(report.typical_s, abs=0.01)
    assert served(live, 0, 30 * HOUR) == pytest.approx([900, 700], rel=0.05)


def test_a_report_within_the_threshold_is_skipped(rig, flat):
    live = rig(flat)
    assert live.post(rows((0, 104, "live"))).refitted == 0
    assert live.post(rows((0, 107, "live"))).refitted == 1
    assert live.post(rows((0, 300, "live"))).refitted == 1
    assert live.post(rows((0, 290, "live"))).refitted == 0
    assert live.post(rows((0, 270, "live"))).refitted == 1
    cleared = live.post(rows((0, 100, "live")))
    assert (cleared.refitted, cleared.breakpoints, live.seconds(0, 1)) == (1, 0, 100)


def test_only_the_changed_breakpoints_are_pushed(rig, flat):
    live = rig(flat)
    zigzag = [(at * 30 * MINUTE, 200 + 100 * (at % 2), "mid_term") for at in range(1, 41)]
    assert live.post(rows(*zigzag)).breakpoints > 40
    assert live.post(rows((10 * HOUR, 700, "short_term"))).breakpoints == 3
    assert live.post(rows((0, 500, "live"))).breakpoints == 4
    expected = [500, *(700 if ahead == 10 * HOUR else value for ahead, value, _ in zigzag)]
    assert served(live, 0, *(ahead for ahead, _, _ in zigzag)) == pytest.approx(expected, rel=0.01)


def test_the_fit_equals_numpy_where_no_constraint_binds(rig, flat):
    live, rng = rig(flat), random.Random(1)
    noisy = [(60 * at, 300 + 3 * at + rng.uniform(-5, 5), "short_term") for at in range(20, 80)]
    live.post(rows(*noisy))
    update = live.last_update()
    no_curve = empty_runs(BREAKPOINT, update.points.segments)
    job = new_job(flat, update.points, no_curve, NOW, 0.05, None)
    [plan] = plans(flat, job, 0, np.empty((1, 2)))
    curve, samples = update.edits.breakpoints.rows, plan.samples
    assert {NOW + ahead for ahead, _, _ in noisy} <= set(samples.time_s)
    assert len(curve) < len(noisy) / 3

    hats = np.column_stack(
        [np.interp(samples.time_s, curve["time_s"], unit) for unit in np.eye(len(curve))]
    )
    # The two ends are joined to the typical 100 s; all values between them are free.
    wanted = samples.value_s - 100 * (hats[:, 0] + hats[:, -1])
    free = np.linalg.lstsq(hats[:, 1:-1], wanted)[0]
    assert curve["value_s"] == pytest.approx([100, *free, 100], rel=1e-5)
    assert np.abs(free - plan.grid.value_s[1:-1]).max() > 0.5  # so it is no mere interpolation


@pytest.mark.parametrize("seed", range(6))
def test_served_times_are_continuous_fifo_and_never_under_the_floor(rig, wavy, seed):
    live, rng = rig(wavy), random.Random(seed)
    for _ in range(8):
        kinds = rng.choices(["live", "short_term", "mid_term"], k=rng.randint(1, 9))
        aheads = [live.now - NOW + (kind != "live") * rng.randrange(9000) for kind in kinds]
        live.post(rows(*zip(aheads, rng.choices([1, 150, 4000], k=9), kinds, strict=False)))
        live.wait(rng.choice([10, 700, 4000]))
        curve = live.router.traffic.conditions.curves
        time_s, value_s = curve.rows[slice(*curve.span[0])].T if len(curve.span) else [[], []]
        assert np.all(np.diff(time_s) + np.diff(value_s) > -1e-3)
        assert np.all(np.array(value_s) >= wavy.roads.link_floor_s[0])
        for end in (*time_s[:1], *time_s[-1:]):
            report = live.router.link(0, 1, end)
            assert report.travel_time_s == pytest.approx(report.typical_s, abs=0.01)


def test_rolling_forecasts_leave_no_trail(rig, flat):
    live = rig(flat)
    for step in range(150):
        live.post(HEADER + f"0,1,{200 + 100 * (step % 2)},{live.now + HOUR},mid_term")
        live.wait(10 * MINUTE)
    state = live.updater.state.snapshot()
    assert len(state.edits.breakpoints.rows) < 20 > len(state.points.rows)
    live.wait(4 * HOUR)
    assert live.updater.state.snapshot().is_empty
    assert live.router.traffic.size_bytes == 0
