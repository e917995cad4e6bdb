"""One investment case: a battery, its costs, and what it earns in each year of its life."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.arbitrage.investment.earnings import CYCLES, RAINFLOW_CYCLES, USAGE, cash_lines
from wattworth.arbitrage.investment.settings import Economics
from wattworth.storage.appraisal import Appraisal, Asset, held_on
from wattworth.storage.economics import life_years, yearly_fade, years_until_retired
from wattworth.storage.settings import MarketBattery

MEAN = "mean"
"""The name of the case that rests on all price years."""


@dataclass(frozen=True, eq=False)
class Case:
    """A battery that meets the prices of one `price_year` in every year of its life, or for None their mean.

    `lifetime` has a row for each year of life, the last of which holds on, with the lines of cash and the
    usage of the new battery under the price paths. `cash_a_year` and `cycles_a_year` are without the paths.
    """

    battery: MarketBattery
    costs: Economics
    lifetime: pd.DataFrame
    cash_a_year: float
    cycles_a_year: float
    price_year: int | None = None

    @property
    def name(self) -> str:
        return MEAN if self.price_year is None else str(self.price_year)

    @property
    def investment(self) -> float:
        for_capacity = self.battery.capacity_mwh * self.costs.investment_eur_kwh
        for_power = self.battery.power_mw * self.costs.investment_eur_kw
        return 1000 * (for_capacity + for_power)

    @property
    def upkeep(self) -> float:
        """The running costs and grid fees of a year."""
        per_kw = self.costs.upkeep_eur_kw_year + self.costs.grid_fee_eur_kw_year
        return 1000 * self.battery.power_mw * per_kw

    def mean_usage(self, name: str) -> float:
        """Return the mean of a yearly count of cycles, until the cycle life or the calendar life ends."""
        years = np.arange(self.costs.most_years + 1)
        cycles_so_far = np.append(0.0, held_on(self.lifetime[CYCLES], years[-1]).cumsum())
        end = self.costs.calendar_life_years
        if cycles_so_far[-1] > self.costs.cycle_life:
            end = min(end, float(np.interp(self.costs.cycle_life, cycles_so_far, years)))
        so_far = np.append(0.0, held_on(self.lifetime[name], years[-1]).cumsum())
        return float(np.interp(end, years, so_far)) / end

    @cached_property
    def fade(self) -> float:
        """The share of the new capacity that is lost in a year."""
        return yearly_fade(self.costs.ageing, self.mean_usage(RAINFLOW_CYCLES))

    @cached_property
    def life_years(self) -> float:
        """The years until the cycles, the calendar life or the capacity run out."""
        life = life_years(self.mean_usage(CYCLES), self.costs.cycle_life, self.costs.calendar_life_years)
        return min(life, years_until_retired(self.costs.ageing, self.fade))

    @property
    def ages_by_cycling(self) -> bool:
        """Whether fewer cycles would give it a longer life, or keep more of its capacity."""
        cycles_in_calendar_life = self.mean_usage(CYCLES) * self.costs.calendar_life_years
        return cycles_in_calendar_life > self.costs.cycle_life or self.costs.ageing.fade_per_1000_cycles > 0

    @cached_property
    def appraisal(self) -> Appraisal:
        asset = Asset(
            price=self.investment,
            life_years=self.life_years,
            income={line: self.lifetime[line].tolist() for line in cash_lines(self.lifetime)},
            upkeep=self.upkeep,
            fade=self.fade,
            availability=self.costs.availability,
        )
        return Appraisal([asset], self.costs.finance)

    @property
    def npv(self) -> float:
        return self.appraisal.npv

    def scaled(self, cash: float, cycles: float = 1.0) -> Self:
        """Return the case with its cash and its cycles multiplied by these factors."""
        factors = [cycles if name in USAGE else cash for name in self.lifetime]
        return replace(
            self,
            lifetime=self.lifetime * factors,
            cash_a_year=cash * self.cash_a_year,
            cycles_a_year=cycles * self.cycles_a_year,
        )

    def with_costs(self, **changes: object) -> Self:
        return replace(self, costs=self.costs.model_copy(update=changes))

    def towards(self, other: "Case", shares: ArrayLike) -> Self:
        """Return the case that earns (1 − share) × its own + share × the other's, with a share a year."""
        years = max(len(self.lifetime), len(other.lifetime), np.size(shares))
        columns = self.lifetime.columns.union(other.lifetime.columns, sort=False)
        weights = held_on(shares, years)

        def in_full(lifetime: pd.DataFrame) -> pd.DataFrame:
            return lifetime.reindex(columns=columns, fill_value=0.0).reindex(range(years)).ffill()

        own_part = in_full(self.lifetime).mul(1 - weights, axis=0)
        other_part = in_full(other.lifetime).mul(weights, axis=0)
        return replace(self, lifetime=own_part + other_part)

    def figures(self) -> dict[str, float]:
        """Return the case as a row of a table. The break-even price per kWh covers the power too."""
        appraisal = self.appraisal
        figures = {
            "profit_eur_year": self.cash_a_year,
            "cycles_per_year": self.cycles_a_year,
            "life_years": self.life_years,
            "npv_eur": appraisal.npv,
            "irr": appraisal.irr,
            "break_even_eur_kwh": appraisal.break_even_price / (1000 * self.battery.capacity_mwh),
        }
        if self.costs.ageing.fades:
            figures["fade_per_year"] = self.fade
        payback = appraisal.payback_years
        figures["payback_years"] = payback if math.isfinite(payback) else math.nan
        if self.costs.debt.share:
            figures["equity_irr"] = appraisal.equity_irr
            figures["lowest_dscr"] = appraisal.lowest_debt_cover
        return figures

    def cash_flows(self) -> pd.DataFrame:
        """Return a row for each year. Money that is paid out is negative, so that each row adds up."""
        appraisal = self.appraisal
        is_start = appraisal.years == 0
        amounts = {
            **appraisal.income,
            "upkeep_eur": -appraisal.upkeep,
            "tax_eur": -appraisal.tax,
            "investment_eur": -appraisal.investment * is_start,
            "cash_flow_eur": appraisal.cash_flow,
            "debt_eur": appraisal.principal * is_start - appraisal.debt_service,
            "tax_saved_by_debt_eur": appraisal.cash_for_debt - (appraisal.operating_cash - appraisal.tax),
            "equity_cash_flow_eur": appraisal.equity_cash_flow,
        }
        without_minus_zero = {name: amount + 0.0 for name, amount in amounts.items()}
        columns = {
            "case": self.name,
            "year": appraisal.years,
            **without_minus_zero,
            "dscr": appraisal.debt_cover,
        }
        return pd.DataFrame(columns)
