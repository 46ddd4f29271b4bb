"""Opens a feed as a table, whether it is CSV, a JSON array or JSON Lines."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain

import numpy as np
import orjson

from tidepath.errors import FileError, LimitError
from tidepath.tables.header import MAX_COLUMNS
from tidepath.tables.reader import Rows, Table, TableOptions, keyed_table, open_table
from tidepath.tables.streams import Source, open_text
from tidepath.traffic.feeds.json_rows import Batch, read_batches

MOST_BYTES = 256 << 20  # after decompression too
MOST_ROWS = 2_000_000

_OTHER_ROUTE = "DATEX II and CIFS go to /v1/traffic/feeds/NAME"


@contextmanager
def open_body(
    body: Source,
    columns: Sequence[str],
    options: TableOptions,
    *,
    headerless: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    name: str = "the body",
    room: int = 0,
) -> Iterator[tuple[Table, Iterator[Rows]]]:
    """The table, which collects bad rows, and its rows in chunks. The content tells the format.

    A CSV body may have `room` rows, if that is more than any may have.
    """
    with open_text(body, name, MOST_BYTES, options.encoding) as stream:
        start = stream.read(4096).lstrip()
    if start.lower().startswith(("<!doctype", "<html", "<?xml")):
        raise FileError(
            name, f"this is a web page or XML, and a feed is CSV or JSON; {_OTHER_ROUTE}"
        )
    if not start.startswith(("[", "{")):
        with open_table(
            body,
            optional=columns,
            headerless=headerless,
            aliases=aliases,
            options=options,
            collect=True,
            max_bytes=MOST_BYTES,
            max_rows=max(MOST_ROWS, room),
            name=name,
        ) as table:
            yield table, table.chunks()
        return
    with open_text(body, name, MOST_BYTES, options.encoding) as stream:
        keys = _keys(read_batches(stream, name), name)
    table = keyed_table(keys, columns, aliases=aliases, options=options, collect=True, name=name)
    with open_text(body, name, MOST_BYTES, options.encoding) as stream:
        batches = read_batches(stream, name)
        yield table, (_rows(table, keys, batch) for batch in batches if batch.records)


def _keys(batches: Iterator[Batch], name: str) -> list[str]:
    """What stands for a header. A feed that is cut or too long is refused before it is matched."""
    keys: dict[str, None] = {}
    count = 0
    for records, _ in batches:
        count += len(records)
        if count > MOST_ROWS:
            raise LimitError(f"{name} has over {MOST_ROWS:,} rows")
        keys |= dict.fromkeys(chain.from_iterable(one for one in records if isinstance(one, dict)))
        if len(keys) > MAX_COLUMNS:
            raise LimitError(f"{name} has over {MAX_COLUMNS:,} different fields")
    return list(keys)


def _rows(table: Table, keys: list[str], batch: Batch) -> Rows:
    objects = [record if isinstance(record, dict) else {} for record in batch.records]
    cells = {
        column: [_cell(record.get(keys[at])) for record in objects]
        for column, at in table.positions.items()
    }
    rows = Rows(table, np.array(batch.lines, np.int64), cells)
    strangers = np.array([not isinstance(record, dict) for record in batch.records])
    rows.reject(strangers, "the row is not a JSON object")
    return rows


def _cell(value: object) -> str:
    """Lists of coordinates, and GeoJSON lines, become text such as a CSV cell would hold."""
    if not isinstance(value, (list, dict)):
        return "" if value is None else str(value)
    listed = value.get("coordinates") if isinstance(value, dict) else value
    if isinstance(listed, list):
        with suppress(orjson.JSONEncodeError):  # nested too deeply
            return orjson.dumps(listed).decode()
    return "[…]"
