import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from tidepath.cli import main

pytest.register_assert_rewrite("tests.grid_platform")
pytest_plugins = ["tests.browser", "tests.city", "tests.live", "tests.real_maps", "tests.running"]

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_SHARED = "real data is not in ../shared"
SLOW_FIXTURES = {"_redis_server", "browser", "demo_platform", "shared"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out servers and slow tests")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        items[:] = [
            item
            for item in items
            if SLOW_FIXTURES.isdisjoint(item.fixturenames) and not item.get_closest_marker("slow")
        ]


@pytest.fixture(scope="session")
def shared():
    """The folder of real maps and traffic beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip(NO_SHARED)
    return SHARED


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the `tidepath` command in this process, and checks its exit code."""

    def run(*arguments, code=0):
        monkeypatch.setattr("sys.argv", ["tidepath", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert (stop.value.code or 0) == code, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") and not report.longrepr[-1].endswith(NO_SHARED):
        report.outcome = "failed"
        report.longrepr = f"a skip fails in CI: {report.longrepr[-1]}"
    return report
