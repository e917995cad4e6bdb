"""The former home of this name."""

from wattworth.arbitrage.bidding.history import HISTORY_DAYS

__all__ = ["HISTORY_DAYS"]
