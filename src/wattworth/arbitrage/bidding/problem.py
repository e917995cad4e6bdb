"""The former home of this name."""

from wattworth.arbitrage.bidding.stack import Stack

__all__ = ["Stack"]
