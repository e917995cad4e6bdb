"""Each home's whole year, and the cases of tariff, price year and PV that are run on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.advice.cells import (
    OptionRuns,
    PvForecasts,
    forecast_added_pv,
    forecast_name,
    run_options,
)
from wattworth.prosumers.car.sessions import repeated
from wattworth.prosumers.continuous.forecasts import days_to_run
from wattworth.prosumers.continuous.layout import ContinuousRuns
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.homes.home import Home
from wattworth.prosumers.homes.households import SOLAR, priced, step_hours_of
from wattworth.prosumers.settings import OWN_TARIFF, SELF_CONSUMPTION, Conditions
from wattworth.prosumers.year.basis import Basis
from wattworth.prosumers.year.completion import YEAR_DAYS, complete_year, load_and_pv, steps_at_clock
from wattworth.prosumers.year.price_years import PriceYear, uses_spot
from wattworth.prosumers.year.sun import Sun
from wattworth.study import Cell, CellResult


class Case(NamedTuple):
    """What a home's batteries are run under. A `price_year` of None stands for the readings' own prices."""

    tariff: str
    price_year: int | None
    pv_kwp: float


@dataclass(frozen=True)
class WholeYears:
    """The homes that have a continuous run, each with a year that is measured or else completed."""

    experiment: Experiment

    @cached_property
    def _measured_days(self) -> dict[str, pd.DatetimeIndex]:
        """The days with whole readings in each home's latest year, those without history among them."""
        runs = self.experiment.continuous
        most = min(self.experiment.settings.continuous_days, YEAR_DAYS)
        return {
            name: pd.DatetimeIndex(days_to_run([runs.home(name, each) for each in runs.priced], most, 0))
            for name in runs.days
        }

    @cached_property
    def bases(self) -> dict[str, Basis]:
        """What each home's yearly figures rest on."""
        experiment = self.experiment
        borrows_prices = bool(self.spot_tariffs) and not experiment.price_years.years
        return {
            name: Basis.of(experiment.settings, experiment.homes[name], len(days), borrows_prices)
            for name, days in self._measured_days.items()
        }

    @cached_property
    def spot_tariffs(self) -> list[str]:
        """The names of the tariffs that take a price from the auction."""
        by_tariff = self.experiment.continuous.priced
        return [name for name, homes in by_tariff.items() if uses_spot(homes.tariff, homes.price_columns)]

    @cached_property
    def completed(self) -> ContinuousRuns:
        """The runs on the completed years. Their spot prices are those of the latest price year, if any."""
        experiment = self.experiment
        households = experiment.households
        tables = {}
        file_prices = {}
        sessions = {}
        for name, basis in self.bases.items():
            if basis.seasons is None:
                continue
            year = complete_year(
                households.tables[name], self._measured_days[name], basis.seasons, basis.latitude
            )
            tables[name] = year.table
            file_prices[name] = (
                households.file_prices[name].iloc[year.lending_steps].set_axis(year.table.index)
            )
            if price_years := experiment.price_years.years:
                file_prices[name] = self._replayed(file_prices[name], price_years[-1])
            if name in households.sessions:
                days = pd.DatetimeIndex(year.table.index).tz_localize(None).normalize().unique()
                sessions[name] = repeated(
                    households.sessions[name], days.difference(self._measured_days[name])
                )
        own = replace(households, tables=tables, file_prices=file_prices, sessions=sessions)
        own = own.under(households.tariff)
        settings = experiment.settings.model_copy(update={"continuous_days": YEAR_DAYS})
        homes = {name: Home.of(table, settings) for name, table in own.tables.items()}
        by_tariff = {name: own.under(each.tariff) for name, each in experiment.continuous.priced.items()}
        return ContinuousRuns(
            settings, by_tariff, homes, experiment.continuous.days_needed, is_completed=True
        )

    def runs_of(self, name: str) -> ContinuousRuns:
        """Return the runs on a home's whole year."""
        return self.completed if name in self.completed.days else self.experiment.continuous

    def readings_year(self, name: str) -> int:
        """Return the year in which most of a home's measured days lie."""
        days = self._measured_days[name]
        return int(days[len(days) // 2].year)

    def base_price_year(self, name: str) -> int:
        """Return the year of the prices behind the yearly figures of a home's continuous run."""
        price_years = self.experiment.price_years
        if price_years.years and (price_years.stand_in or name in self.completed.days):
            return price_years.years[-1].year
        return self.readings_year(name)

    def cases(self, name: str) -> list[Case]:
        """List the cases with added PV or a price year. The continuous run covers the others."""
        settings = self.experiment.settings
        sizes_kwp = [0.0, *(settings.pv.offered_kwp if self.bases[name].added_pv else ())]
        years = [each.year for each in self.experiment.price_years.years]
        cases = [
            Case(tariff, year, pv_kwp)
            for tariff in self.experiment.continuous.priced
            for year in (years if years and tariff in self.spot_tariffs else [None])
            for pv_kwp in sizes_kwp
        ]
        return [case for case in cases if case.price_year is not None or case.pv_kwp]

    def _controls(self, tariff: str) -> tuple[str, ...]:
        """Return the controls for a tariff's cases. Where a plan has nothing to gain, none is made."""
        runs = self.experiment.continuous
        if SELF_CONSUMPTION in runs.main_controls and _leaves_nothing_to_plan(runs.under(tariff)):
            return (SELF_CONSUMPTION,)
        return runs.main_controls

    def made_at(self, *tariffs: str) -> tuple[str, ...]:
        """List when the forecasts are made that the cases of some tariffs need, or else those of any."""
        runs = self.experiment.continuous
        return runs.forecast_times(
            [each for tariff in tariffs or runs.priced for each in self._controls(tariff)]
        )

    def pv_forecasts(self, name: str, forecasts: CellResult) -> Cell:
        """Return the forecasts with each size of added PV, which every tariff and price year reuses."""
        runs = self.runs_of(name)
        given = runs.settings
        table = runs.priced[OWN_TARIFF].tables[name]
        one_kwp = table.assign(pv_kwh=self._output_per_kwp[name], **dict.fromkeys(SOLAR, np.nan))
        settings = PvForecasts(tariff=given.tariff, pv_known=given.pv_known, sizes_kwp=given.pv.offered_kwp)
        data = {"homes": one_kwp, "days": runs.days[name]}
        data |= {when: forecasts.tables[when] for when in self.made_at()}
        return Cell(f"{name} forecasts with added PV", forecast_added_pv, settings, data)

    def cell(self, name: str, case: Case, forecasts: CellResult | None) -> Cell:
        """Return the runs of all of a home's batteries in one case, given the forecasts with its PV."""
        runs = self.runs_of(name)
        households = runs.priced[case.tariff]
        table = households.tables[name]
        if case.price_year is not None:
            year = next(each for each in self.experiment.price_years.years if each.year == case.price_year)
            table = priced(table, self._replayed(households.file_prices[name], year), households.tariff)
        if case.pv_kwp:
            table = table.assign(pv_kwh=table["pv_kwh"] + case.pv_kwp * self._output_per_kwp[name])
        settings = OptionRuns(
            **runs.under(case.tariff).conditions(),
            tariff_name=case.tariff,
            price_year=case.price_year,
            pv_kwp=case.pv_kwp,
            capacities_kwh=runs.sizes_kwh,
            controls=self._controls(case.tariff),
            depth_exponent=runs.depth_exponent,
        )
        data = runs.tables(name, case.tariff) | {"homes": table}
        if forecasts is not None:
            data |= {
                when: forecasts.tables[forecast_name(when, case.pv_kwp)] for when in self.made_at(case.tariff)
            }
        prices = "" if case.price_year is None else f", prices of {case.price_year}"
        return Cell(f"{name} {case.pv_kwp!r} kWp, tariff {case.tariff}{prices}", run_options, settings, data)

    def _replayed(self, file_prices: pd.DataFrame, year: PriceYear) -> pd.DataFrame:
        spot = year.on(pd.DatetimeIndex(file_prices.index), step_hours_of(file_prices))
        return file_prices.assign(**{self.experiment.price_years.column: spot})

    @cached_property
    def _output_per_kwp(self) -> dict[str, Floats]:
        return {
            name: added_output(self.runs_of(name).priced[OWN_TARIFF].tables[name], basis.added_pv)
            for name, basis in self.bases.items()
            if basis.added_pv is not None
        }


def _leaves_nothing_to_plan(conditions: Conditions) -> bool:
    """Tell whether storing every surplus is best: under flat prices that reward it, and without limits."""
    tariff = conditions.tariff
    battery = conditions.battery
    if tariff.buy_per_kwh is None or tariff.sell_per_kwh is None or not tariff.is_fixed():
        return False
    is_flat = not (tariff.periods or tariff.grid_fees or tariff.peak_per_kw_year)
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    storing_pays = 0 <= tariff.sell_per_kwh < round_trip * (tariff.buy_per_kwh - battery.wear_per_kwh)
    limits = (conditions.fuse_kw, conditions.export_limit_kw, conditions.inverter_kw, battery.max_cycles)
    return is_flat and storing_pays and all(each is None for each in limits) and not conditions.car.is_planned


def added_output(table: pd.DataFrame, sun: Sun) -> Floats:
    """Return the kWh of one added kWp in each step of a home's table.

    If the home has PV, the typical days of each month are put in the order of its own, from dull to bright,
    since both roofs see one sky. A file of output keeps its dates.
    """
    time = pd.DatetimeIndex(table.index)
    typical = sun.on(time)
    _, own = load_and_pv(table, typical)
    if sun.origin == "output" or not own.sum() > 0:
        return typical
    clock = time.tz_localize(None)
    midnights = clock.normalize()
    daily = pd.DataFrame({"own": own.to_numpy(), "typical": typical}).groupby(midnights).sum()
    daily = daily[1:-1]  # The first and the last day may be cut off.
    alike: dict[pd.Timestamp, pd.Timestamp] = {}
    for _, month in daily.groupby(pd.DatetimeIndex(daily.index).to_period("M")):
        by_own = month["own"].sort_values(kind="stable").index
        alike |= dict(zip(by_own, month["typical"].sort_values(kind="stable").index, strict=True))
    days = midnights.unique()
    lent = pd.DatetimeIndex([alike.get(day, day) for day in days])[days.get_indexer(midnights)]
    return typical[steps_at_clock(time, lent + (clock - midnights))]
