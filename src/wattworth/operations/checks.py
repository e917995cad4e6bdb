"""Signs of trouble with a subject: stale data, missed plans, and earnings below the baseline."""

from datetime import date

import pandas as pd

from wattworth.operations.gates import gates_of
from wattworth.operations.money import Gain, Money
from wattworth.operations.subjects import Subject
from wattworth.operations.timetable import DAY
from wattworth.report.formats import counted

_FEWEST_DAYS_OF_DRIFT = 7


def stale_data(subject: Subject, today: date) -> str | None:
    """Say so if the newest whole day is older than `retrain.stale_days`, as it is when a feed has died."""
    most = subject.workspace.params.retrain.stale_days
    age = (today - subject.last_day).days
    if most is None or age <= most:
        return None
    return (
        f"The data ends on {subject.last_day}, {counted(age, 'day')} ago. Mend its feed or add newer files; "
        "for old data, set retrain.stale_days: null."
    )


def missed_plans(subject: Subject, day: date) -> list[str]:
    """Say so if the days before `day` have no plan although earlier ones have, or lack their last gates."""
    ledger = subject.ledger
    earlier = [each for each in (*ledger.days, *ledger.contents.faults) if each < day]
    if not earlier:
        return []
    last = max(earlier)
    if last < day - DAY:
        return [f"No plan was committed from {last + DAY} to {day - DAY}."]
    if last in ledger.contents.faults or ledger.contents.entries[last].gate is None:
        return []
    entry = ledger.entry(last)
    if entry and (final := gates_of(subject, entry)[-1]) != entry.gate:
        return [f"The bids for {last} ended at the {entry.gate} gate, before the {final} gate."]
    return []


def drift(rows: pd.DataFrame, days: int, confidence: float) -> str | None:
    """Say so if one subject's latest settled days lie below the baseline by more than noise."""
    latest = rows.dropna(subset="realised").tail(days).set_index("day")
    if len(latest) < min(days, _FEWEST_DAYS_OF_DRIFT):
        return None
    money = Money.named(latest["money"].iloc[-1])
    gain = Gain.of(money.costs(latest["baseline"]), money.costs(latest["realised"]), confidence)
    if not gain.is_win:
        return None
    return (
        f"The plans have drifted below the baseline, which is {gain} up to {latest.index[-1]}. "
        "Look at the ledger and at the data, then retrain."
    )
