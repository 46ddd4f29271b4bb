"""Load, writes and kills for a platform that serves `build_grid`."""

import os
import re
import signal
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from tests.running import client, eventually

REPLICAS = ("query-1", "query-2")
TRIP = {"from": "node:143", "to": "node:144"}
WAYS_IN = [[143, 144], [132, 144]]


@contextmanager
def repeating(*jobs, pause_s=0.005):
    """Runs each job again and again in a thread of its own. A job that fails, fails the test."""
    stop = threading.Event()

    def repeat(job):
        while not stop.wait(pause_s):
            job()

    with ThreadPoolExecutor(len(jobs)) as pool:
        runs = [pool.submit(repeat, job) for job in jobs]
        try:
            yield
        finally:
            stop.set()
        for run in runs:
            run.result()


@contextmanager
def under_load(platform):
    """Every query must succeed, and those that name one version of traffic must agree."""
    durations = defaultdict(list)

    def ask(method, **fields):
        answer = http.request(method, "/v1/route", **fields)
        assert answer.status_code == 200, answer.text
        durations[answer.json()["traffic_version"]].append(answer.json()["duration_s"])

    with (
        client(platform.port) as http,
        repeating(lambda: ask("GET", params=TRIP), lambda: ask("POST", json=TRIP)),
    ):
        eventually(lambda: durations)
        yield
    assert all(len(set(seen)) == 1 for seen in durations.values())


def slow_the_trip(platform, seconds):
    incident = {"links": WAYS_IN, "travel_time_s": seconds, "start": time.time() - 3600}
    return platform.http.post("/v1/traffic/incidents?wait=true", json=incident)


def durations_on_replicas(platform):
    durations = []
    for name in REPLICAS:
        with client(platform.port_of(name)) as http:
            durations.append(http.get("/v1/route", params=TRIP).json().get("duration_s"))
    return durations


def metric(platform, service, name):
    with client(platform.port_of(service)) as http:
        found = re.search(rf"^{re.escape(name)} (\S+)$", http.get("/metrics").text, re.MULTILINE)
    return float(found[1]) if found else 0


@contextmanager
def frozen(*pids):
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


def kill_and_await_successor(platform, name, but=()):
    os.kill(pid := platform.pid(name), signal.SIGKILL)
    eventually(lambda: platform.pid(name) != pid)
    platform.wait_until_well(but)
