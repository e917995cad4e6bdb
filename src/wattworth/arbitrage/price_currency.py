"""Which currency the market's prices are in, and their names inside the study.

Inside the study, prices are named as for euros, such as `price_eur_mwh`, whatever their currency. No price is
ever converted. `currency.py` converts the settings, and puts the currency into the names of the results.
"""

import re

import pandas as pd

from wattworth.errors import InputError
from wattworth.series.columns import CURRENCY, day_ahead_column
from wattworth.series.dataset import Dataset

EURO = "EUR"

_AUCTION_PRICE = re.compile(rf"(price|exaa|ida\d|fcr|afrr_\w+)_(?P<currency>{CURRENCY})_(mwh|mw_h)")
_ELECTRICITY_PRICE = re.compile(rf"(?!gas_)\w+_(?P<currency>{CURRENCY})_(mwh|mw_h)")


def currency_of(data: Dataset) -> str:
    """Return the code of the day-ahead prices' currency, such as `SEK`. Euros win if there are several."""
    column = day_ahead_column(map(str, data.frame.columns))
    return column.split("_")[1].upper() if column else EURO


def with_euro_names(table: pd.DataFrame, currency: str) -> pd.DataFrame:
    """Give a schedule that went out in a currency the names that it had inside the study."""
    return table.rename(columns=lambda name: _respelled(name, currency, EURO))


def auction_prices_with_euro_names(table: pd.DataFrame, currency: str) -> pd.DataFrame:
    """Spell the auctions' prices as the study does. Other columns, such as a fuel's, keep their names."""
    if currency == EURO:
        return table
    for name in table.columns:
        require_currency(name, currency)
    return table.rename(columns=study_name)


def study_name(column: str) -> str:
    """Return the name that a column of the data has inside the study."""
    price = _AUCTION_PRICE.fullmatch(column)
    return _respelled(column, price["currency"], EURO) if price else column


def require_currency(column: str, currency: str) -> None:
    """Raise if the name of a column of electricity prices says that it is in another currency."""
    price = _ELECTRICITY_PRICE.fullmatch(column)
    if price and price["currency"].upper() != currency:
        raise InputError(
            f"The day-ahead prices are in {currency}, but {column} is in {price['currency'].upper()}. "
            f"Convert it and name it {_respelled(column, price['currency'], currency)}, or leave it out."
        )


def _respelled(name: str, old: str, new: str) -> str:
    return re.sub(rf"(?<=_){old.lower()}(?=_|$)", new.lower(), name)
