"""The report's answer, what limits it, what each strategy earned, and the order of the other sections."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.arbitrage.periods import TradingPeriod
from wattworth.arbitrage.report.investment import economics, sizing
from wattworth.arbitrage.report.prices import forecasts, prices
from wattworth.arbitrage.report.signals import signals
from wattworth.arbitrage.report.wording import draw_lines, euros, label, table
from wattworth.arbitrage.scores import BLOCK_DAYS, CONFIDENCE, Scores
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.report import COLOURS, GREY, Chart, Report, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PART_OF_A_YEAR = 0.05
_FIGURES = ["profit_eur", "share_of_optimum", "share_low", "share_high", "cycles", "profit_per_cycle_eur"]
_GROUPS = {
    True: "Tradable: each day's trades are fixed before its auction closes.",
    False: "Not tradable: these know prices that are only set in the auction for which they would bid.",
}


def write_report(
    settings: ArbitrageSettings, scores: Scores, overall: pd.DataFrame, sizes: pd.DataFrame
) -> Report:
    """Write the report. `overall` holds each strategy's scores and values, and `sizes` the sizing grid."""
    sections = [earnings(scores), economics(settings, overall)]
    if len(sizes):
        sections.append(sizing(sizes))
    if scores.best_forecaster:
        sections.append(forecasts(scores, scores.best_forecaster, settings.forecast.gate_hour))
    sections.append(prices(scores.steps(scores.leader)))
    if imitations := list(overall["f1"].dropna().index):
        sections.append(signals(scores, imitations))
    answer, caveats = _answer(settings, scores, overall), _caveats(settings, scores, overall)
    return Report("Battery arbitrage", answer, sections, caveats)


def summary(overall: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each strategy, as text for the terminal."""
    columns = ["strategy", "tradable", "profit_eur", "share_of_optimum", "cycles", "mae_eur_mwh", "npv_eur"]
    shown = table(overall.reset_index(), columns)
    return pd.DataFrame(shown.rows(), columns=shown.frame.columns)


def _answer(settings: ArbitrageSettings, scores: Scores, overall: pd.DataFrame) -> str:
    name, battery = scores.leader, settings.battery
    row = overall.loc[name].to_dict()
    if name == OPTIMUM:
        how = "with perfect foresight, which nobody has"
    else:
        how = f"bidding a day ahead with “{name}”" if row["tradable"] else f"with “{name}” (not tradable)"
        if pd.notna(row["share_of_optimum"]):
            how += f": {row['share_of_optimum']:.1%} of what perfect foresight would earn"
    return (
        f"A battery of {battery.power_mw:g} MW and {battery.capacity_mwh:g} MWh earns "
        f"{euros(row['profit_eur'])} {_when(scores.periods(name))} {how}. At {euros(row['profit_eur_year'])} "
        f"a year, its net present value is {euros(row['npv_eur'])}."
    )


def _when(periods: Sequence[TradingPeriod]) -> str:
    first, last = periods[0].first_day, periods[-1].last_day
    whole_year = (first, last) == (date(first.year, 1, 1), date(first.year, 12, 31))
    if whole_year or len(periods) <= last.year - first.year:
        return f"in {', '.join(str(period.year) for period in periods)}"
    return f"from {first} to {last}" if first < last else f"on {first}"


def _caveats(settings: ArbitrageSettings, scores: Scores, overall: pd.DataFrame) -> list[str]:
    caveats = [
        "The battery trades on the day-ahead market alone, does not move its prices, and pays no grid fees "
        "or taxes. Past spreads are no promise of future ones.",
        *scores.scope.notes,
    ]
    years = overall["years"][scores.leader]
    if abs(years - max(round(years), 1)) > _PART_OF_A_YEAR:
        days = len(scores.daily_profit(scores.leader))
        caveats.append(
            f"Yearly figures are scaled from {days:,} day{'s' * (days > 1)}, in which some seasons weigh "
            "more than others."
        )
    if settings.simultaneous:
        caveats.append(
            "The battery may charge and discharge at once, as in the plain linear programme, and so is paid "
            "to burn energy at negative prices."
        )
    if partly := [name for name in overall.index if scores.periods(name) != list(scores.scope.periods)]:
        caveats.append(f"Years are missing for {', '.join(partly)}, so compare shares rather than profits.")
    return caveats


def earnings(scores: Scores) -> Section:
    """Rank the tradable strategies, and apart from them the others."""
    overall = scores.overall.reset_index()
    blocks: list[str | Table | Chart] = []
    for tradable, rows in overall.groupby("tradable", sort=False):
        blocks += [_GROUPS[bool(tradable)], table(rows, ["strategy", *_FIGURES])]
    shares = scores.overall.drop(index=OPTIMUM, errors="ignore")["share_of_optimum"].dropna()
    if len(shares):
        caption = (
            f"Share of the optimum's profit. The lines, like “low” and “high” above, give a "
            f"{CONFIDENCE:.0%} interval from resampling blocks of {BLOCK_DAYS} days, given four weeks."
        )
        draw = partial(_draw_shares, scores, list(shares.index))
        blocks.append(Chart("share-of-optimum", caption, draw, 1.0 + 0.32 * len(shares)))
    caption = "Profit so far. Broken lines cannot be traded."
    ranked = scores.overall.sort_values("profit_eur", ascending=False).index
    so_far = {name: scores.steps(name)["profit_eur"].tz_localize(None).cumsum() for name in ranked}
    blocks.append(Chart("cumulative-profit", caption, partial(draw_lines, scores, so_far, ylabel="€")))
    if len(scores.scope.periods) > 1:
        columns = ["year", "first_day", "last_day", "strategy", "tradable", *_FIGURES]
        blocks.append(table(scores.by_year, columns, "Year by year. The battery starts each year empty."))
    return Section("Earnings", blocks)


def _draw_shares(scores: Scores, names: list[str], figure: "Figure") -> None:
    axes, rows = figure.subplots(), scores.overall.loc[names]
    share, low, high = (100 * rows[name] for name in ("share_of_optimum", "share_low", "share_high"))
    places = np.arange(len(names))
    axes.barh(places, share, 0.65, color=[COLOURS[0] if tradable else GREY for tradable in rows["tradable"]])
    axes.hlines(places, low, high, color="black")
    for place, value, end in zip(places, share, np.fmax(np.fmax(high, share), 0), strict=True):
        axes.annotate(f"{value:.1f}", (end, place), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(places, [label(scores, name) for name in names])
    axes.set(xlabel="% of the optimum", xlim=(None, 105), ylim=(len(names) - 0.5, -0.5))
