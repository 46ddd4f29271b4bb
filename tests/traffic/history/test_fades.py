import json

import numpy as np
import pytest

import tidepath
from benchmarks.forecasts import mean_errors
from tests.live import NOW
from tidepath.tables.writer import write_table

KEPT = {1: 0.99, 2: 0.5}  # of a road's deviation, after five minutes
DAYS = 12


@pytest.fixture
def live(cli, city, rig, tmp_path):
    """Three roads of about 40 s. The third does what the first did a quarter of an hour before."""
    rng, steps = np.random.default_rng(0), 288 * DAYS
    deviation = np.zeros((steps, 3))
    for step in range(1, steps):
        kept = np.array(list(KEPT.values()))
        deviation[step, :2] = kept * deviation[step - 1, :2] + 0.2 * np.sqrt(
            1 - kept**2
        ) * rng.normal(size=2)
    deviation[:, 2] = np.roll(deviation[:, 0], 3) + rng.normal(0, 0.01, steps)
    rows = (
        (road + 1, road + 2, NOW - 300 * (steps - step), 40 * np.exp(deviation[step, road]))
        for step in range(steps)
        for road in range(3)
    )
    write_table(tmp_path / "history.csv", ("from_node", "to_node", "time", "travel_time_s"), rows)
    out = tmp_path / "profiles.csv"
    report = cli("fit", tmp_path / "history.csv", "--out", out, "--breakpoints", 2, "--json").out
    assert json.loads(report)["roads_with_fades"] == 3
    cli("build", city("A---B---C---D").file, "--profiles", out, "--out", tmp_path)
    return rig(tidepath.load(tmp_path).network)


def test_each_road_fades_at_its_own_rate_and_heeds_its_neighbour(live):
    typical = {road: live.seconds(road, road + 1, 900) for road in (1, 2, 3)}
    reported = {1: 1.4 * typical[1], 2: 1.4 * typical[2], 3: typical[3]}
    rows = (f"{road},{road + 1},{seconds}" for road, seconds in reported.items())
    live.post("\n".join(["from_node,to_node,travel_time_s", *rows]))
    assert [live.seconds(road, road + 1) for road in reported] == pytest.approx(
        [*reported.values()], rel=0.01
    )
    expected = [*(1.4 ** (kept**3) for kept in KEPT.values()), 1.4]
    served = [live.seconds(road, road + 1, 900) / typical[road] for road in typical]
    assert served == pytest.approx(expected, rel=0.05)
    assert live.seconds(1, 2, 3 * 3600) == live.router.link(1, 2, NOW + 3 * 3600).typical_s


def test_fitted_fades_beat_the_fixed_one_on_metr_la(shared):
    errors = mean_errors(shared / "data/traffic/metr-la/los_speed.csv")
    assert np.all(np.array(errors["Served"]) < errors["Served without fitted fades"]), errors
