"""A day's plan for one subject: the level that it starts from, the model that makes it, and its entry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

import pandas as pd

from wattworth.errors import InputError
from wattworth.operations.gates import BiddingRound, GateRequest
from wattworth.operations.home_assistant import UNMEASURED, level_at_midnight, present_level
from wattworth.operations.ledger import LedgerEntry
from wattworth.operations.ledger.entries import Posting
from wattworth.operations.subjects import Subject
from wattworth.operations.timetable import DAY, clock_of, day_after, slots
from wattworth.operations.watch import explain
from wattworth.study import DayPlan
from wattworth.study.operation import CarRequest, PlanOptions
from wattworth.workspace import Workspace

_YEARS = range(1970, 2200)


@dataclass(frozen=True)
class PlanRequest:
    """What to plan, and whether the plans enter the ledger.

    Attributes:
        day: The day to plan; None for each study's tomorrow.
        live: Whether real trades are meant, so that a plan that has missed its deadline is not committed.
        subjects: The names to plan for; none for all.
        levels: By name, what a battery holds when its plan starts.
        gate: In several markets, the last gate to bid at.
        available_mw: The power of a derated battery; 0 in an outage.
        car: A car to charge.
    """

    workspace: Workspace
    clock: Callable[[], datetime]
    day: date | None = None
    commit: bool = False
    live: bool = False
    subjects: tuple[str, ...] = ()
    levels: Mapping[str, float] = field(default_factory=dict)
    gate: str | None = None
    available_mw: float | None = None
    car: CarRequest | None = None

    def __post_init__(self) -> None:
        if self.day and self.day.year not in _YEARS:
            raise InputError(f"The day is {self.day}. Give one from {_YEARS[0]} to {_YEARS[-1]}.")

    def day_of(self, study: str) -> date:
        return self.day or day_after(self.workspace, study, self.clock())


@dataclass(frozen=True)
class Planned:
    """A plan, with the faults that it was made in spite of. Somebody should hear of these."""

    entry: LedgerEntry
    faults: tuple[str, ...] = ()


def plan_subject(subject: Subject, request: PlanRequest) -> Planned:
    """Plan a day, and commit it if asked to. A day that is committed keeps its plan."""
    if request.car and request.day is None:
        return _plan_from_now(subject, request, request.car)
    day = request.day_of(subject.study)
    derating = request.available_mw if subject.operator.traits.takes_derating else None
    if derating is None or not request.commit:
        return _plan_day(subject, request, day, derating)
    subject.ledger.post({day: Posting(made_at=request.clock(), available_mw=derating)})
    try:
        return _plan_day(subject, request, day, derating)
    except InputError as error:
        raise InputError(f"{error} The {derating:g} MW are recorded, and hold for {day}.") from None


def _plan_day(subject: Subject, request: PlanRequest, day: date, derating: float | None) -> Planned:
    ledger = subject.ledger
    standing = ledger.entry(day)
    record = ledger.record(day)
    available_mw = record.available_mw if derating is None else derating
    gates = GateRequest(day, request.clock(), request.gate, request.commit, request.live)
    bidding = BiddingRound.of(subject, standing, gates)
    is_decided = bidding is None or bidding.is_committed
    is_what_if = subject.name in request.levels or derating is not None or request.car is not None
    if standing and is_decided and (request.commit or not is_what_if):
        return Planned(_as_it_stands(standing, record.available_mw, unheeded=is_what_if and derating is None))

    draft = _Draft(subject, request, day, PlanOptions(available_mw=available_mw, car=request.car))
    if standing and is_decided:
        draft.notes.append(
            f"This differs from the plan that was committed at {standing.made_at:%Y-%m-%d %H:%M}, which "
            "stands. This one only shows what would be planned with what you have given."
        )
        bidding = BiddingRound.of(subject, None, gates)
    if available_mw is not None:
        draft.notes.append(f"The battery has {available_mw:g} MW on this day.")
    draft.start_from_ledger()
    if bidding:
        times = pd.DatetimeIndex(bidding.standing.plan.schedule.index) if bidding.standing else None
        draft.continue_round(bidding, None if times is None else record.trades(times))
    deadline = bidding.deadline if bidding else slots(subject.workspace, subject.study, day)[-1].closes
    entry = draft.entry(deadline, bidding)
    if not request.commit:
        ledger.refuse_overlap(entry)
        return Planned(entry, tuple(draft.faults))
    if request.live and entry.late:
        effect = "earlier bids stand" if standing else "the battery rests"
        raise InputError(
            f"The deadline for {day} was {deadline:%Y-%m-%d %H:%M %Z}, so nothing was committed, and "
            f"{effect}. To enter the plan all the same, give {day} as its day."
        )
    return Planned(ledger.commit(entry), tuple(draft.faults))


def _as_it_stands(entry: LedgerEntry, available_mw: float | None, *, unheeded: bool) -> LedgerEntry:
    notes = [f"This is the plan that was committed at {entry.made_at:%Y-%m-%d %H:%M}. It stands."]
    if unheeded:
        notes.append("The level or car that you have given does not change it.")
    if available_mw not in (None, entry.available_mw):
        notes.append(f"The day is settled with the {available_mw:g} MW that are recorded for it.")
    return entry.model_copy(update={"plan": replace(entry.plan, notes=(*notes, *entry.plan.notes))})


def _plan_from_now(subject: Subject, request: PlanRequest, car: CarRequest) -> Planned:
    """Plan for a car that has just been plugged in. That overlaps committed plans, so it is not entered."""
    now = request.clock().astimezone(clock_of(subject.workspace, subject.study))
    day = now.date() if now.time() < car.by else now.date() + DAY
    draft = _Draft(subject, request, day, PlanOptions(car=replace(car, now=now)))
    draft.level = request.levels.get(subject.name)
    if draft.level is None:
        measured = present_level(subject)
        draft.level = _planned_level(subject, now) if measured.level is None else measured.level
        draft.notes += measured.notes
    draft.baseline_level = draft.level
    if request.commit:
        draft.notes.append("A plan from this moment on is not entered in the ledger, whose days stand.")
    return Planned(draft.entry(None, None), tuple(draft.faults))


def _planned_level(subject: Subject, now: datetime) -> float | None:
    """Return the level that the ledger expects at a moment."""
    ledger = subject.ledger
    entry = None if now.date() in ledger.contents.faults else ledger.entry(now.date())
    if entry is None:
        carried = ledger.levels_before(now.date())
        return min(carried.plan, subject.capacity) if carried else None
    schedule = entry.plan.schedule
    times = pd.DatetimeIndex(schedule.index)
    steps_begun = int((times <= pd.Timestamp(now if times.tz else now.replace(tzinfo=None))).sum())
    levels = [entry.plan.start_level, *schedule.filter(regex="^level_").iloc[:, 0]]
    return min(float(levels[max(steps_begun - 1, 0)]), subject.capacity)


@dataclass(frozen=True)
class _Planner:
    """A loaded model, or None for the baseline, with its name, its version and that of its training data."""

    model: Any
    name: str
    version: int | None = None
    data_version: str | None = None


class _SeenDayError(InputError):
    """The day to plan lies within the champion's training."""


class _Draft:
    """A plan in the making. It gathers the levels, the notes for the reader, and the faults."""

    def __init__(self, subject: Subject, request: PlanRequest, day: date, options: PlanOptions) -> None:
        self._subject = subject
        self._request = request
        self._day = day
        self._options = options
        self._baseline_options = options
        self._level_carried = False
        self.level: float | None = None
        self.baseline_level: float | None = None
        self.notes: list[str] = []
        self.faults: list[str] = []

    def start_from_ledger(self) -> None:
        """Start from the level that is given, or else the one that is measured, or else the ledger's."""
        subject = self._subject
        given = self._request.levels.get(subject.name)
        measured = UNMEASURED
        if given is None:
            measured = level_at_midnight(subject, self._day, self._request.clock())
        self.notes += measured.notes
        self.level = measured.level if given is None else given
        self.baseline_level = self.level
        carried = subject.ledger.levels_before(self._day)
        if carried is None:
            return
        fits = carried.plan <= subject.capacity + 1e-9
        self._level_carried = given is None and fits
        self.baseline_level = min(carried.baseline, subject.capacity)
        if self.level is None:
            self.level = min(carried.plan, subject.capacity)
            self.notes += self._doubts_about(carried.plan, fits=fits)

    def _doubts_about(self, carried: float, *, fits: bool) -> Sequence[str]:
        ledger = self._subject.ledger
        last = ledger.last_day_before(self._day)
        if not fits:
            return [f"The ledger's level of {carried:g} is above the capacity, so the plan starts full."]
        if last in ledger.contents.records and last not in ledger.settled:
            return [f"{last} is not settled yet, so the plan starts where that day's plan was to end."]
        return []

    def continue_round(self, bidding: BiddingRound, recorded: pd.DataFrame | None) -> None:
        """Keep the bids of earlier gates, and the levels that they started from.

        If the day before has been recorded since then, the level that it really leaves holds.
        """
        self._options = replace(self._options, gates=bidding.of_plan(recorded))
        self._baseline_options = replace(self._baseline_options, gates=bidding.of_baseline())
        self.notes += bidding.notes()
        standing = bidding.standing
        if standing is None or self._subject.name in self._request.levels:
            return
        self._level_carried = standing.level_carried
        if not (standing.level_carried and self._day - DAY in self._subject.ledger.contents.records):
            self.level = standing.plan.start_level
            self.baseline_level = standing.baseline.start_level

    def entry(self, deadline: datetime | None, bidding: BiddingRound | None) -> LedgerEntry:
        """Plan the day with the baseline, which also says when the data is stale, and then with the model."""
        subject = self._subject
        baseline = subject.plan(None, self._day, self.baseline_level, self._baseline_options)
        planner, plan = self._plan_with_model(baseline)
        standing = bidding.standing if bidding else None
        now = self._request.clock()
        return LedgerEntry(
            study=subject.study,
            subject=subject.name,
            day=self._day,
            made_at=now,
            late=deadline is not None and now > deadline,
            model=planner.name,
            model_version=planner.version,
            model_data_version=planner.data_version,
            data_version=subject.data_version,
            synthetic=subject.data.synthetic,
            settings=subject.settings.model_dump(mode="json", by_alias=True),
            level_carried=self._level_carried,
            plan=replace(plan, notes=(*self.notes, *plan.notes)),
            baseline_name=subject.baseline,
            baseline=baseline,
            gate=bidding.last if bidding else None,
            revision=standing.revision + 1 if standing else 0,
            available_mw=self._options.available_mw,
        )

    def _plan_with_model(self, baseline: DayPlan) -> tuple[_Planner, DayPlan]:
        """Whatever goes wrong with the registry or a model, the baseline plans, and says why."""
        subject = self._subject
        notes_so_far = len(self.notes)
        try:
            planner = self._choose_planner()
            if planner.model is not None:
                return planner, subject.plan(planner.model, self._day, self.level, self._options)
        except _SeenDayError:
            raise
        except Exception as error:
            why = subject.registry.diagnose(error) or explain(error)
            fault = f"The baseline plans, since the model cannot. {why}"
            self.notes[notes_so_far:] = [fault]
            self.faults.append(fault)
        planner = _Planner(None, f"baseline {subject.baseline}")
        if self.level == self.baseline_level and self._options.gates is None:
            return planner, baseline
        return planner, subject.plan(None, self._day, self.level, self._options)

    def _choose_planner(self) -> _Planner:
        subject = self._subject
        champion = subject.lineage.champion()
        if subject.recipe_is_untried(champion):
            return self._train_on_the_spot()
        if champion is None:
            self._explain_lack_of_champion()
            return _Planner(None, "")
        run_id, trained_through = champion.before(self._day)
        if self._day <= trained_through:
            raise _SeenDayError(f"The champion was trained through {trained_through}. Choose a later day.")
        if run_id != champion.run_id:
            self.notes.append(
                f"The champion has seen this day, so it plans as it was trained through {trained_through}."
            )
        model = subject.lineage.load(run_id)
        return _Planner(model, f"champion {champion.version}", champion.version, champion.data_version)

    def _train_on_the_spot(self) -> _Planner:
        subject = self._subject
        self.notes.append(
            "The recipe has changed since the last retrain, so a model was trained for this plan. It has not "
            "been compared with the baseline, which the next retrain does."
        )
        through = min(subject.last_day, self._day - DAY)
        fitted = subject.operator.train(subject.settings, subject.data, subject.name, through)
        model = fitted.load(subject.operator.plugins(subject.settings))
        return _Planner(model, "untried recipe", data_version=subject.data_version)

    def _explain_lack_of_champion(self) -> None:
        lost = lost_champion(self._subject)
        if lost is None:
            baseline = self._subject.baseline
            self.notes.append(f"No model has beaten the baseline {baseline} yet, so the baseline plans.")
            return
        self.notes.append(f"Warning: {lost}")
        if self._request.commit:
            self.faults.append(lost)


def lost_champion(subject: Subject) -> str | None:
    """Say so if the ledger names a champion, and the registry has never heard of the subject."""
    versions = [entry.model_version for entry in subject.ledger.contents.entries.values()]
    version = next(filter(None, reversed(versions)), None)
    if version is None or subject.lineage.is_registered():
        return None
    return (
        f"The ledger names champion {version}, which is missing from MLflow's store, so the baseline plans. "
        "Neither git nor DVC keeps mlruns/. Restore it from a backup, or retrain."
    )
