"""Which currency the market's prices are in, and their names inside the study.

Inside the study, prices are named as for euros, such as `price_eur_mwh`, whatever their currency. No price is
ever converted. `currency.py` converts the settings, and puts the currency into the names of the results.
"""

import re

import pandas as pd

from wattworth.errors import InputError
from wattworth.series.dataset import Dataset

EURO = "EUR"

_DAY_AHEAD_PRICE = re.compile(r"price_(?P<currency>[a-z]{3})_mwh")
_AUCTION_PRICE = re.compile(r"(price|exaa|ida\d|fcr|afrr_\w+)_(?P<currency>[a-z]{3})_(mwh|mw_h)")
_ENERGY_PRICE = re.compile(r"\w+_(?P<currency>[a-z]{3})_mwh")


def currency_of(data: Dataset) -> str:
    """Return the code of the day-ahead prices' currency, such as `SEK`. Euros win if there are several."""
    found = (_DAY_AHEAD_PRICE.fullmatch(str(column)) for column in data.frame.columns)
    codes = [price["currency"].upper() for price in found if price]
    if EURO in codes or not codes:
        return EURO
    if len(codes) > 1:
        raise InputError(f"The data has day-ahead prices in {' and '.join(codes)}. Keep one of the columns.")
    return codes[0]


def with_euro_names(table: pd.DataFrame, currency: str) -> pd.DataFrame:
    """Give a schedule that went out in a currency the names that it had inside the study."""
    return table.rename(columns=lambda name: _respelled(name, currency, EURO))


def auction_prices_with_euro_names(table: pd.DataFrame, currency: str) -> pd.DataFrame:
    """Spell the auctions' prices as the study does. Other columns, such as a fuel's, keep their names."""
    if currency == EURO:
        return table
    prices = [name for name in table.columns if _AUCTION_PRICE.fullmatch(name)]
    for name in prices:
        require_currency(name, currency)
    return table.rename(columns={name: _respelled(name, currency, EURO) for name in prices})


def require_currency(column: str, currency: str) -> None:
    """Raise if the name of a column of prices says that it is in another currency."""
    price = _AUCTION_PRICE.fullmatch(column) or _ENERGY_PRICE.fullmatch(column)
    if price and price["currency"].upper() != currency:
        raise InputError(
            f"The day-ahead prices are in {currency}, but {column} is in {price['currency'].upper()}. "
            f"Convert it and name it {_respelled(column, price['currency'], currency)}, or leave it out."
        )


def _respelled(name: str, old: str, new: str) -> str:
    return re.sub(rf"(?<=_){old.lower()}(?=_|$)", new.lower(), name)
