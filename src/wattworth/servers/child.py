"""A background process that ends with its parent, however that ends, and takes its own children along."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Thread

import psutil

from wattworth.errors import InputError

_PATIENCE_SECONDS = 300
_GRACE_SECONDS = 15


class Child:
    """Runs a module that calls `tether`, with its output in a log file."""

    def __init__(
        self, name: str, arguments: Sequence[str], environment: Mapping[str, str], log: Path
    ) -> None:
        self.name = name
        self.log = log
        self._command = [sys.executable, "-P", "-m", *arguments]
        self._environment = {**os.environ, **environment}
        self._process = self._start()

    def _start(self) -> "subprocess.Popen[bytes]":
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as output:
            return subprocess.Popen(
                self._command,
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C reaches only the parent, which ends its children in order.
            )

    @property
    def has_stopped(self) -> bool:
        return self._process.poll() is not None

    def restart(self) -> None:
        self.close()
        self._process = self._start()

    def check(self) -> None:
        """Raise an error if the process has ended."""
        if self.has_stopped:
            raise InputError(f"{self.name} has stopped. The reason is at the end of {self.log}.")

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise InputError(f"{self.name} did not start in {_PATIENCE_SECONDS} s. See {self.log}.")
            time.sleep(0.05)

    def close(self) -> None:
        """Ask the process to end, and after a while make it, along with all that it started."""
        family = []
        with suppress(psutil.NoSuchProcess):
            if self._process.poll() is None:
                family = psutil.Process(self._process.pid).children(recursive=True)
        if self._process.stdin:
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_SECONDS + 5)
        self._process.kill()
        self._process.wait()
        _kill(family)


def tether() -> None:
    """In a child: end when the parent closes our standard input, as it does even if it is killed."""
    line = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(line, 1)
        for process in (family := psutil.Process().children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        psutil.wait_procs(family, timeout=_GRACE_SECONDS / 3)
        _kill(family)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE_SECONDS * 2 / 3)
        _kill(psutil.Process().children(recursive=True))
        os._exit(1)

    Thread(target=watch, daemon=True).start()


def _kill(processes: Sequence[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
