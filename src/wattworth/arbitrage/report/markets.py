"""Where the money comes from: by market and month, the bids, the plant, and the reserves' delivery."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.activation import LITTLE_POWER_SHARE, Replay, replay, share_without_recharge
from wattworth.arbitrage.bidding.days import Timeline
from wattworth.arbitrage.bidding.plant import CURTAILED, PLANT, PLANT_INCOME, Plant
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.market import PRICE, between, length, times_of
from wattworth.arbitrage.markets import (
    DAY_AHEAD_AUCTION,
    ReserveAuction,
    ReserveProduct,
    income_titles,
    reserve_auctions,
)
from wattworth.arbitrage.report.wording import table
from wattworth.arbitrage.scores import Scores, years_in
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.arbitrage.trading import INCOMES, UNDELIVERED
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.formats import counted, currency_symbol, listed, money, percent, power
from wattworth.series.dataset import STEP

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PALETTE = [COLOURS[number] for number in (0, 4, 3, 2, 1, 5)]
_COLOURS = {income: _PALETTE[number % len(_PALETTE)] for number, income in enumerate(INCOMES)} | {
    PLANT_INCOME: GREY
}
_EXPENSE_TITLES = {"fees_eur": "fees", "price_impact_eur": "price impact", "wear_eur": "wear price"}
_MOST_MONTH_LABELS = 13

_WORRYING_SHARE_OF_PROFIT = 0.1
_WORRYING_UNDELIVERED = 0.05

Blocks = list[str | Table | Chart]


def markets(
    settings: ArbitrageSettings,
    scores: Scores,
    name: str,
    added: pd.DataFrame,
    cash_by_recharge_share: Mapping[float, float] | None = None,
) -> Section:
    """Break the profit down for all strategies, and in detail for the one of that `name`.

    `added` has a row for each stack with one market more. `cash_by_recharge_share` is what a year brings with
    the user's share and with another, if both are known.
    """
    stack = Stack.of(settings)
    steps = scores.steps(name)
    currency = scores.currency
    incomes = income_titles(settings.markets) | ({PLANT_INCOME: "plant's change"} if PLANT in steps else {})
    by_month = f"What {name} earned in each month. The dots are the profit after all costs of trading."
    blocks: Blocks = [
        _earnings(scores, incomes),
        *_rules_of_the_optimum(stack),
        Chart("markets-by-month", by_month, partial(_draw_months, steps, incomes, currency)),
    ]
    if len(added) > 1:
        columns = ["markets", "profit_eur_year", "added_eur_year", "cycles_per_year", "life_years", "npv_eur"]
        blocks.append(
            "What a market adds is not what it pays, since all markets share the same power. Here "
            f"{name} trades again, with one market more in each row."
        )
        blocks.append(table(added, columns, "Cash counts by today's rules of the auction.", currency))
    if stack.products:
        blocks.append(_reserve_bids(stack, steps, name, currency))
        blocks += _recharging(stack, steps, cash_by_recharge_share or {}, currency)
        blocks += [_activation(stack, product, found) for product, found in _replays(stack, steps).items()]
    if PLANT in steps:
        blocks += _plant(stack, steps, currency)
    blocks.append(_median_day(stack, scores, name))
    return Section("Markets", blocks)


def delivery_caveats(settings: ArbitrageSettings, scores: Scores, name: str) -> list[str]:
    """Say what in the trades of the strategy of that `name` might not be deliverable."""
    stack = Stack.of(settings)
    steps = scores.steps(name)
    found = []
    for auction, share in _shares_without_recharge(stack, steps).items():
        at_risk = share * steps[list(auction.incomes)].to_numpy().sum()
        if at_risk >= _WORRYING_SHARE_OF_PROFIT * steps["profit_eur"].sum():
            found.append(
                f"{percent(share)} of the {auction.title} income is earned with next to no power left to "
                "restore the level after a call. The grid operator may demand some: see "
                "reserves.recharge_share."
            )
    for product, replayed in _replays(stack, steps).items():
        if replayed.days_beyond_store:
            found.append(
                f"With the real activation of {product.title}, and no trades to correct it, the store would "
                f"not have held on {replayed.days_beyond_store} of {counted(replayed.days, 'day')}."
            )
    return found + _undelivered_caveat(steps)


def _earnings(scores: Scores, incomes: dict[str, str]) -> Table:
    overall = scores.overall
    shown = pd.DataFrame({"strategy": overall.index}, overall.index)
    totals = {
        name: scores.steps(name).reindex(columns=[*incomes, *_EXPENSE_TITLES]).sum() for name in overall.index
    }
    by_strategy = pd.DataFrame(totals).T
    unit = currency_symbol(scores.currency)
    for column, title in incomes.items():
        shown[f"{title} {unit}"] = by_strategy[column]
    for column, title in _EXPENSE_TITLES.items():
        if by_strategy[column].any():
            shown[f"{title} {unit}"] = -by_strategy[column]
    shown[f"profit {unit}"] = overall["profit_eur"]
    return Table(shown, "Earnings by market, and their costs.", dict.fromkeys(shown.columns[1:], ",.0f"))


def _rules_of_the_optimum(stack: Stack) -> list[str]:
    sentences = [
        f"The {OPTIMUM} is paid the average accepted bid for {auction.title}, as in the published indices. "
        "A real bid is paid its own price, or else it is lost."
        for auction in reserve_auctions(stack.markets)
        if auction.payment == "as-bid"
    ]
    if len(stack.auctions) > 1:
        sentences.append(
            f"The {OPTIMUM} never buys a quarter-hour in one auction to sell it in another, which would "
            "earn without a battery."
        )
    return [" ".join(sentences)] if sentences else []


def _reserve_bids(stack: Stack, steps: pd.DataFrame, name: str, currency: str) -> Table:
    paid = f"paid, {currency_symbol(currency)} per MW and hour"
    rows = []
    for product in stack.products:
        offered = steps[product.offered] @ steps[STEP]
        awarded = steps[product.awarded] @ steps[STEP]
        rows.append(
            {
                "reserve": product.title,
                "mean MW offered": offered / steps[STEP].sum(),
                "share awarded": awarded / offered if offered else np.nan,
                paid: steps[product.income].sum() / awarded if awarded else np.nan,
            }
        )
    formats = {"mean MW offered": ".2f", "share awarded": ".0%", paid: ".2f"}
    return Table(pd.DataFrame(rows), f"The reserve bids of {name}.", formats)


def _shares_without_recharge(stack: Stack, steps: pd.DataFrame) -> dict[ReserveAuction, float]:
    shares = {
        auction: share_without_recharge(stack.usable, steps, auction.products)
        for auction in reserve_auctions(stack.markets)
    }
    return {auction: share for auction, share in shares.items() if not np.isnan(share)}


def _recharging(stack: Stack, steps: pd.DataFrame, cash: Mapping[float, float], currency: str) -> list[str]:
    shares = _shares_without_recharge(stack, steps)
    if not shares:
        return []
    parts = [f"{percent(share)} of the {auction.title} income" for auction, share in shares.items()]
    little = power(LITTLE_POWER_SHARE * stack.usable.charge_power)
    words = (
        "A reserve that is called moves the level, and the battery needs free power to restore it. "
        f"{listed(parts)} {'are' if len(parts) > 1 else 'is'} earned with at most {little} left to recharge."
    )
    if cash:
        share = max(cash)
        cost = cash[0.0] - cash[share]
        of_income = f", or {percent(cost / cash[0.0])} of the income" if cash[0.0] > 0 else ""
        verb = "costs" if stack.reserves.recharge_share else "would cost"
        words += (
            f" Keeping {share:g} of the power free with reserves.recharge_share "
            f"{verb} about {money(cost, currency)} a year{of_income}."
        )
    return [words]


def _replays(stack: Stack, steps: pd.DataFrame) -> dict[ReserveProduct, Replay]:
    replays = {product: replay(stack.usable, steps, product) for product in stack.products}
    return {product: found for product, found in replays.items() if found is not None}


def _activation(stack: Stack, product: ReserveProduct, found: Replay) -> str:
    verdict = "The store would have held on every day"
    if found.days_beyond_store:
        verdict = f"The store would have run empty or overflowed on {counted(found.days_beyond_store, 'day')}"
    return (
        f"The data has the real activation of {product.title} on {counted(found.days, 'day')}. Replayed on "
        f"the awarded MW, it charges {found.charged_mwh:,.1f} MWh and discharges "
        f"{found.discharged_mwh:,.1f} MWh, which adds {found.cycles:,.1f} cycles. If the level is only "
        f"corrected at midnight, it strays from the schedule by up to {found.largest_drift_mwh:,.2f} of "
        f"{stack.usable.capacity:g} MWh. {verdict}. Swings within a step are not in the data, so the energy "
        "and the cycles are lower bounds."
    )


def _plant(stack: Stack, steps: pd.DataFrame, currency: str) -> Blocks:
    years = years_in(steps)
    hours = steps[STEP].to_numpy()
    prices = steps[PRICE].to_numpy()
    could_produce = steps[PLANT].to_numpy() @ hours
    idle = np.zeros((len(steps), 1))
    alone = Plant(steps[[PLANT]].to_numpy(), prices, stack.site).output(idle, idle).ravel() * hours
    curtailed = [could_produce - alone.sum(), steps[CURTAILED].sum()]
    income = alone @ prices
    income_heading = f"profit, {currency_symbol(currency)} a year"
    figures = pd.DataFrame(
        {
            "site": ["the plant alone", "the plant and the battery"],
            "produced, MWh a year": (could_produce - np.array(curtailed)) / years,
            "curtailed, MWh a year": np.array(curtailed) / years,
            income_heading: np.array([income, income + steps["profit_eur"].sum()]) / years,
        }
    )
    words = (
        f"The battery shares its connection with a plant of up to {power(steps[PLANT].max())}. The plant "
        "sells at the day-ahead price, and is curtailed where the connection is full or the price is "
        "negative. Every profit in this report is what the battery adds to the plant alone. Its purchases "
        "count at the market's price, and the plant's change credits it for output that would have been "
        "curtailed."
    )
    if undelivered := _undelivered_share(steps):
        words += (
            f" The plant gave less than the bids counted on, so {percent(undelivered)} of the energy that "
            "was bid could not be delivered. It is traded back at the day-ahead price."
        )
    return [words, Table(figures, "", dict.fromkeys(figures.columns[1:], ",.0f"))]


def _undelivered_share(steps: pd.DataFrame) -> float:
    if UNDELIVERED not in steps:
        return 0.0
    undelivered = float(steps[UNDELIVERED].sum())
    delivered = float(steps[DAY_AHEAD_AUCTION.bought].sum() + steps[DAY_AHEAD_AUCTION.sold].sum())
    return undelivered / (undelivered + delivered) if undelivered > 1e-6 else 0.0


def _undelivered_caveat(steps: pd.DataFrame) -> list[str]:
    share = _undelivered_share(steps)
    if share < _WORRYING_UNDELIVERED:
        return []
    return [
        f"{percent(share)} of the energy that was bid could not be delivered, since the plant fell short. "
        "It is traded back at the day-ahead price, and real imbalance prices are worse. A good "
        "plant_forecast_mw helps."
    ]


def _median_day(stack: Stack, scores: Scores, name: str) -> Chart:
    daily = scores.daily_profit(name).sort_values()
    middle = len(daily) // 2
    day = pd.Timestamp(daily.index[middle]).date()
    caption = f"{day}, the day of median profit under {name}: {money(daily.iloc[middle], scores.currency)}."
    if stack.products:
        caption += " Trades use the power that the reserves leave."
        caption += " The level keeps clear of the energy that they need."
    steps = between(scores.steps(name), day, day)
    return Chart("day-stack", caption, partial(_draw_day, stack, steps, scores.currency), 6.0)


def _draw_months(steps: pd.DataFrame, incomes: dict[str, str], currency: str, figure: "Figure") -> None:
    axes = figure.subplots()
    months = steps[[*incomes, "profit_eur"]].groupby(times_of(steps).tz_localize(None).to_period("M")).sum()
    places = np.arange(len(months))
    above = np.zeros(len(months))
    below = np.zeros(len(months))
    for income, title in incomes.items():
        amounts = months[income].to_numpy()
        bottom = np.where(amounts >= 0, above, below)
        axes.bar(places, amounts, 0.75, bottom=bottom, color=_COLOURS[income], label=title)
        above = above + amounts.clip(min=0)
        below = below + amounts.clip(max=0)
    axes.plot(places, months["profit_eur"], "o", color="black", markersize=4, label="profit")
    every = -(-len(months) // _MOST_MONTH_LABELS)
    labels = [month.strftime("%b\n%Y") for month in months.index[::every]]
    axes.set_xticks(places[::every], labels, fontsize=8.5)
    axes.set(ylabel=currency_symbol(currency), ylim=(1.05 * below.min(), 1.05 * above.max() or 1))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.grid(axis="y")
    figure.legend(loc="outside right upper", reverse=True)


def _draw_day(stack: Stack, steps: pd.DataFrame, currency: str, figure: "Figure") -> None:
    prices, flows, store = figure.subplots(3, sharex=True, height_ratios=(2, 3, 2))
    edges = np.append(0.0, steps[STEP].cumsum())
    for auction in dict.fromkeys((DAY_AHEAD_AUCTION, *stack.auctions)):
        if auction.price in steps and steps[auction.price].notna().all():
            colour = _COLOURS[auction.income]
            prices.stairs(steps[auction.price], edges, baseline=None, color=colour, label=auction.title)
    prices.set(ylabel=f"price, {currency_symbol(currency)}/MWh", xlim=(0, edges[-1]))
    _draw_power(stack, steps, edges, flows)
    _draw_store(stack, steps, edges, store)

    clock = pd.DatetimeIndex([*steps.index, steps.index[-1] + length(steps[STEP].iloc[-1])])
    is_tick = (clock.minute == 0) & (clock.hour % 4 == 0)
    store.set_xticks(edges[is_tick], clock[is_tick].strftime("%H:%M"))
    for axes in (prices, flows, store):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_power(stack: Stack, steps: pd.DataFrame, edges: np.ndarray, axes: "Axes") -> None:
    """Stack the reserves inwards from the two limits of power, and draw the trades between them."""
    battery = stack.usable
    top = np.full(len(steps), battery.discharge_power)
    bottom = np.full(len(steps), -battery.charge_power)
    for product in stack.products:
        mw = steps[product.awarded].to_numpy()
        if not mw.any():
            continue
        style: dict[str, Any] = {
            "color": _COLOURS[product.income],
            "alpha": 0.6,
            "linewidth": 0,
            "fill": True,
        }
        if product.up:
            axes.stairs(top - mw, edges, baseline=top, label=product.title, **style)
            top = top - mw
        if product.down:
            axes.stairs(
                bottom + mw, edges, baseline=bottom, label=None if product.up else product.title, **style
            )
            bottom = bottom + mw

    sales = {each: (steps[each.sold] - steps[each.bought]) / steps[STEP] for each in stack.auctions}
    total = sum(sales.values(), 0 * steps[STEP])
    if DAY_AHEAD_AUCTION in sales and not np.allclose(total, sales[DAY_AHEAD_AUCTION]):
        axes.stairs(
            sales[DAY_AHEAD_AUCTION],
            edges,
            baseline=None,
            color=COLOURS[0],
            linestyle="--",
            label="day-ahead",
        )
    axes.stairs(total, edges, baseline=None, color="black", label="battery")
    highest = battery.discharge_power
    if PLANT in steps:
        produced = steps[PLANT] - steps[CURTAILED] / steps[STEP]
        axes.stairs(steps[PLANT], edges, baseline=None, color=GREY, linestyle=":", label="plant, possible")
        axes.stairs(produced, edges, baseline=None, color=GREY, label="plant, produced")
        highest = max(highest, steps[PLANT].max())
    axes.set(ylabel="MW; discharge is up", ylim=(-1.05 * battery.charge_power, 1.05 * highest))


def _draw_store(stack: Stack, steps: pd.DataFrame, edges: np.ndarray, axes: "Axes") -> None:
    battery = stack.usable
    each_step = np.arange(len(steps))
    timeline = Timeline(steps[STEP].to_numpy(), each_step, each_step, np.zeros_like(each_step))
    needs = stack.needs(timeline, {product: steps[product.awarded].to_numpy() for product in stack.products})
    if needs.stored_mwh.any() or needs.room_mwh.any():
        style: dict[str, Any] = {"fill": True, "color": GREY, "alpha": 0.3}
        axes.stairs(
            battery.floor + needs.stored_mwh,
            edges,
            baseline=battery.floor,
            label="kept for reserves",
            **style,
        )
        axes.stairs(battery.capacity - needs.room_mwh, edges, baseline=battery.capacity, **style)
    axes.plot(edges[1:], steps["level_mwh"], color="black", label="level")
    axes.set(ylabel="level, MWh", ylim=(0, 1.02 * battery.capacity))
