"""Which of a day's gates a plan decides, given the clock and what is committed already."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Self

import pandas as pd

from wattworth.errors import InputError
from wattworth.operations.ledger import LedgerEntry
from wattworth.operations.subjects import Subject
from wattworth.operations.timetable import clock_of, slots
from wattworth.study.operation import GateRound


@dataclass(frozen=True)
class GateRequest:
    """How far to bid for a day: up to `gate`, if one is named.

    A request that is `live` means real trades, so a gate that has closed gets no bids.
    """

    day: date
    now: datetime
    gate: str | None
    commit: bool
    live: bool


@dataclass(frozen=True)
class BiddingRound:
    """One plan's part of a day in several markets: those of its `gates` up to `last` that are not `closed`.

    A gate is closed if the entry that is `standing` holds it, or if it was `missed`.
    """

    gates: tuple[str, ...]
    last: str
    closed: tuple[str, ...]
    missed: tuple[str, ...]
    standing: LedgerEntry | None
    deadline: datetime

    @classmethod
    def of(cls, subject: Subject, standing: LedgerEntry | None, request: GateRequest) -> Self | None:
        """Return the round, or None if the day has a single plan."""
        closes = {slot.gate: slot.closes for slot in slots(subject.workspace, subject.study, request.day)}
        gates = [gate for gate in closes if gate]
        _check_gate(request.gate, gates or [subject.operator.traits.single_gate])
        if not gates or (standing and not standing.gate):
            return None
        done = _gates_done(subject, standing, gates) if standing else []
        still_open = [gate for gate in gates if closes[gate] >= request.now]
        last = request.gate or _default_gate(subject, request, gates, done, still_open)
        new = [gate for gate in _up_to(gates, last) if gate not in done]
        missed = [gate for gate in new[:-1] if request.commit and request.live and gate not in still_open]
        first = next((gate for gate in new if gate not in missed), last)
        return cls(tuple(gates), last, (*done, *missed), tuple(missed), standing, closes[first])

    @property
    def is_committed(self) -> bool:
        return self.last in self.closed

    def of_plan(self, recorded: pd.DataFrame | None) -> GateRound:
        """Return the plan's round. What the exchange has `recorded` replaces what earlier gates bid."""
        standing = self.standing.plan.schedule if self.standing else None
        if standing is not None and recorded is not None:
            standing = recorded.combine_first(standing)[standing.columns]
        return GateRound(self.last, self.closed, standing)

    def of_baseline(self) -> GateRound:
        return GateRound(self.last, self.closed, self.standing.baseline.schedule if self.standing else None)

    def notes(self) -> list[str]:
        notes = [f"The {gate} gate passed without a plan, so nothing is bid there." for gate in self.missed]
        if later := self.gates[self.gates.index(self.last) + 1 :]:
            notes.append(f"These are the bids up to the {self.last} gate. Still to come: {', '.join(later)}.")
        return notes


def gates_of(subject: Subject, entry: LedgerEntry) -> list[str]:
    """List the gates that an entry's day had, by the settings that it was made with."""
    settings = subject.settings.check(entry.settings)
    deadlines = subject.operator.deadlines(settings, entry.day, clock_of(subject.workspace, subject.study))
    return [deadline.gate for deadline in deadlines if deadline.gate]


def _check_gate(asked: str | None, gates: Sequence[str | None]) -> None:
    known = [gate for gate in gates if gate]
    if asked and known and asked not in known:
        raise InputError(f"{asked} is not among the markets. Choose from {', '.join(known)}.")


def _up_to(gates: list[str], last: str) -> list[str]:
    return gates[: gates.index(last) + 1]


def _gates_done(subject: Subject, standing: LedgerEntry, gates: list[str]) -> list[str]:
    """List the gates that lie behind an entry, although the markets may have changed since it was made."""
    own = gates_of(subject, standing)
    held = [gate for gate in gates if standing.gate and gate in _up_to(own, standing.gate)]
    return _up_to(gates, held[-1]) if held else []


def _default_gate(
    subject: Subject, request: GateRequest, gates: list[str], done: list[str], still_open: list[str]
) -> str:
    """Commit the next gate that is open, or else decide all that the data allows."""
    wanted = still_open[0] if request.commit and still_open else gates[-1]
    if request.commit and request.live:
        return wanted
    allowed = subject.operator.furthest_gate(subject.settings, subject.data, request.day) or gates[-1]
    furthest = max([allowed, *done], key=gates.index)
    return min(wanted, furthest, key=gates.index)
