"""Heads in words for tables whose columns are named for programs, such as `npv_eur`."""

import re

import pandas as pd

from wattworth.report.content import Table
from wattworth.report.formats import currency_symbol

_PROGRAM_NAME = re.compile(r"[a-z0-9]+(?:[_.][a-z0-9]+)*")
_CURRENCIES = "eur gbp usd chf sek nok dkk pln czk huf ron bgn rsd aud cad nzd jpy"
_UNITS = {
    **{code: currency_symbol(code) for code in _CURRENCIES.split()},
    **{unit.lower(): unit for unit in ("W", "kW", "MW", "GW", "kWh", "MWh", "GWh", "kWp")},
}
_PERIODS = ("year", "day")
_ABBREVIATIONS = {
    **{
        word: word.upper() for word in ("npv", "irr", "dscr", "mae", "rmse", "crps", "f1", "fcr", "pv", "cnr")
    },
    "afrr": "aFRR",
    "r2": "R²",
}
_SHARES = {"share", "irr", "gap", "interest", "efficiency"}


def heading(name: str) -> str:
    """Put a column's name into words: `profit_eur_year` becomes "profit (€ a year)".

    A name that is in words already stays as it is.
    """
    if not _PROGRAM_NAME.fullmatch(name):
        return name
    words = re.split(r"[_.]", name)
    start = next((place for place, word in enumerate(words) if place and word in _UNITS), len(words))
    units = [_UNITS[word] for word in words[start:] if word in _UNITS]
    periods = [f" a {word}" for word in words[start:] if word in _PERIODS]
    qualifiers = [word for word in words[start:] if word not in (*_UNITS, *_PERIODS, "per")]
    quantity = " ".join(_ABBREVIATIONS.get(word, word) for word in (*words[:start], *qualifiers))
    if quantity.endswith(" per"):  # As in a price per kWh, whose currency the name leaves open.
        return f"{quantity} {'/'.join(units)}".strip()
    return f"{quantity} ({'/'.join(units)}{''.join(periods)})" if units else quantity


def is_share(name: str) -> bool:
    """Tell whether a column that is named for programs holds shares of 1, which people read in per cent."""
    words = set(re.split(r"[_.]", name)) if _PROGRAM_NAME.fullmatch(name) else set()
    return bool(words & _SHARES) and not words & _UNITS.keys()


def table_in_words(frame: pd.DataFrame, caption: str = "") -> Table:
    """Return a table with words and units in its heads, and its shares in per cent."""
    headings = {name: heading(str(name)) for name in frame.columns}
    formats = {}
    for name, column in frame.items():
        if column.dtype.kind == "f" and is_share(str(name)):
            formats[heading(str(name))] = ".1%" if column.abs().max() >= 0.01 else ".3%"
    return Table(frame.rename(columns=headings), caption, formats)
