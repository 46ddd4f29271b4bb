"""The one writer of CSV."""

import csv
import gzip
import io
import math
import os
import re
import sys
from collections import UserString
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO

import numpy as np

from tidepath.errors import FileError

# A spreadsheet may trim a cell, and may start a new one at a semicolon, a tab or a line end.
_UNSEEN = r'[^\S\t\n]|[\0-\x08\x0e-\x1b\u200b-\u200f\ufeff"]'
_FORMULA = re.compile(rf"(^|[;\t\n])((?:{_UNSEEN})*+[-=+@＝＋－＠])")
_NUMBER = re.compile(r"-[0-9]+([.,][0-9]+)?")


class _Number(UserString):
    """Written as it is."""


def as_written(cell: str) -> object:
    """A cell of another table, to be copied: a negative number needs no guard."""
    return _Number(cell) if _NUMBER.fullmatch(cell) else cell


def write_table(
    target: Path | IO[str], header: Sequence[str], rows: Iterable[Iterable[object]]
) -> None:
    """Write rows. None and NaN are empty cells, and no text can become a spreadsheet's formula.

    Pass numbers as numbers: as text, a negative one gets the apostrophe that guards formulas.
    A path is replaced only once the table is whole, and is gzipped if it ends in `.gz`.
    """
    if isinstance(target, Path):
        with replacing(target) as text:
            return write_table(text, header, rows)
    if target is sys.stdout and isinstance(target, io.TextIOWrapper):
        target.reconfigure(encoding="utf-8")  # as in a file, whatever the locale
    writer = csv.writer(target, lineterminator="\n")
    writer.writerow(map(_cell, header))
    return writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return _guarded(value)
    if isinstance(value, float | np.floating):
        return None if math.isnan(value) else str(value)
    return value


@lru_cache(maxsize=1 << 14)  # a matrix repeats its names
def _guarded(text: str) -> str:
    text = _FORMULA.sub(r"\1'\2", text.replace("\r\n", "\n").replace("\r", "\n"))
    return f"'{text}" if text.startswith(("\t", "\n")) else text


@contextmanager
def replacing(path: Path) -> Iterator[IO[str]]:
    """A text file that takes the place of `path` once it is whole."""
    in_place = path.exists() and not path.is_file()  # a pipe or a device
    draft = path if in_place else path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with (
            gzip.open(draft, "wt", 6, encoding="utf-8", newline="")
            if path.suffix.lower() == ".gz"
            else draft.open("w", encoding="utf-8", newline="")
        ) as text:
            yield text
        if not in_place:
            draft.replace(path)
    except OSError as error:
        raise FileError(path, f"cannot be written ({error.strerror})") from None
    finally:
        if not in_place and draft.exists():
            draft.unlink()
