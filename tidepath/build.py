"""Builds a network from a map and its typical traffic, and saves it."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import xxhash

from tidepath.compiled.memory import SMALLER_MAP, require, tidy_up
from tidepath.core.limits import Limits
from tidepath.core.network import Network
from tidepath.core.prepare import prepare
from tidepath.core.storage import open_network, save
from tidepath.errors import FileError, InputError, LimitError
from tidepath.gazetteer.store import FILE_NAME as GAZETTEER_FILE
from tidepath.gazetteer.writing import write_gazetteer
from tidepath.network.dataset import Dataset
from tidepath.network.time.calendar import Calendar
from tidepath.progress import Progress, silent
from tidepath.readers.common.options import Note, ReadOptions, unheard
from tidepath.readers.demo import demo_river
from tidepath.readers.detect import DEMO, local_file, locate, read_dataset
from tidepath.readers.osm.config import Config, read_config
from tidepath.readers.profiles.day_types import with_day_types
from tidepath.readers.profiles.estimate import can_estimate, with_estimate
from tidepath.readers.profiles.files import DEFAULT_TOLERANCE, with_profiles
from tidepath.readers.profiles.rush_hours import with_rush_hours
from tidepath.tables.reader import TableOptions

RECIPE_FILE = "recipe.json"
_RECIPE_VERSION = 1
_LEAST_BYTES_PER_LINK = 300  # that any build takes beyond its roads
_BUILDING_PACKAGES = (
    "core",
    "functions",
    "gazetteer",
    "network",
    "readers",
    "referencing",
    "tables",
)


@dataclass(frozen=True)
class BuildOptions:
    read: ReadOptions = field(default_factory=ReadOptions)
    profiles: tuple[Path | str, ...] = ()  # files or URLs
    profile_table: TableOptions = field(default_factory=TableOptions)
    profile_tolerance: float = DEFAULT_TOLERANCE
    generated_traffic: bool = False
    seed: int = 0
    timezone: str | None = None  # None keeps the map's
    day_types: str | None = None  # None is four, or seven where four would lose something
    holiday_region: str | None = None
    holiday_dates: tuple[date, ...] = ()
    limits: Limits = field(default_factory=Limits)
    estimated_traffic: bool = False
    search: bool = True  # write the gazetteer

    def __post_init__(self) -> None:
        """Refuse now what would otherwise be refused after a long read."""
        self.limits.checked()
        calendar = Calendar(self.timezone or "UTC", self.day_types or "four", self.holiday_region)
        _ = calendar.type_of_day
        if not 0 <= self.profile_tolerance <= 0.5:
            raise InputError("the tolerance of profiles must be from 0 to 50 percent")
        if self.seed < 0:
            raise InputError("the seed must not be negative")


def build(
    source: str | Path,
    folder: Path,
    options: BuildOptions | None = None,
    progress: Progress = silent,
    note: Note = unheard,
    *,
    reuse: bool = False,
) -> Network:
    """Build a file, a folder of tables, a URL or `demo` into `folder`.

    With `reuse`, a sound network that is already there is kept if the same code made it from the
    same content and options. A build that fails leaves an earlier one whole.
    """
    options = options or BuildOptions()
    _check_writable(folder)
    path, options = _fetch(source, options, progress, note)
    recipe = _recipe(path, options)
    if reuse and (network := _built_from(recipe, folder)):
        return network
    try:
        network = prepare(_dataset(path or DEMO, options, progress, note), options.limits, progress)
    except MemoryError:
        raise LimitError(f"this build ran out of memory. {SMALLER_MAP}") from None
    _write_gazetteer(network, path, folder, options, progress)  # so that a server finds it there
    progress("Writing the network")
    save(network, folder)
    with suppress(OSError):  # the network is whole, and at worst will be built again
        (folder / RECIPE_FILE).write_text(json.dumps(_stamp(recipe, network)))
    return network


def read_input(
    source: str | Path, options: BuildOptions, progress: Progress = silent, note: Note = unheard
) -> Dataset:
    """What `build` would prepare, before any profile is made FIFO."""
    path, options = _fetch(source, options, progress, note)
    return _dataset(path or DEMO, options, progress, note)


def _fetch(
    source: str | Path, options: BuildOptions, progress: Progress, note: Note
) -> tuple[Path | None, BuildOptions]:
    path, read = locate(source, options.read, progress, note)
    profiles = tuple(local_file(one, progress, note) for one in options.profiles)
    return path, replace(options, read=read, profiles=profiles)


def _write_gazetteer(
    network: Network, path: Path | None, folder: Path, options: BuildOptions, progress: Progress
) -> None:
    if options.search and network.roads.has_coordinates:
        progress("Indexing names and scenery")
        osm_file = path if options.read.format == "osm" else None
        write_gazetteer(network.roads, osm_file, folder, lakes=[] if path else [demo_river()])
    elif (folder / GAZETTEER_FILE).is_file():
        (folder / GAZETTEER_FILE).unlink()


def _dataset(source: str | Path, options: BuildOptions, progress: Progress, note: Note) -> Dataset:
    dataset = read_dataset(source, options.read, progress, note)
    tidy_up(dataset.roads.link_count)
    require(_LEAST_BYTES_PER_LINK * dataset.roads.link_count)
    calendar = replace(
        dataset.calendar,
        timezone=options.timezone or dataset.calendar.timezone,
        holiday_region=options.holiday_region,
        holiday_dates=options.holiday_dates,
    )
    dataset = replace(dataset, calendar=calendar)
    if options.generated_traffic:
        if dataset.profiles and dataset.profiles.origin != "generated":
            raise InputError(f"{dataset.name} has traffic of its own; drop --generated-traffic")
        progress("Generating rush hours")
        dataset = with_rush_hours(dataset, options.seed)
    if options.estimated_traffic:
        dataset = _estimated(dataset, options.read.config, progress, note)
    if options.profiles:
        paths = [Path(one) for one in options.profiles]
        settings = options.profile_table, options.profile_tolerance
        dataset = with_profiles(dataset, paths, *settings, progress, note)
    return with_day_types(dataset, options.day_types)


def _estimated(dataset: Dataset, config: Path | None, progress: Progress, note: Note) -> Dataset:
    """The estimate is the last resort, so it can be asked for whatever the input."""
    if dataset.profiles:
        note(f"{dataset.name} has traffic already, so none is estimated.")
    elif not can_estimate(dataset.roads):
        note(f"{dataset.name} has no coordinates, so its traffic cannot be estimated.")
    else:
        progress("Estimating traffic")
        return with_estimate(dataset, (read_config(config) if config else Config()).estimate)
    return dataset


def _check_writable(folder: Path) -> None:
    nearest = next(
        one for one in (folder.absolute(), *folder.absolute().parents) if os.path.exists(one)
    )
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise FileError(
            folder, "cannot write the network: this is not a folder that can be written"
        )


def _recipe(path: Path | None, options: BuildOptions) -> str:
    """A hash of all that a build depends on."""
    read, package = options.read, Path(__file__).parent
    inputs = [path, read.config, read.nodes, *(file for _, file in read.times), *options.profiles]
    code = sorted(file for name in _BUILDING_PACKAGES for file in (package / name).rglob("*.py"))
    digest = xxhash.xxh3_128(repr((path and path.name, options)).encode(errors="replace"))
    for file in filter(None, [*inputs, Path(__file__), *code]):
        if os.path.exists(file) and not os.path.isfile(file):
            raise FileError(file, "this is not a regular file")
        try:
            with open(file, "rb") as content:
                while block := content.read(1 << 22):
                    digest.update(block)
        except OSError as error:
            raise FileError(file, (error.strerror or "cannot be read").lower()) from None
    return digest.hexdigest()


def _stamp(recipe: str, network: Network) -> dict[str, object]:
    return {"version": _RECIPE_VERSION, "recipe": recipe, "build_id": network.build_id}


def _built_from(recipe: str, folder: Path) -> Network | None:
    with suppress(OSError, ValueError):
        stamp, network = json.loads((folder / RECIPE_FILE).read_bytes()), open_network(folder)
        return network if stamp == _stamp(recipe, network) else None
    return None
