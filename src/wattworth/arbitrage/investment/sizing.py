"""Which of a grid of batteries pays best on the same forecasts."""

import math
from dataclasses import dataclass, replace
from itertools import product

import pandas as pd

from wattworth.arbitrage.investment import wear
from wattworth.arbitrage.investment.case import Case
from wattworth.arbitrage.investment.valuation import Valuation
from wattworth.arbitrage.reruns import Rerun
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM

_POWER_FACTORS = (0.5, 1, 2, 5)
_MANY_STEPS = 10
"""From so many steps of reserves in its power, rounding to them hardly changes what a MW earns."""


@dataclass(frozen=True)
class Size:
    """A point of the grid, and the backtest of a battery of the same duration that it is scaled from."""

    power_mw: float
    hours: float
    traded: Rerun

    def case(self, valuation: Valuation, traded: Rerun) -> Case:
        """Scale the case of its backtest, under any wear price, to its own power."""
        case = valuation.case(traded).scaled(cash=self.power_mw / traded.battery.power_mw)
        size = {"power_mw": self.power_mw, "capacity_mwh": self.power_mw * self.hours}
        return replace(case, battery=traded.battery.model_copy(update=size))


@dataclass(frozen=True)
class SizingGrid:
    """The batteries to value, and the wear prices to try for each."""

    valuation: Valuation
    has_plant: bool

    @property
    def settings(self) -> ArbitrageSettings:
        return self.valuation.settings

    @property
    def powers(self) -> list[float]:
        own = self.settings.battery.power_mw
        return sorted(set(self.settings.sizing.power_mw)) or [factor * own for factor in _POWER_FACTORS]

    def scales_to(self, power_mw: float) -> bool:
        """Tell whether a battery of this power earns as much per MW as one of the user's power.

        Lots cost a battery of 1 MW a few per cent in hourly bids, and a large one next to nothing. To keep
        the default grid quick, that is allowed for only where the user names the powers.
        """
        settings = self.settings
        is_limited = settings.site.export_limit_mw is not None or settings.site.import_limit_mw is not None
        smaller = min(power_mw, settings.battery.power_mw)
        has_few_steps = (
            self.valuation.own.reserve_markets and smaller < _MANY_STEPS * settings.reserves.step_mw
        )
        lots_count = settings.sizing.power_mw and settings.lot_mw != 0
        return not (
            self.has_plant or is_limited or has_few_steps or lots_count or settings.costs.slope_eur_mwh_per_mw
        )

    def sizes(self) -> list[Size]:
        grid = self.settings.sizing
        own = self.valuation.own
        caps: list[float | None] = [*sorted(set(grid.cycles_per_day))] or [own.battery.cycles_per_day]
        sizes = []
        for cap, hours, power in product(caps, sorted(set(grid.hours)), self.powers):
            traded_power = own.battery.power_mw if self.scales_to(power) else power
            capacity = traded_power * hours
            if math.isclose(capacity, own.battery.capacity_mwh):
                capacity = own.battery.capacity_mwh
            changes = {"power_mw": traded_power, "capacity_mwh": capacity, "cycles_per_day": cap}
            sizes.append(Size(power, hours, replace(own, battery=own.battery.model_copy(update=changes))))
        return sizes

    def own_battery(self) -> list[Rerun]:
        """List the user's battery on the chosen forecasts, and with hindsight, which is the ceiling."""
        strategies = (self.valuation.own.strategy, OPTIMUM) if self.settings.sizing.hours else ()
        both = [replace(self.valuation.own, strategy=strategy) for strategy in dict.fromkeys(strategies)]
        return [rerun for rerun in both if rerun in self.valuation.days]

    def _options(self) -> list[Rerun]:
        return list(dict.fromkeys([*self.own_battery(), *(size.traded for size in self.sizes())]))

    def first_reruns(self) -> list[Rerun]:
        """List each battery under the wear prices that the user gave."""
        prices = sorted(set(self.settings.sizing.wear_eur_mwh)) or [self.settings.battery.wear_eur_mwh]
        return [option.with_wear(price) for option in self._options() for price in prices]

    def wear_reruns(self, round_number: int) -> list[Rerun]:
        """List what round 1 or 2 of the search for wear prices tries. The user's own list replaces it."""
        valuation = self.valuation
        reruns = []
        for option in () if self.settings.sizing.wear_eur_mwh else filter(valuation.has, self._options()):
            if round_number == 1:
                prices = wear.first_round(valuation.case(option))
            else:
                prices = wear.second_round([valuation.case(each) for each in wear.tried(valuation, option)])
            reruns += [option.with_wear(price) for price in prices]
        return reruns

    def table(self) -> pd.DataFrame:
        """Return a row for each size under each of its wear prices."""
        given = self.settings.sizing.wear_eur_mwh
        rows = [
            {
                "strategy": traded.strategy,
                "power_mw": size.power_mw,
                "hours": size.hours,
                "wear_eur_mwh": traded.battery.wear_eur_mwh,
                "cycles_per_day": traded.battery.cycles_per_day or math.nan,
                **size.case(self.valuation, traded).figures(),
            }
            for size in self.sizes()
            for traded in wear.tried(self.valuation, size.traded)
            if not given or traded.battery.wear_eur_mwh in given
        ]
        return pd.DataFrame(rows)

    def wear_table(self) -> pd.DataFrame:
        """Return a row for the user's battery under each wear price, or none if only one was tried."""
        reruns = [each for option in self.own_battery() for each in wear.tried(self.valuation, option)]
        if len(reruns) == len(self.own_battery()):
            return pd.DataFrame()
        return pd.DataFrame(
            {"strategy": each.strategy, "wear_eur_mwh": each.battery.wear_eur_mwh}
            | self.valuation.case(each).figures()
            for each in reruns
        )
