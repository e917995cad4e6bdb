"""The names, colours and units that all parts of the report share."""

from typing import TYPE_CHECKING

import pandas as pd

from wattworth.capacity.technologies import DEMAND
from wattworth.report import COLOURS, GREY
from wattworth.report.axes import panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NAMES = {
    DEMAND: "Demand",
    "pv": "PV",
    "wind": "Wind",
    "flexible": "Flexible",
    "inert": "Inert",
    "battery": "Battery",
}
PROFILINGS = {
    "none": "no profiling",
    "published": "published profiling",
    "residual": "residual profiling",
    "prices": "refined segments",
}
PROFILING_COLOURS = {"none": GREY, "published": COLOURS[1], "residual": COLOURS[0], "prices": COLOURS[2]}


def for_plots(series: pd.DataFrame) -> pd.DataFrame:
    """Return demand in GW and the shares in %, under names that say so."""
    columns = {
        f"{NAMES[name]} ({'GW' if name == DEMAND else '% of capacity'})": series[name]
        * (1e-3 if name == DEMAND else 100)
        for name in (DEMAND, "pv", "wind")
        if name in series
    }
    return pd.DataFrame(columns)


def scenario_panels(
    figure: "Figure", plans: pd.DataFrame, share_y: bool = False
) -> list[tuple["Axes", str, pd.DataFrame]]:
    """Return a panel for each scenario, with that scenario and its plans."""
    groups = {str(name): rows for name, rows in plans.groupby("scenario", sort=False)}
    row = panels(figure, [f"Scenario {name}" for name in groups], share_y)
    return list(zip(row, groups, groups.values(), strict=True))


def by_profiling(values: pd.Series) -> pd.DataFrame:
    """Turn the last level of an index, the profiling, into columns, and keep the order of all levels."""
    table = pd.concat(
        {name: part.droplevel(-1) for name, part in values.groupby(level=-1, sort=False)}, axis=1
    )
    return headed(table.rename(columns=PROFILINGS).reset_index())


def headed(table: pd.DataFrame) -> pd.DataFrame:
    """Begin each column's name with a capital."""
    return table.rename(columns=lambda name: name[0].upper() + name[1:])
