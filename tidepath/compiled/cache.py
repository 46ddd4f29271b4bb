"""The cache of compiled kernels on disk.

Numba's own cache misses an edit to a callee in another file. Here a kernel's cache folder is named
by a hash of its module and of every Tidepath module that it imports, directly or not. The folder
lies outside the package, which may be read-only, and serves every process and installation.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from tidepath\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_COMPILED = re.compile(r"tidepath\.compiled\.jit|numba|NamedTuple")


@cache
def cache_folder() -> Path:
    """`TIDEPATH_CACHE`, else the user's cache folder, else a private temporary one."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("TIDEPATH_CACHE") or Path(home) / "tidepath")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="tidepath-"))
    return folder


@cache
def _source_and_imports(file: Path) -> tuple[str, list[Path]]:
    source = file.read_text(encoding="utf-8")
    modules = []
    for module, names in _IMPORT.findall(source):
        path = _PACKAGE.joinpath(*module.split("."))
        modules += [path, *(path / name for name in re.findall(r"\w+", names) if path.is_dir())]
    files = [one / "__init__.py" if one.is_dir() else one.with_suffix(".py") for one in modules]
    return source, [file for file in files if file.is_file()]


@cache
def _fingerprint(file: Path) -> str:
    files, pending = {file}, [file]
    while pending:
        new = set(_source_and_imports(pending.pop())[1]) - files
        files |= new
        pending += new
    # A module with neither kernels nor their tuples can lend a kernel only a constant; kernels
    # take constants from modules that have one or the other.
    sources = [_source_and_imports(file)[0] for file in files]
    compiled = sorted(filter(_COMPILED.search, sources))
    settings = [numba.__version__, str(numba.config.BOUNDSCHECK)]
    return hashlib.sha256("\0".join(compiled + settings).encode()).hexdigest()[:20]


def fingerprint_of_all() -> str:
    """A hash of all that decides whether the kernels in the cache can be used."""
    platform = sys.version, numba.__version__, numba.config.BOUNDSCHECK, numba.config.CPU_NAME
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    sources = (file.read_text("utf-8") for file in sorted(_PACKAGE.rglob("*.py")))
    parts = [repr((platform, processor)), *filter(_COMPILED.search, sources)]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:20]


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        file = Path(self._py_file)
        return str(cache_folder() / "kernels" / f"{file.stem}-{_fingerprint(file)}")

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImpl

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self._cache_path), f"{self._impl.filename_base}.{role}")


class _Files:
    """A file per signature. Numba's own index can be corrupted by two processes at once."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load(self, key: object) -> object:
        try:
            saved_key, compiled = pickle.loads(self._path(key).read_bytes())
        except Exception:  # absent, cut, or of types that this version lacks
            _announce()
            return None
        return compiled if saved_key == key else None

    def save(self, key: object, compiled: object) -> None:
        with suppress(OSError):  # a full disk costs only time
            with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
                file.write(dumps((key, compiled)))
            os.chmod(file.name, 0o644)
            os.replace(file.name, self._path(key))

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"


@cache
def _announce() -> None:
    logging.getLogger(__name__).info(
        "Compiling kernels. This happens once, and takes a minute or so."
    )
