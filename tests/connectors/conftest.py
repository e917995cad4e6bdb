from datetime import date

import pytest

from services import running
from wattworth import read_series
from wattworth.connectors import FetchSettings, fetch, service


@pytest.fixture
def services(monkeypatch):
    with running(monkeypatch) as services:
        yield services


@pytest.fixture
def no_stand_in(services, monkeypatch):
    """Without a token, ENTSO-E cannot stand in for Energy-Charts."""
    monkeypatch.delenv("ENTSOE_API_KEY")


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(service, "sleep", waits.append)
    return waits


@pytest.fixture
def get(services, waits, tmp_path):
    """Fetch, and return the notes as one text. Other keywords than those of `fetch` are settings."""

    def get(today=date(2024, 10, 28), **changes):
        options = {key: changes.pop(key) for key in list(changes) if key not in FetchSettings.model_fields}
        settings = FetchSettings.check({"since": "2024-10-26", "zone": "DE-LU", "forecasts": []} | changes)
        return " ".join(fetch(settings, tmp_path, today, **options))

    return get


@pytest.fixture
def stored(tmp_path):
    return lambda folder="market": read_series(tmp_path / folder, timezone="Europe/Berlin")
