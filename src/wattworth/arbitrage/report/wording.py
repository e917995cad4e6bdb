"""How the report names figures and tells strategies apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from wattworth.arbitrage.investment.earnings import CASH_LINES
from wattworth.arbitrage.markets import RECORDS, Market
from wattworth.arbitrage.scores import Scores
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.report import COLOURS, GREY, Table
from wattworth.report.formats import currency_symbol, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MONEY_NAMES = CASH_LINES | {"fees_eur": "fees", "price_impact_eur": "price impact", "wear_eur": "wear"}
CASE_FIGURES = [
    *("profit_eur_year", "cycles_per_year", "fade_per_year", "life_years", "npv_eur", "irr"),
    *("payback_years", "equity_irr", "lowest_dscr", "break_even_eur_kwh"),
]
"""The columns of a table whose rows are investment cases."""

_COLUMNS = {
    **{column: (f"{name} €", ",.0f") for column, name in MONEY_NAMES.items()},
    "added_eur_year": ("added € a year", ",.0f"),
    "fade_per_year": ("fade a year", ".1%"),
    "profit_eur": ("profit €", ",.0f"),
    "profit_eur_year": ("cash € a year", ",.0f"),
    "case": ("price year", ""),
    "days": ("traded days", ",d"),
    "upkeep_eur": ("upkeep €", ",.0f"),
    "tax_eur": ("tax €", ",.0f"),
    "cash_flow_eur": ("cash flow €", ",.0f"),
    "debt_eur": ("loan €", ",.0f"),
    "equity_cash_flow_eur": ("to equity €", ",.0f"),
    "dscr": ("debt cover", ".2f"),
    "lowest_dscr": ("lowest debt cover", ".2f"),
    "equity_irr": ("equity IRR", ".1%"),
    "payback_years": ("payback in years", ".1f"),
    "share_of_optimum": ("share of optimum", ".1%"),
    "share_low": ("low", ".1%"),
    "share_high": ("high", ".1%"),
    "cycles": ("cycles", ",.0f"),
    "cycles_per_year": ("cycles a year", ",.0f"),
    "profit_per_cycle_eur": ("€ per cycle", ",.2f"),
    "mae_eur_mwh": ("MAE €/MWh", ".2f"),
    "f1": ("F1", ".3f"),
    "train_f1": ("F1 in training", ".3f"),
    "discharge_threshold": ("discharges above", ".2f"),
    "charge_threshold": ("charges above", ".2f"),
    "life_years": ("life in years", ".1f"),
    "npv_eur": ("NPV €", ",.0f"),
    "irr": ("IRR", ".1%"),
    "break_even_eur_kwh": ("break-even €/kWh", ",.1f"),
    "power_mw": ("MW", "g"),
    "hours": ("hours", "g"),
    "wear_eur_mwh": ("wear price €/MWh", "g"),
    "cycles_per_day": ("cap on cycles a day", "g"),
    "first_day": ("from", ""),
    "last_day": ("to", ""),
}
_LINE_COLOURS = [colour for colour in COLOURS if colour != "#000000"]


def table(frame: pd.DataFrame, columns: Sequence[str], caption: str = "", currency: str = "EUR") -> Table:
    """Show those of the columns that hold a value, under headings in words."""
    shown = frame[[name for name in columns if name in frame and frame[name].notna().any()]]
    unit = currency_symbol(currency)
    headings = {name: heading.replace("€", unit) for name, (heading, _) in _COLUMNS.items()}
    formats = {headings[name]: spec for name, (_, spec) in _COLUMNS.items()}
    return Table(shown.rename(columns=headings), caption, formats)


@dataclass(frozen=True)
class MoneyScale:
    """The `unit` of a chart's axis, such as "million €", and the `divisor` that turns amounts into it."""

    divisor: float
    unit: str

    @classmethod
    def fitting(cls, amounts: Sequence[float], currency: str) -> Self:
        """Choose the unit in which the largest amount has few digits."""
        largest = max(map(abs, amounts), default=0.0)
        symbol = currency_symbol(currency)
        if largest >= 2e6:
            return cls(1e6, f"million {symbol}")
        return cls(1e3, f"thousand {symbol}") if largest >= 2e3 else cls(1.0, symbol)


def market_names(markets: Sequence[Market]) -> str:
    """Name the chosen markets, as in "the day-ahead and FCR markets"."""
    names = [RECORDS[market].title for market in markets]
    return f"the {listed(names)} market{'s' * (len(names) > 1)}"


def label(scores: Scores, name: str) -> str:
    """Name a strategy in a figure that also shows tradable ones."""
    return name if scores.overall["tradable"][name] else f"{name} (not tradable)"


def draw_lines(
    scores: Scores, lines: Mapping[str, "pd.Series[float]"], figure: "Figure", **axis: Any
) -> None:
    """Draw a line for each strategy, on axes that have the settings `axis`."""
    axes = figure.subplots()
    for name, line in lines.items():
        axes.plot(line, label=label(scores, name), linewidth=1.3, **line_style(scores, name))
    axes.set(**axis)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.grid(axis="y")
    figure.legend(loc="outside right upper", fontsize=8.5)


def line_style(scores: Scores, name: str) -> dict[str, Any]:
    """Give a strategy the same colour in every figure. Untradable lines are broken, but the optimum's."""
    if name == OPTIMUM:
        return {"color": GREY, "linestyle": "-"}
    others = [strategy.name for strategy in scores.strategies if strategy.name != OPTIMUM]
    turn, place = divmod(others.index(name), len(_LINE_COLOURS))
    broken = ":" if turn else "--"
    return {"color": _LINE_COLOURS[place], "linestyle": "-" if scores.overall["tradable"][name] else broken}
