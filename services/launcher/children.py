"""Child processes that are restarted when they die, and that do not outlive their parent."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

_FIRST_DELAY_S, _LONGEST_DELAY_S = 0.25, 8.0
_STEADY_S = 10.0
_MOST_LOG_BYTES = 20 << 20
_PR_SET_PDEATHSIG = 1
_REDIS_ADVICE = "Memory overcommit"  # which it gives at every start


class Child:
    """It keeps `run/NAME.pid` and `logs/NAME.log` under the state folder, while there is room."""

    def __init__(
        self,
        name: str,
        state: Path,
        command: Sequence[str | Path],
        environment: Mapping[str, str] | None = None,
        stop_signal: signal.Signals = signal.SIGTERM,
    ) -> None:
        self.name, self._command, self._environment = name, command, environment
        self._stop_signal = stop_signal
        self._pid_file, self.log = state / "run" / f"{name}.pid", state / "logs" / f"{name}.log"
        self._process: subprocess.Popen[bytes] | None = None
        self._started_at = self._restart_at = 0.0
        self._delay_s = _FIRST_DELAY_S
        self._log_start, self._has_pid_file = 0, False

    def start(self) -> None:
        with ExitStack() as stack:
            log: int | BinaryIO = subprocess.DEVNULL
            with suppress(OSError):
                log = stack.enter_context(open(self.log, "ab"))
                self._log_start = log.tell()
            self._process = subprocess.Popen(
                self._command,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C reaches only the parent, which stops all in order
                preexec_fn=_end_with_parent,
            )
        self._started_at = time.monotonic()
        self._write_pid(self._process.pid)

    def tend(self) -> int | None:
        """Restart it when that is due. Returns its exit status if it has just died."""
        now = time.monotonic()
        if self._process is None:
            if now >= self._restart_at:
                self._restart_at = now + _LONGEST_DELAY_S
                with suppress(OSError):  # the machine may be out of memory or processes
                    self.start()
            return None
        if (status := self._process.poll()) is None:
            if not self._has_pid_file:
                self._write_pid(self._process.pid)
            self._rotate_log()
            return None
        self._clear_up(self._process)
        # Only a child that keeps failing by itself is restarted ever more slowly.
        is_failing = status > 0 and now - self._started_at < _STEADY_S
        self._delay_s = min(2 * self._delay_s, _LONGEST_DELAY_S) if is_failing else _FIRST_DELAY_S
        self._restart_at = now + self._delay_s
        return status

    def ask_to_stop(self) -> None:
        if self._process:
            self._process.send_signal(self._stop_signal)
            self._process.send_signal(signal.SIGCONT)

    def finish(self, deadline: float) -> None:
        """Wait for it to stop until the deadline, and then kill it."""
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(max(0, deadline - time.monotonic()))
            self._clear_up(self._process)
        self._pid_file.unlink(missing_ok=True)

    def last_words(self) -> str:
        with open(self.log, "rb") as log:
            log.seek(max(self._log_start, self.log.stat().st_size - 2000))
            lines = log.read().decode(errors="replace").splitlines()
        return "\n".join([line for line in lines if _REDIS_ADVICE not in line][-3:])

    def _write_pid(self, pid: int) -> None:
        aside, self._has_pid_file = self._pid_file.with_suffix(".new"), False
        try:
            aside.write_text(f"{pid}\n")
            aside.replace(self._pid_file)
            self._has_pid_file = True
        except OSError:
            with suppress(OSError):
                self._pid_file.unlink()  # its number may go to another program

    def _clear_up(self, process: subprocess.Popen[bytes]) -> None:
        """Its own children go too: nginx's workers would keep the port."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        self._process = None

    def _rotate_log(self) -> None:
        with suppress(OSError):
            if self.log.stat().st_size > _MOST_LOG_BYTES:
                with suppress(OSError):
                    shutil.copyfile(self.log, self.log.with_suffix(".log.1"))
                os.truncate(self.log, 0)


if sys.platform == "linux":
    _prctl = ctypes.CDLL(None).prctl

    def _end_with_parent() -> None:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))

else:
    _end_with_parent = None
