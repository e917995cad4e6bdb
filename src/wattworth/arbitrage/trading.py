"""Running the battery: with hindsight, on forecasts, on signals or by a rule, settled at the real prices."""

from collections.abc import Iterator
from copy import deepcopy
from datetime import date
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.arbitrage.bidding.settings import TradingCosts
from wattworth.arbitrage.market import (
    FORECAST,
    PRICE,
    VIEW_DAYS,
    Floats,
    between,
    edges,
    local_days,
    resampled,
    times_of,
)
from wattworth.arbitrage.publication import Gate
from wattworth.arbitrage.strategies import plugin_instance
from wattworth.errors import InputError
from wattworth.series.dataset import STEP
from wattworth.series.track import rebin
from wattworth.settings import Settings
from wattworth.storage.battery import Battery, Site
from wattworth.storage.dispatch.arrays import plan
from wattworth.storage.settings import MarketBattery
from wattworth.storage.settlement import follow, settle
from wattworth.storage.steps import Plan
from wattworth.study import CellResult


class Trader(Settings):
    """A battery on the market. `rows` are always prices and steps' lengths by time, without gaps."""

    battery: MarketBattery
    simultaneous: bool = False
    costs: TradingCosts = TradingCosts()

    @property
    def site(self) -> Site:
        return Site(import_fee=self.costs.buy_fee_eur_mwh, export_fee=self.costs.sell_fee_eur_mwh)

    def best(self, rows: pd.DataFrame, level: float | None = None, end: float | None = None) -> Plan:
        """Return the flows that earn most at the real prices, from `level` to exactly `end`."""
        battery, prices, hours = self.battery.build(), rows[PRICE].to_numpy(), rows[STEP].to_numpy()
        dearest = np.abs(prices).max() + self.costs.sell_fee_eur_mwh
        surplus_cost = 0.0 if end is None else 2 * dearest / battery.charge_efficiency
        return plan(
            battery,
            prices,
            hours,
            site=self.site,
            start_level=level,
            end_level=end,
            end_value=0.0 - surplus_cost,
            days=self._days(rows),
            simultaneous=self.simultaneous,
        )

    def bid(self, forecast: pd.DataFrame, level: float | None) -> Plan:
        """Decide one day. The plan runs through the day after, so that midnight's level has its worth."""
        return next(self._bids(forecast, level))

    def bid_daily(self, forecasts: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return the charge and discharge of each day's bid in turn, the level carrying over."""
        bids = list(self._bids(forecasts, None))
        return np.concatenate([bid.charge for bid in bids]), np.concatenate([bid.discharge for bid in bids])

    def _bids(self, forecasts: pd.DataFrame, level: float | None) -> Iterator[Plan]:
        """Yield the bid of each `committed` day, which the steps of its day after follow."""
        prices, hours, committed = (forecasts[name].to_numpy() for name in (FORECAST, STEP, "committed"))
        best = partial(plan, self.battery.build(), site=self.site, simultaneous=self.simultaneous)
        starts = np.flatnonzero(np.diff(committed.astype(int), prepend=0) == 1)
        for span in map(slice, starts, [*starts[1:], len(forecasts)]):
            today = committed[span]
            both = best(prices[span], hours[span], start_level=level, days=~today)
            yield Plan(both.charge[today], both.discharge[today], both.level[today], both.solver)
            level = float(both.level[today][-1])

    def follow_signals(self, rows: pd.DataFrame, signals: ArrayLike) -> Plan:
        """The thesis's storage logic: charge (+) or discharge (−) at that share of full power, if it can."""
        battery, hours, shares = self.battery.build(), rows[STEP].to_numpy(), np.asarray(signals)
        power = np.where(shares > 0, battery.charge_power, battery.discharge_power)
        return follow(battery, shares * power * hours, hours, days=self._days(rows))

    def replay(self, rows: pd.DataFrame, signals: ArrayLike) -> float:
        """Return the profit in € of following the signals."""
        flows = self.follow_signals(rows, signals)
        prices, hours = rows[PRICE].to_numpy(), rows[STEP].to_numpy()
        battery, days = self.battery.build(), self._days(rows)
        return settle(battery, flows.charge, flows.discharge, prices, hours, site=self.site, days=days).profit

    def account(
        self, rows: pd.DataFrame, charge: Floats, discharge: Floats, level: float | None = None
    ) -> pd.DataFrame:
        """Settle the flows, and return the trades, the level and the profit of each step."""
        settled = settle(
            self.battery.build(),
            charge,
            discharge,
            rows[PRICE].to_numpy(),
            rows[STEP].to_numpy(),
            site=self.site,
            start_level=level,
            days=self._days(rows),
            simultaneous=self.simultaneous,
            times=rows.index,
        )
        costs = settled.costs + self.costs.slope_eur_mwh_per_mw * (charge - discharge) ** 2 / rows[STEP]
        return rows[[STEP, PRICE]].assign(
            bought_mwh=charge, sold_mwh=discharge, level_mwh=settled.level, profit_eur=0.0 - costs
        )

    def metrics(self, account: pd.DataFrame) -> dict[str, float]:
        cycles = self.battery.build().cycles(float(account["bought_mwh"].sum()))
        return {"profit_eur": float(account["profit_eur"].sum()), "cycles": cycles}

    def _days(self, rows: pd.DataFrame) -> ArrayLike | None:
        return None if self.battery.cycles_per_day is None else local_days(times_of(rows))


def trade_with_hindsight(trader: Trader, rows: pd.DataFrame) -> CellResult:
    """The optimum: the most that the battery could have earned, starting empty."""
    best = trader.best(rows)
    account = trader.account(rows, best.charge, best.discharge)
    return CellResult(trader.metrics(account), {"schedule": account.reset_index()})


def trade_on_forecasts(trader: Trader, rows: pd.DataFrame, forecasts: pd.DataFrame) -> CellResult:
    """Bid each day on its forecast, and settle at the real prices."""
    bids = forecasts[forecasts["committed"]]
    account = trader.account(resampled(rows[[PRICE, STEP]], bids), *trader.bid_daily(forecasts))
    account[FORECAST] = bids[FORECAST]
    if not np.array_equal(edges(bids), edges(rows)):
        account = _on_market_steps(account, rows, trader.battery.build().floor)
    metrics = trader.metrics(account) | {"mae_eur_mwh": mean_absolute_error(account)}
    return CellResult(metrics, {"schedule": account.reset_index()})


def _on_market_steps(account: pd.DataFrame, rows: pd.DataFrame, start_level: float) -> pd.DataFrame:
    """Spread the trades evenly over the market's steps. They differ only on a day when those change."""
    old, new = edges(account), edges(rows)
    sales = (account["sold_mwh"] - account["bought_mwh"]) * account[PRICE]
    amounts = (account["bought_mwh"], account["sold_mwh"], sales - account["profit_eur"])
    bought, sold, wear = (rebin(old, amount.to_numpy(), new, adds=True) for amount in amounts)
    return rows[[STEP, PRICE]].assign(
        bought_mwh=bought,
        sold_mwh=sold,
        level_mwh=np.interp(new[1:], old, np.append(start_level, account["level_mwh"])),
        profit_eur=(sold - bought) * rows[PRICE] - wear,
        **{FORECAST: resampled(account[[FORECAST, STEP]], rows)[FORECAST]},
    )


def mean_absolute_error(steps: pd.DataFrame) -> float:
    """Return the forecast's error in €/MWh, each step weighing its length."""
    return float(np.average((steps[FORECAST] - steps[PRICE]).abs(), weights=steps[STEP]))


class TradingRule(Protocol):
    """A source of bids. It may also have the `history_days` that it needs."""

    def bid(
        self, known: pd.DataFrame, times: pd.DatetimeIndex, battery: Battery, level: float, /
    ) -> ArrayLike:
        """Return the MWh to buy (+) or sell (−) in each of tomorrow's `times`, from midnight's `level`."""


class RuleTrader(Trader):
    """The settings of a cell that follows a rule from `first_day` on."""

    strategy: str
    first_day: date
    gate: Gate


def trade_by_rule(trader: RuleTrader, market: pd.DataFrame) -> CellResult:
    """Ask the rule at each gate, cut its bids to what the battery can do, and settle them."""
    rule: TradingRule = deepcopy(plugin_instance(trader.strategy))
    battery, last_day = trader.battery.build(), times_of(market)[-1].date()
    level, view_days, bids = battery.floor, max(VIEW_DAYS, getattr(rule, "history_days", 0)), []
    for day in pd.date_range(trader.first_day, last_day).date:
        hours = between(market, day, day)[STEP]
        known = trader.gate.cut(market, day, view_days)
        amounts = np.asarray(rule.bid(known, times_of(hours), battery, level), dtype=float)
        if amounts.shape != hours.shape or np.isnan(amounts).any():
            raise InputError(
                f"{trader.strategy} must bid {len(hours)} amounts for {day}, but gave "
                f"{(~np.isnan(amounts)).sum()} numbers. Return one for each of the times."
            )
        bids.append(follow(battery, amounts, hours.to_numpy(), start_level=level, days=np.zeros(len(hours))))
        level = float(bids[-1].level[-1])
    charge, discharge = np.hstack([(bid.charge, bid.discharge) for bid in bids])
    account = trader.account(between(market, trader.first_day, last_day)[[PRICE, STEP]], charge, discharge)
    return CellResult(trader.metrics(account), {"schedule": account.reset_index()})
