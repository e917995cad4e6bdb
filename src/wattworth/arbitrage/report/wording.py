"""How the report names figures and tells strategies apart."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from wattworth.arbitrage.scores import Scores
from wattworth.arbitrage.settings import AFRR, FCR, ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.report import COLOURS, GREY, Table
from wattworth.report.formats import currency_symbol, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MONEY_NAMES = {
    "day_ahead_eur": "day-ahead",
    "intraday_eur": "intraday",
    "fcr_eur": "FCR",
    "afrr_up_eur": "aFRR up",
    "afrr_down_eur": "aFRR down",
    "fees_eur": "fees",
    "price_impact_eur": "price impact",
    "wear_eur": "wear",
}
_COLUMNS = {
    **{column: (f"{name} €", ",.0f") for column, name in MONEY_NAMES.items()},
    "added_eur_year": ("added € a year", ",.0f"),
    "fade_per_year": ("fade a year", ".1%"),
    "profit_eur": ("profit €", ",.0f"),
    "profit_eur_year": ("€ a year", ",.0f"),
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
    "wear_eur_mwh": ("wear €/MWh", "g"),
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


def euros(amount: float) -> str:
    """Write whole euros."""
    return f"{round(amount):,} €".replace("-", "−")


def market_names(settings: ArbitrageSettings) -> str:
    """Name the chosen markets, as in "the day-ahead and FCR markets"."""
    names = [{FCR: "FCR", AFRR: "aFRR"}.get(market, market) for market in settings.markets]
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
    """Give a strategy the same colour in every figure. Lines of those that cannot be traded are broken."""
    if name == OPTIMUM:
        return {"color": GREY, "linestyle": "-"}
    others = [strategy.name for strategy in scores.strategies if strategy.name != OPTIMUM]
    turn, place = divmod(others.index(name), len(_LINE_COLOURS))
    broken = ":" if turn else "--"
    return {"color": _LINE_COLOURS[place], "linestyle": "-" if scores.overall["tradable"][name] else broken}
