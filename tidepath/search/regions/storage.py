"""The guarantee regions of one build, and their file beside the network.

The file is a numpy archive with `version` and each field of `Regions`. It holds no pickle, and its
members have checksums.
"""

import os
import tempfile
import zlib
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, I64, U8, Bools
from tidepath.errors import FileError, InputError

FORMAT_VERSION = 1
FILE_NAME = "regions.npz"

_REMEDY = "run `tidepath regions` on the network's folder"


@dataclass(frozen=True, eq=False)
class Regions:
    """Of `n` clusters, region `i × n + j` serves trips from cluster `i` to cluster `j`.

    Two more follow, for links of cluster -1: the states that lead to no centre, and those that no
    centre leads to. All times are at the links' greatest.
    """

    build_id: str
    k: float
    free_states: int  # the most that the first phase settles
    centres: U8  # a bit for each state
    greatest_s: F32  # per link
    leave_cluster: I32  # per link, for a trip that starts on it
    leave_s: F64  # over the link and on to that centre
    reach_cluster: I32  # per link, for a trip that ends on it
    reach_s: F64  # from that centre and over the link
    between_s: F64  # from each centre to each
    sizes: I64  # per region: its states
    first_byte: I64  # per region, and one more
    deflated: U8  # each region's bits, compressed by zlib

    @property
    def max_settled(self) -> int:
        """No search settles more."""
        return int(self.sizes.max()) + self.free_states

    def flags(self, region: int) -> U8:
        deflated = self.deflated[self.first_byte[region] : self.first_byte[region + 1]]
        return np.frombuffer(bytearray(zlib.decompress(deflated.data)), np.uint8)


def as_flags(chosen: Bools) -> U8:
    return np.packbits(chosen, bitorder="little")


def regions_file(network: Path) -> Path:
    """`network` is the folder of a built network, or its file."""
    return (network.parent if network.is_file() else network) / FILE_NAME


def save_regions(regions: Regions, network: Path) -> Path:
    """If writing fails, earlier regions are untouched."""
    target = regions_file(network)
    try:
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=target.parent) as aside:
            np.savez(Path(aside, FILE_NAME), version=FORMAT_VERSION, **vars(regions))
            os.replace(Path(aside, FILE_NAME), target)
    except OSError as error:
        raise FileError(target, f"cannot write the regions: {error.strerror}") from error
    return target


def open_regions(network: Path | None, build_id: str) -> Regions:
    """The regions that are beside the network now. Errors name no folder: clients see them."""
    if network is None or not (file := regions_file(network)).is_file():
        raise InputError(f"this network has no guarantee regions; {_REMEDY}")
    status = file.stat()
    regions = _read(file, (status.st_ino, status.st_mtime_ns, status.st_size))
    if regions.build_id != build_id:
        cause = f"the regions belong to build {regions.build_id}, and the network is {build_id}"
        raise FileError(FILE_NAME, f"{cause}; {_REMEDY}")
    return regions


@lru_cache(maxsize=2)
def _read(file: Path, edition: tuple[int, int, int]) -> Regions:
    try:
        with file.open("rb") as stream, np.lib.npyio.NpzFile(stream) as archive:
            if archive.zip is None or archive.zip.testzip():
                raise BadZipFile
            if (version := int(archive["version"])) == FORMAT_VERSION:
                arrays: list[Any] = [archive[field.name] for field in fields(Regions)]
                return Regions(*(array if array.ndim else array.item() for array in arrays))
    except PermissionError as error:
        raise FileError(FILE_NAME, f"cannot read the regions: {error.strerror}") from error
    except (BadZipFile, EOFError, KeyError, OSError, RuntimeError, ValueError) as error:
        raise FileError(FILE_NAME, f"the regions are cut or damaged; {_REMEDY}") from error
    cause = f"the regions have format {version}, and this Tidepath reads {FORMAT_VERSION}"
    raise FileError(FILE_NAME, f"{cause}; upgrade Tidepath, or {_REMEDY}")
