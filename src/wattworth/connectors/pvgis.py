"""A typical year of weather from PVGIS, the European Commission's service for PV, which needs no key."""

from pathlib import Path


def typical_year_file(latitude: float, longitude: float) -> Path:
    """Return where `fetch` keeps a place's typical year, relative to the workspace."""
    return Path("data", "raw", "weather", f"pvgis_{latitude:.2f}_{longitude:.2f}.csv")
