"""What each size of battery saves in a year, and whether that repays it."""

from typing import Any

import numpy as np
import pandas as pd

from wattworth.prosumers.continuous.run import DAYS_A_YEAR, NO_BATTERY, OWNER, PERFECT
from wattworth.prosumers.settings import SELF_CONSUMPTION, Investment
from wattworth.storage.economics import (
    annuity_factor,
    life_years,
    net_present_value,
    payback_years,
    yearly_fade,
    years_until_retired,
)

_LATER_COLUMNS = ["share_of_best_saving", "peak_charge", "curtailed_kwh", "tariff"]


def appraise(accounts: pd.DataFrame, investment: Investment) -> pd.DataFrame:
    """Add the yearly saving and the economics to the accounts of the continuous run.

    The saving is on the bill alone. Wear is not taken off, because the investment already pays for it.
    """
    table = accounts.reset_index(drop=True)
    years = table["days"] / DAYS_A_YEAR

    def of_control(control: str, values: "pd.Series[float]") -> "pd.Series[float]":
        chosen = values.where(table["control"] == control)
        return chosen.groupby([table["household"], table["tariff"]]).transform("first")

    saving = of_control(NO_BATTERY, table["bill"]) - table["bill"]
    best = of_control(PERFECT, saving - table["wear"])
    is_comparable = (table["capacity_kwh"] == of_control(PERFECT, table["capacity_kwh"])) & (best > 1e-9)
    table["share_of_best_saving"] = (saving - table["wear"]) / best.where(is_comparable)
    table["bill_per_year"] = table["bill"] / years
    table["saving_per_year"] = saving / years
    table["cycles_per_year"] = table["cycles"] / years
    bought = table[~table["control"].isin((NO_BATTERY, OWNER))]
    prices = investment.fixed + investment.per_kwh * bought["capacity_kwh"]
    counted = (table.get("rainflow_cycles", 0.0) / years)[bought.index]
    economics = [
        _economics(price, saving, cycles, yearly_fade(investment.ageing, rainflow), investment)
        for price, saving, cycles, rainflow in zip(
            prices, bought["saving_per_year"], bought["cycles_per_year"], counted, strict=True
        )
    ]
    table = table.join(pd.DataFrame(economics, index=bought.index))
    return table[["household", *table.columns.drop(["household", *_LATER_COLUMNS]), *_LATER_COLUMNS]]


def _economics(
    price: float, saving: float, cycles_per_year: float, fade: float, investment: Investment
) -> dict[str, float]:
    life = life_years(cycles_per_year, investment.life_cycles, investment.life_years)
    life = min(life, years_until_retired(investment.ageing, fade))
    value = net_present_value(price, saving, life, investment.interest, fade * max(saving, 0.0))
    return {
        "investment": price,
        "life_years": life,
        "payback_years": payback_years(price, saving),
        "net_present_value": value,
        "break_even_price": price + value,
        # The price as an annuity, plus the saving that fading takes away.
        "battery_per_year": saving - value / annuity_factor(life, investment.interest),
    } | ({"fade_per_year": fade} if investment.ageing.fades else {})


def attainable(sizing: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that an owner could buy and run."""
    return sizing[~sizing["control"].isin((NO_BATTERY, OWNER, PERFECT))]


def _best_rows(options: pd.DataFrame, groups: list[str], worth: "pd.Series[float]") -> pd.DataFrame:
    """Return each group's row of the highest worth. Self-consumption needs no plan, so it wins a tie."""
    worth = worth + 1e-6 * (options["control"] == SELF_CONSUMPTION)
    return options.loc[worth.groupby([options[key] for key in groups], sort=False).idxmax()]


def best_choices(sizing: pd.DataFrame) -> pd.DataFrame:
    """Return for each household the size and control with the highest net present value."""
    options = attainable(sizing)
    return _best_rows(options, ["household"], options["net_present_value"])


def complete(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep the households with the most runs, so that a failed one cannot skew a mean."""
    counts = (runs["control"] != OWNER).groupby(runs["household"]).transform("sum")
    return runs.loc[counts.eq(counts.max())]


def mean_home(sizing: pd.DataFrame) -> pd.DataFrame:
    """Average each size and control over the households. The payback and the share are the mean saving's."""
    sizing = complete(sizing)
    groups = sizing.groupby(["capacity_kwh", "control"], sort=False, dropna=False)
    means = groups.mean(numeric_only=True).reset_index()
    pairs = zip(means["investment"], means["saving_per_year"], strict=True)
    means["payback_years"] = [
        np.nan if np.isnan(price) else payback_years(price, saved) for price, saved in pairs
    ]
    net = (
        means["saving_per_year"]
        - (sizing["wear"] * DAYS_A_YEAR / sizing["days"]).groupby(groups.ngroup()).mean()
    )
    best = net[means["control"] == PERFECT].max()
    means["share_of_best_saving"] = (net / best).where(means["share_of_best_saving"].notna())
    return means


def shares_of_best_saving(sizing: pd.DataFrame) -> "pd.Series[float]":
    """Return, by control, all homes' saving after wear as a share of that with perfect foresight."""
    return attainable(mean_home(sizing)).set_index("control")["share_of_best_saving"].dropna()


def yearly_costs(tariffs: pd.DataFrame) -> pd.DataFrame:
    """Return the mean home's bill plus its battery's annuity, by tariff and size, under the best control."""
    rows = complete(tariffs[~tariffs["control"].isin((OWNER, PERFECT))]).fillna({"battery_per_year": 0.0})
    groups = rows.groupby(["tariff", "capacity_kwh", "control"], sort=False)
    means = groups[["bill_per_year", "battery_per_year"]].mean().reset_index()
    means["cost_per_year"] = means["bill_per_year"] + means["battery_per_year"]
    return _best_rows(means, ["tariff", "capacity_kwh"], -means["cost_per_year"])


def best_controls(sizing: pd.DataFrame) -> pd.DataFrame:
    """Return each size under the control with the highest net present value in the mean home."""
    options = attainable(mean_home(sizing))
    return _best_rows(options, ["capacity_kwh"], options["net_present_value"]).sort_values("capacity_kwh")


def best_for_all(sizing: pd.DataFrame) -> "pd.Series[Any]":
    """Return the size and control with the highest net present value in the mean home."""
    options = best_controls(sizing)
    return options.iloc[int(options["net_present_value"].argmax())]
