"""The continuous runs of a study, laid out: each home's days, its forecasts, and what is run on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.prosumers.advice.purchases import EURO_NAMES
from wattworth.prosumers.continuous.forecasts import EVE, MADE_AT, days_to_run
from wattworth.prosumers.continuous.run import NO_BATTERY, OWNER, PERFECT, YearRun, run_year
from wattworth.prosumers.homes.home import Home
from wattworth.prosumers.homes.households import Households
from wattworth.prosumers.settings import OWN_TARIFF, SELF_CONSUMPTION, ProsumerSettings
from wattworth.prosumers.tariff import BUY, SELL
from wattworth.report.formats import currency_symbol
from wattworth.study import Cell, CellResult


def forecast_time(control: str, has_car: bool) -> str | None:
    """Tell when the forecast is made that a run plans with. A car is planned even if the battery is not."""
    plans_the_car_alone = has_car and control in (NO_BATTERY, SELF_CONSUMPTION)
    return EVE if plans_the_car_alone else MADE_AT.get(control)


class Run(NamedTuple):
    """One continuous run of a home."""

    tariff: str
    capacity_kwh: float
    control: str


@dataclass(frozen=True)
class ContinuousRuns:
    """`priced` has the homes' tables under each tariff, and `homes` those under the current one.

    If `is_completed`, the tables hold whole years that were completed from a part.
    """

    settings: ProsumerSettings
    priced: Mapping[str, Households]
    homes: Mapping[str, Home]
    days_needed: int
    is_completed: bool = False

    @property
    def span(self) -> str:
        return "completed year" if self.is_completed else "year"

    @cached_property
    def currency(self) -> str:
        """The money that all tariffs are in, or "" if none names it."""
        return next((each.currency for each in self.priced.values() if each.currency), "")

    @cached_property
    def controls(self) -> tuple[str, ...]:
        """The controls of the settings. `follow` always has self-consumption beside it."""
        given = self.settings.controls
        return tuple(dict.fromkeys([*given, SELF_CONSUMPTION] if "follow" in given else given))

    @property
    def main_controls(self) -> tuple[str, ...]:
        """The controls for other tariffs, added PV and price years. The other two never beat `follow`."""
        return ("follow", SELF_CONSUMPTION) if "follow" in self.controls else self.controls

    @property
    def sizes_kwh(self) -> tuple[float, ...]:
        return tuple(sorted({*self.settings.sizes_kwh, self.settings.battery.capacity_kwh}))

    @property
    def depth_exponent(self) -> float | None:
        """That of the rainflow count, if cycles age the battery."""
        ageing = self.settings.investment.ageing
        return ageing.depth_exponent if ageing.fade_per_1000_cycles else None

    @property
    def made_at(self) -> tuple[str, ...]:
        return self.forecast_times(self.controls)

    def forecast_times(self, controls: Sequence[str]) -> tuple[str, ...]:
        """List when the forecasts are made that some controls, and the run without a battery, plan with."""
        has_car = bool(self.priced[OWN_TARIFF].sessions)
        times = {forecast_time(control, has_car) for control in (NO_BATTERY, *controls)}
        return tuple(sorted(filter(None, times)))

    def forecast_time(self, name: str, run: Run) -> str | None:
        return forecast_time(run.control, has_car=name in self.priced[OWN_TARIFF].sessions)

    def tables(self, name: str, tariff: str) -> dict[str, pd.DataFrame]:
        """Return what every run of a home is given."""
        households = self.priced[tariff]
        sessions = {"sessions": households.sessions[name]} if name in households.sessions else {}
        return {"homes": households.tables[name], "days": self.days[name], **sessions}

    def home(self, name: str, tariff: str) -> Home:
        return Home.of(self.priced[tariff].tables[name], self.under(tariff))

    def under(self, tariff: str) -> ProsumerSettings:
        """Return the settings with one of the tariffs as the current one."""
        return self.settings.model_copy(update={"tariff": self.priced[tariff].tariff})

    @cached_property
    def days(self) -> dict[str, pd.DataFrame]:
        """The days of each home that has any. They are the same under all tariffs."""
        found = {}
        for name in self.homes if self.controls else ():
            under_each = [self.home(name, tariff) for tariff in self.priced]
            if days := days_to_run(under_each, self.settings.continuous_days, self.days_needed):
                found[name] = pd.DataFrame({"day": days})
        return found

    def runs(self, name: str) -> list[Run]:
        """List a home's runs."""
        home = self.homes[name]
        battery = self.settings.battery
        runs = [Run(OWN_TARIFF, 0.0, NO_BATTERY)]
        if np.isfinite(home.owner_net[home.rows_of(self.days[name]["day"])]).all():
            runs.append(Run(OWN_TARIFF, 0.0, OWNER))
        runs += [Run(OWN_TARIFF, size, control) for control, size in product(self.controls, self.sizes_kwh)]
        if battery.max_cycles is None:  # A daily cap would tie the year into one large programme.
            runs.append(Run(OWN_TARIFF, battery.capacity_kwh, PERFECT))
        for tariff in self.settings.tariffs:
            runs.append(Run(tariff, 0.0, NO_BATTERY))
            runs += [
                Run(tariff, size, control) for control, size in product(self.main_controls, self.sizes_kwh)
            ]
        return runs

    def cell(self, name: str, run: Run, forecasts: CellResult | None) -> Cell:
        settings = YearRun(
            **self.under(run.tariff).conditions(),
            control=run.control,
            capacity_kwh=run.capacity_kwh,
            tariff_name=run.tariff,
            depth_exponent=self.depth_exponent,
        )
        data = self.tables(name, run.tariff)
        if forecasts is not None and (when := self.forecast_time(name, run)):
            data["forecasts"] = forecasts.tables[when]
        title = f"{name} {run.capacity_kwh!r} kWh {run.control}, tariff {run.tariff}"
        return Cell(f"{title}, {self.span}" if self.is_completed else title, run_year, settings, data)


def under_each_tariff(settings: ProsumerSettings, own: Households) -> dict[str, Households]:
    """Price the homes under each tariff, or raise an `InputError` for one that cannot be compared."""
    if (settings.tariffs or settings.asks_for_pv) and not settings.controls:
        compared = "tariffs" if settings.tariffs else "pv.sizes_kwp"
        raise InputError(
            f"{compared} are compared in the continuous run, but controls is empty. Add follow to it."
        )
    priced = {OWN_TARIFF: own}
    for name, tariff in settings.tariffs.items():
        try:
            priced[name] = own.under(tariff)
        except InputError as error:
            raise InputError(f"tariffs.{name}: {str(error).replace('tariff.', f'tariffs.{name}.')}") from None
        if not any(map(_share_a_priced_reading, own.tables.values(), priced[name].tables.values())):
            raise InputError(
                f"tariffs.{name} has no prices for the time of the readings. Add prices for that time, or a "
                "whole year of spot prices to replay them on."
            )
    named = {name: each.currency for name, each in priced.items() if each.currency}
    currencies = {
        "€" if money.upper() in EURO_NAMES else currency_symbol(money).upper() for money in named.values()
    }
    if len(currencies) > 1:
        listed = ", ".join(f"'{name}' is in {money}" for name, money in named.items())
        raise InputError(f"tariffs: {listed}. Give all tariffs in one currency.")
    return priced


def _share_a_priced_reading(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    has_all = one[["load_kwh", BUY, SELL]].notna().all(axis=1) & other[[BUY, SELL]].notna().all(axis=1)
    return bool(has_all.any())
