import math

import pytest

from tidepath.compiled.memory import LIMIT_VARIABLE, require, resident_bytes, spare_bytes
from tidepath.errors import InputError, LimitError

MACHINE = {"proc/meminfo": "MemTotal: 9000 kB\nMemAvailable:  5000 kB\nSwapFree: 1000 kB\n"}


@pytest.mark.parametrize(
    ("files", "spare"),
    [
        ({}, math.inf),
        (MACHINE, 6000 * 1024),
        (
            MACHINE
            | {
                "proc/self/cgroup": "0::/a/b\n",
                "sys/fs/cgroup/a/b/memory.max": "max\n",
                "sys/fs/cgroup/a/b/memory.stat": "anon 100\n",
                "sys/fs/cgroup/a/memory.max": "9000\n",
                "sys/fs/cgroup/a/memory.stat": "anon 2000\nfile 6000\n",
            },
            7000,
        ),
        (
            MACHINE
            | {
                "proc/self/cgroup": "5:cpu:/\n4:memory:/docker/outside\n",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "8000\n",
                "sys/fs/cgroup/memory/memory.stat": "cache 500\ntotal_rss 3000\n",
            },
            5000,
        ),
    ],
)
def test_spare_memory_is_the_least_of_machine_and_containers(tmp_path, monkeypatch, files, spare):
    monkeypatch.delenv(LIMIT_VARIABLE, raising=False)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert spare_bytes(tmp_path) == spare


def test_the_users_limit_counts_what_is_held_already(monkeypatch):
    monkeypatch.setenv(LIMIT_VARIABLE, str(resident_bytes() / 1e9 + 1000))
    require(999e9)
    with pytest.raises(LimitError, match=r"needs at least 1,00\d\.\d GB"):
        require(1001e9)


@pytest.mark.parametrize("setting", ["lots", "0", "nan"])
def test_a_bad_limit_is_named(monkeypatch, setting):
    monkeypatch.setenv(LIMIT_VARIABLE, setting)
    with pytest.raises(InputError, match=LIMIT_VARIABLE):
        spare_bytes()
