"""What each strategy earned, beside the optimum and the baseline."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from wattworth.arbitrage.report.wording import MoneyScale, draw_lines, label, table
from wattworth.arbitrage.scores import BLOCK_DAYS, CONFIDENCE, Scores
from wattworth.arbitrage.strategies import BASELINE, OPTIMUM
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.formats import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ["profit_eur", "share_of_optimum", "share_low", "share_high", "cycles", "profit_per_cycle_eur"]
_TRADABLE = "Tradable: each day's trades are fixed before its auction closes."
_NOT_TRADABLE = "Not tradable: these know prices that are only set in the auction for which they would bid."
_DAY_AHEAD_ALONE = (
    "These trade on the day-ahead market alone, so their share is of that market's own optimum."
)


def earnings(scores: Scores) -> Section:
    """Rank the tradable strategies, and apart from them the others, and those of the day-ahead market."""
    overall = scores.overall.reset_index()
    is_stacked = overall["strategy"].map(scores.optimum_of) == OPTIMUM
    groups = {
        _TRADABLE: overall[is_stacked & overall["tradable"]],
        _NOT_TRADABLE: overall[is_stacked & ~overall["tradable"]],
    }
    blocks: list[str | Table | Chart] = []
    for text, rows in groups.items():
        if len(rows):
            blocks += [text, table(rows, ["strategy", *_FIGURES], currency=scores.currency)]
    if against_baseline := _against_baseline(scores):
        blocks.append(against_baseline)
    blocks += _charts(scores, list(overall["strategy"][is_stacked]))
    if not is_stacked.all():
        columns = ["strategy", "tradable", *_FIGURES]
        blocks += [_DAY_AHEAD_ALONE, table(overall[~is_stacked], columns, currency=scores.currency)]
    if len(scores.scope.periods) > 1:
        columns = ["year", "first_day", "last_day", "strategy", "tradable", *_FIGURES]
        caption = "Year by year. No level carries over from one to the next."
        blocks.append(table(scores.by_year, columns, caption, scores.currency))
    return Section("Earnings", blocks)


def _against_baseline(scores: Scores) -> str:
    """Compare the best other tradable strategy with the baseline, on the same days."""
    tradable = scores.overall.index[scores.overall["tradable"]]
    others = [name for name in tradable if name != BASELINE and scores.optimum_of(name) == OPTIMUM]
    share = scores.share(others[0], of=BASELINE) if others else None
    if share is None or math.isnan(share.value):
        return ""
    gain = share.value - 1
    text = (
        f"The baseline to beat is “{BASELINE}”, a mean of like days. “{others[0]}” earns "
        f"{percent(abs(gain))} {'more' if gain >= 0 else 'less'}"
    )
    if math.isnan(share.low):
        return f"{text}, on too few days to tell whether that is chance."
    interval = f"{100 * (share.low - 1):+.1f} to {100 * (share.high - 1):+.1f} %".replace("-", "−")
    return f"{text} ({interval}){', which could be chance' * (share.low <= 1 <= share.high)}."


def _charts(scores: Scores, names: list[str]) -> list[Chart]:
    charts = []
    rows = scores.overall.loc[names]
    shares = rows["share_of_optimum"].drop(index=OPTIMUM, errors="ignore").dropna()
    if len(shares):
        caption = (
            "Share of the optimum's profit. The lines, like “low” and “high” above, give a "
            f"{100 * CONFIDENCE:.0f} % interval from resampling blocks of {BLOCK_DAYS} days, given four "
            "weeks."
        )
        draw = partial(_draw_shares, scores, list(shares.index))
        charts.append(Chart("share-of-optimum", caption, draw, 1.0 + 0.32 * len(shares)))
    if names:
        caption = "Profit so far."
        if OPTIMUM in names:
            caption += " The grey line is the optimum, which needs perfect foresight."
        if not rows["tradable"].drop(index=OPTIMUM, errors="ignore").all():
            caption += " Broken lines cannot be traded either."
        charts.append(Chart("cumulative-profit", caption, partial(_draw_profit_so_far, scores, names)))
    return charts


def _draw_profit_so_far(scores: Scores, names: list[str], figure: "Figure") -> None:
    profits = scores.overall["profit_eur"][names].sort_values(ascending=False)
    scale = MoneyScale.fitting(profits.tolist(), scores.currency)
    so_far = {
        name: scores.steps(name)["profit_eur"].tz_localize(None).cumsum() / scale.divisor
        for name in profits.index
    }
    draw_lines(scores, so_far, figure, ylabel=scale.unit)


def _draw_shares(scores: Scores, names: list[str], figure: "Figure") -> None:
    axes = figure.subplots()
    rows = scores.overall.loc[names]
    share = 100 * rows["share_of_optimum"]
    high = 100 * rows["share_high"]
    places = np.arange(len(names))
    axes.barh(places, share, 0.65, color=[COLOURS[0] if tradable else GREY for tradable in rows["tradable"]])
    axes.hlines(places, 100 * rows["share_low"], high, color="black")
    for place, value, end in zip(places, share, np.fmax(np.fmax(high, share), 0), strict=True):
        axes.annotate(f"{value:.1f}", (end, place), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(places, [label(scores, name) for name in names])
    axes.set(xlabel="% of the optimum", xlim=(None, 105), ylim=(len(names) - 0.5, -0.5))
