"""The continuous runs of a study, laid out: each home's days, its forecasts, and what is run on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.prosumers.continuous.forecasts import MADE_AT, days_to_run
from wattworth.prosumers.continuous.run import NO_BATTERY, OWNER, PERFECT, YearRun, run_year
from wattworth.prosumers.homes.home import Home
from wattworth.prosumers.homes.households import Households, prepare
from wattworth.prosumers.settings import OWN_TARIFF, SELF_CONSUMPTION, ProsumerSettings
from wattworth.prosumers.tariff import BUY, SELL
from wattworth.series.dataset import Dataset
from wattworth.study import Cell, CellResult


@dataclass(frozen=True)
class ContinuousRuns:
    """`priced` has the homes' tables under each tariff, and `homes` those under the current one."""

    settings: ProsumerSettings
    priced: Mapping[str, Households]
    homes: Mapping[str, Home]
    days_needed: int

    @cached_property
    def currency(self) -> str:
        """The money that all tariffs are in, or "" if none names it."""
        return next((each.currency for each in self.priced.values() if each.currency), "")

    @cached_property
    def controls(self) -> tuple[str, ...]:
        """The controls of the settings. `follow` always has self-consumption beside it."""
        given = self.settings.controls
        return tuple(dict.fromkeys([*given, *([SELF_CONSUMPTION] if "follow" in given else [])]))

    @cached_property
    def made_at(self) -> tuple[str, ...]:
        return tuple(sorted({MADE_AT[control] for control in self.controls if control in MADE_AT}))

    def home(self, name: str, tariff: str) -> Home:
        return Home.of(self.priced[tariff].tables[name], self._under(tariff))

    def _under(self, tariff: str) -> ProsumerSettings:
        return self.settings.model_copy(
            update={"tariff": self.settings.tariffs.get(tariff, self.settings.tariff)}
        )

    @cached_property
    def days(self) -> dict[str, pd.DataFrame]:
        """The days of each home that has any. They are the same under all tariffs."""
        found = {
            name: days_to_run(
                [self.home(name, tariff) for tariff in self.priced],
                self.settings.continuous_days,
                self.days_needed,
            )
            for name in (self.homes if self.controls else ())
        }
        return {name: pd.DataFrame({"day": days}) for name, days in found.items() if days}

    def runs(self, name: str) -> list[tuple[str, float, str]]:
        """List a home's runs by tariff, capacity and control. Other tariffs get the two main controls."""
        own_size, home = self.settings.battery.capacity_kwh, self.homes[name]
        sizes = sorted({*self.settings.sizes_kwh, own_size})
        runs = [(OWN_TARIFF, 0.0, NO_BATTERY)]
        if np.isfinite(home.owner_net[home.rows_of(self.days[name]["day"])]).all():
            runs.append((OWN_TARIFF, 0.0, OWNER))
        runs += [(OWN_TARIFF, size, control) for control, size in product(self.controls, sizes)]
        if (
            self.settings.battery.max_cycles is None
        ):  # A daily cap would tie the year into one large programme.
            runs.append((OWN_TARIFF, own_size, PERFECT))
        best = ("follow", SELF_CONSUMPTION) if "follow" in self.controls else self.controls
        for tariff in self.settings.tariffs:
            runs += [
                (tariff, 0.0, NO_BATTERY),
                *((tariff, size, control) for control, size in product(best, sizes)),
            ]
        return runs

    def cell(
        self, name: str, tariff: str, capacity_kwh: float, control: str, forecasts: CellResult | None
    ) -> Cell:
        ageing = self._under(tariff).investment.ageing
        run = YearRun(
            **self._under(tariff).conditions(),
            control=control,
            capacity_kwh=capacity_kwh,
            tariff_name=tariff,
            depth_exponent=ageing.depth_exponent if ageing.fade_per_1000_cycles else None,
        )
        data = {"homes": self.priced[tariff].tables[name], "days": self.days[name]}
        if forecasts is not None:
            data["forecasts"] = forecasts.tables[MADE_AT[control]]
        return Cell(f"{name} {capacity_kwh!r} kWh {control}, tariff {tariff}", run_year, run, data)


def under_each_tariff(settings: ProsumerSettings, data: Dataset, own: Households) -> dict[str, Households]:
    """Price the homes under each tariff, or raise an `InputError` for one that cannot be compared."""
    priced = {OWN_TARIFF: own}
    for name, tariff in settings.tariffs.items():
        if not settings.controls:
            raise InputError(
                "tariffs are compared in the continuous run, but controls is empty. Add follow to it."
            )
        try:
            priced[name] = prepare(data, tariff, settings.timezone, list(own.tables))
        except InputError as error:
            raise InputError(f"tariffs.{name}: {str(error).replace('tariff.', f'tariffs.{name}.')}") from None
        pairs = zip(own.tables.values(), priced[name].tables.values(), strict=True)
        if not any(
            (one[[BUY, SELL]] + other[[BUY, SELL]] + 0 * one[["load_kwh"]].to_numpy())
            .notna()
            .all(axis=1)
            .any()
            for one, other in pairs
        ):
            raise InputError(
                f"tariffs.{name} has no prices for the time of the readings. Add prices for that time."
            )
    named = {name: each.currency.upper() for name, each in priced.items() if each.currency}
    if len({"€" if money in ("EUR", "EURO", "EUROS") else money for money in named.values()}) > 1:
        listed = ", ".join(f"'{name}' is in {priced[name].currency}" for name in named)
        raise InputError(f"tariffs: {listed}. Give all tariffs in one currency.")
    return priced
