"""Runs the examples of each page in order, as a reader would after the README's."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import tidepath
from tidepath.cli import app

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
# These serve until they are stopped, or need an engine. tests/test_deployment.py has the latter.
NOT_RUN = re.compile(r"(\w+=\S+ )*(make|docker|kubectl|tidepath (up|query|updater|monitor)) ")
INHERITED = ("HOME", "LD_LIBRARY_PATH", "NUMBA_BOUNDSCHECK", "TIDEPATH_CACHE", "XDG_CACHE_HOME")
NEEDS_SHELL = re.compile(r"[|$<>;&]")


def blocks(page, language="sh|python"):
    return re.findall(rf"^```({language})\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(text):
    """A command goes on while a quote is open, and after a backslash or a pipe."""
    command = ""
    for line in text.splitlines(keepends=True):
        command += line
        try:
            words = shlex.split(command, comments=True)
        except ValueError:
            continue
        if not line.rstrip().endswith(("\\", "|")):
            yield from [command.replace("\\\n", "")] if words else []
            command = ""


class Reader:
    """Has a clone in which `make run` is serving, and a terminal that knows nothing of it."""

    def __init__(self, folder, platform):
        shutil.copytree(ROOT / "examples", folder / "examples")
        (folder / ".venv").symlink_to(sys.prefix)
        (folder / ".tidepath").symlink_to(platform.state)
        settings = f'fail-with-body\nnoproxy "*"\nconnect-to "::127.0.0.1:{platform.port}"\n'
        (folder / ".curlrc").write_text(settings)
        self.folder, self.url = folder, platform.url
        self.variables = {name: os.environ[name] for name in INHERITED if name in os.environ}
        self.variables |= {"PATH": os.defpath, "CURL_HOME": str(folder), "TIDEPATH_URL": self.url}

    def shell(self, command):
        script = f"set -aeuo pipefail\n{command}\nenv -0 > .variables"
        options = {"cwd": self.folder, "env": self.variables, "capture_output": True, "text": True}
        done = subprocess.run(["bash", "-c", script], **options)
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
        pairs = (self.folder / ".variables").read_text().split("\0")[:-1]
        self.variables = dict(pair.split("=", 1) for pair in pairs)
        return done.stdout


@pytest.fixture(scope="module")
def reader(demo_platform, tmp_path_factory):
    """Who has followed the README, whose answers are kept in `printed`."""
    reader = Reader(tmp_path_factory.mktemp("clone"), demo_platform)
    listed = [one for _, text in blocks(README, "sh") for one in commands(text)]
    reader.printed = {one: reader.shell(one) for one in listed if not NOT_RUN.match(one)}
    reader.at_start = reader.variables
    return reader


def test_the_readme_shows_the_true_answer(reader):
    [answer] = (json.loads(out) for one, out in reader.printed.items() if one.startswith("curl"))
    [(_, shown)] = blocks(README, "json")
    shown = json.loads(shown)
    assert {name: answer[name] for name in shown} == pytest.approx(shown, abs=0.01)


@pytest.mark.parametrize(
    "page",
    sorted(  # operating.md replaces the network that is served, and so comes last
        (page for page in PAGES if blocks(page) and page.name != "contributing.md"),
        key=lambda page: page.name == "operating.md",
    ),
    ids=lambda page: page.name,
)
def test_the_examples_run_in_order(page, reader, cli, monkeypatch):
    monkeypatch.chdir(reader.folder)
    monkeypatch.setenv("TIDEPATH_URL", reader.url)
    reader.variables, names = reader.at_start, {}
    for language, text in blocks(page, "python" if page == README else "sh|python"):
        if language == "python":
            exec(text, names)
        for command in commands(text) if language == "sh" else ():
            program, *words = shlex.split(command, comments=True)
            if NOT_RUN.match(command):
                if program == "tidepath":  # its options must still be known
                    typer.main.get_command(app).commands[words[0]].make_context("", words[1:])
            elif program == "tidepath" and not NEEDS_SHELL.search(" ".join(words)):
                cli(*words)  # in this process, which is seconds quicker
            else:
                reader.shell(command)


def test_the_python_reference_names_all_that_is_public():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("python.md", "api.md"))
    methods = [name for name in vars(tidepath.Router) if not name.startswith("_")]
    missing = [
        name for name in tidepath.__all__ + methods if not re.search(rf"[`.]{name}[`(]", text)
    ]
    assert missing == []


def test_the_make_targets_that_the_manual_names_exist():
    targets = set(re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    text = "".join(page.read_text() for page in PAGES)
    assert {"run", "test"} <= set(re.findall(r"(?:`|\n)make ([\w-]+)", text)) <= targets


def test_each_fault_in_the_manual_names_tests_that_exist():
    sources = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py"))
    tests = " ".join(re.findall(r"^def (test_\w+)", sources, re.MULTILINE))
    rows = re.findall(
        r"^\| (?!Fault |---).* \| (.*) \|$", (ROOT / "docs/faults.md").read_text(), re.M
    )
    assert rows
    assert [name for row in rows for name in row.split(", ") if name.strip("`") not in tests] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", line).replace(" ", "-") for line in headings]
