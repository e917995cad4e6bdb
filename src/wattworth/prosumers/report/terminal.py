"""The few rows that the command prints."""

import pandas as pd

from wattworth.prosumers.report import options
from wattworth.prosumers.report.findings import HomeFindings


def summary(findings: HomeFindings) -> pd.DataFrame:
    """Return the sizes and tariffs, unless the user asks for forecasts alone, or no battery ran."""
    if findings.asks_for_forecasts or not findings.advice:
        return _forecasts(findings)
    if len(findings.advice) > 1:
        return options.one_for_each(findings)
    return options.runners_up(findings, findings.advice[0])


def _forecasts(findings: HomeFindings) -> pd.DataFrame:
    """Return the means of each pipeline, the cheapest under `follow` first."""
    a_day = findings.unit("a day")
    heads = {
        "pipeline": "pipeline",
        "mae_kwh": "error (kWh)",
        "follow_cost": f"follow ({a_day})",
        "cost": f"schedule ({a_day})",
        "excess_cost": f"its excess ({a_day})",
        "households_won": "homes won",
    }
    means = findings.comparison.with_self_consumption.reset_index()[list(heads)]
    return means.astype({"households_won": "Int64"}).rename(columns=heads)
