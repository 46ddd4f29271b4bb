"""How fast tables and graph files are read.

python -m benchmarks.reading [GRAPH]...
"""

import sys
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from tidepath.readers.detect import read_dataset
from tidepath.tables.reader import open_table

START = datetime(2026, 3, 2)
FORMS: dict[str, Callable[[int], str]] = {
    "ids and speeds": lambda n: f"{n * 7919},{n * 31},{n % 900 / 10},",
    "a local time in each row": lambda n: f"{n * 7919},{n * 31},50,{START + timedelta(seconds=n)}",
    "quoted": lambda n: f'"{n * 7919}","{n * 31}","{n % 900 / 10}",""',
    "every row bad": lambda n: f"{n * 7919},x{n},50,",
}


def read_feed(body: bytes) -> int:
    zone, count = ZoneInfo("Europe/Rome"), 0
    with open_table(body, ["from_node", "to_node", "speed_kmh", "time"], collect=True) as table:
        for rows in table.chunks():
            rows.ids("from_node")
            rows.ids("to_node")
            rows.numbers("speed_kmh")
            rows.times("time", zone, optional=True)
            count += len(rows)
    return count


def read_graph(path: Path) -> int:
    return read_dataset(path).roads.link_count


def print_row(name: str, read: Callable[[], int]) -> None:
    started = time.process_time()
    count = read()
    seconds = time.process_time() - started
    print(f"| {name} | {count:,} | {seconds:.2f} | {1e6 * seconds / count:.1f} |", flush=True)


def main(graphs: list[str]) -> None:
    print("| Input | Rows | CPU seconds | µs a row |\n| --- | --- | --- | --- |")
    for name, line in FORMS.items():
        for count in (100_000, 1_000_000):
            body = "\n".join(["from_node,to_node,speed_kmh,time", *map(line, range(count))])
            print_row(name, partial(read_feed, body.encode()))
    for path in map(Path, graphs):
        print_row(path.name, partial(read_graph, path))


if __name__ == "__main__":
    main(sys.argv[1:])
