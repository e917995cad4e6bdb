"""Watching a run from before its settings are read, so that no way for it to end goes unnoticed.

A run that ends well calls the heartbeat, and one that fails sends an alert. A run that is killed can do
neither, but leaves a marker whose lock is free. The next run finds that, and `serve` does at once.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import pandas as pd
from filelock import FileLock, Timeout
from pydantic import BaseModel

from wattworth.errors import InputError
from wattworth.files import write_atomically
from wattworth.operations.alerts import alert, alert_settings, send_heartbeat
from wattworth.runner.workers import Failure
from wattworth.workspace.folder import scratch_path

RETRAIN = "retrain"


@dataclass(frozen=True)
class RunResult:
    """What a retrain or a daily plan did, and by task why it failed.

    `table` is for people, if there is anything to show. An `idle` run had nothing to operate, so it is no
    sign of life.
    """

    answer: str
    failures: Mapping[str, Failure] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    idle: bool = False


class LastRun(BaseModel):
    """How the latest run of a name, such as `retrain` or `market plan`, ended."""

    name: str
    ended: datetime
    answer: str = ""
    faults: tuple[str, ...] = ()
    alert_failed: bool = False


def explain(error: BaseException) -> str:
    """Word any error for a person. One that is not about the input is named by its type."""
    if isinstance(error, InputError):
        return str(error)
    first_line = str(error).strip().partition("\n")[0].rstrip(".")
    return f"{type(error).__name__}: {first_line[:300]}." if first_line else f"{type(error).__name__}."


def watched(root: Path, name: str, body: Callable[[], RunResult]) -> RunResult:
    """Run `body`, which reads the settings itself, and send one message if anything in it fails."""
    with ExitStack() as running:
        with suppress(OSError):  # On a full disk, the run's own failure is the one to report.
            _mark_as_running(root, name, running)
        try:
            result = body()
        except Exception as error:
            report_failure(root, name, [explain(error)])
            raise
        finally:
            report_killed_runs(root)  # Only now, since a slow alert must not hold a plan up.
        if result.failures:
            faults = [f"{task}: {failure.message}" for task, failure in result.failures.items()]
            report_failure(root, name, faults, result.answer)
        elif not result.idle:
            _note(root, LastRun(name=name, ended=datetime.now(UTC), answer=result.answer))
            send_heartbeat(alert_settings(root))
    return result


def report_failure(root: Path, name: str, faults: Sequence[str], answer: str = "") -> None:
    """Send an alert, and note the failure for `wattworth status`."""
    delivered = alert(root, f"the {name} failed", [*faults, *filter(None, [answer])])
    ended = datetime.now(UTC)
    _note(root, LastRun(name=name, ended=ended, answer=answer, faults=faults, alert_failed=not delivered))


def report_killed_runs(root: Path) -> int:
    """Send an alert for each run whose process died, and return how many there were."""
    killed = []
    with suppress(OSError):
        for marker in scratch_path(root, "running").glob("*.run"):
            with suppress(Timeout, FileNotFoundError), FileLock(marker.with_suffix(".lock"), timeout=0):
                started = datetime.fromtimestamp(marker.stat().st_mtime).astimezone()
                killed.append((marker.read_text(encoding="utf-8"), started))
                marker.unlink()
            if not marker.exists():
                marker.with_suffix(".lock").unlink(missing_ok=True)
    for name, started in killed:
        fault = (
            f"The process of the {name} that started at {started:%Y-%m-%d %H:%M %Z} was killed, perhaps for "
            "lack of memory. What it had stored is whole, and the next run catches up."
        )
        report_failure(root, name, [fault])
    return len(killed)


def killed_runs(root: Path) -> list[str]:
    """Name the runs whose process died, and of which no alert has told yet."""
    names = []
    for marker in scratch_path(root, "running").glob("*.run"):
        with suppress(Timeout, OSError), FileLock(marker.with_suffix(".lock"), timeout=0):
            names.append(marker.read_text(encoding="utf-8"))
    return names


def last_runs(root: Path) -> list[LastRun]:
    """Return how the latest run of each name ended."""
    found = []
    for path in sorted(scratch_path(root, "last-runs").glob("*.json")):
        with suppress(OSError, ValueError):
            found.append(LastRun.model_validate_json(path.read_bytes()))
    return found


def _mark_as_running(root: Path, name: str, running: ExitStack) -> None:
    marker = scratch_path(root, "running") / f"{uuid4().hex}.run"
    marker.parent.mkdir(exist_ok=True)
    lock = marker.with_suffix(".lock")
    running.callback(lock.unlink, missing_ok=True)
    running.enter_context(FileLock(lock))
    running.callback(marker.unlink, missing_ok=True)
    write_atomically(marker, name)


def _note(root: Path, run: LastRun) -> None:
    with suppress(OSError):
        path = scratch_path(root, "last-runs") / f"{run.name.replace(' ', '-')}.json"
        write_atomically(path, run.model_dump_json())
