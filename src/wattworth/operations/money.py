"""A subject's money, which is a profit or a bill, and whether a difference in it is more than luck."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from math import inf, sqrt
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from wattworth.report.formats import counted, currency_symbol, money

_FEWEST_DAYS = 3
_HALF_A_CENT = 0.005


@dataclass(frozen=True)
class Money:
    """A kind of money: a profit if the subject `earns`, or else a bill. The currency may be empty."""

    earns: bool
    currency: str

    @classmethod
    def named(cls, name: str) -> Self:
        """Read a name such as `profit_eur` or `bill`."""
        kind, _, currency = name.partition("_")
        return cls(kind == "profit", currency)

    @property
    def word(self) -> str:
        return "profit" if self.earns else "bill"

    @property
    def title(self) -> str:
        """Its name in a table or on an axis, such as `profit (€)`."""
        return f"{self.word} ({currency_symbol(self.currency)})" if self.currency else self.word

    @property
    def cost_sign(self) -> int:
        """The factor that turns it into a cost, and a cost into it."""
        return -1 if self.earns else 1

    def costs(self, by_day: "pd.Series[float]") -> dict[date, float]:
        return dict(zip(by_day.index, self.cost_sign * by_day, strict=True))

    def text(self, amount: float) -> str:
        """Write an amount, with its cents unless it is large."""
        return money(amount, self.currency, decimals=0 if abs(amount) >= 100 else 2)


@dataclass(frozen=True)
class Gain:
    """The money by which one way to run a battery beat another over the same days, and its noise."""

    money: float
    noise: float
    days: int

    @classmethod
    def of(cls, costs: Mapping[date, float], rivals: Mapping[date, float], confidence: float) -> Self:
        """A one-sided, paired t-test: the noise is t · s · √n.

        s is the standard deviation of the n daily gains, and t the `confidence` quantile of Student's
        distribution with n − 1 degrees of freedom.
        """
        gains = np.array([rivals[day] - cost for day, cost in costs.items() if day in rivals])
        days = len(gains)
        if days < _FEWEST_DAYS:
            return cls(float(gains.sum()), inf, days)
        noise = float(stdtrit(days - 1, confidence) * gains.std(ddof=1) * sqrt(days))
        return cls(float(gains.sum()), max(noise, _HALF_A_CENT), days)  # Rounding errors win nothing.

    @property
    def is_win(self) -> bool:
        return self.money > self.noise

    @property
    def is_noise(self) -> bool:
        return abs(self.money) <= self.noise

    def __str__(self) -> str:
        noise = f"noise {self.noise:,.2f}" if self.noise < inf else "too few days to tell from noise"
        side = "behind" if self.money < 0 else "ahead"
        return f"{abs(self.money):,.2f} {side} in {counted(self.days, 'day')} ({noise})"
