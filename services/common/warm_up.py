"""Compiles every kernel before a service needs it, once for all services and on several cores."""

import hashlib
import os
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from tidepath.compiled.cache import cache_folder, fingerprint_of_all
from tidepath.compiled.threads import core_count
from tidepath.errors import UnavailableError
from tidepath.progress import Progress, silent

STAGE = "Compiling kernels (a minute or two, at the first start only)"
_MOST_WORKERS = 4


def warm_up(progress: Progress = silent, stopping: threading.Event | None = None) -> None:
    """Return at once if that has been done. A process that finds another at it waits."""
    stamp = cache_folder() / "kernels" / f"warm-{_fingerprint()}"
    if stamp.exists():
        return
    progress(STAGE)
    stamp.parent.mkdir(exist_ok=True)
    with FileLock(stamp.with_suffix(".lock")):
        if not stamp.exists():
            _run_tasks(progress, stopping or threading.Event())
            stamp.touch()


def _run_tasks(progress: Progress, stopping: threading.Event) -> None:
    """In other processes: numba compiles one function at a time, and keeps the memory."""
    environment = {**os.environ, "TIDEPATH_CACHE": str(cache_folder())}
    with TemporaryDirectory(prefix="tidepath-") as scratch, ExitStack() as stack:
        folder = Path(scratch)
        errors = stack.enter_context(open(folder / "errors", "a"))
        command = [sys.executable, "-P", "-m", "tidepath.services.warm_up_tasks", scratch]
        workers = []
        for _ in range(min(core_count(), _MOST_WORKERS)):
            workers.append(subprocess.Popen(command, env=environment, stderr=errors))
            stack.enter_context(workers[-1])
            stack.callback(workers[-1].kill)
        reported = 0
        while any(worker.poll() is None for worker in workers) and not stopping.wait(0.1):
            if (done := len(list(folder.glob("*.done")))) > reported:
                progress(STAGE, reported := done, len(list(folder.glob("*.listed"))))
        if any(worker.poll() != 0 for worker in workers):
            cause = (folder / "errors").read_text(errors="replace")[-2000:] or "it was stopped"
            raise UnavailableError(f"the kernels could not be compiled: {cause}")


def _fingerprint() -> str:
    tasks = (Path(__file__).parents[1] / "warm_up_tasks.py").read_bytes()
    return hashlib.sha256(fingerprint_of_all().encode() + tasks).hexdigest()[:20]
