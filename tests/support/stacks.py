"""The sample with the prices of all markets, joined as the reader joins a user's files."""

from functools import cache

from wattworth import sample

MARKETS = ["day-ahead", "intraday", "fcr", "afrr"]
POOLED = {"step_mw": 0}


@cache
def _joined():
    others = sample.other_markets().frame
    day_ahead = sample.market().frame.drop(columns="step_hours").reindex(others.index, method="ffill")
    return day_ahead.join(others)


def all_markets(first, last):
    return _joined().loc[first:last].copy()
