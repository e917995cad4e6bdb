"""Which of the market's gates a plan decides, given the clock and what is committed already."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Self
from zoneinfo import ZoneInfo

from wattworth.arbitrage.bidding.bidding import GateProgress
from wattworth.arbitrage.market import DEFAULT_ZONE, local_market, whole_days
from wattworth.arbitrage.publication import GATE_ORDER, Gate
from wattworth.arbitrage.settings import DAY_AHEAD, INTRADAY, ArbitrageSettings, Market
from wattworth.errors import InputError
from wattworth.operations.ledger import LedgerEntry
from wattworth.operations.subjects import Subject, timetable
from wattworth.workspace import Workspace


def gates_of(settings: object) -> list[Market]:
    """List a study's gates in their order. A home, and the day-ahead market alone, have one plan instead."""
    if not isinstance(settings, ArbitrageSettings) or settings.markets == (DAY_AHEAD,):
        return []
    return [market for market in GATE_ORDER if market in settings.markets]


def daily_times(workspace: Workspace, study: str) -> dict[Market | None, datetime]:
    """Return when a study's scheduled plans are due, by gate. None stands for its only plan."""
    gates: Sequence[Market | None] = gates_of(workspace.settings(study)) or [None]
    today, enabled = workspace.now().date(), workspace.params.daily.enabled
    return {gate: timetable(workspace, study, today, gate)[0] for gate in gates if enabled}


@dataclass(frozen=True)
class BiddingRound:
    """One plan's part of a day in several markets: the gates up to `last` that are not `closed`.

    A gate is closed if the entry that is `standing` holds it, or if it was `missed`.
    """

    last: Market
    closed: tuple[Market, ...]
    missed: tuple[Market, ...]
    standing: LedgerEntry | None
    deadline: datetime

    @classmethod
    def of(
        cls,
        subject: Subject,
        standing: LedgerEntry | None,
        day: date,
        now: datetime,
        gate: Market | None,
        *,
        commit: bool,
        live: bool,
    ) -> Self | None:
        """Go as far as `gate`. By default, commit the next open gate, or else decide all that can be."""
        settings, gates = subject.settings, gates_of(subject.settings)
        if gate and subject.study == "arbitrage" and gate not in settings.markets:
            raise InputError(f"{gate} is not among the markets. Choose from {', '.join(settings.markets)}.")
        if not gates or (standing and not standing.gate and commit):
            return None
        zone = ZoneInfo(settings.timezone or DEFAULT_ZONE)
        deadlines = {each: Gate.of(settings).deadline(each, day, zone) for each in gates}
        done = GateProgress(standing.gate).gates(settings.markets) if standing and standing.gate else []
        still_open = [each for each in gates if deadlines[each] >= now]
        last = gate or (still_open[0] if commit and still_open else gates[-1])
        if last == INTRADAY != gates[0] and not (gate or INTRADAY in done or (commit and live)):
            is_priced = day in whole_days(local_market(subject.data, settings.timezone))
            last = last if is_priced else gates[-2]
        new = [each for each in gates[: gates.index(last) + 1] if each not in done]
        missed = [each for each in new[:-1] if commit and live and each not in still_open]
        first = next((each for each in new if each not in missed), last)
        return cls(last, (*done, *missed), tuple(missed), standing if done else None, deadlines[first])

    @property
    def is_committed(self) -> bool:
        return self.last in self.closed

    def progress(self, *, of_baseline: bool) -> GateProgress:
        standing = self.standing and (self.standing.baseline if of_baseline else self.standing.plan)
        return GateProgress(self.last, self.closed, standing.schedule if standing else None)

    def notes(self, settings: ArbitrageSettings) -> list[str]:
        notes = [f"The {each} gate passed without a plan, so nothing is bid there." for each in self.missed]
        gates = gates_of(settings)
        if later := gates[gates.index(self.last) + 1 :]:
            notes.append(f"These are the bids up to the {self.last} gate. Still to come: {', '.join(later)}.")
        return notes
