"""What is left of the case if reserves pay less. Their markets are small, so more batteries may fill them."""

from dataclasses import dataclass, replace
from math import log
from typing import Self

import numpy as np

from wattworth.arbitrage.investment.case import Case
from wattworth.arbitrage.investment.valuation import Valuation
from wattworth.arbitrage.markets import reserve_products
from wattworth.arbitrage.reruns import Rerun

PREMIUM_YEARS = 5
"""The years after which the reserves' premium is taken to be gone."""


@dataclass(frozen=True)
class ReserveCurve:
    """The NPV at a share s of the reserve prices: `without` + (`full` − `without`) × s^`exponent`.

    It bends upwards, since the battery turns to trading energy as reserves pay less.
    """

    full: float
    without: float
    exponent: float = 1.0

    @property
    def crosses_zero(self) -> bool:
        return self.without < 0 < self.full

    @property
    def break_even_share(self) -> float:
        """The lowest share at which the NPV is not negative, or 1 if it is negative even then."""
        if not self.crosses_zero:
            return float(self.full <= 0)
        return float((self.without / (self.without - self.full)) ** (1 / self.exponent))

    def with_slope(self, slope: float) -> Self:
        """Fit the curve to its `slope` at the full prices: the present value of the reserves' income."""
        exponent = slope / (self.full - self.without) if self.crosses_zero else 1.0
        return replace(self, exponent=max(exponent, 1.0))

    def through(self, share: float, npv: float) -> Self:
        """Fit the curve to a point that was traded."""
        if not (self.without < npv < self.full and 0 < share < 1):
            return self
        return replace(self, exponent=log((npv - self.without) / (self.full - self.without)) / log(share))


@dataclass(frozen=True)
class ReserveRisk:
    """The case with reserves, and the same battery `without` them."""

    valuation: Valuation
    full: Case
    without: Case

    @classmethod
    def of(cls, valuation: Valuation) -> Self | None:
        """Return nothing if there are no reserves, or if the user has given their prices a path."""
        reserves = valuation.own.reserve_markets
        energy_alone = valuation.own.without(*reserves)
        if not reserves or set(reserves) & set(valuation.price_paths) or not valuation.has(energy_alone):
            return None
        return cls(valuation, valuation.case(valuation.own), valuation.case(energy_alone))

    def premium_gone(self) -> Case:
        """Return the case in which what reserves add falls by a fifth a year, and is 0 from year 6."""
        return self.full.towards(self.without, np.arange(PREMIUM_YEARS + 1) / PREMIUM_YEARS)

    def reruns(self) -> list[Rerun]:
        """List the backtests at the reserve prices that are estimated to bring the NPV to zero."""
        estimate = self._estimate()
        return self._at_break_even(estimate)[1].lacking([self.valuation.own]) if estimate.crosses_zero else []

    def curve(self) -> ReserveCurve:
        """Return the estimate, corrected by those backtests."""
        estimate = self._estimate()
        if not estimate.crosses_zero:
            return estimate
        share, valuation = self._at_break_even(estimate)
        return estimate.through(share, valuation.case(valuation.own).npv)

    def _estimate(self) -> ReserveCurve:
        incomes = [product.income for product in reserve_products()]
        unpaid = replace(self.full, lifetime=self.full.lifetime.drop(columns=incomes, errors="ignore"))
        return ReserveCurve(self.full.npv, self.without.npv).with_slope(self.full.npv - unpaid.npv)

    def _at_break_even(self, estimate: ReserveCurve) -> tuple[float, Valuation]:
        share = min(max(round(estimate.break_even_share, 2), 0.01), 0.99)
        paths = dict(self.valuation.price_paths)
        for market in self.valuation.own.reserve_markets:
            paths[market] = [share]
        return share, self.valuation.with_paths(paths)
