"""The ledger over time: what the plans were expected to bring, what they brought, and what was possible."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from wattworth.csvfile import to_csv
from wattworth.files import write_together
from wattworth.operations.ledger import ledgers
from wattworth.operations.promotion import Gain
from wattworth.report import COLOURS, GREY, Chart, Report, Section, Table, render
from wattworth.workspace import Workspace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MONEY = ["expected", "realised", "optimum", "baseline"]
_MOST_CHARTS = 12
_FEWEST_DAYS_OF_DRIFT = 7
_EXPLANATION = (
    "“Expected” is what a plan promised when it was made, and “realised” what it brought at the real prices "
    "and readings. “Optimum” is what perfect foresight would have made of each day, between the same levels "
    "at its start and end. “Baseline” is what the plain baseline brought, planned at the same moment for a "
    "battery of its own. A higher profit is better, and a lower bill."
)


def _sign(rows: pd.DataFrame) -> int:
    """Return what turns a subject's money into a cost."""
    return -1 if rows["money"].iloc[0].startswith("profit") else 1


def drift(rows: pd.DataFrame, days: int, confidence: float) -> str | None:
    """Say so if one subject's latest settled days lie below the baseline by more than noise."""
    latest = rows.dropna(subset="realised").tail(days).set_index("day") if len(rows) else rows
    if len(latest) < min(days, _FEWEST_DAYS_OF_DRIFT):
        return None
    baseline, own = (
        dict(zip(latest.index, _sign(rows) * latest[n], strict=True)) for n in ("baseline", "realised")
    )
    if not (gain := Gain.of(baseline, own, confidence)).is_win:
        return None
    return (
        f"The plans have drifted below the baseline, which is {gain} up to {latest.index[-1]}. "
        "Look at `wattworth ledger` and at the data, then retrain."
    )


def write_ledger_page(workspace: Workspace) -> tuple[pd.DataFrame, Report]:
    """Write the page and the table of all subjects into `results/ledger`, and return them."""
    tables = [ledger.table() for ledger in ledgers(workspace.ledger)]
    table, report = pd.concat(tables, ignore_index=True), _report(tables)
    folder = workspace.results("ledger")
    write_together({folder / "report.html": render(report), folder / "results.csv": to_csv(table)})
    return table, report


def _report(tables: Sequence[pd.DataFrame]) -> Report:
    formats = dict.fromkeys(MONEY, ",.2f")
    settled = [rows.dropna(subset="realised") for rows in tables]
    totals = pd.DataFrame(
        {"subject": rows["subject"][0], "money": rows["money"][0], "days": len(rows), "settled": len(done)}
        | {name: done[name].sum() for name in MONEY}
        for rows, done in zip(tables, settled, strict=True)
    )
    sections = [Section("Settled days in all", [_EXPLANATION, Table(totals, formats=formats)])]
    for number, (rows, done) in enumerate(zip(tables, settled, strict=True)):
        blocks: list[str | Table | Chart] = []
        if len(done) > 1 and number < _MOST_CHARTS:
            caption = "Each day's money, and the lead over the baseline, summed from day to day."
            blocks.append(Chart(f"ledger-{number + 1}", caption, partial(_draw, done), 4.8))
        days = rows.iloc[::-1][["day", *MONEY, "model", "late"]]
        sections.append(Section(rows["subject"][0], [*blocks, Table(days, formats=formats)]))
    caveats = []
    if late := sum(rows["late"].sum() for rows in tables):
        caveats.append(f"{late:,} of the plans were made after their deadline, as in a replay.")
    return Report("ledger", _answer([done for done in settled if len(done)]), sections, caveats)


def _answer(settled: Sequence[pd.DataFrame]) -> str:
    sentences = []
    if market := [rows for rows in settled if _sign(rows) < 0]:
        total = market[0][MONEY].sum()
        share = f", {total['realised'] / total['optimum']:.1%} of the optimum" if total["optimum"] > 0 else ""
        sentences.append(
            f"In {len(market[0]):,} settled days, the market earned {total['realised']:,.0f} €{share}. "
            f"Its plans promised {total['expected']:,.0f} €; the baseline earned {total['baseline']:,.0f} €."
        )
    if homes := [rows for rows in settled if _sign(rows) > 0]:
        total = pd.concat(homes)[MONEY].sum()
        sentences.append(
            f"The homes' {sum(map(len, homes)):,} settled days cost {total['realised']:,.2f}, against "
            f"{total['baseline']:,.2f} under the baseline and {total['optimum']:,.2f} with perfect foresight."
        )
    return " ".join(sentences) or "No day is settled yet: their prices or readings have not arrived."


def _draw(rows: pd.DataFrame, figure: "Figure") -> None:
    daily, summed = figure.subplots(2, sharex=True)
    days = rows.set_index(pd.to_datetime(rows["day"]))[MONEY]
    lead = (_sign(rows) * days.rsub(days["baseline"], axis=0)).cumsum()
    days = days.asfreq("D")  # A day without a plan breaks the line.
    for name, colour in zip(MONEY, (COLOURS[1], COLOURS[0], COLOURS[2], GREY), strict=True):
        width = 1.8 if name == "realised" else 1
        daily.plot(
            days.index, days[name], label=name, color=colour, linewidth=width, marker=".", markersize=3
        )
        if name != "expected":
            summed.plot(lead.index, lead[name], color=colour, linewidth=width)
    unit = " (€)" if rows["money"].iloc[0].endswith("eur") else ""
    daily.set_ylabel(f"{'Profit' if _sign(rows) < 0 else 'Bill'}{unit}")
    summed.set_ylabel(f"Lead{unit}")
    figure.legend(loc="outside upper center", ncols=len(MONEY))
