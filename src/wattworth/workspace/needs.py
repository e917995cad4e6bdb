"""What the studies' settings in a workspace ask to be downloaded."""

from typing import Any

from wattworth.connectors.settings import Coordinates, StudyNeeds
from wattworth.workspace.folder import Workspace


def study_needs(workspace: Workspace) -> StudyNeeds:
    """Return the markets that are traded, and the homes' places unless `pv.year` names their weather."""
    trading: Any = workspace.settings("arbitrage")
    homes: Any = workspace.settings("prosumers")
    if homes.pv.year is not None:
        return StudyNeeds(trading.markets)
    places = tuple(
        Coordinates(latitude=place.latitude, longitude=place.longitude)
        for place in (homes.place, *homes.places.values())
        if place.latitude is not None
    )
    return StudyNeeds(trading.markets, places, typical_years=True)
