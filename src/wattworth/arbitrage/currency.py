"""Working in the currency of the prices.

Inside the study, money has its euro name whatever the currency. Settings are converted on the way in, and
names on the way out.
"""

import re
from collections.abc import Mapping
from typing import TypeVar, overload

import pandas as pd

from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.errors import InputError
from wattworth.settings import Settings

EURO = "EUR"
_EURO_IN_A_NAME = re.compile(r"_eur(?=_|$)")
_TRADING_GROUPS = ("battery", "costs")
_INVESTMENT_GROUPS = ("economics", "sizing")

S = TypeVar("S", bound=Settings)


def in_currency(settings: ArbitrageSettings, currency: str) -> ArbitrageSettings:
    """Convert every amount in euros at `economics.exchange_rate`. Call it once, on the user's settings.

    Without a rate, an amount that would steer the trades is refused, and the battery cannot be appraised.
    """
    rate = settings.economics.exchange_rate
    if currency == EURO:
        if rate not in (None, 1):
            raise InputError(f"economics.exchange_rate is {rate:g}, but the prices are in euros. Remove it.")
        return settings
    if rate is None:
        for group in _TRADING_GROUPS:
            for key, amount in getattr(settings, group):
                if amount and _EURO_IN_A_NAME.search(key):
                    raise InputError(
                        f"{group}.{key} is in euros, but the prices are in {currency}. {rate_cure(currency)}"
                    )
        return settings
    groups = (*_TRADING_GROUPS, *_INVESTMENT_GROUPS)
    return settings.model_copy(update={group: _converted(getattr(settings, group), rate) for group in groups})


def can_appraise(settings: ArbitrageSettings, currency: str) -> bool:
    """Tell whether the battery's costs are known in the currency of the prices."""
    return currency == EURO or settings.economics.exchange_rate is not None


def rate_cure(currency: str) -> str:
    """Say how to give the rate."""
    return (
        f"Set economics.exchange_rate to the {currency} that 1 € buys, or to 1 if you have given every cost "
        f"in {currency}."
    )


def _converted(group: S, rate: float) -> S:
    amounts = {key: amount for key, amount in group if _EURO_IN_A_NAME.search(key)}
    converted = {
        key: tuple(rate * each for each in amount) if isinstance(amount, tuple) else rate * amount
        for key, amount in amounts.items()
    }
    return group.model_copy(update=converted)


@overload
def renamed(named: pd.DataFrame, currency: str) -> pd.DataFrame: ...
@overload
def renamed(named: Mapping[str, float], currency: str) -> dict[str, float]: ...
def renamed(named: pd.DataFrame | Mapping[str, float], currency: str) -> pd.DataFrame | dict[str, float]:
    """Put the currency into the names of columns or metrics: `profit_eur` becomes `profit_sek`."""

    def name_of(euro_name: str) -> str:
        return _EURO_IN_A_NAME.sub(f"_{currency.lower()}", euro_name)

    if isinstance(named, pd.DataFrame):
        return named.rename(columns=name_of)
    return {name_of(name): figure for name, figure in named.items()}
