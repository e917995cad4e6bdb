"""What a retrain found: who was promoted, by how much, and how far the champions have drifted."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import inf, nan
from typing import TYPE_CHECKING

import pandas as pd

from wattworth.operations.money import Gain
from wattworth.operations.promotion import Decision
from wattworth.report import GREY, Chart, KeyFigure, Report, Section, Table
from wattworth.report.formats import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHARTS = 6
_MOST_NAMED = 3
_EXPLANATION = (
    "A challenger, the plain baseline and the champion each ran the battery on the same recent days, which "
    "none of them had been trained on. The challenger is promoted if it is ahead of both by more than the "
    "noise of their daily differences, and is then trained again on all the days. Until one is, the "
    "baseline plans."
)


def measures(decision: Decision) -> dict[str, float]:
    """Return a decision's figures. Drift is the champion's figure now, less its figure when it won."""
    champion = decision.champion
    now = decision.incumbent
    gain = decision.over_champion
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
        candidate = decision.candidate
        subject = candidate.subject
        champion = decision.champion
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
                "money": decision.money.title,
            }
        )
    return pd.DataFrame(rows).astype({"champion_version": "Int64", "version_in_use": "Int64"})


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Return the verdicts for people, each with the lead that decided it and the noise that it had to beat.

    That lead is over whichever rival came closest to stopping the challenger.
    """
    sign = table["money"].str.startswith("profit").map({True: -1, False: 1})
    margin_over_baseline = table["gain_over_baseline"] - table["noise_against_baseline"]
    champion_is_closer = table["gain_over_champion"] - table["noise_against_champion"] < margin_over_baseline
    noise = table["noise_against_champion"].where(champion_is_closer, table["noise_against_baseline"])
    in_use = table["version_in_use"]
    return pd.DataFrame(
        {
            "subject": table["subject"],
            "verdict": table["verdict"],
            "money": table["money"],
            **{who: sign * table[f"{who}_cost"] for who in ("challenger", "champion", "baseline")},
            "lead": table["gain_over_champion"].where(champion_is_closer, table["gain_over_baseline"]),
            "noise": noise.replace(inf, nan),
            "plans now": ["the baseline" if pd.isna(each) else f"version {each}" for each in in_use],
        }
    )


def _answer(table: pd.DataFrame) -> str:
    """Say who was promoted, and who plans."""
    promoted = table[table["verdict"] == "promoted"]
    on_data = f"on data to {table['last_day'].max()}"
    if promoted.empty:
        first = f"No challenger was promoted, {on_data}."
    elif len(promoted) > _MOST_NAMED:
        first = f"{len(promoted)} of {counted(len(table), 'challenger')} were promoted, {on_data}."
    else:
        winners = zip(promoted["subject"], promoted["version_in_use"], strict=True)
        first = f"Promoted, {on_data}: {listed([f'version {n} of {name}' for name, n in winners])}."
    plain = table.loc[table["version_in_use"].isna(), "subject"].tolist()
    if not plain:
        return first
    who = listed(plain) if len(plain) <= _MOST_NAMED else counted(len(plain), "subject")
    return f"{first} The baseline plans for {who}."


def _key_figures(decisions: Sequence[Decision]) -> list[KeyFigure]:
    """Give a lone subject's money and leads, or else the first subjects' leads over their closest rivals."""

    def lead(label: str, decision: Decision, gain: Gain) -> KeyFigure:
        text = decision.money.text
        needed = f"it takes {text(gain.noise)} to beat noise" if gain.noise < inf else "too few days to tell"
        return KeyFigure(label, text(gain.money), f"in {counted(gain.days, 'day')}; {needed}")

    if len(decisions) > 1:
        figures = []
        for each in decisions[:4]:
            rival, gain = min(each.rivals.items(), key=lambda pair: pair[1].money - pair[1].noise)
            figures.append(lead(f"{each.candidate.subject.name}: lead over {rival}", each, gain))
        return figures
    (only,) = decisions
    span = f"{only.candidate.first_day} to {only.candidate.last_day}"
    own = only.money.text(only.money.cost_sign * only.challenger.cost)
    leads = [lead(f"Lead over {rival}", only, gain) for rival, gain in only.rivals.items()]
    return [KeyFigure(f"The challenger's {only.money.word}", own, span), *leads]


def retrain_report(
    decisions: Sequence[Decision], table: pd.DataFrame, caveats: Sequence[str], notes: Sequence[str]
) -> Report:
    """Return the retrain's page."""
    charts = [
        Chart(
            f"lead-{number}",
            f"{each.candidate.subject.name}: the challenger's lead, summed from day to day. To win, each "
            "line must end above the bar of its colour, which is the noise.",
            partial(_draw_lead, each),
            2.8,
        )
        for number, each in enumerate(decisions[:_MOST_CHARTS], 1)
    ]
    formats = dict.fromkeys(("challenger", "champion", "baseline", "lead", "noise"), ",.2f")
    verdicts = Table(summary(table), "The lead is over the rival that came closest to winning.", formats)
    sentences = [f"{each.candidate.subject.name}: {each.sentence}" for each in decisions]
    errors = {
        "subject": "subject",
        "challenger_mae": "challenger's error",
        "champion_mae": "champion's error",
        "mae_drift": "drift of its error",
        "excess_cost_drift": "drift of its excess cost a day",
    }
    drift = Table(
        table[list(errors)].rename(columns=errors),
        "The mean absolute error of each forecast: of the price per MWh for the market, and in kWh for a "
        "home. Drift is the champion's figure now less its figure when it won, so above zero is worse.",
    )
    sections = [
        Section("Decisions", [_EXPLANATION, verdicts, *sentences, *charts[1:]]),
        Section("Errors and drift", [drift]),
    ]
    versions = dict(zip(table["study"], table["data_version"], strict=True))
    said = [*(f"The data of {study} has the version {md5}." for study, md5 in versions.items()), *notes]
    return Report("retrain", _answer(table), sections, caveats, _key_figures(decisions), charts[0], said)


def _draw_lead(decision: Decision, figure: "Figure") -> None:
    axes = figure.subplots()
    own = pd.Series(decision.challenger.daily_cost, dtype=float)
    scores = (decision.baseline, decision.incumbent)
    for number, ((rival, gain), score) in enumerate(zip(decision.rivals.items(), scores, strict=False), 1):
        lead = (pd.Series(score.daily_cost if score else {}, dtype=float) - own).dropna().cumsum()
        (line,) = axes.plot(pd.to_datetime(lead.index), lead, marker=".", label=f"over {rival}")
        if gain.noise < inf:
            beside = pd.Timestamp(decision.candidate.last_day) + pd.Timedelta(hours=12 * number)
            bar = pd.DatetimeIndex([beside, beside])
            axes.plot(bar, [0, gain.noise], color=line.get_color(), linewidth=5, alpha=0.4)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_ylabel(decision.money.title.replace(decision.money.word, "Lead"))
    axes.legend()
