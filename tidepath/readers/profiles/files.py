"""Adding typical traffic from files to a dataset, whichever format each file has."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from tidepath.compiled.memory import tidy_up
from tidepath.errors import FileError, InputError
from tidepath.functions.batch import DAY_S
from tidepath.network.dataset import Dataset
from tidepath.progress import Progress, silent
from tidepath.readers.common.options import Note, unheard
from tidepath.readers.profiles import table as profile_table
from tidepath.readers.profiles import vendors as profile_vendors
from tidepath.readers.profiles.layers import Layers
from tidepath.readers.profiles.road_keys import KEY_ALIASES, ROAD_COLUMNS
from tidepath.tables.columns import folded
from tidepath.tables.reader import Table, TableOptions, open_table

DEFAULT_TOLERANCE = 0.02

_COLUMNS = (
    *profile_table.COLUMNS,
    *ROAD_COLUMNS,
    *profile_table.VALUE_COLUMNS,
    *profile_vendors.UBER_COLUMNS,
    "sensor",
)
_MAPBOX_KEYS = {2: ("from_node", "to_node"), 1: ("openlr",)}
_ALIASES = KEY_ALIASES | profile_table.ALIASES | profile_vendors.UBER_ALIASES


def with_profiles(
    dataset: Dataset,
    paths: Sequence[Path],
    options: TableOptions | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Progress = silent,
    note: Note = unheard,
) -> Dataset:
    """The dataset with the files' traffic, on seven day types. Later files win.

    Dense profiles are fitted to fewer breakpoints within the relative `tolerance`.
    """
    if dataset.profiles and dataset.profiles.period_s != DAY_S:
        raise InputError(
            f"daily profiles cannot be added to {dataset.name}: its period is not a day"
        )
    layers = Layers(dataset, tolerance)
    first_miss = ""
    for path in paths:
        watch = partial(progress, f"Reading {path.name}")
        watch()
        matched, unmatched = layers.matched, layers.unmatched
        with open_table(
            path, (), _COLUMNS, aliases=_ALIASES, options=options, watch=watch
        ) as table:
            kind = _add(table, layers, note)
        matched, unmatched = layers.matched - matched, layers.unmatched - unmatched
        misses = [f"line {line}: {reason}" for line, reason in layers.problems]
        summary = f"{path.name} ({kind}): {matched:,} of {matched + unmatched:,} rows matched."
        note("\n  ".join([summary, *misses]))
        first_miss = first_miss or "".join(f" ({path.name}, {miss})" for miss in misses[:1])
        layers.problems.clear()
    if not layers.matched:
        cause = f"no row names a road of {dataset.name}{first_miss}"
        raise FileError(", ".join(map(str, paths)), cause if first_miss else "there are no rows")
    tidy_up(dataset.roads.link_count)
    progress("Fitting profiles to links")
    return layers.finish()


def _add(table: Table, layers: Layers, note: Note) -> str:
    """Read the table in its format, and name that."""
    if table.empty:
        return "empty"
    by_speed = table.headerless or not table.has("travel_time_s")
    if by_speed and not len(layers.roads.link_length_m):
        raise table.header_error("the network has no lengths, so profiles need travel_time_s")
    if table.headerless:
        if (keys := _MAPBOX_KEYS.get(table.layout.width - profile_vendors.MAPBOX_SLOTS)) is None:
            raise table.header_error(
                "a table without a header must be Mapbox's: two nodes or an OpenLR code, and "
                f"{profile_vendors.MAPBOX_SLOTS:,} speeds, not {table.layout.width:,} fields"
            )
        table.bind(table.layout, (), keys)
        profile_vendors.add_mapbox(table, layers)
        return "Mapbox typical"
    titles = {folded(title) for title in table.layout.header or ()}
    if table.has("hour") and (titles & {"speedmphmean", "speedkphmean"} or table.has("year")):
        profile_vendors.add_uber(table, layers, replace(layers.dataset.calendar, scheme="seven"))
        return "Uber Movement"
    profile_table.add_own_table(table, layers)
    if unused := table.unused_note():
        note(unused)
    return "Tidepath profiles"
