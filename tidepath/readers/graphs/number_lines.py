"""A compiled tokenizer for graph files, which are lines of numbers and can be very large."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tidepath.compiled.arrays import F64, I64, U8, Bools, offsets
from tidepath.compiled.jit import loop, step
from tidepath.errors import FileError
from tidepath.progress import Progress
from tidepath.tables.streams import open_text

_BLOCK_CHARACTERS = 1 << 22
_NEWLINE, _SPACE, _HASH, _PLUS, _MINUS, _POINT, _ZERO, _E = b"\n #+-.0e"


@dataclass(frozen=True, eq=False)
class NumberLines:
    """Line `n`, counted from 0, holds `values[first[n]:first[n + 1]]`."""

    path: Path
    values: F64
    first: I64
    tag: U8  # the letter that starts each line, in lower case, or 0

    def error_at(self, position: int, cause: str) -> FileError:
        """An error on the line that holds `values[position]`."""
        return FileError(self.path, cause, int(self.first.searchsorted(position, "right")))

    def check(self, wrong: Bools, positions: I64, cause: str) -> None:
        """Refuse the first marked position. `cause` may hold `{}` for its value."""
        if wrong.any():
            position = int(positions[wrong.argmax()])
            raise self.error_at(position, cause.format(f"{self.values[position]:.15g}"))

    def whole(self, positions: I64, low: int, high: int, what: str) -> I64:
        """The values at these positions, which must be whole numbers from `low` to `high`."""
        values = self.values[positions]
        wrong = (values < low) | (values > high) | (values != np.floor(values))
        self.check(wrong, positions, f"{what} {{}} is not a whole number from {low} to {high}")
        return values.astype(np.int64)


def read_number_lines(path: Path, tagged: bool, progress: Progress) -> NumberLines:
    """Read a file. `#` starts a comment.

    If `tagged`, a line starts with a letter: `c` is a comment, and words after `p` are skipped.
    """
    values, counts, tags = [np.empty(0)], [np.empty(0, np.int64)], [np.empty(0, np.uint8)]
    size, done = path.stat().st_size, 0
    with open_text(path) as text:
        while block := text.read(_BLOCK_CHARACTERS):
            block += text.readline()
            data = bytearray(block.removesuffix("\n") + "\n", "ascii", "replace")
            lines = data.count(b"\n")
            numbers = np.empty(len(data) // 2)
            count, tag = np.zeros(lines, np.int64), np.zeros(lines, np.uint8)
            fault = _tokenize(np.frombuffer(data, np.uint8), tagged, numbers, count, tag)
            if fault >= 0:
                line = sum(map(len, counts)) + data.count(b"\n", 0, fault) + 1
                word = (block[fault : fault + 30].split() or [block[fault]])[0]
                raise FileError(path, f"{word!r} is not a number", line)
            values.append(numbers[: count.sum()].copy())
            counts.append(count)
            tags.append(tag)
            done += len(data)
            progress(f"Reading {path.name}", done, size if done <= size + 1 else None)
    first = offsets(np.concatenate(counts))
    return NumberLines(path, np.concatenate(values), first, np.concatenate(tags))


@loop
def _tokenize(data: U8, tagged: bool, numbers: F64, count: I64, tag: U8) -> int:
    """Where the first word that is no number starts, or -1. The data ends with a newline."""
    at, line, found = 0, 0, 0
    while at < len(data):
        byte = data[at]
        letter = 97 <= (byte | 32) <= 122
        if byte <= _SPACE:
            line += byte == _NEWLINE
            at += 1
        elif byte == _HASH or (tagged and tag[line] == 0 and count[line] == 0 and byte | 32 == 99):
            while data[at] != _NEWLINE:
                at += 1
        elif letter and tagged and tag[line] == 0 and count[line] == 0 and data[at + 1] <= _SPACE:
            tag[line] = byte | 32
            at += 1
        elif letter and tag[line] == 112:
            while data[at] > _SPACE:
                at += 1
        else:
            end, numbers[found] = _number(data, at)
            if data[end] > _SPACE or not abs(numbers[found]) < np.inf:
                return at
            at, found = end, found + 1
            count[line] += 1
    return -1


@step
def _number(data: U8, start: int) -> tuple[int, float]:
    """Where the number ends, and its value: NaN if it lacks digits."""
    digits = start + (data[start] == _MINUS or data[start] == _PLUS)
    at, value = _digits(data, digits, 0.0)
    length, power = at - digits, 0.0
    if data[at] == _POINT:
        end, value = _digits(data, at + 1, value)
        length, power, at = length + end - at - 1, float(at + 1 - end), end
    if data[at] | 32 == _E:
        digits = at + 1 + (data[at + 1] == _MINUS or data[at + 1] == _PLUS)
        end, exponent = _digits(data, digits, 0.0)
        power += -exponent if data[at + 1] == _MINUS else exponent
        length, at = min(length, end - digits), end
    if length == 0:
        return at, np.nan
    if power != 0:
        value = value * 10.0**power if power > 0 else value / 10.0**-power
    return at, -value if data[start] == _MINUS else value


@step
def _digits(data: U8, at: int, value: float) -> tuple[int, float]:
    while _ZERO <= data[at] <= _ZERO + 9:
        value = 10 * value + float(data[at] - _ZERO)
        at += 1
    return at, value
