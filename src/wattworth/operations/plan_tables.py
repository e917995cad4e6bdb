"""A plan as people read it, in the terminal and on the start page."""

import pandas as pd

from wattworth.errors import InputError
from wattworth.operations.ledger import LedgerEntry, ledgers
from wattworth.operations.money import Money
from wattworth.report import Report, Section
from wattworth.report.formats import listed, money
from wattworth.report.headings import table_in_words
from wattworth.workspace import Workspace

_OFFERED = "_offered_mw"


def plans_report(workspace: Workspace) -> Report:
    """Return a page with each subject's latest committed plan."""
    entries: list[LedgerEntry] = []
    faults = []
    for ledger in ledgers(workspace):
        try:
            entries += filter(None, [ledger.entry(max([*ledger.days, *ledger.contents.faults]))])
        except InputError as error:
            faults.append(str(error))
    if not entries:
        return Report("plans", "No plan is committed yet.", [], faults)
    sections = [
        Section(
            entry.subject,
            [
                f"{heading_of(entry)}. Committed at {entry.made_at:%Y-%m-%d %H:%M}{', late' * entry.late}.",
                *entry.plan.notes,
                *map(table_in_words, tables_of(entry)),
            ],
        )
        for entry in entries
    ]
    days = listed(sorted({str(entry.day) for entry in entries}))
    return Report("plans", f"The latest committed plans are for {days}.", sections, faults)


def heading_of(entry: LedgerEntry) -> str:
    """Say whose plan it is, who made it, and what it promises."""
    kind = Money.named(entry.plan.money_name)
    source = ", synthetic data" if entry.synthetic else ""
    amount = money(entry.plan.money, kind.currency, decimals=2)
    return f"{entry.subject} on {entry.day} ({entry.model}{source}): expected {kind.word} {amount}"


def tables_of(entry: LedgerEntry) -> list[pd.DataFrame]:
    """Return a table of the steps, and for each reserve product one with a row wherever its bid changes."""
    times = pd.DatetimeIndex(entry.plan.schedule.index)
    spans_days = times[-1] - times[0] >= pd.Timedelta(hours=25) or times[0].hour > times[-1].hour
    clock = times.strftime("%a %H:%M %Z" if spans_days else "%H:%M %Z").str.strip()
    steps = entry.plan.schedule.set_axis(clock.rename("time"))
    reserves = []
    for product in [name.removesuffix(_OFFERED) for name in steps.columns if name.endswith(_OFFERED)]:
        bids = steps.filter(regex=f"^{product}_")
        steps = steps.drop(columns=bids.columns)
        changes = bids.fillna(-1).diff().ne(0).any(axis="columns")
        reserves.append(bids[changes].rename_axis("from").reset_index())
    has_trades = steps.shape[1] > 1  # Before the day-ahead gate, only the level is left.
    return [steps.reset_index(), *reserves] if has_trades else reserves
