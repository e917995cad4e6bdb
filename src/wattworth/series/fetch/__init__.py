"""Downloading prices, forecasts and temperature into `data/raw`."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

from wattworth.errors import InputError
from wattworth.series.fetch.settings import FetchSettings

__all__ = ["FetchSettings", "ServiceError", "fetch"]


class ServiceError(InputError):
    """A service failed or refused. What had arrived before is stored."""


def fetch(
    settings: FetchSettings,
    raw_folder: Path,
    today: date,
    *,
    retry_holes: bool = False,
    tell: Callable[[str], None] = lambda line: None,
) -> list[str]:
    """Download the days through tomorrow that `raw_folder` lacks, and return lines that say what came.

    `tell` hears each of those lines when it is known, and of each wait. `retry_holes` also asks for the old
    days that a service did not have before. If a series fails, the others are fetched before the error.
    """
    if not settings.wants_anything:
        return []
    from wattworth.series.fetch.update import update

    return update(settings, raw_folder, today, retry_holes, tell)
