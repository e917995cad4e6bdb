"""Trading the best forecasts again: with another battery, in fewer markets, or at lower reserve prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log

import pandas as pd

from wattworth.arbitrage.bidding.problem import Stack
from wattworth.arbitrage.cells import MarketBacktest, trading_function, trading_of
from wattworth.arbitrage.periods import TradingPeriod
from wattworth.arbitrage.scores import years_in
from wattworth.arbitrage.settings import AFRR, FCR, ArbitrageSettings, Market
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.arbitrage.trading import Trader
from wattworth.study import Cell, CellResult


def trade_years(trading: Trader | Stack, **tables: pd.DataFrame) -> CellResult:
    """Trade each `year` of the tables on its own, on their forecasts or else with hindsight."""
    trade = trading_function(trading, hindsight="forecasts" not in tables)
    years = [
        trade(trading, **{name: table[table["year"] == year] for name, table in tables.items()})
        for year in tables["rows"]["year"].unique()
    ]
    totals = {name: sum(year.metrics[name] for year in years) for name in ("profit_eur", "cycles")}
    levels = pd.concat([year.tables["schedule"][["level_mwh"]] for year in years], ignore_index=True)
    return CellResult(totals, {"levels": levels})


@dataclass(frozen=True)
class ChosenForecasts:
    """The strategy that is traded again, with its `forecasts` for each period. The optimum has none."""

    backtest: MarketBacktest
    strategy: str
    forecasts: Mapping[TradingPeriod, Sequence[CellResult]]

    @property
    def settings(self) -> ArbitrageSettings:
        return self.backtest.settings

    @cached_property
    def years(self) -> float:
        return years_in(pd.concat([period.rows(self.backtest.market) for period in self.forecasts]))

    def cell(self, name: str, settings: ArbitrageSettings, reserve_share: float = 1.0) -> Cell:
        """Return the cell that trades under other settings, and at a share of the reserve prices."""
        trading = trading_of(settings, hindsight=self.strategy == OPTIMUM)
        years = {p.year: self.backtest.trade_data(trading, p, *each) for p, each in self.forecasts.items()}
        data = {}
        for key in next(iter(years.values())):
            data[key] = pd.concat([tables[key].assign(year=year) for year, tables in years.items()])
            for column in data[key].filter(like="_eur_mw_h"):
                data[key][column] *= reserve_share
        return Cell(name, trade_years, trading, data)

    def markets_cell(self, markets: tuple[Market, ...]) -> Cell:
        return self.cell(" + ".join(markets), self.settings.model_copy(update={"markets": markets}))


def fewer_markets(settings: ArbitrageSettings) -> list[tuple[Market, ...]]:
    """List the stacks that lead up to the chosen one, each with one market more."""
    return [settings.markets[:count] for count in range(1, len(settings.markets))]


def energy_markets(settings: ArbitrageSettings) -> tuple[Market, ...]:
    """Return the chosen markets without the reserves."""
    return tuple(market for market in settings.markets if market not in (FCR, AFRR))


@dataclass(frozen=True)
class ReserveCurve:
    """The NPV at a share s of the reserve prices: `without` + (`full` − `without`) × s^`bend`.

    It bends upwards, since the battery turns to trading energy as reserves pay less.
    """

    full: float
    without: float
    bend: float = 1.0

    @property
    def crosses_zero(self) -> bool:
        return self.without < 0 < self.full

    @property
    def break_even_share(self) -> float:
        """The lowest share at which the NPV is not negative, or 1 if it is negative even then."""
        if not self.crosses_zero:
            return float(self.full <= 0)
        return float((self.without / (self.without - self.full)) ** (1 / self.bend))

    def with_slope(self, slope: float) -> "ReserveCurve":
        """Bend the curve to its `slope` at the full prices: the present value of the reserves' income."""
        bend = slope / (self.full - self.without) if self.crosses_zero else 1.0
        return ReserveCurve(self.full, self.without, max(bend, 1.0))

    def through(self, share: float, npv: float) -> "ReserveCurve":
        """Bend the curve through a point that was traded."""
        if not (self.without < npv < self.full and 0 < share < 1):
            return self
        bend = log((npv - self.without) / (self.full - self.without)) / log(share)
        return ReserveCurve(self.full, self.without, bend)
