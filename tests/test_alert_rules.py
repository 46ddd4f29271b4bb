"""prometheus/alerts.yml, run by Prometheus's own tool."""

import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

RULES = Path(__file__).parents[1] / "prometheus" / "alerts.yml"
WELL = {
    "tidepath_fleet_alerts": "0x20",
    "tidepath_balancer_ok": "1x20",
    'up{job="tidepath"}': "1x20",
    'up{job="other"}': "0x20",
    'tidepath_balancer_errors_total{status="404"}': "0+600x20",
    'tidepath_request_seconds_count{route="/status",status="503"}': "0+600x20",
    "tidepath_traffic_losses_total": "3x20",
    "tidepath_writes_durable": "1x20",
}
FAULTS = [
    ("TidepathCannotAnswer", "tidepath_balancer_ok", "0x20"),
    ("TidepathFleet", 'tidepath_alert{text="a is KO"}', "1x20"),
    ("TidepathUnwatched", "tidepath_fleet_alerts", "0 stale"),
    ("TidepathTargetDown", 'up{job="tidepath"}', "0x20"),
    ("TidepathFailsRequests", 'tidepath_balancer_errors_total{status="503"}', "0+60x20"),
    ("TidepathFailsRequests", 'tidepath_request_seconds_count{status="500"}', "0+60x20"),
    ("TidepathLimitsClients", 'tidepath_balancer_errors_total{status="429"}', "0+600x20"),
    ("TidepathLostTraffic", "tidepath_traffic_losses_total", "0x15 1x5"),
    ("TidepathWritesNotDurable", "tidepath_writes_durable", "0x20"),
]


def case(series, *firing):
    samples = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing]
    question = {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "19m"}
    return {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [question | {"exp_samples": samples}],
    }


@pytest.mark.slow
def test_each_rule_fires_for_its_fault_alone(tmp_path):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    cases = [case(WELL), *(case(WELL | {name: values}, alert) for alert, name, values in FAULTS)]
    (file := tmp_path / "cases.yml").write_text(
        yaml.safe_dump({"rule_files": [str(RULES)], "tests": cases})
    )
    for arguments in (["check", "rules", RULES], ["test", "rules", file]):
        done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    [group] = yaml.safe_load(RULES.read_text())["groups"]
    assert {rule["alert"] for rule in group["rules"]} == {alert for alert, *_ in FAULTS}
