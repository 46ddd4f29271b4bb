"""The rows of a JSON array, of an object around one, or of JSON Lines, a megabyte at a time.

Parsed JSON is many times larger than its text, so a large feed is never parsed whole.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import IO, Any, NamedTuple

import numpy as np
import orjson

from tidepath.errors import FileError, LimitError

_BLOCK_CHARACTERS = 1 << 20
_MOST_ROW_BYTES = 4 << 20
_MOST_LINES = 4_000_000  # empty ones cost time too
_IS_MARK = bytes(byte in b'"[]{},' for byte in range(256))
_DEPTH_STEP = np.array([(byte in b"[{") - (byte in b"]}") for byte in range(256)], np.int8)


class Batch(NamedTuple):
    records: list[object]
    lines: Sequence[int]  # in an array, the rows' numbers


def read_batches(stream: IO[str], name: str) -> Iterator[Batch]:
    """A line that is not JSON is the row None. Any other damage raises `FileError`."""
    texts = iter(lambda: stream.read(_BLOCK_CHARACTERS), "")
    blocks = (text.encode(errors="surrogatepass") for text in texts)
    start = next(blocks, b"")
    if _is_json_lines(start):
        return _lines(chain([start], blocks), name)
    return _array(start, blocks, name)


def _is_json_lines(start: bytes) -> bool:
    if not start.lstrip().startswith(b"{") or _or_none(start) is not None:
        return False
    lines = islice(filter(bytes.strip, start.split(b"\n")), 100)
    are_rows = [isinstance(_or_none(line), dict) for line in lines]
    return are_rows[0] or 2 * sum(are_rows) >= len(are_rows)


def _lines(blocks: Iterator[bytes], name: str) -> Iterator[Batch]:
    rest, done = b"", 0
    for block in chain(blocks, [b"\n"]):
        *lines, rest = (_one_row(rest, name) + block).split(b"\n")
        numbers = [number for number, line in enumerate(lines, done + 1) if line.strip()]
        yield Batch([_or_none(line) for line in filter(bytes.strip, lines)], numbers)
        if (done := done + len(lines)) > _MOST_LINES:
            raise LimitError(f"{name} has over {_MOST_LINES:,} lines")


def _array(start: bytes, blocks: Iterator[bytes], name: str) -> Iterator[Batch]:
    opening = _opening(start)
    rest, rows, lines = start[len(opening) :], 0, 0
    for block in blocks:
        if opening and (cut := _end_of_rows(rest)):
            records = _parsed(b"[%s]" % rest[:cut], name, opening.count(b"\n") + lines)
            yield Batch(records, range(rows + 1, rows + len(records) + 1))
            rows, lines = rows + len(records), lines + rest.count(b"\n", 0, cut)
            rest = rest[cut + 1 :]
        rest = _one_row(rest, name) + block
    whole = _parsed(opening + rest, name, lines)
    if (records := _rows_in(whole)) is None:
        if rows:
            raise FileError(name, "the JSON object must hold one list, of rows")
        records = [whole]
    yield Batch(records, range(rows + 1, rows + len(records) + 1))


def _opening(start: bytes) -> bytes:
    """The text up to the first row, if a list of rows is there."""
    for bracket in islice(re.finditer(rb"\[", start), 100):
        opening = start[: bracket.end()]
        if opening.strip() == b"[" or _or_none(opening + b"]}") is not None:
            return opening
    return b""


def _end_of_rows(text: bytes) -> int:
    """In text that starts with a row of a list, where the last comma between rows is; else 0."""
    unescaped = text.replace(b"\\\\", b"  ").replace(b'\\"', b"  ")
    places = np.flatnonzero(np.frombuffer(unescaped.translate(_IS_MARK), np.bool_))
    marks = np.frombuffer(unescaped, np.uint8)[places]
    is_outside = ~np.logical_xor.accumulate(marks == ord('"'))
    places, marks = places[is_outside], marks[is_outside]
    depth = np.cumsum(_DEPTH_STEP[marks])
    is_between = (marks == ord(",")) & (depth == 0) & ~np.logical_or.accumulate(depth < 0)
    return int(places[is_between].max(initial=0))


def _rows_in(whole: Any) -> list[object] | None:
    if isinstance(whole, list):
        return whole
    lists = [value for value in whole.values() if isinstance(value, list)]
    is_envelope = len(lists) == 1 and all(isinstance(item, dict) for item in lists[0])
    return lists[0] if is_envelope and (lists[0] or not whole.get("error")) else None


def _one_row(text: bytes, name: str) -> bytes:
    if len(text) > _MOST_ROW_BYTES:
        raise LimitError(f"{name} has a row of over {_MOST_ROW_BYTES:,} bytes, or malformed JSON")
    return text


def _parsed(text: bytes, name: str, lines_before: int) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        cause = f"the JSON is cut or malformed: {error.msg}"
        raise FileError(name, cause, lines_before + error.lineno) from None


def _or_none(text: bytes) -> object:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return None
