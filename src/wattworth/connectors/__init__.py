"""Downloading prices, forecasts, weather and a home's readings into `data/raw`."""

from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path

from wattworth.connectors.errors import ServiceError
from wattworth.connectors.settings import FetchSettings, PublishedAt, Scope, StudyNeeds

__all__ = ["FetchSettings", "PublishedAt", "Scope", "ServiceError", "StudyNeeds", "fetch"]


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
    needs: StudyNeeds | None = None,
) -> list[str]:
    """Download the days through tomorrow that `raw_folder` lacks, and return lines that say what came.

    If a series fails, the others are fetched before the `ServiceError`.

    only: Fetch just the market's series, or just the homes'.
    deadline: When to be done. The services share the time, and one that overruns its part counts as failed.
    published_at: A day that is still missing after this moment gets a line that starts with "Warning:".
    now: The present moment, with a time zone; by default the system's. It runs on during the fetch.
    retry_holes: Also ask for the old days that a service did not have before.
    tell: Hears each line when it is known, and of each wait.
    needs: The markets and the places that the studies' own settings name.
    """
    needs = needs or StudyNeeds()
    if not (settings.wants_anything or needs.places):
        return []
    from wattworth.connectors.feeds import Request
    from wattworth.connectors.service import Session, new_client
    from wattworth.connectors.update import Update

    request = Request(raw_folder, today, only, needs, retry_holes, published_at)
    with new_client() as client:
        return Update(Session(settings, client, tell, now), request).run(deadline)
