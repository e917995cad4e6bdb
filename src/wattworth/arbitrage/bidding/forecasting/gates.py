"""The former home of these names."""

from wattworth.arbitrage.bidding.forecasts import GateRecipe, forecast_gates

__all__ = ["GateRecipe", "forecast_gates"]
