"""The report's answer, what limits it, what each strategy earned, and the order of the other sections."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.arbitrage.periods import TradingPeriod
from wattworth.arbitrage.report.investment import economics, reserve_risk, sizing
from wattworth.arbitrage.report.markets import markets
from wattworth.arbitrage.report.prices import forecasts, prices
from wattworth.arbitrage.report.signals import signals
from wattworth.arbitrage.report.wording import draw_lines, euros, label, market_names, table
from wattworth.arbitrage.reruns import ReserveCurve
from wattworth.arbitrage.scores import BLOCK_DAYS, CONFIDENCE, Scores
from wattworth.arbitrage.settings import AFRR, DAY_AHEAD, FCR, ArbitrageSettings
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
    settings: ArbitrageSettings,
    scores: Scores,
    overall: pd.DataFrame,
    sizes: pd.DataFrame,
    added: pd.DataFrame,
    curve: ReserveCurve | None,
) -> Report:
    """Write the report.

    `overall` holds each strategy's scores and values, `sizes` the sizing grid, `added` what each market
    adds, and `curve` the NPV at lower reserve prices.
    """
    sections, stacked = [earnings(scores)], scores.best_forecaster or OPTIMUM
    if settings.markets != (DAY_AHEAD,) and scores.periods(stacked):
        sections.append(markets(settings, scores, stacked, added))
    sections.append(economics(settings, overall, scores.leader))
    if len(sizes):
        sections.append(sizing(settings, sizes))
    if scores.best_forecaster:
        sections.append(forecasts(scores, scores.best_forecaster, settings.forecast.gate_hour))
    sections.append(prices(scores.steps(scores.leader)))
    if imitations := list(overall["f1"].dropna().index):
        sections.append(signals(scores, imitations))
    answer, caveats = _answer(settings, scores, overall), _caveats(settings, scores, overall)
    if curve and stacked == scores.leader:
        answer += f" {reserve_risk(curve)}"
    return Report("Battery arbitrage", answer, sections, caveats)


def summary(overall: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each strategy, as text for the terminal."""
    columns = ["strategy", "tradable", "profit_eur", "share_of_optimum", "cycles", "mae_eur_mwh", "npv_eur"]
    shown = table(overall.reset_index(), columns)
    return pd.DataFrame(shown.rows(), columns=shown.frame.columns)


def _answer(settings: ArbitrageSettings, scores: Scores, overall: pd.DataFrame) -> str:
    name, battery = scores.leader, settings.battery
    row = overall.loc[name].to_dict()
    stacks = name in (OPTIMUM, scores.best_forecaster)
    if name == OPTIMUM:
        how = "with perfect foresight, which nobody has"
    else:
        how = f"bidding a day ahead with “{name}”" if row["tradable"] else f"with “{name}” (not tradable)"
        if pd.notna(row["share_of_optimum"]):
            how += f": {row['share_of_optimum']:.1%} of what perfect foresight would earn"
    where = f" on {market_names(settings)}," if stacks and settings.markets != (DAY_AHEAD,) else ""
    when = _when(scores.periods(name))
    return (
        f"A battery of {battery.power_mw:g} MW and {battery.capacity_mwh:g} MWh earns "
        f"{euros(row['profit_eur'])} {when}{where} {how}. At {euros(row['profit_eur_year'])} "
        f"a year, its net present value is {euros(row['npv_eur'])}."
    )


def _when(periods: Sequence[TradingPeriod]) -> str:
    first, last = periods[0].first_day, periods[-1].last_day
    whole_year = (first, last) == (date(first.year, 1, 1), date(first.year, 12, 31))
    if whole_year or len(periods) <= last.year - first.year:
        return f"in {', '.join(str(period.year) for period in periods)}"
    return f"from {first} to {last}" if first < last else f"on {first}"


def _scope(settings: ArbitrageSettings) -> list[str]:
    """Say where the battery trades, and what is left out."""
    costs, where = settings.costs, market_names(settings) + " alone" * (len(settings.markets) == 1)
    has_fees = costs.buy_fee_eur_mwh or costs.sell_fee_eur_mwh or settings.economics.grid_fee_eur_kw_year
    clauses = [
        f"trades on {where}",
        f"moves energy prices by {costs.slope_eur_mwh_per_mw:g} €/MWh for each MW"
        if costs.slope_eur_mwh_per_mw
        else "does not move its prices",
        f"and pays no {'taxes' if has_fees else 'grid fees or taxes'}",
    ]
    sentences = [f"The battery {', '.join(clauses)}. Past spreads are no promise of future ones."]
    if {FCR, AFRR} & set(settings.markets):
        sentences.append(
            "Reserves are paid for their capacity and never activated: the energy, revenue and wear of "
            "activation are left out. The reserve markets are small, so more batteries may lower their "
            "prices."
        )
    return sentences


def _caveats(settings: ArbitrageSettings, scores: Scores, overall: pd.DataFrame) -> list[str]:
    caveats = [*_scope(settings), *scores.scope.notes]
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
        blocks.append(
            table(scores.by_year, columns, "Year by year. No level carries over from one to the next.")
        )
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
