"""A study's form in the Prefect UI. It is short: a setting takes room only once a user adds a row for it."""

from typing import Any

from wattworth.runner.overrides import leaves
from wattworth.study import Study

OWN_SETTINGS = "params.yaml"


def form_schema(study: Study[Any]) -> dict[str, Any]:
    """Return the JSON schema of the form."""
    keys = sorted((key for key, _ in leaves(study.settings)), key=lambda key: not key.startswith("battery."))

    def rows(title: str, description: str, values: str, hint: str) -> dict[str, Any]:
        row = {
            "setting": {"type": "string", "title": "Setting", "enum": keys, "position": 0},
            values: {"type": "string", "title": values.title(), "description": hint, "position": 1},
        }
        item = {"type": "object", "title": "", "required": list(row), "properties": row}
        return {"type": "array", "title": title, "description": description, "items": item}

    fields = {
        "sweep": rows(
            "Sweep",
            "Add a row for each setting to vary. Every combination of the values is run.",
            "values",
            "In the setting's unit, between commas: 1, 2, 4. For lists: 6,12; 20.",
        ),
        "changes": rows(
            "Other settings",
            "Add a row for each setting that shall differ from params.yaml in all variants.",
            "value",
            "As in params.yaml: 2.5, or for a list: 2024, 2025.",
        ),
        "preset": {
            "type": "string",
            "title": "Start from",
            "description": "“published” puts the thesis's values in place of those in params.yaml.",
            "enum": [OWN_SETTINGS, "published"],
        },
    }
    placed = {name: field | {"position": position} for position, (name, field) in enumerate(fields.items())}
    return {"type": "object", "title": "Parameters", "properties": placed}


def differences(given: dict[str, Any], own: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return, by dotted key, the nested settings of a program's request that differ from the workspace's."""
    changed: dict[str, Any] = {}
    for key, value in given.items():
        if isinstance(value, dict) and isinstance(own.get(key), dict):
            changed |= differences(value, own[key], f"{prefix}{key}.")
        elif value != own.get(key):
            changed[prefix + key] = None if value == "" else value
    return changed
