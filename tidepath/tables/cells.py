"""Reading ids, numbers and text from cells. A `CellError` completes "COLUMN 'CELL' …"."""

import re
import unicodedata
from collections.abc import Iterable

from tidepath.tables.options import TableOptions

BLANKS = frozenset(("", "-", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"))
LOST_DIGITS = "has lost digits in a spreadsheet; format the column as text and export it again"

_PADDING = " \t\n\0\xa0\ufeff\u200b"
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = re.compile(r"([-+]?\d{1,30})([.,]0*)?")
_GROUPED_WHOLE = re.compile(r"[-+]?[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3}){0,6}")
_EXPONENT = re.compile(r"[-+]?\d+([.,]\d+)?[eE]\+?\d+")
_WITH_COMMA = re.compile(r"^ *-?[\d.]+,\d+ *$", re.MULTILINE)
_WITH_SURE_COMMA = re.compile(r"^ *-?[\d.]+,(\d\d?|\d{4,}) *$", re.MULTILINE)
_WITH_SURE_POINT = re.compile(r"^ *-?[\d,]+\.(\d\d?|\d{4,}) *$", re.MULTILINE)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Bytes that are unlikely in Windows-1252: rare ones, a sign before a letter, a word of accents.
_NOT_WESTERN = re.compile(
    "[\udc81\udc8d\udc8f\udc90\udc9d\udc9f]|[\udca3\udca5\udcb3\udcb9\udcbe][a-z\udce0-\udcff]"
    "|(?<![A-Za-z\udc80-\udcff])[\udcc0-\udcff]{2,}+(?![A-Za-z])"
)


class CellError(ValueError):
    """A cell that does not hold what its column should."""


class AmbiguousError(CellError):
    """A cell with two readings, between which an option must choose."""


def cleaned(cell: str) -> str:
    """The cell without padding, and with plain digits, signs and spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip(_PADDING)


def parse_id(cell: str) -> int:
    if whole := _WHOLE.fullmatch(cell):
        if _EITHER_MARK.fullmatch(cell):
            raise CellError("may have decimals or thousands; write it in plain digits")
        value = int(whole[1])
        if whole[2] and abs(value) >= 2**53:
            raise CellError("went through a decimal number, which loses digits; export it as text")
    elif _GROUPED_WHOLE.fullmatch(cell) and not (_EITHER_MARK.fullmatch(cell) and "." in cell):
        value = int(re.sub(r"[^-\d]", "", cell))
    elif _EXPONENT.fullmatch(cell):
        raise CellError(LOST_DIGITS)
    else:
        raise CellError("is not a whole number")
    if abs(value) >= 2**63:
        raise CellError("does not fit in 64 bits")
    return value


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the first telling cell shows."""
    for cell in map(cleaned, cells):
        last = max(cell.rfind("."), cell.rfind(","))
        telling = last >= 0 and cell.count(cell[last]) == 1 and not _EITHER_MARK.fullmatch(cell)
        if telling and cell[last + 1 : last + 2].isdigit():
            return "point" if cell[last] == "." else "comma"
    return None


def grouped_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of a column that plainly has the other mark between its thousands."""
    for cell in map(str.strip, cells):
        for mark, thousands in (("point", ","), ("comma", ".")):
            grouped = thousands in cell and _GROUPED[mark].fullmatch(cell)
            if grouped and not _EITHER_MARK.fullmatch(cell):
                return mark
    return None


def parse_number(cell: str, mark: str | None, options: TableOptions) -> float:
    """`mark` is the column's decimal mark, if known."""
    if _EITHER_MARK.fullmatch(cell) and options.decimal is None:
        own = "point" if "." in cell else "comma"
        if own != (mark or "point"):
            choices = options.either("decimal", *_GROUPED)
            raise AmbiguousError(f"may have decimals or thousands; give {choices}")
    else:
        for style in sorted(_GROUPED, key=lambda style: style != mark):
            if _GROUPED[style].fullmatch(cell) and (
                style == mark or not _EITHER_MARK.fullmatch(cell)
            ):
                cell = re.sub("[, '’]" if style == "point" else "[. '’]", "", cell)
                break
    try:
        return float(cell.replace(",", ".").replace("_", "?"))
    except ValueError:
        raise CellError("is not a number") from None


def parse_text(cell: str, options: TableOptions) -> str:
    """Bytes that are not UTF-8 are read as Windows-1252 where they are a few accents in a word."""
    if undecoded := len(_UNDECODED.findall(cell)):
        if undecoded > max(2, sum(map(str.isalpha, cell))) or _NOT_WESTERN.search(cell):
            raise CellError(f"is in an unknown code page; give {options.spell('encoding', 'NAME')}")
        cell = as_western(cell)
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip(_PADDING)


def shown(cell: str) -> str:
    """The cell as a message quotes it."""
    return repr(as_western(cell[:40]) + ("…" if len(cell) > 40 else ""))


def as_western(text: str) -> str:
    """The text with its undecoded bytes read as Windows-1252."""
    return _UNDECODED.sub(
        lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text
    )


def has_decimal_commas(columns: Iterable[Iterable[str]], separator: str) -> bool:
    """Between semicolons even 1,500 counts, unless another cell plainly has a decimal point."""
    text = "\n".join(map("\n".join, columns))
    if "," not in text:
        return False
    if _WITH_SURE_COMMA.search(text):
        return True
    return separator == ";" and bool(_WITH_COMMA.search(text)) and not _WITH_SURE_POINT.search(text)


def may_group_by_points(columns: Iterable[Iterable[str]], separator: str) -> bool:
    """Spreadsheets that write semicolons also write fifteen hundred as 1.500."""
    return separator == ";" and not _WITH_SURE_POINT.search("\n".join(map("\n".join, columns)))
