"""Trading a strategy's forecasts again: with another battery, in fewer markets, or at other prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import pandas as pd

from wattworth.arbitrage.bidding.backtest import trade
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.investment.earnings import daily_cash
from wattworth.arbitrage.investment.price_paths import Factors, relative_reserve_factors
from wattworth.arbitrage.investment.todays_rules import in_steps_of
from wattworth.arbitrage.markets import Market, energy_auctions, reserve_auctions
from wattworth.arbitrage.periods import TradingPeriod
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.report.formats import listed
from wattworth.storage.settings import MarketBattery
from wattworth.study import Cell, CellResult

_DAYS_A_WEEK = 7


@dataclass(frozen=True)
class Rerun:
    """What one backtest trades. It is also the key under which its result is kept.

    Attributes:
        strategy: Whose forecasts it bids on. The optimum needs none.
        battery: The battery, with its wear price and its cap on cycles.
        markets: Where it trades.
        reserve_factors: Pairs of a reserve market and a factor on its prices, where that is not 1.
        bid_hours: The step of the day-ahead bids, if it is to be longer than the auction's.
        recharge_share: The share of the power that is kept free, if it is not to be the user's.
        is_sampled: Whether it trades only a sample of the days.
    """

    strategy: str
    battery: MarketBattery
    markets: tuple[Market, ...]
    reserve_factors: tuple[tuple[Market, float], ...] = ()
    bid_hours: float | None = None
    recharge_share: float | None = None
    is_sampled: bool = False

    @property
    def energy_markets(self) -> tuple[Market, ...]:
        return tuple(auction.name for auction in energy_auctions(self.markets))

    @property
    def reserve_markets(self) -> tuple[Market, ...]:
        return tuple(auction.name for auction in reserve_auctions(self.markets))

    def without(self, *markets: Market) -> Self:
        return replace(self, markets=tuple(market for market in self.markets if market not in markets))

    def with_wear(self, price: float) -> Self:
        return replace(self, battery=self.battery.model_copy(update={"wear_eur_mwh": price}))

    def at_prices(self, factors: Factors) -> Self:
        """Return the backtest whose choices suit these prices. A reserve that pays nothing is left out."""
        relative = relative_reserve_factors(factors, self.markets)
        unpaid = [market for market, factor in relative.items() if factor == 0]
        changed = tuple((market, factor) for market, factor in relative.items() if factor not in (0, 1))
        return replace(self.without(*unpaid), reserve_factors=changed)

    def smaller_stacks(self) -> list[Self]:
        """List the backtests that lead up to this one, each with one market more."""
        return [replace(self, markets=self.markets[:count]) for count in range(1, len(self.markets))]

    def differences(self, own: "Rerun") -> str:
        """Say how it differs from the study's `own` backtest, such as "day-ahead + fcr, fcr × 0.5"."""
        battery = self.battery
        size = f"{battery.power_mw:g} MW and {battery.capacity_mwh:g} MWh"
        cap = f" and {battery.cycles_per_day:g} cycles a day" if battery.cycles_per_day else ""
        clauses = {
            self.strategy: self.strategy != own.strategy,
            f"{size} with wear {battery.wear_eur_mwh:g}{cap}": battery != own.battery,
            " + ".join(self.markets): self.markets != own.markets,
            **{f"{market} × {factor:g}": True for market, factor in self.reserve_factors},
            f"bids for {self.bid_hours or 0:g} h": self.bid_hours is not None,
            f"a recharge share of {self.recharge_share or 0:g}": self.recharge_share is not None,
            "a sample of days": self.is_sampled,
        }
        return listed([clause for clause, differs in clauses.items() if differs])


def day_stride(settings: ArbitrageSettings, traded_days: int) -> int:
    """Return n, where a sample holds every n-th day. It is no multiple of 7, so that all weekdays count.

    The day-ahead market alone is so quick that all its days are traded.
    """
    if not Stack.of(settings).has_other_gates:
        return 1
    stride = max(round(traded_days / settings.sizing.sample_days), 1)
    return stride + (stride % _DAYS_A_WEEK == 0)


def trade_for_cash(stack: Stack, **tables: pd.DataFrame) -> CellResult:
    """Trade a year, and keep only each day's cash and each step's level."""
    traded = trade(stack, **tables)
    days = daily_cash(traded, stack.battery, stack.markets).reset_index()
    metrics = {name: traded.metrics[name] for name in ("profit_eur", "cycles")}
    return CellResult(metrics, {"days": days, "levels": traded.tables["schedule"][["level_mwh"]]})


@dataclass(frozen=True)
class ChosenForecasts:
    """The `forecasts` of the study's `own` backtest for each period, on which all reruns bid."""

    backtest: MarketBacktest
    own: Rerun
    forecasts: Mapping[TradingPeriod, Sequence[CellResult]]
    day_stride: int

    @cached_property
    def _periods(self) -> dict[int, TradingPeriod]:
        return {period.year: period for period in self.backtest.scope.periods}

    def cell(self, name: str, rerun: Rerun, year: int) -> Cell:
        """Return the cell that trades one year of a rerun."""
        backtest = self.backtest
        period = self._periods[year]
        forecasts = [] if rerun.strategy == OPTIMUM else list(self.forecasts[period])
        if rerun.bid_hours:
            backtest = replace(backtest, market=in_steps_of(backtest.market, rerun.bid_hours))
            forecasts[:1] = [_in_longer_steps(day_ahead, rerun.bid_hours) for day_ahead in forecasts[:1]]
        stack = self._stack(rerun)
        return Cell(name, trade_for_cash, stack, backtest.trade_data(stack, period, *forecasts))

    def _stack(self, rerun: Rerun) -> Stack:
        settings = self.backtest.settings
        changes: dict[str, object] = {"battery": rerun.battery, "markets": rerun.markets}
        if rerun.recharge_share is not None:
            changes["reserves"] = settings.reserves.model_copy(
                update={"recharge_share": rerun.recharge_share}
            )
        stack = Stack.of(settings.model_copy(update=changes))
        stride = self.day_stride if rerun.is_sampled else 1
        return stack.model_copy(update={"price_factors": dict(rerun.reserve_factors), "day_stride": stride})


def _in_longer_steps(day_ahead: CellResult, hours: float) -> CellResult:
    forecasts = day_ahead.tables["forecasts"].set_index("time")
    return CellResult(tables={"forecasts": in_steps_of(forecasts, hours).reset_index()})
