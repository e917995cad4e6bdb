"""The names of the tidy layout's columns, and what a name says about its column."""

import re
from collections.abc import Iterable

from wattworth.series.units import CURRENCY_CODES

HOME_FLOWS = ("load_kwh", "import_kwh", "export_kwh", "pv_kwh", "charge_kwh", "discharge_kwh")
"""The energies in a home's balance."""

CAR = "ev_kwh"
"""A home's metered charging of a car. It is a part of the load, and so no term of the balance."""

BALANCE_SIGNS = {"import_kwh": 1, "pv_kwh": 1, "discharge_kwh": 1, "export_kwh": -1, "charge_kwh": -1}
"""load = import + PV + discharge − export − charge"""

CURRENCY = f"(?:{'|'.join((*CURRENCY_CODES, 'kr', 'dollar'))})"
"""The pattern of a currency in a column's name. A file may say only `kr` or `$`, and not whose."""

DAY_AHEAD_PRICE = re.compile(rf"price_{CURRENCY}_mwh")
INTRADAY_PRICE = re.compile(rf"ida\d_{CURRENCY}_mwh")
AUCTION_PRICE = re.compile(rf"(?:price|exaa|ida\d)_(?P<currency>{CURRENCY})_mwh")


def day_ahead_column(names: Iterable[str]) -> str | None:
    """Return the name of the day-ahead price, such as `price_sek_mwh`. Of several, it is that in euros."""
    prices = [name for name in names if DAY_AHEAD_PRICE.fullmatch(name)]
    return "price_eur_mwh" if "price_eur_mwh" in prices else next(iter(prices), None)
