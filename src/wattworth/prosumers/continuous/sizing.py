"""What each size of battery saves in a year, and whether that repays it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wattworth.prosumers.advice.purchases import Quote, payback_years
from wattworth.prosumers.continuous.run import DAYS_A_YEAR, NO_BATTERY, OWNER, PERFECT
from wattworth.prosumers.settings import SELF_CONSUMPTION

_RUN = ["household", "tariff", "control", "capacity_kwh"]
_LAST_COLUMNS = ["share_of_best_saving", "peak_charge", "curtailed_kwh", "tariff"]


def per_year(accounts: pd.DataFrame) -> pd.DataFrame:
    """Scale the bills and cycles of some runs to a year."""
    amounts = accounts.reindex(columns=["bill", "cycles", "rainflow_cycles"]).fillna({"rainflow_cycles": 0.0})
    return amounts.mul(DAYS_A_YEAR / accounts["days"], axis=0).add_suffix("_per_year")


def _of_control(table: pd.DataFrame, control: str, values: "pd.Series[float]") -> "pd.Series[float]":
    """Give each row the value of its household's run under one control, and the same tariff."""
    groups = [table[key] for key in ("household", "tariff") if key in table]
    return values.where(table["control"] == control).groupby(groups).transform("first")


def _saving_in_the_run(table: pd.DataFrame) -> "pd.Series[float]":
    return _of_control(table, NO_BATTERY, table["bill"]) - table["bill"]


def appraise(accounts: pd.DataFrame, completed: pd.DataFrame, quote: Quote) -> pd.DataFrame:
    """Add the yearly saving and the economics to the accounts of the continuous run.

    The yearly figures of a household come from its runs on a `completed` year, if it has those. The saving
    is on the bill alone. Wear is not taken off, because the investment already pays for it.
    """
    table, yearly = _with_yearly_figures(accounts.reset_index(drop=True), completed)
    after_wear = _saving_in_the_run(table) - table["wear"]
    best = _of_control(table, PERFECT, after_wear)
    is_comparable = (table["capacity_kwh"] == _of_control(table, PERFECT, table["capacity_kwh"])) & (
        best > 1e-9
    )
    table["share_of_best_saving"] = after_wear / best.where(is_comparable)

    without_battery = _of_control(table, NO_BATTERY, yearly["bill_per_year"])
    owners_saving = _saving_in_the_run(table) * DAYS_A_YEAR / table["days"]
    table["bill_per_year"] = yearly["bill_per_year"].fillna(without_battery - owners_saving)
    table["saving_per_year"] = without_battery - table["bill_per_year"]
    table["cycles_per_year"] = yearly["cycles_per_year"]

    bought = table[~table["control"].isin((NO_BATTERY, OWNER))]
    runs = bought.join(yearly["rainflow_cycles_per_year"]).to_dict("records")
    economics = [_economics(run, quote) for run in runs]
    table = table.join(pd.DataFrame(economics, index=bought.index))
    return table[["household", *table.columns.drop(["household", *_LAST_COLUMNS]), *_LAST_COLUMNS]]


def _with_yearly_figures(table: pd.DataFrame, completed: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the runs and their figures for a year. The owner's own battery has none in a completed year."""
    yearly = per_year(table)
    if completed.empty:
        return table, yearly
    whole = table[_RUN].merge(completed, how="left", on=_RUN)
    is_completed = table["household"].isin(completed["household"])
    yearly.loc[is_completed] = per_year(whole)[is_completed]
    table = table.assign(self_sufficiency=whole["self_sufficiency"].fillna(table["self_sufficiency"]))
    has_figures = yearly["bill_per_year"].notna() | (table["control"] == OWNER)
    return table[has_figures].reset_index(drop=True), yearly[has_figures].reset_index(drop=True)


def _economics(run: Mapping[Any, Any], quote: Quote) -> dict[str, float]:
    saving = run["saving_per_year"]
    worth = quote.battery_worth(
        run["capacity_kwh"], saving, run["cycles_per_year"], run["rainflow_cycles_per_year"]
    )
    economics = {
        "investment": worth.investment,
        "life_years": worth.life_years,
        "payback_years": payback_years(worth.investment, saving),
        "net_present_value": worth.net_present_value,
        "break_even_price": worth.break_even_price,
        "battery_per_year": worth.per_year,
    }
    return economics | ({"fade_per_year": worth.fade_per_year} if quote.battery.ageing.fades else {})


def attainable(sizing: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that an owner could buy and run."""
    return sizing[~sizing["control"].isin((NO_BATTERY, OWNER, PERFECT))]


def best_rows(options: pd.DataFrame, groups: list[str], worth: "pd.Series[float]") -> pd.DataFrame:
    """Return each group's row of the highest worth. Self-consumption needs no plan, so it wins a tie."""
    worth = worth + 1e-6 * (options["control"] == SELF_CONSUMPTION)
    return options.loc[worth.groupby([options[key] for key in groups], sort=False).idxmax()]


def without_failures(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep the households with the most runs, so that a failed one cannot skew a mean."""
    counts = (runs["control"] != OWNER).groupby(runs["household"]).transform("sum")
    return runs.loc[counts.eq(counts.max())]


def mean_home(sizing: pd.DataFrame) -> pd.DataFrame:
    """Average each size and control over the households. The payback and the share are the mean saving's."""
    sizing = without_failures(sizing)
    after_wear = (_saving_in_the_run(sizing) - sizing["wear"]) * DAYS_A_YEAR / sizing["days"]
    groups = sizing.assign(after_wear=after_wear).groupby(
        ["capacity_kwh", "control"], sort=False, dropna=False
    )
    means = groups.mean(numeric_only=True).reset_index()
    means["payback_years"] = list(map(payback_years, means["investment"], means["saving_per_year"]))
    mean_after_wear = means.pop("after_wear")
    best = mean_after_wear[means["control"] == PERFECT].max()
    means["share_of_best_saving"] = (mean_after_wear / best).where(means["share_of_best_saving"].notna())
    return means


def shares_of_best_saving(sizing: pd.DataFrame) -> "pd.Series[float]":
    """Return, by control, all homes' saving after wear as a share of that with perfect foresight."""
    return attainable(mean_home(sizing)).set_index("control")["share_of_best_saving"].dropna()


def yearly_costs(tariffs: pd.DataFrame) -> pd.DataFrame:
    """Return the mean home's bill plus its battery's annuity, by tariff and size, under the best control."""
    rows = without_failures(tariffs[~tariffs["control"].isin((OWNER, PERFECT))])
    rows = rows.assign(battery_per_year=rows["battery_per_year"].mask(rows["control"] == NO_BATTERY, 0.0))
    groups = rows.groupby(["tariff", "capacity_kwh", "control"], sort=False)
    means = groups[["bill_per_year", "battery_per_year"]].mean().reset_index()
    means["cost_per_year"] = means["bill_per_year"] + means["battery_per_year"]
    return best_rows(
        means, ["tariff", "capacity_kwh"], -means["cost_per_year"].fillna(means["bill_per_year"])
    )


def best_controls(sizing: pd.DataFrame) -> pd.DataFrame:
    """Return each size under the control whose savings are worth most in the mean home."""
    options = attainable(mean_home(sizing))
    return best_rows(options, ["capacity_kwh"], options["break_even_price"]).sort_values("capacity_kwh")


def best_for_all(sizing: pd.DataFrame) -> "pd.Series[Any] | None":
    """Return the size and control with the highest net present value in the mean home, if any has one."""
    options = best_controls(sizing).dropna(subset="net_present_value")
    return options.iloc[int(np.argmax(options["net_present_value"]))] if len(options) else None
