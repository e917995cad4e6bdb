"""The ledger over time: what the plans were expected to bring, what they brought, and what was possible."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING

import pandas as pd

from wattworth.csvfile import to_csv
from wattworth.errors import InputError
from wattworth.files import write_together
from wattworth.operations.ledger.book import COLUMNS, MONEY, ledgers
from wattworth.operations.money import Gain, Money
from wattworth.report import COLOURS, GREY, Chart, KeyFigure, Report, Section, Table, render
from wattworth.report.formats import counted, percent
from wattworth.workspace import Workspace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LATEST_DAYS = 31
_FORMATS = dict.fromkeys(MONEY, ",.2f")
_UNSETTLED = "No day is settled yet: their prices or readings have not arrived."
_NOTES = (
    "“Expected” is what a plan promised when it was made, and “realised” what it brought at the real prices "
    "and readings, and by the exchange's record where one is entered.",
    "“Optimum” is what perfect foresight would have made of each day, between the same levels at its start "
    "and end. “Baseline” is what the plain baseline brought, planned at the same moment for a battery of "
    "its own.",
    "Totals count the settled days alone. `wattworth ledger` lists every day.",
)


@dataclass(frozen=True)
class Accounts:
    """All subjects' rows of the ledger, and what is wrong with its files."""

    table: pd.DataFrame
    faults: Sequence[str]

    @classmethod
    def of(cls, workspace: Workspace) -> "Accounts":
        tables = []
        faults = []
        for ledger in ledgers(workspace):
            faults += ledger.faults
            try:
                tables += [ledger.table()] if ledger.days else []
            except InputError as error:
                faults.append(str(error))
        return cls(pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS), faults)


def write_ledger_page(workspace: Workspace) -> tuple[Accounts, Report]:
    """Write the page and the table of all subjects into `results/ledger`, and return them."""
    accounts = Accounts.of(workspace)
    report = ledger_report(accounts, workspace.params.retrain.confidence)
    folder = workspace.results("ledger")
    write_together({folder / "report.html": render(report), folder / "results.csv": to_csv(accounts.table)})
    return accounts, report


def by_date(rows: pd.DataFrame, most_days: int | None = None) -> pd.DataFrame:
    """Return one subject's total, and under it its latest days, the newest first."""
    settled = rows.dropna(subset="realised")
    total = {"day": f"Total of {counted(len(settled), 'settled day')}", **settled[MONEY].sum(), "model": ""}
    latest = rows.iloc[::-1].iloc[:most_days]
    days = latest[["day", *MONEY, "model"]].assign(day=latest["day"].astype(str), remark=remarks(latest))
    return pd.concat([pd.DataFrame([total | {"remark": ""}]), days], ignore_index=True)


def as_markdown_table(rows: pd.DataFrame) -> str:
    """Write one subject's total and latest settled days for the description of its run in MLflow."""
    table = Table(
        by_date(rows.dropna(subset="realised"), LATEST_DAYS).drop(columns="model"), formats=_FORMATS
    )
    alignments = ["--:" if is_number else "---" for is_number in table.numeric()]
    # MLflow puts no space between a table's cells.
    lines = [f"| {'&emsp; | '.join(cells)} |" for cells in (list(table.frame.columns), *table.rows())]
    lines.insert(1, f"| {' | '.join(alignments)} |")
    title = Money.named(rows["money"].iloc[0]).title
    return "\n".join([f"The {title} in all, and on the latest days. ledger.csv has every day.", "", *lines])


def remarks(rows: pd.DataFrame) -> list[str]:
    """Say for each day whether it was planned late, derated, or settled by the exchange's record."""
    said = []
    for late, power, recorded in zip(rows["late"], rows["available_mw"], rows["recorded"], strict=True):
        derating = "" if pd.isna(power) else f"{power:g} MW available" if power else "outage"
        said.append(", ".join(filter(None, ["late" * bool(late), derating, "recorded" * bool(recorded)])))
    return said


@dataclass(frozen=True)
class _Group:
    """The rows of all subjects that share a kind of money, such as the homes that pay in euros."""

    rows: pd.DataFrame
    money: Money
    confidence: float

    @cached_property
    def settled(self) -> pd.DataFrame:
        """The settled money of each day, summed over the subjects."""
        return self.rows.dropna(subset="realised").groupby("day")[MONEY].sum()

    @cached_property
    def lead(self) -> Gain:
        costs = self.money.costs
        return Gain.of(costs(self.settled["realised"]), costs(self.settled["baseline"]), self.confidence)

    @property
    def who(self) -> str:
        names = self.rows["subject"].unique()
        if len(names) > 1:
            return f"the {len(names)} homes"
        return f"the {names[0]}" if self.money.earns else str(names[0])

    def verdict(self) -> str:
        total = self.money.text(self.settled["realised"].sum())
        verb = "earned" if self.money.earns else "paid"
        start = f"In {counted(len(self.settled), 'settled day')}, {self.who} {verb} {total}"
        if abs(self.lead.money) < 0.005:
            return f"{start}, the same as the baseline."
        more = "more" if (self.lead.money > 0) == self.money.earns else "less"
        luck = ", which may be luck" if self.lead.is_noise else ""
        return f"{start}: {self.money.text(abs(self.lead.money))} {more} than the baseline{luck}."

    def key_figures(self) -> list[KeyFigure]:
        text = self.money.text
        total = self.settled.sum()
        lead = self.lead
        spread = "too few days for a range"
        if lead.noise < inf:
            sure = f"{200 * self.confidence - 100:.0f} % sure"
            spread = f"± {text(lead.noise)}, {sure}"
        optimum = KeyFigure("With perfect foresight", text(total["optimum"]), "between the same levels")
        if self.money.earns and total["optimum"] > 0:
            share = percent(total["realised"] / total["optimum"])
            optimum = KeyFigure("Share of the optimum", share, f"which is {text(total['optimum'])}")
        label = f"{self.money.word.capitalize()} of {self.who}"
        return [
            KeyFigure(label, text(total["realised"]), f"the plans promised {text(total['expected'])}"),
            KeyFigure("Lead over the baseline", text(lead.money), spread),
            optimum,
        ]

    def chart(self, name: str) -> Chart:
        caption = (
            f"The {self.money.word} of {self.who} on each day, and below it the lead over the baseline, "
            "summed from day to day."
        )
        return Chart(name, caption, self._draw, 4.2)

    def _draw(self, figure: "Figure") -> None:
        daily, summed = figure.subplots(2, sharex=True)
        days = self.rows.groupby("day")[MONEY].sum(min_count=1)
        days = days.set_axis(pd.to_datetime(days.index)).asfreq("D")  # A day without a plan breaks the line.
        lead = (self.money.cost_sign * days.rsub(days["baseline"], axis=0)).cumsum()
        marker = "." if len(days) <= 2 * LATEST_DAYS else ""
        for name, colour in zip(MONEY, (COLOURS[1], COLOURS[0], COLOURS[2], GREY), strict=True):
            is_own = name == "realised"
            style = {"color": colour, "linewidth": 1.6 if is_own else 0.9, "zorder": 2 + is_own}
            daily.plot(days.index, days[name], label=name, marker=marker, **style)
            if name != "expected":
                summed.plot(lead.index, lead[name], marker=marker, **style)
        margin = pd.Timedelta(days=max(0.5, (7 - len(days)) / 2))
        summed.set_xlim(days.index[0] - margin, days.index[-1] + margin)
        daily.set_ylabel(self.money.title[0].upper() + self.money.title[1:])
        summed.set_ylabel(self.money.title.replace(self.money.word, "Lead"))
        figure.legend(loc="outside upper center", ncols=len(MONEY))


def ledger_report(accounts: Accounts, confidence: float) -> Report:
    """Return the page. It takes the same time to make at any age, as it lists only the latest days."""
    table = accounts.table
    kinds = table.groupby("money", sort=False)
    groups = [_Group(rows, Money.named(str(name)), confidence) for name, rows in kinds]
    groups.sort(key=lambda group: group.settled.empty)
    settled = [group for group in groups if not group.settled.empty]
    answer = " ".join(group.verdict() for group in settled[:2])
    figures = settled[0].key_figures() if settled else []
    figures += [group.key_figures()[0] for group in settled[1:2]]
    caveats = list(accounts.faults)
    if late := int(table["late"].sum()):
        were = "was made after its" if late == 1 else "were made after their"
        caveats.append(f"{late:,} of {counted(len(table), 'plan')} {were} deadline, as in a replay.")

    accounts_of = table.groupby(["subject", "money"], sort=False)
    charts = [group.chart(f"ledger-{number}") for number, group in enumerate(groups, 1)]
    sections = [_account(rows) for _, rows in accounts_of]
    if len(sections) > 1:
        totals = pd.DataFrame(_total(rows) for _, rows in accounts_of)
        sections.insert(0, Section("All subjects", [Table(totals, formats=_FORMATS), *charts[1:]]))
    return Report(
        "ledger",
        answer or ("No plan is committed yet." if table.empty else _UNSETTLED),
        sections,
        caveats,
        figures,
        charts[0] if charts else None,
        _NOTES,
    )


def _total(rows: pd.DataFrame) -> dict[str, object]:
    settled = rows.dropna(subset="realised")
    return {
        "subject": rows["subject"].iloc[0],
        "money": Money.named(rows["money"].iloc[0]).title,
        "days": len(rows),
        "settled": len(settled),
        **{name: settled[name].sum() for name in MONEY},
    }


def _account(rows: pd.DataFrame) -> Section:
    title = Money.named(rows["money"].iloc[0]).title
    blocks = [Table(by_date(rows, LATEST_DAYS), f"The {title} in all, and on the latest days.", _FORMATS)]
    if len(rows) > LATEST_DAYS:
        settled = rows.dropna(subset="realised")
        months = settled.groupby([f"{day.year}-{day.month:02}" for day in settled["day"]])[MONEY].sum()
        newest_first = months.iloc[::-1].rename_axis("month").reset_index()
        blocks.append(Table(newest_first, f"The {title} of each month's settled days.", _FORMATS))
    return Section(rows["subject"].iloc[0], blocks)
