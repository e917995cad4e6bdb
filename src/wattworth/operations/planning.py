"""A day's plan for one subject: choosing its model, and carrying the level on from the ledger."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from typing import Any

from wattworth.errors import InputError
from wattworth.operations.gates import BiddingRound
from wattworth.operations.home_assistant import UNMEASURED, MeasuredLevel
from wattworth.operations.ledger import Ledger, LedgerEntry
from wattworth.operations.subjects import DAY, Subject


def make_plan(
    subject: Subject,
    ledger: Ledger,
    day: date,
    level: float | None,
    clock: Callable[[], datetime],
    deadline: datetime,
    measured: MeasuredLevel = UNMEASURED,
    bidding: BiddingRound | None = None,
) -> LedgerEntry:
    """Plan a day, and the baseline beside it.

    The battery starts from `level`, or else from what was `measured`, or else from where the ledger left it.
    A later round of `bidding` keeps the level that its day's first one started from.
    """
    carried = ledger.levels_before(day)
    capacity = subject.settings.battery.build().capacity
    notes, given = list(measured.notes), measured.at_midnight if level is None else level
    own, baselines = (min(each, capacity) for each in carried) if carried else (given, given)
    if carried and given is None and carried[0] > capacity + 1e-9:
        notes.append(f"The ledger's level of {carried[0]:g} is above the capacity, so the plan starts full.")
    start = own if given is None else given
    if bidding and (standing := bidding.standing):
        start, baselines = (
            standing.plan.start_level if level is None else level,
            standing.baseline.start_level,
        )
    notes += bidding.notes(subject.settings) if bidding else []

    # The baseline comes first, since it says when the data is stale.
    baseline = subject.plan(None, day, baselines, bidding.progress(of_baseline=True) if bidding else None)
    model, name, version, data_version = _model_for(subject, day, notes)
    plan = subject.plan(model, day, start, bidding.progress(of_baseline=False) if bidding else None)
    return LedgerEntry(
        study=subject.study,
        subject=subject.name,
        day=day,
        made_at=(now := clock()),
        late=now > deadline,
        model=name,
        model_version=version,
        model_data_version=data_version,
        data_version=subject.data_version,
        synthetic=subject.data.synthetic,
        settings=subject.settings.model_dump(mode="json", by_alias=True),
        level_carried=level is None and carried is not None and own == carried[0],
        plan=replace(plan, notes=(*notes, *plan.notes)),
        baseline_name=subject.baseline,
        baseline=baseline,
        gate=bidding.last if bidding else None,
    )


def _model_for(subject: Subject, day: date, notes: list[str]) -> tuple[Any, str, int | None, str | None]:
    """Return the model that plans, its name, its version in the registry, and that of its training data."""
    champion = subject.lineage.champion()
    if subject.recipe_is_untried(champion):
        notes.append(
            "The recipe has changed since the last retrain, so a model was trained for this plan. It has not "
            "been compared with the baseline. Run: wattworth retrain"
        )
        operator, settings = subject.operator, subject.settings
        fitted = operator.train(settings, subject.data, subject.name, min(subject.last_day, day - DAY))
        return fitted.load(operator.plugins(settings)), "untried recipe", None, subject.data_version
    if champion is None:
        notes.append(f"No model has beaten the baseline {subject.baseline} yet, so the baseline plans.")
        return None, f"baseline {subject.baseline}", None, None
    run_id, trained_through = champion.before(day)
    if day <= trained_through:
        raise InputError(f"The champion was trained through {trained_through}. Choose a later --day.")
    if run_id != champion.run_id:
        notes.append(
            f"The champion has seen this day, so it plans as it was trained through {trained_through}."
        )
    return (
        subject.lineage.load(run_id),
        f"champion {champion.version}",
        champion.version,
        champion.data_version,
    )
