"""What smart charging of a car saves, without a battery and beside one."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from wattworth.prosumers.continuous.run import DAYS_A_YEAR, NO_BATTERY, PERFECT
from wattworth.prosumers.settings import SELF_CONSUMPTION
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.formats import counted, currency_symbol, money, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_DAYS_FOR_A_YEAR = 330
_NOTABLE_SHORTFALL_KWH = 1.0


def car_saving(accounts: pd.DataFrame) -> float | None:
    """Return what smart charging saves a year in the mean home without a battery, or None without a car."""
    alone = _with_car(accounts).query("control == @NO_BATTERY")
    return None if alone.empty else float((alone["bill_car_at_once"] - alone["bill"]).mean())


def car_section(accounts: pd.DataFrame, currency: str) -> Section | None:
    """Compare the ways to charge, from the accounts of one tariff. Return None if no home has a car."""
    runs = _with_car(accounts)
    alone = runs[runs["control"] == NO_BATTERY]
    if alone.empty:
        return None
    ways = _ways_to_charge(runs)
    unit = f"{currency_symbol(currency)} a year"
    table = pd.DataFrame(
        {
            "battery": ways["battery"],
            "car": ways["car"],
            f"bill ({unit})": ways["bill"],
            f"saving ({unit})": ways["saving"],
        }
    )
    method = (
        "A session's energy and departure are known from its plug-in, and not before. Its charging is "
        "planned then, again when tomorrow's prices are out, and again at midnight. Elsewhere in this report "
        "the car is charged smartly with and without a battery, so a battery is credited only with what it "
        "adds. A session that reaches into a day outside the run is left out."
    )
    caption = "What each way to charge saves against a car that charges at once, in a home without a battery."
    chart = Chart("car", caption, partial(_draw, ways, unit), 1.0 + 0.45 * len(ways))
    listed = Table(table, "No saving counts the battery's price.", dict.fromkeys(table.columns[2:], ",.0f"))
    return Section("The car", [_summary(alone, ways, currency), chart, listed, method])


def _with_car(accounts: pd.DataFrame) -> pd.DataFrame:
    """Keep the runs of homes whose car charged, with their amounts scaled to a year."""
    amounts = ["bill", "bill_car_at_once", "car_kwh", "car_short_kwh"]
    runs = accounts.reindex(columns=["household", "control", "capacity_kwh", "days", *amounts])
    runs = runs[runs["car_kwh"] > 0]
    runs[amounts] = runs[amounts].mul(DAYS_A_YEAR / runs["days"], axis=0)
    return runs


def _ways_to_charge(runs: pd.DataFrame) -> pd.DataFrame:
    """List the mean home's bill by battery and by how the car charges, from no plan to perfect foresight.

    The battery has the size that perfect foresight was run for, or else the largest.
    """
    with_foresight = runs.loc[runs["control"] == PERFECT, "capacity_kwh"]
    capacity_kwh = with_foresight.max() if len(with_foresight) else runs["capacity_kwh"].max()
    shown = runs[runs["capacity_kwh"].isin([0, capacity_kwh])]
    bills = shown.melt("control", ["bill", "bill_car_at_once"], "column", "amount").dropna()
    means = bills.groupby(["control", "column"])["amount"].mean()
    size = f"{capacity_kwh:g} kWh"
    candidates = [
        (NO_BATTERY, "bill_car_at_once", "none", "at once"),
        (NO_BATTERY, "bill", "none", "smart"),
        (SELF_CONSUMPTION, "bill_car_at_once", f"{size}, self-consumption", "at once"),
        (SELF_CONSUMPTION, "bill", f"{size}, self-consumption", "smart"),
        ("follow", "bill_car_at_once", f"{size}, follow", "at once"),
        ("follow", "bill", f"{size}, follow", "planned with the battery"),
        (PERFECT, "bill", f"{size}, perfect foresight", "perfect foresight"),
    ]
    ways = pd.DataFrame(candidates, columns=["control", "column", "battery", "car"])
    ways = ways.join(means.rename("bill"), on=["control", "column"], how="inner").reset_index(drop=True)
    return ways.assign(saving=ways["bill"].iloc[0] - ways["bill"])


def _summary(alone: pd.DataFrame, ways: pd.DataFrame, currency: str) -> str:
    savings = alone["bill_car_at_once"] - alone["bill"]
    spread = ""
    if len(alone) > 1:
        extremes = f"from {money(savings.min(), currency)} to {money(savings.max(), currency)}"
        spread = f" on average, {extremes} in {counted(len(alone), 'home')}"
    sentences = [
        f"The car takes {alone['car_kwh'].mean():,.0f} kWh a year. Without a battery, smart charging saves "
        f"{money(savings.mean(), currency)} a year{spread}, against charging at once."
    ]
    planned = ways[ways["column"] == "bill"].set_index("control")["saving"]
    if "follow" in planned:
        best = planned.get(PERFECT, 0.0)
        share = (
            f", which is {percent(planned['follow'] / best)} of what perfect foresight would"
            if best > 1
            else ""
        )
        sentences.append(
            f"Planned together, car and battery save {money(planned['follow'], currency)}{share}."
        )
    if (days := int(alone["days"].min())) < _LEAST_DAYS_FOR_A_YEAR:
        sentences.append(f"These figures are scaled up from {counted(days, 'day')}.")
    if (short_kwh := alone["car_short_kwh"].mean()) >= _NOTABLE_SHORTFALL_KWH:
        sentences.append(f"The charger or the fuse is too weak for a further {short_kwh:,.0f} kWh a year.")
    return " ".join(sentences)


def _draw(ways: pd.DataFrame, unit: str, figure: "Figure") -> None:
    shown = ways.iloc[1:]
    batteries = shown["battery"].replace("none", NO_BATTERY)
    labels = (batteries + "\ncar: " + shown["car"]).tolist()
    is_smart = (shown["column"] == "bill") & (shown["control"] != PERFECT)
    axes = figure.subplots()
    colours = [COLOURS[0] if smart else GREY for smart in is_smart]
    bars = axes.barh(range(len(shown)), shown["saving"], color=colours, tick_label=labels)
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.set(xlabel=f"Saving ({unit})", xmargin=0.15, ylim=(len(shown) - 0.4, -0.6))
