"""Running the product as a user does: in a process of its own."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

BIN = Path(sys.executable).parent
_OF_OTHER_SERVERS = ("PREFECT_", "MLFLOW_", "WATTWORTH_PASSWORD")


def environment(**extra):
    own = {name: value for name, value in os.environ.items() if not name.startswith(_OF_OTHER_SERVERS)}
    return own | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "DVC_NO_ANALYTICS": "1"} | extra


def start(folder, *words, **variables):
    return subprocess.Popen(
        [str(word) for word in words],
        cwd=folder,
        env=environment(**variables),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background shell ignores it.
    )


def finish(process, status=0):
    """Wait for a process, check its exit status, and return what it printed."""
    try:
        output, _ = process.communicate(timeout=600)
    finally:
        process.kill()
    assert process.returncode == status, output
    return output


def run(folder, *words, status=0, **variables):
    return finish(start(folder, *words, **variables), status)


def eventually(look, seconds=300):
    """Return the first true value of `look()`."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return found


def alive(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if lives(process)]
