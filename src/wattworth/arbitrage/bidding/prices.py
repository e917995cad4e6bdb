"""The former home of these names."""

import pandas as pd

from wattworth.arbitrage.bidding import backtest
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.markets import Market, price_columns
from wattworth.arbitrage.publication import Gate
from wattworth.storage.settings import MarketBattery

columns_of = price_columns


def trading_rows(markets: tuple[Market, ...], table: pd.DataFrame, products: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that trading needs."""
    return backtest.trading_rows(Stack(markets=markets, battery=MarketBattery()), table, products, Gate())
