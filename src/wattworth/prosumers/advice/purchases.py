"""What a battery or PV costs, and what it is worth for the saving that it brings."""

import math
from dataclasses import dataclass

from wattworth.prosumers.settings import Investment, PvInvestment
from wattworth.settings import Settings
from wattworth.storage.appraisal import Appraisal, Asset, Finance
from wattworth.storage.economics import annuity_factor, life_years, yearly_fade, years_until_retired

EURO_NAMES = ("€", "EUR", "EURO", "EUROS")

_NEAR_THE_EURO = ("", *EURO_NAMES, "USD", "$", "DOLLAR", "GBP", "£", "CHF")
"""Currencies in which the default prices, being round figures, are about as right as they are in euros."""


@dataclass(frozen=True)
class Worth:
    """`break_even_price` is today's worth of all savings, and `per_year` what owning costs in a year.

    per_year = saving − net present value / annuity factor: the price as an annuity, plus the upkeep and the
    saving that fading takes away. What rests on a price that is not known is NaN.
    """

    investment: float = 0.0
    life_years: float = math.nan
    break_even_price: float = 0.0
    per_year: float = 0.0
    fade_per_year: float = 0.0

    @property
    def net_present_value(self) -> float:
        return self.break_even_price - self.investment


@dataclass(frozen=True)
class Quote:
    """The prices of the settings. A default in euros gives no price in a currency of another size."""

    battery: Investment
    pv: PvInvestment
    currency: str

    @property
    def assumed_battery_keys(self) -> list[str]:
        return _left_at_default(self.battery, "investment", ("fixed", "per_kwh"))

    @property
    def assumed_pv_keys(self) -> list[str]:
        return _left_at_default(self.pv, "pv.investment", ("fixed", "per_kwp"))

    @property
    def takes_defaults(self) -> bool:
        return self.currency.upper() in _NEAR_THE_EURO

    def battery_worth(
        self, capacity_kwh: float, saving: float, cycles: float, rainflow_cycles: float
    ) -> Worth:
        """Appraise a battery from a year's figures. It lasts until its years, cycles or capacity end."""
        if not capacity_kwh:
            return Worth()
        terms = self.battery
        price = terms.fixed + terms.per_kwh * capacity_kwh
        fade = yearly_fade(terms.ageing, rainflow_cycles)
        life = min(
            life_years(cycles, terms.life_cycles, terms.life_years), years_until_retired(terms.ageing, fade)
        )
        asset = Asset(price, life, {"saving": saving}, fade=fade)
        return self._worth(asset, saving, is_priced=self.takes_defaults or not self.assumed_battery_keys)

    def pv_worth(self, pv_kwp: float, saving: float) -> Worth:
        """Appraise PV from its saving in a year."""
        if not pv_kwp:
            return Worth()
        terms = self.pv
        price = terms.fixed + terms.per_kwp * pv_kwp
        asset = Asset(
            price, terms.life_years, {"saving": saving}, terms.upkeep_share * price, terms.fade_per_year
        )
        return self._worth(asset, saving, is_priced=self.takes_defaults or not self.assumed_pv_keys)

    def _worth(self, asset: Asset, saving: float, is_priced: bool) -> Worth:
        interest = self.battery.interest
        value = Appraisal([asset], Finance(interest)).npv
        per_year = saving - value / annuity_factor(asset.life_years, interest)
        return Worth(
            investment=asset.price if is_priced else math.nan,
            life_years=asset.life_years,
            break_even_price=asset.price + value,
            per_year=per_year if is_priced else math.nan,
            fade_per_year=asset.fade,
        )


def _left_at_default(settings: Settings, section: str, keys: tuple[str, ...]) -> list[str]:
    return [f"{section}.{key}" for key in keys if key not in settings.model_fields_set]


def payback_years(investment: float, saving: float) -> float:
    """Return investment / yearly saving, without interest. It is infinite if nothing is saved."""
    if not investment > 0:
        return investment
    return investment / saving if saving > 0 else math.inf
