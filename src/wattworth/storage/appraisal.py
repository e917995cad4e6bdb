"""Whether an investment pays, year by year and in cash only.

Year 0 holds the investment. The cash of each later year arrives at that year's end. A life that ends within
a year earns, costs and depreciates that part of the year. All amounts are in one currency, whichever it is.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wattworth.storage.economics import annuity_factor

Yearly = NDArray[np.float64]
"""An amount for each year, from year 0 to the end of the longest life."""

_ROUNDING_YEARS = 1e-9


@dataclass(frozen=True)
class Asset:
    """Something that is bought in year 0 and not replaced, such as a battery or a PV system.

    `income` holds, by source, what it earns or saves in a year when it is new and always available, at
    today's prices. A source has one amount, or one for each year of life, the last of which holds on.
    `upkeep` is its fixed cost in a year, and `fade` the share of its new capacity that it loses in a year.
    """

    price: float
    life_years: float
    income: Mapping[str, float | Sequence[float]]
    upkeep: float = 0.0
    fade: float = 0.0
    availability: float = 1.0


@dataclass(frozen=True)
class Loan:
    """A `share` of the investment, repaid in equal yearly sums of interest and principal.

    It runs for `years`, but never longer than the whole years of the life.
    """

    share: float = 0.0
    interest: float = 0.0
    years: int | None = None


@dataclass(frozen=True)
class Finance:
    """The terms of an appraisal, as shares per year. With `inflation`, `interest` is a nominal rate."""

    interest: float
    inflation: float = 0.0
    tax: float = 0.0
    loan: Loan = Loan()


@dataclass(frozen=True)
class Appraisal:
    """The yearly cash of some assets that are bought together, and the figures that follow from it.

    Of a PV system with a battery, give the PV what it saves alone, and the battery what it adds to that.
    Each then counts for its own life.
    """

    assets: Sequence[Asset]
    finance: Finance

    @property
    def investment(self) -> float:
        return sum(asset.price for asset in self.assets)

    @property
    def life_years(self) -> float:
        return max(asset.life_years for asset in self.assets)

    @cached_property
    def years(self) -> NDArray[np.int64]:
        return np.arange(max(math.ceil(self.life_years - _ROUNDING_YEARS), 1) + 1)

    @cached_property
    def income(self) -> dict[str, Yearly]:
        """By source: income × availability × capacity left × price index × share of the year in service."""
        by_source: dict[str, Yearly] = {}
        for asset in self.assets:
            weight = (
                asset.availability * self.capacity_left(asset) * self.price_index * self.in_service(asset)
            )
            for source, amounts in self._income_when_new(asset).items():
                by_source[source] = by_source.get(source, 0.0) + amounts * weight
        return by_source

    @cached_property
    def upkeep(self) -> Yearly:
        return self.price_index * self._total([a.upkeep * self.in_service(a) for a in self.assets])

    @cached_property
    def operating_cash(self) -> Yearly:
        """Income less upkeep, before tax and debt."""
        return self._total(list(self.income.values())) - self.upkeep

    @cached_property
    def depreciation(self) -> Yearly:
        """Each asset's price in equal parts over its life. It is no cash, and only lowers the tax."""
        return self._total([a.price / a.life_years * self.in_service(a) for a in self.assets])

    @cached_property
    def tax(self) -> Yearly:
        """The tax of a project without debt."""
        return tax_due(self.operating_cash - self.depreciation, self.finance.tax)

    @cached_property
    def cash_flow(self) -> Yearly:
        """The project's cash after tax and before debt."""
        return np.asarray(self.operating_cash - self.tax - self.investment * (self.years == 0))

    @property
    def principal(self) -> float:
        return self.finance.loan.share * self.investment

    @property
    def loan_years(self) -> int:
        whole_years = max(math.floor(self.life_years + _ROUNDING_YEARS), 1)
        return min(self.finance.loan.years or whole_years, whole_years)

    @cached_property
    def debt_service(self) -> Yearly:
        """Interest and repayment: principal / annuity factor, in each year of the loan."""
        payment = self.principal / annuity_factor(self.loan_years, self.finance.loan.interest)
        return np.asarray(payment * ((self.years >= 1) & (self.years <= self.loan_years)).astype(float))

    @cached_property
    def loan_interest(self) -> Yearly:
        """The interest on what is owed at a year's start, which is the worth of the payments to come."""
        rate = self.finance.loan.interest
        payments_left = np.maximum(self.loan_years - self.years + 1, 0)
        owed = self.debt_service * np.array([annuity_factor(int(left), rate) for left in payments_left])
        return np.asarray(rate * owed)

    @cached_property
    def cash_for_debt(self) -> Yearly:
        """The cash available for debt service: operating cash less the tax, which the interest lowers."""
        taxable = self.operating_cash - self.depreciation - self.loan_interest
        return self.operating_cash - tax_due(taxable, self.finance.tax)

    @cached_property
    def equity_cash_flow(self) -> Yearly:
        """The owners' cash after tax and debt."""
        equity = self.investment - self.principal
        return np.asarray(self.cash_for_debt - self.debt_service - equity * (self.years == 0))

    @cached_property
    def debt_cover(self) -> Yearly:
        """The debt service cover ratio (DSCR): cash for debt / debt service. It is NaN where none is due."""
        return self.cash_for_debt / np.where(self.debt_service > 0, self.debt_service, np.nan)

    @property
    def lowest_debt_cover(self) -> float:
        return float(np.nanmin(self.debt_cover)) if self.principal > 0 else math.nan

    @cached_property
    def present_values(self) -> Yearly:
        """Each year's cash flow / (1 + interest)^year."""
        return np.asarray(self.cash_flow / (1 + self.finance.interest) ** self.years.astype(float))

    @property
    def npv(self) -> float:
        """The net present value: the sum of the present values."""
        return float(self.present_values.sum())

    @property
    def irr(self) -> float:
        return internal_rate_of_return(self.cash_flow)

    @property
    def equity_irr(self) -> float:
        return internal_rate_of_return(self.equity_cash_flow)

    @property
    def payback_years(self) -> float:
        """The years until the undiscounted cash has repaid the investment; infinite if not in the life."""
        balance = self.cash_flow.cumsum()
        if not (balance >= 0).any():
            return math.inf
        year = int(np.argmax(balance >= 0))
        if year == 0:
            return 0.0
        length = min(self.life_years - (year - 1), 1.0)
        return year - 1 + length * float(-balance[year - 1] / self.cash_flow[year])

    @property
    def break_even_price(self) -> float:
        """The investment at which the NPV is zero. With tax it is searched for, as it sets depreciation."""
        from scipy.optimize import brentq

        untaxed = Appraisal(self.assets, replace(self.finance, tax=0.0))
        highest = untaxed.npv + self.investment
        if not self.finance.tax or highest <= 0:
            return highest
        if (free := self._at_price(0.0).npv) <= 0:
            return free
        return float(brentq(lambda price: self._at_price(price).npv, 0.0, highest * (1 + 1e-9)))

    def _at_price(self, price: float) -> "Appraisal":
        """Return this appraisal for another investment, which the assets share as before."""
        shares = [a.price / self.investment if self.investment else 1 / len(self.assets) for a in self.assets]
        assets = [replace(a, price=price * share) for a, share in zip(self.assets, shares, strict=True)]
        return Appraisal(assets, self.finance)

    @cached_property
    def price_index(self) -> Yearly:
        """(1 + inflation)^(year − 1): the first year is at today's prices."""
        return (1 + self.finance.inflation) ** (self.years - 1.0)

    def in_service(self, asset: Asset) -> Yearly:
        """Return the share of each year that lies within an asset's life."""
        return np.diff(np.minimum(self.years, asset.life_years), prepend=0.0)

    def capacity_left(self, asset: Asset) -> Yearly:
        """Return 1 − fade × age, at the middle of each year's service. It does not shrink a year's loss."""
        age = self.years - 1 + self.in_service(asset) / 2
        is_gain = self._total(list(self._income_when_new(asset).values())) > 0
        return np.where(is_gain, np.maximum(1 - asset.fade * age, 0.0), 1.0) * (self.years > 0)

    def _income_when_new(self, asset: Asset) -> dict[str, Yearly]:
        years = len(self.years) - 1
        return {source: np.append(0.0, held_on(amounts, years)) for source, amounts in asset.income.items()}

    def _total(self, amounts: Sequence[Yearly]) -> Yearly:
        return sum(amounts, start=np.zeros(len(self.years)))


def held_on(amounts: ArrayLike, years: int) -> NDArray[np.float64]:
    """Return an amount for each of so many years. The last one that is given holds on."""
    given = np.atleast_1d(np.asarray(amounts, dtype=float))
    return given[np.minimum(np.arange(years), len(given) - 1)]


def tax_due(taxable: Yearly, rate: float) -> Yearly:
    """Return each year's tax. A loss earns no refund, and is set against later profits.

    So the profit that has been taxed by a year's end is the highest that the sum of profits has yet been.
    """
    taxed_so_far = np.maximum.accumulate(np.maximum(taxable.cumsum(), 0.0))
    return rate * np.diff(taxed_so_far, prepend=0.0)


def internal_rate_of_return(cash_flow: Yearly) -> float:
    """Return the highest rate r at which Σ cash flow / (1 + r)^year is zero, or NaN if there is none."""
    if cash_flow[0] >= 0:
        return math.nan
    growth = np.roots(cash_flow)  # The sum × (1 + r)^life is a polynomial in 1 + r.
    real = growth.real[(np.abs(growth.imag) < 1e-9) & (growth.real > 0)]
    return float(real.max() - 1) if len(real) else math.nan
