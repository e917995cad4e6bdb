"""What a retrain found: who was promoted, by how much, and how far the champions have drifted."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import nan
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.operations.promotion import Decision
from wattworth.report import GREY, Chart, Report, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHARTS = 6
_EXPLANATION = (
    "A challenger, the plain baseline and the champion each ran the battery on the same recent days, which "
    "none of them had been trained on. The challenger is promoted if it is ahead of both by more than the "
    "noise of their daily differences, and is then trained again on all the days. Until one is, the "
    "baseline plans."
)


def measures(decision: Decision) -> dict[str, float]:
    """Return a decision's figures. Drift is the champion's figure now, less its figure when it won."""
    champion, now, gain = decision.champion, decision.incumbent, decision.over_champion
    figures = {
        "champion_cost": nan,
        "challenger_cost": decision.challenger.cost,
        "champion_mae": nan,
        "challenger_mae": decision.challenger.mae,
        "mae_drift": nan,
        "excess_cost_drift": nan,
        "baseline_cost": decision.baseline.cost,
        "gain_over_baseline": decision.over_baseline.money,
        "noise_against_baseline": decision.over_baseline.noise,
        "gain_over_champion": gain.money if gain else nan,
        "noise_against_champion": gain.noise if gain else nan,
    }
    if champion and now and now.daily_cost:
        figures |= {
            "champion_cost": now.cost if len(now.daily_cost) == len(decision.challenger.daily_cost) else nan,
            "champion_mae": now.mae,
            "mae_drift": now.mae - champion.mae,
            "excess_cost_drift": now.excess_cost / len(now.daily_cost) - champion.excess_cost_per_day,
        }
    return figures


def decision_table(decisions: Sequence[Decision], versions: Mapping[str, int]) -> pd.DataFrame:
    """Return a row per decision, given the `versions` that the winners became."""
    rows = []
    for decision in decisions:
        candidate, subject, champion = decision.candidate, decision.candidate.subject, decision.champion
        kept = champion.version if champion and not decision.retires_champion else None
        rows.append(
            {
                "study": subject.study,
                "subject": subject.name,
                "verdict": "promoted" if decision.promoted else "refused",
                **measures(decision),
                "first_day": candidate.first_day,
                "last_day": candidate.last_day,
                "data_version": subject.data_version,
                "remark": decision.remark,
                "baseline": subject.baseline,
                "champion_version": champion.version if champion else None,
                "version_in_use": versions.get(subject.name, kept),
            }
        )
    return pd.DataFrame(rows).astype({"champion_version": "Int64", "version_in_use": "Int64"})


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Return the verdicts for people: the market's money as a profit, and a home's as a bill."""
    is_market = table["study"] == "arbitrage"

    def named(versions: "pd.Series[int]", otherwise: str) -> list[str]:
        return [otherwise if pd.isna(version) else f"version {version}" for version in versions]

    return pd.DataFrame(
        {
            "subject": table["subject"],
            "verdict": table["verdict"],
            "money": np.where(is_market, "profit €", "bill"),
            **{
                who: table[f"{who}_cost"] * np.where(is_market, -1, 1)
                for who in ("challenger", "champion", "baseline")
            },
            "champion was": named(table["champion_version"], "nobody"),
            "plans now": named(table["version_in_use"], "the baseline"),
        }
    )


def retrain_report(
    decisions: Sequence[Decision], table: pd.DataFrame, caveats: Sequence[str], notes: Sequence[str]
) -> Report:
    """Return the retrain's page."""
    promoted, plain = int((table["verdict"] == "promoted").sum()), table["version_in_use"].isna()
    answer = f"{promoted} of {len(table)} challengers became champion, on data to {table['last_day'].max()}."
    if plain.any():
        answer += f" The baseline plans for {plain.sum()} of the {len(table)}."
    money = dict.fromkeys(("challenger", "champion", "baseline"), ",.2f")
    blocks: list[str | Table | Chart] = [_EXPLANATION, Table(summary(table), formats=money)]
    blocks += [f"{each.candidate.subject.name}: {each.sentence}" for each in decisions]
    for number, each in enumerate(decisions[:_MOST_CHARTS], 1):
        caption = f"{each.candidate.subject.name}: the challenger's lead, summed from day to day."
        blocks.append(Chart(f"lead-{number}", caption, partial(_draw_lead, each), 2.6))
    errors = {
        "subject": "subject",
        "challenger_mae": "challenger's error",
        "champion_mae": "champion's error",
        "mae_drift": "drift of its error",
        "excess_cost_drift": "drift of its excess cost a day",
    }
    drift = Table(
        table[list(errors)].rename(columns=errors),
        "The mean absolute error of each forecast, in €/MWh for the market and kWh for a home. Drift is the "
        "champion's figure now less its figure when it won, so above zero is worse.",
    )
    versions = dict(zip(table["study"], table["data_version"], strict=True))
    said = [*(f"The data of {study} has the version {md5}." for study, md5 in versions.items()), *notes]
    data = Table(pd.DataFrame({"what was fetched, read and repaired": said}))
    sections = [Section("Decisions", blocks), Section("Errors and drift", [drift]), Section("Data", [data])]
    return Report("retrain", answer, sections, caveats)


def _draw_lead(decision: Decision, figure: "Figure") -> None:
    axes, own = figure.subplots(), pd.Series(decision.challenger.daily_cost, dtype=float)
    for rival, score in zip(decision.rivals, (decision.baseline, decision.incumbent), strict=False):
        lead = (pd.Series(score.daily_cost if score else {}, dtype=float) - own).dropna().cumsum()
        axes.plot(pd.to_datetime(lead.index), lead, marker=".", label=f"over {rival}")
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_ylabel("€" if decision.candidate.subject.study == "arbitrage" else "the tariff's currency")
    axes.legend()
