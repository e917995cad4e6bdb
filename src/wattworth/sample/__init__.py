"""A seeded, synthetic sample of each kind of data. It resembles Germany, and measures nothing."""

from collections.abc import Callable

from wattworth.sample.auctions import other_markets
from wattworth.sample.households import homes
from wattworth.sample.power import market, system
from wattworth.series.dataset import Dataset, Kind

SAMPLES: dict[Kind, Callable[[], Dataset]] = {"market": market, "homes": homes, "system": system}

__all__ = ["SAMPLES", "homes", "market", "other_markets", "system"]
