"""Made-up intraday and reserve prices, which follow the sample's day-ahead prices."""

import numpy as np
import pandas as pd

from wattworth.sample.power import market
from wattworth.sample.weather import as_sample, drift
from wattworth.series.dataset import Dataset

_FIRST_DAY = "2023-10-01"
_CANCELLED_SHARE = 0.02


def other_markets(seed: int = 0) -> Dataset:
    """Return quarter-hours of both intraday auctions', FCR's and aFRR's prices, October 2023 to 2024.

    As in real data, the intraday auctions are now and then not held.
    """
    random = np.random.default_rng([seed, 3])
    day_ahead = market(seed).frame["price_eur_mwh"][_FIRST_DAY:]
    time = pd.date_range(day_ahead.index[0], periods=4 * len(day_ahead), freq="15min", name="time")
    days = pd.factorize(time.date)[0]
    hourly = day_ahead.to_numpy()

    # Within an hour the price overshoots the slope between the hours, which gives its saw-tooth.
    saw_tooth = np.outer(np.gradient(hourly), [-0.7, -0.25, 0.25, 0.7]).ravel()
    intraday = hourly.repeat(4) + saw_tooth + 6 * drift(random, len(time), 8) + random.normal(0, 5, len(time))
    is_held = random.random(days[-1] + 1) > _CANCELLED_SHARE
    columns = {"ida1_eur_mwh": np.where(is_held[days], intraday, np.nan)}

    # Upward reserve is dear while plants would rather run, and downward reserve while they would rather not.
    blocks = pd.factorize(6 * days + time.hour // 4)[0]
    level = pd.Series(hourly.repeat(4)).groupby(blocks).mean().to_numpy()
    tightness = np.tanh((level - np.median(level)) / 60)
    for name, median, sensitivity in (("fcr", 13, -0.3), ("afrr_up", 10, 0.7), ("afrr_down", 9, -0.9)):
        noise = 0.35 * drift(random, len(level), 40) + random.normal(0, 0.2, len(level))
        price = median * np.exp(sensitivity * tightness + noise)
        if name == "fcr":
            columns["fcr_eur_mw_h"] = price[blocks]
        else:
            premium = np.exp(random.exponential(0.2, len(level)))
            columns[f"{name}_average_eur_mw_h"] = price[blocks]
            columns[f"{name}_marginal_eur_mw_h"] = (price * premium)[blocks]

    # The second auction is close to the first. It is drawn last, so that it changes no other column.
    columns["ida2_eur_mwh"] = (
        columns["ida1_eur_mwh"] + 4 * drift(random, len(time), 8) + random.normal(0, 4, len(time))
    )
    return as_sample(pd.DataFrame(columns, time).round(2), seed, step_hours=0.25)
