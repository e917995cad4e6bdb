"""Downloading into a workspace: one download at a time for each kind of data, aware of what is due when."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from filelock import FileLock, Timeout

from wattworth.connectors import Scope, fetch
from wattworth.errors import InputError
from wattworth.operations.operators import OPERATORS
from wattworth.workspace import Workspace, catalogue
from wattworth.workspace.needs import study_needs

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
    study = next(name for name in OPERATORS if catalogue.study(name).kind == scope)
    published_at = partial(OPERATORS[study].published_at, workspace.settings(study))
    needs = study_needs(replace(workspace, faults={}))  # Another study's mistake must not stop this download.
    wanted = workspace.params.fetch
    try:
        with FileLock(workspace.scratch(f"download-{scope}.lock"), timeout=_PATIENCE_SECONDS):
            return fetch(
                wanted,
                workspace.raw,
                now.date(),
                only=scope,
                published_at=published_at,
                now=now,
                needs=needs,
                **options,
            )
    except Timeout:
        raise InputError(f"Another download of {scope} data is running here. Wait for it to end.") from None
