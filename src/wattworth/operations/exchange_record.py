"""Entering what the exchange really awarded and filled, from a CSV file with the columns of a plan."""

import csv
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from io import StringIO
from pathlib import Path

import pandas as pd

from wattworth.errors import InputError, suggest
from wattworth.operations.ledger import LedgerEntry
from wattworth.operations.ledger.entries import DayRecord, Posting, steps_of
from wattworth.operations.settlement import price_entry, start_levels
from wattworth.operations.subjects import Subject
from wattworth.operations.timetable import DAY
from wattworth.report.formats import counted, listed

_MOST_BYTES = 50 << 20
_LABELS = ("time", "subject", "model", "notes")
"""The columns of `wattworth plan --format csv` that hold no figure of a step."""


@dataclass(frozen=True)
class _Row:
    """A row of the file. `place` names it in a message."""

    place: str
    cells: dict[str, str]


def enter_record(subject: Subject, path: Path, now: datetime) -> list[str]:
    """Post a file's rows to their days, all of them or none, and say what was entered."""
    wanted = subject.operator.record_columns(subject.settings, subject.data)
    if not wanted:
        raise InputError(f"{subject.name} trades on no exchange, so it takes no record. Its meter tells.")
    rows = [row for row in _read_rows(path) if row.cells.get("subject", subject.name) == subject.name]
    if not rows:
        raise InputError(f"{path.name} has no row for {subject.name}. Give a row for each step that differs.")
    steps = _CommittedSteps(subject)
    trades: dict[date, dict[pd.Timestamp, dict[str, float]]] = {}
    for row in rows:
        day, time = steps.find(row)
        if time in trades.setdefault(day, {}):
            raise InputError(f"{row.place}: {row.cells['time']} is given twice. Sum its fills in one row.")
        trades[day][time] = {name: _number(row, name) for name in wanted if name in row.cells}
    planned = {column for entry in steps.entries.values() for column in entry.plan.schedule.columns}
    _check_columns(path, list(rows[0].cells), wanted, planned)

    postings = {}
    said = []
    for day, by_time in sorted(trades.items()):
        table = pd.DataFrame(list(by_time.values()), list(by_time)).sort_index()
        table = table.dropna(axis="columns", how="all").dropna(how="all")
        if table.empty:
            continue
        postings[day] = Posting(made_at=now, source=path.name, trades=steps_of(table))
        _try_settling(subject, steps.entries[day], postings[day], path)
        said.append(_summary(day, table, len(steps.entries[day].plan.schedule)))
    if not postings:
        raise InputError(f"{path.name} holds no figure. Fill in what was awarded, with 0 for nothing.")
    subject.ledger.post(postings)
    return said


def _summary(day: date, table: pd.DataFrame, steps: int) -> str:
    others = " The other steps count as planned." if len(table) < steps else ""
    return (
        f"{day}: recorded {listed(list(table.columns))} for {len(table)} of {counted(steps, 'step')}.{others}"
    )


def _read_rows(path: Path) -> list[_Row]:
    """Read a table whose cells are parted by commas, tabs, or semicolons with a decimal comma."""
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is no file of at most {_MOST_BYTES >> 20} MB. Name the record's CSV file.")
    content = path.read_bytes()
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(StringIO(text, newline=""), delimiter=delimiter)
    try:
        lines = [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except csv.Error:
        lines = []
    header = [name.strip().lower() for name in lines[0][1]] if lines else []
    if "time" not in header:
        raise InputError(
            f"{path.name} is no CSV file with a column time. Start from: wattworth plan --format csv"
        )
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f"{path.name} has the column {twice[0]} twice. Keep one.")
    rows = []
    for number, cells in lines[1:]:
        place = f"{path.name}, line {number}"
        if len(cells) != len(header):
            raise InputError(f"{place}: it has {counted(len(cells), 'cell')}. Give it {len(header)}.")
        named = {name: cell.strip() for name, cell in zip(header, cells, strict=True) if name}
        if delimiter != ",":
            named = {
                name: cell if name in _LABELS else cell.replace(",", ".") for name, cell in named.items()
            }
        rows.append(_Row(place, named))
    return rows


def _check_columns(path: Path, given: Sequence[str], wanted: Sequence[str], planned: Collection[str]) -> None:
    """Pass over the other columns of a printed plan, but over no unknown one: it may be a mistyped fill."""
    for name in given:
        if name not in {*wanted, *planned, *_LABELS} and not name.startswith("expected_"):
            raise InputError(f"{path.name}: a record has no column '{name}'. {suggest(name, wanted)}")
    if not set(given) & set(wanted):
        raise InputError(f"{path.name} has no award or fill. Add one of: {', '.join(wanted)}.")


def _number(row: _Row, column: str) -> float:
    text = row.cells[column]
    if not text:
        return math.nan
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{row.place}: {column} is '{text[:40]}'. Give a number, or leave it empty.")
    if number < -1e-9 and column.endswith(("_mwh", "_mw")):
        raise InputError(f"{row.place}: {column} is {text}. Give volumes of 0 or more, each in its column.")
    return number


def _try_settling(subject: Subject, entry: LedgerEntry, posting: Posting, path: Path) -> None:
    """Let the study refuse a record that no battery of these settings could have traded."""
    ledger = subject.ledger
    record = DayRecord(postings=(*ledger.record(entry.day).postings, posting))
    levels = start_levels(ledger.contents.entries[entry.day], ledger.settled.get(entry.day - DAY))
    try:
        price_entry(subject, entry, record, levels)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


class _CommittedSteps:
    """Finds the step of a committed plan that a row is about. `entries` holds the plans that were found."""

    def __init__(self, subject: Subject) -> None:
        self._ledger = subject.ledger
        self.entries: dict[date, LedgerEntry] = {}

    def find(self, row: _Row) -> tuple[date, pd.Timestamp]:
        text = row.cells["time"]
        try:
            written = datetime.fromisoformat(text)
            near = (written.date(), written.date() + DAY, written.date() - DAY)
        except (ValueError, OverflowError):
            raise InputError(
                f"{row.place}: '{text[:40]}' is no time. Write it like 2025-03-30T14:00:00+02:00."
            ) from None
        for day in near:
            if day in self._ledger.contents.entries or day == written.date():
                entry = self.entries.get(day) or self._ledger.entry(day)
                if entry is None:
                    continue
                self.entries[day] = entry
                times = pd.DatetimeIndex(entry.plan.schedule.index)
                if (time := _on_clock(written, times.tz, row)) in times:
                    return day, time
        if written.date() in self.entries:
            raise InputError(f"{row.place}: no step of the plan starts at {text}. Give the steps' starts.")
        raise InputError(f"{row.place}: no plan is committed for {text}. Commit that day first.")


def _on_clock(written: datetime, zone: tzinfo | None, row: _Row) -> pd.Timestamp:
    """Put a time on the plan's clock. One without an offset is taken to be on it already."""
    time = pd.Timestamp(written)
    if zone is None:
        return time.tz_localize(None)
    if time.tz is not None:
        return time.tz_convert(zone)
    local = time.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(local):
        raise InputError(f"{row.place}: the clocks change at {written}. Add its offset, such as +02:00.")
    return local
