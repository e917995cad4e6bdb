"""A day's schedules from the champions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from wattworth.errors import InputError, suggest
from wattworth.operations.challenger import OPERATORS, operated_data
from wattworth.series.dataset import Dataset
from wattworth.study import DayPlan
from wattworth.tracking.registry import Champion, Lineage
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace


@dataclass(frozen=True)
class Planned:
    """A subject's schedule, and the champion that made it."""

    study: str
    subject: str
    champion: Champion
    plan: DayPlan
    synthetic: bool


def plan_day(
    workspace: Workspace, day: date, only: Sequence[str], levels: Mapping[str, float]
) -> tuple[list[Planned], dict[str, str]]:
    """Plan each subject, or `only` some, from the `levels` given. Also return why others have no plan."""
    data = operated_data(workspace)
    subjects = [
        (study, subject)
        for study in data
        for subject in OPERATORS[study].subjects(workspace.settings(study), data[study])
    ]
    names = [subject for _, subject in subjects]
    for name in (*only, *levels):
        if name not in names:
            raise InputError(f"The data holds no subject '{name}'. {suggest(name, names)}")
    store = Store(workspace.mlruns)
    plans, problems = [], {}
    for study, subject in subjects:
        if subject in only or not only:
            try:
                plans.append(
                    _plan(workspace, Lineage(store, study, subject), data[study], day, levels.get(subject))
                )
            except InputError as error:
                problems[subject] = str(error)
    return plans, problems


def _plan(workspace: Workspace, lineage: Lineage, data: Dataset, day: date, level: float | None) -> Planned:
    champion = lineage.champion()
    if champion is None:
        raise InputError("There is no champion yet. Run: wattworth retrain")
    if day <= champion.trained_through:
        raise InputError(
            f"The champion was trained through {champion.trained_through}. Choose a later --day."
        )
    settings, model = workspace.settings(lineage.study), lineage.load(champion)
    plan = OPERATORS[lineage.study].plan(settings, data, lineage.subject, model, day, level)
    return Planned(lineage.study, lineage.subject, champion, plan, data.synthetic)
