"""Downloading into a workspace: one download at a time for each kind of data, aware of what is due when."""

from datetime import datetime
from functools import partial
from typing import Any

from filelock import FileLock, Timeout

from wattworth.arbitrage.publication import published_at
from wattworth.connectors import Scope, fetch
from wattworth.errors import InputError
from wattworth.workspace import Workspace

_PATIENCE_SECONDS = 120


def wanted_downloads(workspace: Workspace) -> list[Scope]:
    """Name the kinds of data for which `params.yaml` asks for a download."""
    wanted = workspace.params.fetch
    scopes: dict[Scope, object] = {
        "market": wanted.zone,
        "homes": wanted.home_prices or wanted.places or wanted.home_assistant,
    }
    return [scope for scope, asked in scopes.items() if asked]


def download_into(workspace: Workspace, scope: Scope, now: datetime, **options: Any) -> list[str]:
    """Fetch one kind of data, and return the lines that say what came. `options` are those of `fetch`."""
    settings: Any = workspace.settings("arbitrage")
    due = partial(published_at, settings) if scope == "market" else None
    try:
        with FileLock(workspace.scratch(f"download-{scope}.lock"), timeout=_PATIENCE_SECONDS):
            wanted, raw = workspace.params.fetch, workspace.raw
            return fetch(wanted, raw, now.date(), only=scope, published_at=due, now=now, **options)
    except Timeout:
        raise InputError(f"Another download of {scope} data is running here. Wait for it to end.") from None
