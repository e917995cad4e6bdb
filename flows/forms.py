"""A study's form in the Prefect UI. It is short: a setting takes room only once a user adds a row for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wattworth.errors import InputError
from wattworth.runner.job import Job, parse_sweep, with_preset
from wattworth.runner.overrides import as_text, leaves, parse, replace
from wattworth.study import Study
from wattworth.workspace import Workspace, catalogue
from wattworth.workspace.jobs import job_in

OWN_SETTINGS = "params.yaml"
_PRESETS = (OWN_SETTINGS, "published")
_SAMPLE = "Use the synthetic sample"

Rows = Sequence[Mapping[str, Any] | None] | None


@dataclass(frozen=True)
class _List:
    """A list of rows in the form. Each row has a setting, and a box that is named `field`."""

    title: str
    description: str
    field: str
    hint: str

    def schema(self, keys: Sequence[str]) -> dict[str, Any]:
        row = {
            "setting": {"type": "string", "title": "Setting", "enum": list(keys), "position": 0},
            self.field: {
                "type": "string",
                "title": self.field.title(),
                "description": self.hint,
                "position": 1,
            },
        }
        item = {"type": "object", "title": "", "required": list(row), "properties": row}
        return {"type": "array", "title": self.title, "description": self.description, "items": item}

    def read(self, rows: Rows) -> dict[str, str]:
        """Return the text for each setting. Spare rows are passed over, and half-filled ones refused."""
        texts: dict[str, str] = {}
        if not isinstance(rows, list | tuple | None):
            raise InputError(f"“{self.title}” must be a list of rows, each with setting and {self.field}.")
        for number, row in enumerate(rows or (), 1):
            place = f"Row {number} under “{self.title}”"
            if not isinstance(row, Mapping | None) or set(row or ()) - {"setting", self.field}:
                raise InputError(f"{place} must have the fields setting and {self.field}, and no other.")
            key = _text(row, "setting")
            text = _text(row, self.field)
            if key and not text:
                raise InputError(f"{place} gives {key} no value. Fill it in, or remove the row.")
            if text and not key:
                raise InputError(f"{place} has '{text}', but no setting. Choose one, or remove the row.")
            if key and texts.setdefault(key, text) != text:
                raise InputError(
                    f"{place} gives {key} as {text}, and an earlier row as {texts[key]}. Keep one."
                )
        return texts


def _text(row: Mapping[str, Any] | None, field: str) -> str:
    value = (row or {}).get(field)
    return "" if value is None else as_text(value).strip()


_SWEEP = _List(
    title="Sweep",
    description="Add a row for each setting to vary. Every combination of the values is run.",
    field="values",
    hint="In the setting's unit, between commas: 1, 2, 4. For lists: 6,12; 20.",
)
_CHANGES = _List(
    title="Other settings",
    description="Add a row for each setting that shall differ from params.yaml in all variants.",
    field="value",
    hint="As in params.yaml: 2.5, or for a list: 2024, 2025.",
)


def form_schema(study: Study[Any]) -> dict[str, Any]:
    """Return the JSON schema of the form."""
    keys = sorted((key for key, _ in leaves(study.settings)), key=lambda key: not key.startswith("battery."))
    fields = {
        "sweep": _SWEEP.schema(keys),
        "changes": _CHANGES.schema(keys),
        "preset": {
            "type": "string",
            "title": "Start from",
            "description": "“published” puts the thesis's values in place of those in params.yaml.",
            "enum": list(_PRESETS),
        },
        "sample": {
            "type": "boolean",
            "title": _SAMPLE,
            "description": f"For a trial while data/raw/{study.kind} is empty. Its figures measure nothing.",
            "default": False,
        },
    }
    placed = {name: field | {"position": position} for position, (name, field) in enumerate(fields.items())}
    return {"type": "object", "title": "Parameters", "properties": placed}


def job_from_form(
    workspace: Workspace,
    study_name: str,
    sweep: Rows = None,
    changes: Rows = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    sample: bool | None = False,
) -> Job:
    """Check a filled form, and return its job. A program may send nested `settings` in place of rows."""
    study = catalogue.study(study_name)
    swept = _SWEEP.read(sweep)
    changed = _CHANGES.read(changes)
    for key in swept.keys() & changed.keys():
        raise InputError(f"{key} is under both “{_SWEEP.title}” and “{_CHANGES.title}”. Remove one row.")
    if preset and preset not in _PRESETS:
        raise InputError(f"There is no preset '{preset}'. Choose {' or '.join(_PRESETS)}.")
    own = workspace.settings(study_name)
    edits = _differences(settings or {}, own.model_dump(mode="json", by_alias=True))
    edits |= {key: parse(study.settings, key, text) for key, text in changed.items()}
    chosen = replace(with_preset(study, own, preset), edits)
    axes = parse_sweep(study, list(swept.items()))
    if not sample and not workspace.sources(study.kind):
        raise InputError(
            f"data/raw/{study.kind} holds no files. Put yours there, or switch on “{_SAMPLE}” in the form."
        )
    return job_in(workspace, study, chosen, workspace.read(study.kind), axes)


def _differences(given: Mapping[str, Any], own: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return, by dotted key, the nested settings of a program's request that differ from the workspace's."""
    changed: dict[str, Any] = {}
    for key, value in given.items():
        if isinstance(value, dict) and isinstance(own.get(key), dict):
            changed |= _differences(value, own[key], f"{prefix}{key}.")
        elif value != own.get(key):
            changed[prefix + key] = None if value == "" else value
    return changed
