"""Schemathesis, and requests past each limit, on a running platform with capped memory.

Only `make fuzz` runs this file. It needs Linux, and the `schemathesis` command in SCHEMATHESIS.
"""

import gzip
import json
import os
import re
import resource
import subprocess
from pathlib import Path

import pytest

from tests.fuzz.damage import fuzz_seconds
from tests.fuzz.examples import FROM, TO
from tests.fuzz.schemas import narrow, real_values

SPARE_BYTES = {"query-1": 512 << 20, "query-2": 512 << 20, "updater": 1536 << 20}
CHECKS = "not_a_server_error,content_type_conformance"
FEED, TRIP = "/v1/traffic/observations", {"from": FROM, "to": TO}
HEADER = b"from_node,to_node,speed_kmh\n"


@pytest.fixture(scope="module")
def capped(demo_platform):
    for name, spare in SPARE_BYTES.items():
        status = Path(f"/proc/{(pid := demo_platform.pid(name))}/status").read_text()
        cap = 1024 * int(re.search(r"VmData:\s*(\d+)", status)[1]) + spare
        resource.prlimit(pid, resource.RLIMIT_DATA, (cap, cap))
    return demo_platform


@pytest.fixture
def platform(capped):
    """Afterwards no process has been restarted, and no log has a traceback or the token."""
    started = list(map(capped.pid, SPARE_BYTES))
    yield capped
    assert list(map(capped.pid, SPARE_BYTES)) == started
    for log in capped.state.parent.rglob("*.log"):
        assert not re.findall(f".*(?:Traceback|{re.escape(capped.token)}).*", log.read_text())


def packed(start, piece, mebibytes):
    """Members of gzip may follow one another."""
    return gzip.compress(start) + gzip.compress(piece * ((1 << 20) // len(piece))) * mebibytes


def body(**fields):
    return json.dumps(fields).encode()


PAST_LIMITS = {
    "query bytes": ("/v1/route", lambda: b" " * (5 << 20), 413, "larger than"),
    "query nesting": ("/v1/route", lambda: b"[" * 1_000_000, 400, "nested"),
    "wrong items": ("/v1/matrix", lambda: body(sources=[{}] * 1_000_000), 422, "sources.0"),
    "via points": ("/v1/route", lambda: body(**TRIP, via=[FROM] * 501), 413, "500"),
    "matrix cells": ("/v1/matrix", lambda: body(sources=[FROM] * 1001), 413, "1,000,000"),
    "matrix side": (
        "/v1/matrix",
        lambda: body(sources=[FROM] * 99_000, targets=[TO]),
        413,
        "10,000",
    ),
    "fixes": ("/v1/match", lambda: body(points=[FROM] * 50_001), 413, "50,000"),
    "contours": ("/v1/isochrone", lambda: body(to=TO, minutes=[*range(1, 12)]), 413, "10"),
    "departure window": ("/v1/departures", lambda: body(**TRIP, latest="2099-01-01"), 413, "25"),
    "windows": (
        "/v1/route/scheduled",
        lambda: body(**TRIP, windows=[{"at": TO}] * 1001),
        413,
        "windows",
    ),
    "unpacked JSON": (
        FEED,
        lambda: packed(b"[", ('{"a":"🚗' + " " * 60_000 + '"},').encode(), 2000),
        413,
        "decompressed",
    ),
    "one JSON row": (FEED, lambda: packed('["🚗'.encode(), b" ", 255), 413, "4,194,304"),
    "long rows": (
        FEED,
        lambda: packed(HEADER, b"1,2," + b" " * 60_000 + b"3\n", 2000),
        413,
        "decompressed",
    ),
    "rows": (FEED, lambda: packed(HEADER, b"-1,-2,3\n", 200), 413, "2,000,000"),
    "empty rows": (FEED, lambda: packed(HEADER, b"\n", 200), 413, "2,000,000"),
    "one line": (FEED, lambda: packed(HEADER, b"1", 200), 400, "characters"),
    "JSON rows": (FEED, lambda: packed(b"[", b"{},", 200), 413, "2,000,000"),
    "feed nesting": (FEED, lambda: b"[" * 1_000_000, 400, "JSON"),
    "probe rows": (
        "/v1/traffic/probes",
        lambda: packed(b"vehicle,time,lon,lat\n", b"a,1,3,55\n", 200),
        413,
        "500,000",
    ),
    "incident links": (
        "/v1/traffic/incidents",
        lambda: body(links=[[1, 2]] * 20_001, closed=True),
        413,
        "20,000",
    ),
    "wrong links": ("/v1/traffic/incidents", lambda: body(links=[[]] * 1_000_000), 422, "links.0"),
}


@pytest.mark.parametrize("limit", PAST_LIMITS)
def test_past_a_limit_the_refusal_names_it(limit, platform):
    path, content, status, named = PAST_LIMITS[limit]
    answer = platform.http.post(path, content=content())
    assert answer.status_code == status, answer.text[:300]
    assert named in answer.json()["detail"]


def test_schemathesis_finds_nothing(platform, tmp_path):
    document = platform.http.get("/openapi.json").json()
    narrow(document, real_values(platform.http))
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    command = [
        *(os.environ["SCHEMATHESIS"], "run", "openapi.json", "--url", platform.url),
        *("--header", f"Authorization: Bearer {platform.token}", "--max-redirects", "0"),
        *("--checks", CHECKS, "--phases", "examples,coverage,fuzzing", "--no-shrink"),
        *("--max-time", str(round(30 * max(1, fuzz_seconds()))), "--suppress-health-check", "all"),
    ]
    assert subprocess.run(command, cwd=tmp_path, timeout=1800).returncode == 0
