"""The former home of these names."""

from wattworth.arbitrage.bidding.gates import EVERY_GATE, GateProgress

__all__ = ["EVERY_GATE", "GateProgress"]
