"""Telling people, through Apprise, that a run went wrong."""

import logging
import os
import sys
from collections.abc import Callable, Sequence
from typing import TypeVar

from apprise import Apprise, NotifyFormat, NotifyType

from wattworth.errors import InputError
from wattworth.runner.workers import FlowResult
from wattworth.workspace import Workspace

F = TypeVar("F", bound=FlowResult)

_MOST_LINES = 20

logging.getLogger("apprise").disabled = True  # Its errors repeat an address, secret and all.


def recipients(workspace: Workspace) -> Apprise:
    """Check the addresses in `alerts.to`. They may hold a secret, so no message repeats one."""
    found = Apprise()
    for number, address in enumerate(workspace.params.alerts.to, 1):
        if (filled := os.path.expandvars(address)).count("${") or not found.add(filled):
            raise InputError(
                f"params.yaml: alerts.to: address {number} is none that Apprise knows, or its variable is "
                "not set. Write one such as mailto://USER:${PASSWORD}@example.org."
            )
    return found


def alert(workspace: Workspace, title: str, lines: Sequence[str]) -> None:
    """Send a message. If that fails, say so beside the fault itself, which matters more."""
    if not workspace.params.alerts.to:
        return
    more = [f"... and {len(lines) - _MOST_LINES} more."] * (len(lines) > _MOST_LINES)
    body, title = "\n".join([*lines[:_MOST_LINES], *more]), f"Wattworth, {workspace.root.name}: {title}"
    try:
        if not recipients(workspace).notify(body, title, NotifyType.FAILURE, NotifyFormat.TEXT):
            raise InputError("The alert did not reach every address. Check alerts.to in params.yaml.")
    except InputError as error:
        print(f"wattworth: {error}", file=sys.stderr)


def alerting(workspace: Workspace, name: str, body: Callable[[], F]) -> F:
    """Run a flow's body, and send one message if it raises or if any of its tasks failed."""
    try:
        result = body()
    except Exception as error:
        alert(workspace, f"{name} failed", [str(error) or type(error).__name__])
        raise
    if result.failures:
        alert(
            workspace, f"{name} failed", [f"{task}: {why.message}" for task, why in result.failures.items()]
        )
    return result
