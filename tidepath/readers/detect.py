"""Telling what kind of map a source is, and handing it to its reader."""

import re
from dataclasses import replace
from pathlib import Path

from tidepath.errors import FileError, InputError
from tidepath.network.dataset import Dataset
from tidepath.progress import Progress, silent
from tidepath.readers.common.download import download
from tidepath.readers.common.options import Note, ReadOptions, unheard
from tidepath.readers.demo import demo_city
from tidepath.readers.graphs.csv_graph import find_tables, read_csv_graph
from tidepath.readers.graphs.dimacs import coordinates_beside, read_dimacs
from tidepath.readers.graphs.tpgr import read_tpgr
from tidepath.readers.osm import read_osm
from tidepath.tables.streams import open_text, plain_name

DEMO = "demo"

_SUFFIXES = {".osm": "osm", ".pbf": "osm", ".tpgr": "tpgr", ".gr": "dimacs", ".csv": "csv"}
_SIGNS = {
    "osm": r"\A(.{6}OSMHeader|\s*<)",
    "dimacs": r"^(p sp|a)[ \t]+\d+[ \t]+\d+",
    "tpgr": r"\A\s*\d+ \d+ \d+ [\d.]+ *\n\d+ \d+ \d+(\s+[\d.]+ [\d.]+)+ *$",
}
# The options that only some formats use.
_USERS = {
    "config": ("osm",),
    "nodes": ("dimacs", "csv"),
    "times": ("csv",),
    "first_hour": ("csv",),
    "weight_unit": ("dimacs", "csv"),
    "speed_kmh": ("dimacs", "csv"),
}


def read_dataset(
    source: str | Path,
    options: ReadOptions | None = None,
    progress: Progress = silent,
    note: Note = unheard,
) -> Dataset:
    """Read a file, a folder of tables, an http(s) URL, or the word `demo`."""
    path, options = locate(source, options or ReadOptions(), progress, note)
    if path is None:
        return demo_city()
    if options.format == "osm":
        return read_osm(path, options.config, progress)
    if options.format == "tpgr":
        return read_tpgr(path, progress)
    if options.format == "dimacs":
        return read_dimacs(path, options, progress, note)
    progress(f"Reading {path.name}")
    return read_csv_graph(path, options, note)


def locate(
    source: str | Path, options: ReadOptions, progress: Progress = silent, note: Note = unheard
) -> tuple[Path | None, ReadOptions]:
    """The file to read (None for the demo), and options that name its format and its companions."""
    path = None if source == DEMO else local_file(source, progress, note)
    kind = DEMO if path is None else options.format or _format(path)
    for option, formats in _USERS.items():
        if getattr(options, option) != getattr(ReadOptions, option) and kind not in formats:
            raise InputError(f"--{option.replace('_', '-')} does not apply to {kind} input")
    if path is None:
        return None, options
    options = replace(options, format=kind)
    if kind == "dimacs":
        return path, replace(options, nodes=options.nodes or coordinates_beside(path))
    return find_tables(path, options) if kind == "csv" else (path, options)


def local_file(source: str | Path, progress: Progress = silent, note: Note = unheard) -> Path:
    """The path itself, which must exist, or the download of a URL."""
    if isinstance(source, str) and source.lower().startswith(("http://", "https://")):
        return download(source, progress, note)
    if not (path := Path(source).expanduser()).exists():
        raise FileError(path, "no such file or folder")
    return path


def _format(path: Path) -> str:
    if path.is_dir():
        return "csv"
    suffix = Path(plain_name(path)).suffix.lower()
    if suffix == ".tntp":
        raise FileError(path, "a TNTP network is not built; give it to `tidepath assign`")
    if kind := _SUFFIXES.get(suffix):
        return kind
    with open_text(path) as text:
        start = text.read(1 << 14)
    signs = (kind for kind, sign in _SIGNS.items() if re.search(sign, start, re.M | re.S))
    return next(signs, "csv")
