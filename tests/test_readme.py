import json
import re
import shlex
from pathlib import Path

import pytest

import tidepath
from tests.asgi import query_client

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[0].read_text(), re.DOTALL)


def commands(program):
    lines = "".join(blocks("sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith(program)]


def test_the_readme_examples_run(cli, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed = [cli(*arguments).out for arguments in commands("tidepath ")]
    assert "Duration" in printed[-1]

    [[url]], [shown] = commands("curl "), map(json.loads, blocks("json"))
    answer = query_client(tidepath.load("city")).get(url).json()
    assert {name: answer[name] for name in shown} == pytest.approx(shown, abs=0.01)

    [program] = blocks("python")
    exec(program, {})
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(shown["duration_s"], abs=0.01)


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
