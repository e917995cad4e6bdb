"""The table of options: what each tariff, PV and battery costs a home in each price year."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from wattworth.prosumers.advice.purchases import Quote
from wattworth.prosumers.continuous.run import NO_BATTERY, OWNER, PERFECT
from wattworth.prosumers.continuous.sizing import best_rows, per_year
from wattworth.prosumers.settings import OWN_TARIFF
from wattworth.prosumers.year.basis import Basis, Saving

OPTION = ["tariff", "pv_kwp", "capacity_kwh"]
COLUMNS = [
    "household",
    "tariff",
    "price_year",
    "pv_kwp",
    "capacity_kwh",
    "bill_per_year",
    "cost_per_year",
    "control",
    "saving_per_year",
    "pv_saving_per_year",
    "battery_saving_per_year",
    "investment",
    "pv_per_year",
    "battery_per_year",
    "net_present_value",
    "break_even_price",
    "self_sufficiency",
]


def in_each_price_year(
    accounts: pd.DataFrame, years: Sequence[int], readings_years: Mapping[str, int]
) -> pd.DataFrame:
    """Repeat the runs without a price year for each of `years`, or else give them the readings' year."""
    has_year = accounts["price_year"].notna()
    unchanged = accounts[~has_year]
    if years:
        dated = [unchanged.assign(price_year=year) for year in years]
    else:
        dated = [unchanged.assign(price_year=unchanged["household"].map(readings_years))]
    return pd.concat([accounts[has_year], *dated], ignore_index=True).astype({"price_year": int})


def appraise_runs(accounts: pd.DataFrame, quote: Quote) -> pd.DataFrame:
    """Value each run of a household, tariff, price year, PV, capacity and control.

    PV is credited with what it saves without a battery, and the battery with what it adds to that.
    `saving_per_year` is against the current tariff without either, and
    cost_per_year = bill_per_year + pv_per_year + battery_per_year.
    """
    runs = accounts[~accounts["control"].isin((OWNER, PERFECT))].reset_index(drop=True)
    runs = runs.join(per_year(runs))

    def bill_where(is_reference: "pd.Series[bool]", keys: list[str]) -> "pd.Series[float]":
        groups = [runs[key] for key in ("household", "price_year", *keys)]
        return runs["bill_per_year"].where(is_reference).groupby(groups).transform("first")

    has_no_battery = runs["control"] == NO_BATTERY
    has_nothing = has_no_battery & (runs["pv_kwp"] == 0)
    with_pv_alone = bill_where(has_no_battery, ["tariff", "pv_kwp"])
    runs["saving_per_year"] = (
        bill_where(has_nothing & (runs["tariff"] == OWN_TARIFF), []) - runs["bill_per_year"]
    )
    runs["pv_saving_per_year"] = bill_where(has_nothing, ["tariff"]) - with_pv_alone
    runs["battery_saving_per_year"] = with_pv_alone - runs["bill_per_year"]
    runs = runs.dropna(subset=["saving_per_year", "pv_saving_per_year"])  # What they are set against failed.
    runs = runs.join(pd.DataFrame([_economics(run, quote) for run in runs.to_dict("records")], runs.index))
    return runs.reindex(columns=COLUMNS)


def _economics(run: Mapping[Any, Any], quote: Quote) -> dict[str, float]:
    pv = quote.pv_worth(run["pv_kwp"], run["pv_saving_per_year"])
    battery = quote.battery_worth(
        run["capacity_kwh"],
        run["battery_saving_per_year"],
        run["cycles_per_year"],
        run["rainflow_cycles_per_year"],
    )
    return {
        "cost_per_year": run["bill_per_year"] + pv.per_year + battery.per_year,
        "investment": pv.investment + battery.investment,
        "pv_per_year": pv.per_year,
        "battery_per_year": battery.per_year,
        "net_present_value": pv.net_present_value + battery.net_present_value,
        "break_even_price": pv.break_even_price + battery.break_even_price,
    }


def under_the_best_control(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep for each option the control that is best in the mean of the price years, if it ran in all."""
    keys = ["household", *OPTION, "control"]
    years = runs.groupby("household")["price_year"].transform("nunique")
    runs = runs[runs.groupby(keys)["price_year"].transform("size") == years]
    means = runs.groupby(keys, sort=False)["break_even_price"].mean().reset_index()
    best = best_rows(means, ["household", *OPTION], means["break_even_price"])
    options = runs.merge(best[keys])
    order = options.assign(
        household=pd.factorize(options["household"])[0],
        tariff=options["tariff"].mask(options["tariff"] == OWN_TARIFF, ""),
    )
    return options.loc[order.sort_values(COLUMNS[:5]).index].reset_index(drop=True)


def saving_from_the_sun(options: pd.DataFrame) -> "pd.Series[float]":
    """Return the saving that rests on the yield of added PV: its own, and that of a battery beside it."""
    return options["pv_saving_per_year"] + options["battery_saving_per_year"] * (options["pv_kwp"] > 0)


def with_margins(options: pd.DataFrame, bases: Mapping[str, Basis]) -> pd.DataFrame:
    """Give each option's saving in a price year its `saving_low` and `saving_high`."""
    margins = []
    for name, rows in options.groupby("household"):
        present_bill = rows["bill_per_year"] + rows["saving_per_year"]
        repriced_bill = present_bill * (rows["tariff"] != OWN_TARIFF)
        saving = Saving(rows["saving_per_year"], saving_from_the_sun(rows), repriced_bill)
        margins.append(bases[str(name)].margin(saving))
    margin = pd.concat(margins)
    return options.assign(
        saving_low=options["saving_per_year"] - margin, saving_high=options["saving_per_year"] + margin
    )


def with_saving_ranges(sizing: pd.DataFrame, runs: pd.DataFrame, bases: Mapping[str, Basis]) -> pd.DataFrame:
    """Add `saving_low` and `saving_high`: the least and most of any price year, less and plus the error."""
    keys = ["household", "tariff", "capacity_kwh", "control"]
    over_years = runs[runs["pv_kwp"] == 0].groupby(keys)["battery_saving_per_year"].agg(["min", "max"])
    savings = sizing.join(over_years, on=keys)[["saving_per_year", "min", "max"]]
    least = savings.min(axis=1)
    most = savings.max(axis=1)
    error = sizing["household"].map({name: basis.error() for name, basis in bases.items()})
    return sizing.assign(saving_low=least - error * least.abs(), saving_high=most + error * most.abs())
