"""The prices on the traded days, how well they were forecast, and a week of trading on the best forecast."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from wattworth.arbitrage.market import DAY, FORECAST, PRICE, between, length, local_days, times_of
from wattworth.arbitrage.report.wording import draw_lines, table
from wattworth.arbitrage.scores import Scores
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.formats import currency_symbol
from wattworth.series.dataset import STEP

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def forecasts(scores: Scores, best: str, gate_hour: int) -> Section:
    """Set each forecast's error beside what it earned."""
    forecasters = scores.overall.dropna(subset="mae_eur_mwh")
    caption = "A small error need not earn more: a battery earns from the order of a day's prices."
    return Section(
        "Forecasts",
        [
            f"At {gate_hour:02}:00 each of these forecasts tomorrow's prices, plans with an outlook on the "
            "day after, and commits tomorrow's trades. They are settled at the real prices, and the level "
            "carries over.",
            table(
                forecasters.reset_index(),
                ["strategy", "mae_eur_mwh", "share_of_optimum"],
                caption,
                scores.currency,
            ),
            Chart("last-week", f"The last days, traded by {best}.", partial(_draw_week, scores, best), 4.6),
            Chart(
                "error-by-hour",
                "Mean absolute error of the forecasts, by hour of the day.",
                partial(_draw_errors, scores, list(forecasters.index)),
                3.0,
            ),
        ],
    )


def _draw_week(scores: Scores, name: str, figure: "Figure") -> None:
    prices, levels = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    last = scores.periods(name)[-1].last_day
    week = between(scores.steps(name), last - 6 * DAY, last)
    for column, colour, words in ((PRICE, "black", "real"), (FORECAST, COLOURS[0], "forecast")):
        prices.plot(week[column].tz_localize(None), drawstyle="steps-post", color=colour, label=words)
    prices.set_ylabel(f"price, {scores.unit}/MWh")
    if scores.periods(OPTIMUM):
        optimal = _at_step_ends(between(scores.steps(OPTIMUM), last - 6 * DAY, last))
        levels.fill_between(optimal.index, optimal, color=GREY, alpha=0.35, linewidth=0, label=OPTIMUM)
    levels.plot(_at_step_ends(week), color=COLOURS[0], label=name)
    levels.set_ylabel("level, MWh")
    for axes in (prices, levels):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def _at_step_ends(steps: pd.DataFrame) -> "pd.Series[float]":
    ends = times_of(steps).tz_localize(None) + pd.TimedeltaIndex([length(hours) for hours in steps[STEP]])
    return steps["level_mwh"].set_axis(ends)


def _draw_errors(scores: Scores, names: list[str], figure: "Figure") -> None:
    errors = {name: (scores.steps(name)[FORECAST] - scores.steps(name)[PRICE]).abs() for name in names}
    hourly = {name: error.groupby(times_of(error).hour).mean() for name, error in errors.items()}
    unit = f"{scores.unit}/MWh"
    draw_lines(scores, hourly, figure, xlabel="hour", ylabel=unit, xticks=range(0, 24, 3), ylim=(0, None))


def prices(steps: pd.DataFrame, currency: str) -> Section:
    """Describe the prices that were traded on."""
    years = pd.DataFrame(_year(rows) for _, rows in steps.groupby(times_of(steps).year))
    unit = f"{currency_symbol(currency)}/MWh"
    caption = f"Prices in {unit}. The daily spread is a day's highest price less its lowest, on average."
    return Section(
        "Market",
        [
            Table(years, caption, {"negative hours": ",.0f"}),
            Chart(
                "prices",
                "Median price by month and by hour of the day. The band holds the middle 80 % of the prices.",
                partial(_draw_prices, steps[PRICE], unit),
                3.0,
            ),
        ],
    )


def _year(steps: pd.DataFrame) -> dict[str, float]:
    price = steps[PRICE]
    hours = steps[STEP]
    by_day = price.groupby(local_days(times_of(steps)))
    return {
        "year": times_of(steps)[0].year,
        "mean": (price * hours).sum() / hours.sum(),
        "lowest": price.min(),
        "highest": price.max(),
        "daily spread": (by_day.max() - by_day.min()).mean(),
        "negative hours": hours[price < 0].sum(),
    }


def _draw_prices(price: "pd.Series[float]", unit: str, figure: "Figure") -> None:
    times = times_of(price)
    panels = figure.subplots(1, 2, sharey=True)
    groups = {"month": (times.month, range(1, 13)), "hour": (times.hour, range(0, 24, 3))}
    for axes, (name, (keys, ticks)) in zip(panels, groups.items(), strict=True):
        low, median, high = (price.groupby(keys).quantile(share) for share in (0.1, 0.5, 0.9))
        axes.fill_between(low.index, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
        axes.plot(median, marker=".")
        axes.set(xlabel=name, xticks=ticks)
        axes.grid(axis="y")
    panels[0].set_ylabel(unit)
