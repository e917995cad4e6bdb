"""What a night's retrain found: who was promoted, and how far the champions have drifted."""

from collections.abc import Sequence
from functools import partial
from math import nan
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.operations.promotion import Decision
from wattworth.report import Chart, Report, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY = [
    "study",
    "subject",
    "verdict",
    "champion_cost",
    "challenger_cost",
    "mae_drift",
    "excess_cost_drift",
]
_MOST_BARS = 30


def measures(decision: Decision) -> dict[str, float]:
    """Return a holdout's figures. Drift is the champion's figure now, less its figure on the night it won."""
    champion, incumbent, days = (
        decision.candidate.champion,
        decision.incumbent,
        decision.candidate.holdout.days,
    )
    return {
        "champion_cost": incumbent.cost if incumbent else nan,
        "challenger_cost": decision.challenger.cost,
        "champion_mae": incumbent.mae if incumbent else nan,
        "challenger_mae": decision.challenger.mae,
        "mae_drift": incumbent.mae - champion.mae if incumbent and champion else nan,
        "excess_cost_drift": (
            incumbent.excess_cost / days - champion.excess_cost_per_day if incumbent and champion else nan
        ),
    }


def decision_table(decisions: Sequence[Decision]) -> pd.DataFrame:
    """Return a row per holdout."""
    rows = []
    for decision in decisions:
        holdout = decision.candidate.holdout
        rows.append(
            {
                "study": holdout.study,
                "subject": holdout.subject,
                "verdict": "promoted" if decision.promoted else "refused",
                **measures(decision),
                "first_day": holdout.first_day,
                "last_day": holdout.last_day,
                "data_version": decision.candidate.data_version,
                "remark": decision.remark,
            }
        )
    return pd.DataFrame(rows)


def retrain_report(table: pd.DataFrame, caveats: Sequence[str], notes: Sequence[str]) -> Report:
    """Return the night's page."""
    promoted = int((table["verdict"] == "promoted").sum())
    answer = f"{promoted} of {len(table)} challengers became champion, on data to {table['last_day'].max()}."
    explanation = (
        "Champion and challenger each ran the battery on the same recent days, which neither was trained on. "
        "The lower cost wins; the market's profit counts as a negative cost. Drift is the champion's figure "
        "now less its figure on the night it won: the mean absolute error of its forecast (€/MWh for the "
        "market, kWh for a home), and its cost per day above perfect foresight."
    )
    blocks: list[str | Table | Chart] = [explanation, Table(table.drop(columns="remark"))]
    remarks = zip(table["subject"], table["remark"], strict=True)
    blocks += [f"{subject}: {remark}" for subject, remark in remarks if remark]
    drifted = table.dropna(subset="mae_drift")
    for study in drifted["study"].unique():
        worst = drifted[drifted["study"] == study].nlargest(_MOST_BARS, "excess_cost_drift")
        caption = (
            f"Drift of the {study} champions, worst first. Positive means worse than on the night it won."
        )
        blocks.append(Chart(f"drift-{study}", caption, partial(_draw_drift, worst), 1.2 + 0.25 * len(worst)))
    data = Table(pd.DataFrame({"what was fetched, read and repaired": notes}))
    return Report("retrain", answer, [Section("Decisions", blocks), Section("Data", [data])], caveats)


def _draw_drift(rows: pd.DataFrame, figure: "Figure") -> None:
    error, money = (
        ("€/MWh", "€") if rows["study"].iloc[0] == "arbitrage" else ("kWh", "the tariff's currency")
    )
    labels = {
        "mae_drift": f"Change in error ({error})",
        "excess_cost_drift": f"Change in excess cost a day ({money})",
    }
    for axes, (column, label) in zip(figure.subplots(1, 2, sharey=True), labels.items(), strict=True):
        axes.barh(-np.arange(len(rows)), rows[column], tick_label=rows["subject"])
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xlabel(label)
