import io
import json
import random

import pytest

from tidepath.errors import FileError, LimitError
from tidepath.traffic.feeds import json_rows


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(json_rows, "_BLOCK_CHARACTERS", 300)


def read(text):
    batches = list(json_rows.read_batches(io.StringIO(text), "the body"))
    assert len(batches) > 10
    return [pair for records, lines in batches for pair in zip(lines, records, strict=True)]


def awkward_rows(seed):
    chance = random.Random(seed)
    texts = ("".join(chance.choices('\\"[]{},\né😀', k=chance.randrange(9))) for _ in range(200))
    return [{"a": text, "b": [{"c": [1, 2]}, {text: None}]} for text in texts]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "write",
    [
        json.dumps,
        lambda rows: json.dumps(rows, indent=1, ensure_ascii=False),
        lambda rows: json.dumps({"[": {"box": [1, 2]}, "rows": rows, "next": {"a": 1, "b": 2}}),
        lambda rows: "\n".join(map(json.dumps, rows)),
    ],
    ids=["array", "indented", "envelope", "lines"],
)
def test_rows_read_in_blocks_are_those_that_were_written(write, seed):
    rows = awkward_rows(seed)
    assert read(write(rows)) == list(enumerate(rows, 1))


@pytest.mark.parametrize("line", [3, 500, 1002])
def test_damage_is_reported_with_its_line(line):
    lines = ["{", '"rows": [', *['{"a": 1},'] * 999, '{"a": 1}', "]}"]
    lines[line - 1] = lines[line - 1].replace("1", "?")
    with pytest.raises(FileError, match=f"line {line}:"):
        read("\n".join(lines))


def test_an_object_with_two_lists_is_not_read_in_part():
    with pytest.raises(FileError, match="one list"):
        read(json.dumps({"rows": awkward_rows(0), "more": []}))


@pytest.mark.parametrize("start", ['[{"a": "', '{}\n{"a": "', '{"a": "'])
def test_an_endless_row_is_refused(start, monkeypatch):
    monkeypatch.setattr(json_rows, "_MOST_ROW_BYTES", 1000)
    with pytest.raises(LimitError, match="a row of over 1,000 bytes"):
        read(start + "x" * 2000)
