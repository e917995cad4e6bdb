"""Pricing committed plans at what really happened, and again whenever that is corrected."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from hashlib import sha256

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.files import write_atomically
from wattworth.operations.ledger import Ledger, LedgerEntry
from wattworth.operations.ledger.book import SettledDay, ledger_lock
from wattworth.operations.ledger.entries import DayRecord
from wattworth.operations.ledger.index import EntrySummary, Levels
from wattworth.operations.subjects import SOLVING, Subject
from wattworth.operations.timetable import DAY
from wattworth.runner.fingerprints import digest
from wattworth.study.operation import Actuals, DayResult

_HALF_A_CENT = 0.005


@dataclass
class Settlement:
    """How many days were settled for the first time, what was corrected, and which days failed."""

    new_days: int = 0
    corrections: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def settle(subject: Subject, now: datetime) -> Settlement:
    """Settle the days whose data has arrived, or whose data, record or start level has changed.

    A day in several markets waits until it has begun. Before that, an intraday result that is still to
    come would pass for an auction that was not held.
    """
    ledger = subject.ledger
    outcome = Settlement()
    with ledger_lock(ledger.workspace):
        ledger.reread()
        before = ledger.settled
        settled = dict(before)
        waiting = _Waiting(ledger)
        data = _DataHashes(subject.rows)
        for day, entry in ledger.contents.entries.items():
            if day in ledger.contents.faults or (entry.gate and now.timestamp() < entry.starts):
                continue
            levels = start_levels(entry, settled.get(day - DAY))
            record = ledger.contents.records.get(day)
            basis = digest(data.around(day), levels, *filter(None, [entry.gate, record and record.hash]))
            if (day in before and before[day].basis == basis) or waiting.is_on(day, basis):
                continue
            try:
                result = _settle_day(subject, day, levels, basis)
            except InputError as error:
                outcome.faults.append(f"{day} cannot be settled. {error}")
                continue
            if result is None:
                waiting.add(day, basis)
            else:
                settled[day] = result
        if settled != before or ledger.lost_settled_days:
            ledger.save_settled(settled)
        waiting.save()

    outcome.new_days = len(settled) - len(before)
    if ledger.lost_settled_days:
        outcome.corrections.append(f"{subject.name}: settled.json was damaged, and has been rebuilt.")
    for day, old in before.items():
        if abs(settled[day].plan.realised - old.plan.realised) >= _HALF_A_CENT:
            cause = "record" if day in ledger.contents.records else "data"
            outcome.corrections.append(
                f"{subject.name}: the {cause} of {day} has changed, and its money from "
                f"{old.plan.realised:,.2f} to {settled[day].plan.realised:,.2f}."
            )
    return outcome


def start_levels(entry: EntrySummary, day_before: SettledDay | None) -> Levels:
    """Return where a day really starts: where the day before ended, unless the plan was told a level."""
    if day_before and entry.level_carried:
        return day_before.end_levels
    return Levels(entry.start_level, entry.baseline_start_level)


def _settle_day(subject: Subject, day: date, levels: Levels, basis: str) -> SettledDay | None:
    entry = subject.ledger.entry(day)
    return price_entry(subject, entry, subject.ledger.record(day), levels, basis) if entry else None


def price_entry(
    subject: Subject, entry: LedgerEntry, record: DayRecord, levels: Levels, basis: str = ""
) -> SettledDay | None:
    """Price a plan and its baseline with the settings of their day, or return None while data is missing.

    A derating holds for the baseline's battery too. The exchange's record is of the plan's bids alone.
    """
    operator = subject.operator
    settings = subject.settings.check(entry.settings)
    capacity = operator.capacity(settings)

    def price(schedule: pd.DataFrame, level: float, trades: pd.DataFrame | None) -> DayResult | None:
        actuals = Actuals(record.available_mw, trades)
        with SOLVING:
            return operator.settle(
                settings, subject.data, subject.name, schedule, min(level, capacity), actuals
            )

    trades = record.trades(pd.DatetimeIndex(entry.plan.schedule.index))
    if (plan := price(entry.plan.schedule, levels.plan, trades)) is None:
        return None
    baseline = price(entry.baseline.schedule, levels.baseline, None)
    return SettledDay(plan, baseline, basis) if baseline else None


class _DataHashes:
    """Hashes of the rows around each day. Every row is hashed once, however many days ask for it.

    The days beside a day count too, since the data's clock may differ from the plan's. `settled.json`
    holds hashes of these, so a change in how they are made would settle every stored day anew.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        self._dates = pd.DatetimeIndex(rows.index).tz_localize(None).to_numpy().astype("datetime64[D]")
        self._rows = pd.util.hash_pandas_object(rows).to_numpy()
        self._types = [f"{column}: {dtype}" for column, dtype in rows.dtypes.items()]
        self._index_type = str(rows.index.dtype)

    def around(self, day: date) -> str:
        first = self._dates.searchsorted(np.datetime64(day - DAY))
        end = self._dates.searchsorted(np.datetime64(day + 2 * DAY))
        rows = sha256(self._rows[first:end].tobytes()).hexdigest()
        return digest(["rows", self._types, self._index_type, rows])


class _Waiting:
    """The days that lacked data when they were last tried. A lasting gap is then not tried every day."""

    def __init__(self, ledger: Ledger) -> None:
        self._path = ledger.cache("waiting")
        self._before: dict[str, str] = {}
        self._now: dict[str, str] = {}
        with suppress(OSError, ValueError, TypeError):
            self._before = dict(json.loads(self._path.read_bytes()))

    def is_on(self, day: date, basis: str) -> bool:
        """Tell whether a day was tried in vain on the same basis, and if so keep it waiting."""
        if is_same := self._before.get(str(day)) == basis:
            self.add(day, basis)
        return is_same

    def add(self, day: date, basis: str) -> None:
        self._now[str(day)] = basis

    def save(self) -> None:
        if self._now != self._before:
            with suppress(OSError):
                write_atomically(self._path, json.dumps(self._now))
