"""Downloading prices, forecasts, weather and a home's readings into `data/raw`."""

from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from wattworth.connectors.settings import FetchSettings
from wattworth.errors import InputError

__all__ = ["FetchSettings", "ServiceError", "fetch"]

Scope = Literal["market", "homes"]

PublishedAt = Callable[[str, date], datetime | None]
"""When a market column's values for a delivery day are assumed to be out; None where nothing is assumed."""


class ServiceError(InputError):
    """A service failed or refused. What did arrive is stored, and `notes` holds the lines that say so."""

    notes: tuple[str, ...] = ()


def fetch(
    settings: FetchSettings,
    raw_folder: Path,
    today: date,
    *,
    only: Scope | None = None,
    deadline: datetime | None = None,
    published_at: PublishedAt | None = None,
    now: datetime | None = None,
    retry_holes: bool = False,
    tell: Callable[[str], None] = lambda line: None,
) -> list[str]:
    """Download the days through tomorrow that `raw_folder` lacks, and return lines that say what came.

    If a series fails, the others are fetched before the `ServiceError`.

    only: Fetch just the market's series, or just the homes'.
    deadline: When to be done. The services share the time, and one that overruns its part counts as failed.
    published_at: A day that is still missing after this moment gets a line that starts with "Warning:".
    now: The present moment, with a time zone; by default the system's. It runs on during the fetch.
    retry_holes: Also ask for the old days that a service did not have before.
    tell: Hears each line when it is known, and of each wait.
    """
    if not settings.wants_anything:
        return []
    from wattworth.connectors.service import Session, new_client
    from wattworth.connectors.update import Update

    with new_client() as client:
        session = Session(settings, client, tell, now)
        return Update(session, raw_folder, today, published_at, retry_holes).run(only, deadline)
