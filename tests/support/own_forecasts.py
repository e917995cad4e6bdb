"""Prices with two forecasts of the user's, which make a champion or a loser that trains in no time."""

import numpy as np
import pandas as pd

from small import PARAMS, drop, last_days

_REAL = last_days("market", 92)[["price_eur_mwh"]]
# One is perfect, and the other gets each day upside down.
PRICES = _REAL.assign(
    good_forecast_eur_mwh=_REAL["price_eur_mwh"], bad_forecast_eur_mwh=200 - _REAL["price_eur_mwh"]
)


def settings(champion, **forecast):
    return PARAMS["arbitrage"] | {"forecast": {"champion": champion, **forecast}}


GOOD = settings("column:good_forecast_eur_mwh")


def through(root, day):
    """Give the workspace the prices through a day, and the user's forecasts for the day after."""
    rows = PRICES[: f"{pd.Timestamp(day) + pd.Timedelta(days=1):%F}"].copy()
    rows.iloc[-24:, 0] = np.nan
    drop(root, "market/prices.csv", rows)
