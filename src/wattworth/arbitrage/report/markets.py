"""Where the money comes from: by market and month, what each market adds, the bids, and one day's stack."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.problem import AUCTIONS, PRODUCT_MARKETS, energy_needs
from wattworth.arbitrage.bidding.settlement import AWARDS, EXPENSES, INCOMES, OFFERS, TRADES
from wattworth.arbitrage.market import IDA1, PRICE, between, length, times_of
from wattworth.arbitrage.report.investment import reversal
from wattworth.arbitrage.report.wording import MONEY_NAMES, euros, table
from wattworth.arbitrage.scores import Scores
from wattworth.arbitrage.settings import AFRR, INTRADAY, ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.series.dataset import STEP

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = dict(zip(INCOMES, (COLOURS[0], COLOURS[4], COLOURS[2], COLOURS[1], COLOURS[5]), strict=True))
_MOST_MONTH_LABELS = 13


def markets(settings: ArbitrageSettings, scores: Scores, name: str, added: pd.DataFrame) -> Section:
    """Break the profit down for all strategies, and in detail for the one of that `name`."""
    incomes = [
        n for n, m in zip(INCOMES, (*AUCTIONS, *PRODUCT_MARKETS), strict=True) if m in settings.markets
    ]
    overall, steps = scores.overall.dropna(subset=INCOMES[0]), scores.steps(name)
    expenses = [each for each in EXPENSES if overall[each].any()]
    shown = overall.assign(**{each: -overall[each] for each in expenses}).reset_index()
    caption = f"What {name} earned in each month. The dots are the profit after all costs of trading."
    blocks: list[str | Table | Chart] = [
        table(shown, ["strategy", *incomes, *expenses, "profit_eur"], "Earnings by market, and their costs."),
        _yardstick(settings),
        Chart("markets-by-month", caption, partial(_draw_months, steps, incomes)),
    ]
    if len(added):
        blocks += [
            "What a market adds is not what it pays, since all markets share the same power. Here "
            f"{name} trades again, with one market more in each row.",
            table(
                added,
                ["markets", "profit_eur_year", "added_eur_year", "cycles_per_year", "life_years", "npv_eur"],
            ),
            *reversal(added.set_index("markets").dropna(subset="npv_eur"), ""),
        ]
    if len(bids := _bids(steps, incomes)):
        formats = {"mean MW offered": ".2f", "share awarded": ".0%", "paid, € per MW and hour": ".2f"}
        blocks.append(Table(bids, f"The reserve bids of {name}.", formats))
    daily = scores.daily_profit(name).sort_values()
    day = pd.Timestamp(daily.index[len(daily) // 2]).date()
    caption = (
        f"{day}, the day of median profit under {name}: {euros(daily.iloc[len(daily) // 2])}. Trades use the "
        "power that the reserves leave, and the level keeps clear of the energy that they need."
    )
    blocks.append(Chart("day-stack", caption, partial(_draw_day, settings, between(steps, day, day)), 6.0))
    return Section("Markets", [block for block in blocks if not isinstance(block, str) or block])


def _yardstick(settings: ArbitrageSettings) -> str:
    sentences = []
    if AFRR in settings.markets:
        sentences.append(
            f"The {OPTIMUM} is paid the average accepted bid for aFRR, as in the published indices. A real "
            "bid is paid its own price, or else it is lost."
        )
    if INTRADAY in settings.markets:
        sentences.append(
            f"The {OPTIMUM} never buys a quarter-hour in one auction to sell it in the other, which would "
            "earn without a battery."
        )
    return " ".join(sentences)


def _bids(steps: pd.DataFrame, incomes: list[str]) -> pd.DataFrame:
    rows = []
    for income, offer, award in zip(INCOMES[2:], OFFERS, AWARDS, strict=True):
        offered, awarded = (steps[column] @ steps[STEP] for column in (offer, award))
        if income in incomes:
            rows.append(
                {
                    "reserve": MONEY_NAMES[income],
                    "mean MW offered": offered / steps[STEP].sum(),
                    "share awarded": awarded / offered if offered else np.nan,
                    "paid, € per MW and hour": steps[income].sum() / awarded if awarded else np.nan,
                }
            )
    return pd.DataFrame(rows)


def _draw_months(steps: pd.DataFrame, incomes: list[str], figure: "Figure") -> None:
    axes = figure.subplots()
    months = steps[[*incomes, "profit_eur"]].groupby(times_of(steps).tz_localize(None).to_period("M")).sum()
    places, above, below = np.arange(len(months)), np.zeros(len(months)), np.zeros(len(months))
    for income in incomes:
        money = months[income].to_numpy()
        bottom = np.where(money >= 0, above, below)
        axes.bar(places, money, 0.75, bottom=bottom, color=_COLOURS[income], label=MONEY_NAMES[income])
        above, below = above + money.clip(min=0), below + money.clip(max=0)
    axes.plot(places, months["profit_eur"], "o", color="black", markersize=4, label="profit")
    every = -(-len(months) // _MOST_MONTH_LABELS)
    axes.set_xticks(
        places[::every], [month.strftime("%b\n%Y") for month in months.index[::every]], fontsize=8.5
    )
    axes.set(ylabel="€", ylim=(1.05 * below.min(), 1.05 * above.max() or 1))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.grid(axis="y")
    figure.legend(loc="outside right upper", reverse=True)


def _draw_day(settings: ArbitrageSettings, steps: pd.DataFrame, figure: "Figure") -> None:
    prices, power, store = figure.subplots(3, sharex=True, height_ratios=(2, 3, 2))
    battery, hours = settings.battery.build(), steps[STEP].to_numpy()
    edges = np.append(0.0, hours.cumsum())
    for column, income in ((PRICE, INCOMES[0]), (IDA1, INCOMES[1])):
        if column in steps and steps[column].notna().all():
            prices.stairs(
                steps[column], edges, baseline=None, color=_COLOURS[income], label=MONEY_NAMES[income]
            )

    fcr, up, down = awarded = steps[list(AWARDS)].to_numpy().T
    top, bottom = battery.discharge_power, -battery.charge_power
    bands = [(2, top, -fcr), (2, bottom, fcr), (3, top - fcr, -up), (4, bottom + fcr, down)]
    for number, (row, start, mw) in enumerate(bands):
        if mw.any():
            label = MONEY_NAMES[INCOMES[row]] if number else None
            style = {"color": _COLOURS[INCOMES[row]], "alpha": 0.6, "linewidth": 0}
            power.stairs(start + mw, edges, baseline=start, fill=True, label=label, **style)
    day_ahead, intraday = ((steps[sold] - steps[bought]) / hours for bought, sold in TRADES)
    if intraday.any():
        power.stairs(day_ahead, edges, baseline=None, color=COLOURS[0], linestyle="--", label="day-ahead")
    power.stairs(day_ahead + intraday, edges, baseline=None, color="black", label="battery")

    held, free = (needs @ awarded for needs in energy_needs(battery, settings.reserves))
    for label, start, mwh in (("kept for reserves", battery.floor, held), (None, battery.capacity, -free)):
        if awarded.any():
            store.stairs(start + mwh, edges, baseline=start, fill=True, color=GREY, alpha=0.3, label=label)
    store.plot(edges[1:], steps["level_mwh"], color="black", label="level")

    clock = pd.DatetimeIndex([*steps.index, steps.index[-1] + length(hours[-1])])
    ticks = (clock.minute == 0) & (clock.hour % 4 == 0)
    store.set_xticks(edges[ticks], clock[ticks].strftime("%H:%M"))
    prices.set(ylabel="price, €/MWh", xlim=(0, edges[-1]))
    power.set(ylabel="MW; discharge is up", ylim=(1.05 * bottom, 1.05 * top))
    store.set(ylabel="level, MWh", ylim=(0, 1.02 * battery.capacity))
    for axes in (prices, power, store):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
