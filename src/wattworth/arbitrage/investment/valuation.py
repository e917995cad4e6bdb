"""From backtests to investment cases: by today's rules, for a price year, and along the price paths."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from wattworth.arbitrage.investment.case import Case
from wattworth.arbitrage.investment.earnings import CYCLES, Earnings, total_cash
from wattworth.arbitrage.investment.price_paths import Factors, blended, price_level, repriced, yearly_factors
from wattworth.arbitrage.investment.todays_rules import Correction, StepChange
from wattworth.arbitrage.market import times_of
from wattworth.arbitrage.markets import DAY_AHEAD, Market
from wattworth.arbitrage.reruns import Rerun
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM

_MOST_PRICE_LEVELS = 3
"""The years of a price path at whose prices a battery trades again."""


@dataclass(frozen=True, eq=False)
class Valuation:
    """All that has been traded so far, and the cases that follow from it.

    Attributes:
        settings: The study's settings, in the currency of the prices.
        own: The backtest of the user's battery, on the forecasts that are traded again.
        days: The table of `daily_cash` for each backtest that succeeded in all its years.
        step_change: Whether some days were traded under rules that hold no longer.
        day_stride: A sample holds every so many days.
        price_paths: The factors of each market for each year of life.
    """

    settings: ArbitrageSettings
    own: Rerun
    days: Mapping[Rerun, pd.DataFrame]
    step_change: StepChange | None
    day_stride: int
    price_paths: Mapping[str, Sequence[float]]
    _earnings: dict[Rerun, Earnings] = field(default_factory=dict, init=False, repr=False)

    def with_paths(self, price_paths: Mapping[str, Sequence[float]]) -> Self:
        return replace(self, price_paths=price_paths)

    def whole(self, strategy: str) -> Rerun:
        """Return the backtest of the user's battery under a strategy."""
        return next(rerun for rerun in self.days if rerun.strategy == strategy)

    def price_years(self, strategy: str) -> list[int]:
        return sorted(set(times_of(self.days[self.whole(strategy)]).year))

    def has(self, rerun: Rerun) -> bool:
        """Tell whether a backtest's earnings are known, from all its days or from a sample."""
        samples = [replace(each, is_sampled=True) for each in (rerun, self.whole(rerun.strategy))]
        return rerun in self.days or not rerun.markets or all(sample in self.days for sample in samples)

    def lacking(self, options: Iterable[Rerun], in_full: Iterable[Rerun] = ()) -> list[Rerun]:
        """List what must still be traded to value some `options`, and to know others `in_full`."""
        reruns = [rerun for rerun in in_full if rerun not in self.days]
        wanted = [rerun for option in options for rerun in self._along_the_paths(option)]
        wanted = [rerun for rerun in wanted if not (self.has(rerun) or rerun in reruns)]
        if self.day_stride > 1:
            references = [self.whole(rerun.strategy) for rerun in wanted]
            wanted = [replace(rerun, is_sampled=True) for rerun in (*references, *wanted)]
        return [rerun for rerun in dict.fromkeys([*reruns, *wanted]) if rerun not in self.days]

    def hourly_twin(self, stack: Rerun) -> Rerun | None:
        """Return the backtest that `todays_rules` compares a stack with, if the stack needs correcting."""
        change = self.step_change
        intraday = stack.energy_markets[1:]
        if change is None or DAY_AHEAD not in stack.markets or not (intraday or change.is_measurable):
            return None
        return replace(stack.without(*intraday), bid_hours=change.old_hours if change.new_days else None)

    @cached_property
    def _corrections(self) -> dict[Rerun, Correction]:
        corrections = {}
        for stack in (*self.own.smaller_stacks(), self.own):
            twin = self.hourly_twin(stack)
            if self.step_change and stack in self.days and twin and twin in self.days:
                corrections[stack] = Correction.measure(self.step_change, self.days[stack], self.days[twin])
        return corrections

    def correction(self, rerun: Rerun) -> Correction | None:
        """Return the correction of the most similar stack that trades in the same auctions of energy."""
        alike = [stack for stack in self._corrections if stack.energy_markets == rerun.energy_markets]
        if not alike:
            return None
        return self._corrections[min(alike, key=lambda stack: len({*stack.markets} ^ {*rerun.markets}))]

    def as_traded(self, rerun: Rerun) -> Earnings:
        """Return a backtest's earnings under the rules of its own days."""
        if rerun in self.days:
            return Earnings.of(self.days[rerun])
        whole = self.whole(rerun.strategy)
        if not rerun.markets:
            return self.as_traded(whole).idle()
        sample = self.as_traded(replace(rerun, is_sampled=True))
        if np.allclose(sample.years, self.as_traded(whole).years):
            return sample  # A quick solver has traded every day after all.
        return sample.scaled_like(self.as_traded(whole), self.as_traded(replace(whole, is_sampled=True)))

    def earnings(self, rerun: Rerun) -> Earnings:
        """Return a backtest's earnings under today's rules."""
        if rerun not in self._earnings:
            traded = self.as_traded(rerun)
            correction = self.correction(rerun)
            self._earnings[rerun] = correction.applied_to(traded) if correction else traded
        return self._earnings[rerun]

    def case(self, option: Rerun, price_year: int | None = None) -> Case:
        """Return the case of an option for a price year, or for None their mean."""
        today = self.earnings(option).in_year(price_year)
        cash = total_cash(today)
        cycles = float(today[CYCLES])
        if option.strategy not in (self.own.strategy, OPTIMUM) and len(self._along_the_paths(option)) > 1:
            return self._in_proportion(price_year, cash, cycles)
        years = [self._rates(option, price_year, factors) for factors in self._factors]
        lifetime = pd.DataFrame(years).reset_index(drop=True).fillna(0.0)
        return Case(option.battery, self.settings.economics, lifetime, cash, cycles, price_year)

    def _in_proportion(self, price_year: int | None, cash: float, cycles: float) -> Case:
        """Scale the chosen forecasts' case to a strategy that is not traded again along the paths."""
        is_shared = price_year in self.price_years(self.own.strategy)
        chosen = self.case(self.own, price_year if is_shared else None)
        scaled = chosen.scaled(cash / (chosen.cash_a_year or 1.0), cycles / (chosen.cycles_a_year or 1.0))
        return replace(scaled, price_year=price_year)

    @cached_property
    def _factors(self) -> list[Factors]:
        return yearly_factors(self.price_paths, self.settings.markets)

    def _along_the_paths(self, option: Rerun) -> list[Rerun]:
        """List an option's backtest, and those at the prices of some years of life, the last too."""
        shifted = list(dict.fromkeys(option.at_prices(factors) for factors in reversed(self._factors)))
        shifted = [rerun for rerun in shifted if rerun != option]
        if len(shifted) > _MOST_PRICE_LEVELS:
            places = np.linspace(0, len(shifted), _MOST_PRICE_LEVELS, endpoint=False).round().astype(int)
            shifted = [shifted[place] for place in places]
        own_paths = {market for factors in self._factors for market in _with_own_factor(option, factors)}
        fewer = [
            rerun for market in sorted(own_paths) for rerun in self._along_the_paths(option.without(market))
        ]
        return list(dict.fromkeys([option, *shifted, *fewer]))

    def _rates(self, option: Rerun, price_year: int | None, factors: Factors) -> "pd.Series[float]":
        """Return the cash and the usage of a year that has these factors on its prices.

        An intraday auction's own factor scales what that auction adds. A year at whose prices nothing was
        traded takes the trades that bring most at its prices, which errs on the low side.
        """
        level = price_level(factors, option.markets)
        for market in _with_own_factor(option, factors):
            if self.has(option.without(market)):
                without = self._rates(option.without(market), price_year, factors)
                in_step = self._rates(option, price_year, {**factors, market: level})
                return blended(without, in_step, factors[market] / level if level else 0.0)
        exact = option.at_prices(factors)
        candidates = [exact] if self.has(exact) else filter(self.has, self._along_the_paths(option))
        at_these_prices = [
            repriced(
                self.earnings(each).in_year(price_year), each.markets, dict(each.reserve_factors), factors
            )
            for each in candidates
        ]
        return max(at_these_prices, key=total_cash)


def _with_own_factor(option: Rerun, factors: Factors) -> list[Market]:
    """Name the later auctions of energy whose factor is not that of the first."""
    level = price_level(factors, option.markets)
    return [market for market in option.energy_markets if factors[market] != level]
