"""From the accounts of all runs to the tables of sizes and options, and to each home's advice."""

from dataclasses import dataclass, field

import pandas as pd

from wattworth.prosumers.advice.layout import WholeYears
from wattworth.prosumers.advice.options import (
    appraise_runs,
    in_each_price_year,
    under_the_best_control,
    with_margins,
    with_saving_ranges,
)
from wattworth.prosumers.advice.purchases import Quote
from wattworth.prosumers.advice.verdict import AS_IT_IS, Advice
from wattworth.prosumers.continuous.sizing import appraise, attainable
from wattworth.prosumers.settings import OWN_TARIFF


@dataclass(frozen=True)
class Accounts:
    """The accounts of the runs on `measured` days, on `completed` years, and in the other `cases`."""

    measured: pd.DataFrame
    completed: pd.DataFrame
    cases: pd.DataFrame


@dataclass(frozen=True)
class Valuation:
    """`sizes` has the continuous runs under every tariff. All is empty if no battery ran.

    `whole_years` has the accounts of those runs under the current tariff that stand for a year.
    """

    quote: Quote
    whole_years: pd.DataFrame = field(default_factory=pd.DataFrame)
    sizes: pd.DataFrame = field(default_factory=pd.DataFrame)
    options: pd.DataFrame = field(default_factory=pd.DataFrame)
    advice: dict[str, Advice] = field(default_factory=dict)


def value_options(years: WholeYears, accounts: Accounts) -> Valuation:
    """Appraise every run, and find each home's best option."""
    experiment = years.experiment
    settings = experiment.settings
    quote = Quote(settings.investment, settings.pv.investment, experiment.continuous.currency)
    if accounts.measured.empty or attainable(accounts.measured).empty:
        return Valuation(quote)

    measured = accounts.measured[~accounts.measured["household"].isin(years.completed.days)]
    whole_years = pd.concat(
        [each for each in (measured, accounts.completed) if len(each)] or [measured], ignore_index=True
    )
    runs = appraise_runs(_with_the_other_cases(years, whole_years, accounts.cases), quote)
    options = with_margins(under_the_best_control(runs), years.bases).assign(currency=experiment.currency)
    sizes = appraise(accounts.measured, accounts.completed, quote).assign(currency=experiment.currency)
    sizes = with_saving_ranges(sizes, runs, years.bases)
    sizes["price_year"] = sizes["household"].map({name: years.base_price_year(name) for name in years.bases})
    homes = [
        Advice(str(name), rows, years.bases[str(name)])
        for name, rows in options.groupby("household", sort=False)
    ]
    advice = {home.household: home for home in homes if AS_IT_IS in home.ranking}
    return Valuation(quote, whole_years[whole_years["tariff"] == OWN_TARIFF], sizes, options, advice)


def _with_the_other_cases(years: WholeYears, continuous: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    """Join the other cases with the continuous runs that no price year replaces."""
    price_years = [each.year for each in years.experiment.price_years.years]
    if price_years:
        continuous = continuous[~continuous["tariff"].isin(years.spot_tariffs)]
    continuous = continuous.assign(pv_kwp=0.0, price_year=pd.array([None] * len(continuous), "Int64"))
    both = pd.concat([each for each in (continuous, cases) if len(each)] or [continuous], ignore_index=True)
    in_order = both.sort_values(
        "household", kind="stable", key=lambda names: names.map(list(years.bases).index)
    )
    return in_each_price_year(
        in_order, price_years, {name: years.readings_year(name) for name in years.bases}
    )
