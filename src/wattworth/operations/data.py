"""Reading the operated studies' data, so that trouble with one study leaves the others their plans."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq

from wattworth.errors import InputError
from wattworth.operations.ledger import Ledger
from wattworth.operations.operators import OPERATORS
from wattworth.operations.subjects import Subject
from wattworth.operations.timetable import DAY, operated_studies
from wattworth.operations.watch import explain
from wattworth.runner.fingerprints import data_version
from wattworth.series import Dataset
from wattworth.tracking.registry import Registry
from wattworth.workspace import Workspace, catalogue

NOTHING_TO_OPERATE = (
    "There is nothing to operate. Put prices into data/raw/market or meter readings into data/raw/homes, "
    "and keep the section arbitrage or prosumers in params.yaml."
)


@dataclass(frozen=True)
class Fault:
    """Why some subjects cannot be operated.

    `source` is the file or the kind of data at fault. `subject` is set if it concerns that name alone.
    """

    source: str
    message: str
    subject: str | None = None


@dataclass(frozen=True)
class OperatedData:
    """By study: the data, its version and its subjects' names. `notes` is what the downloads said."""

    datasets: dict[str, Dataset] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    names: dict[str, list[str]] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    notes: Sequence[str] = ()

    def subjects(self, workspace: Workspace, registry: Registry) -> list[Subject]:
        return [
            Subject(workspace, registry, study, name, data, self.versions[study])
            for study, data in self.datasets.items()
            for name in self.names[study]
        ]


def read_operated(workspace: Workspace, only: str | None = None, notes: Sequence[str] = ()) -> OperatedData:
    """Read the raw data of each battery study, or of `only` one, and note what cannot be read."""
    found = OperatedData(notes=notes)
    for study in operated_studies(workspace):
        if only not in (None, study):
            continue
        kind = catalogue.study(study).kind
        try:
            _read_study(workspace, study, found)
        except Exception as error:
            found.faults.append(Fault(f"data/raw/{kind}", explain(error)))
    return found


def _read_study(workspace: Workspace, study: str, found: OperatedData) -> None:
    kind = catalogue.study(study).kind
    if not workspace.sources(kind):
        if was_operated(workspace, study):
            raise InputError(
                f"data/raw/{kind} holds no files any more. Restore them, or to stop operating them, "
                f"remove the section {study} from params.yaml."
            )
        return
    data = workspace.read(kind)
    names = list(OPERATORS[study].subjects(workspace.settings(study), data))
    for name in set(names) & {name for taken in found.names.values() for name in taken}:
        message = f"data/raw/{kind} has a home named '{name}', a name that is taken. Rename that home."
        found.faults.append(Fault(f"data/raw/{kind}", message, name))
        names.remove(name)
    found.versions[study] = data_version(data)
    found.names[study] = names
    found.datasets[study] = data


def vanished_subjects(workspace: Workspace, study: str, present: Sequence[Subject], day: date) -> list[Fault]:
    """Name the subjects that had a plan for the day before `day`, and are no longer in the data."""
    known = {subject.ledger.name for subject in present}
    planned = {path.parent.name for path in workspace.ledger.glob(f"{study}-*/{day - DAY}.json")}
    source = f"data/raw/{catalogue.study(study).kind}"
    gone = [Ledger(workspace, name).latest for name in sorted(planned - known)]
    return [
        Fault(source, f"{each.subject} had a plan until now, but is no longer in {source} or the settings.")
        for each in gone
        if each
    ]


def was_operated(workspace: Workspace, study: str) -> bool:
    """Tell whether a study has had data: it has a ledger, or DVC has prepared rows for it."""
    if any(workspace.ledger.glob(f"{study}-*/*.json")):
        return True
    try:
        return bool(pq.read_metadata(workspace.prepared(catalogue.study(study).kind)).num_rows)
    except (OSError, pa.ArrowException):
        return False
