"""The studies that can be operated. No other module of the daily operation names one."""

from typing import Any

from wattworth.arbitrage.daily import OPERATOR as MARKET
from wattworth.prosumers.daily import OPERATOR as HOMES
from wattworth.study.operation import Operator

OPERATORS: dict[str, Operator[Any]] = {"arbitrage": MARKET, "prosumers": HOMES}
