"""Changing settings by dotted key, as `--set` and sweeps do."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from wattworth.errors import InputError, suggest
from wattworth.settings import Settings
from wattworth.study import is_plugin

S = TypeVar("S", bound=Settings)


def leaves(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """List a model's settings by dotted key, such as `battery.capacity_mwh`."""
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        options = () if get_origin(field.annotation) in (tuple, dict) else get_args(field.annotation)
        nested = [
            kind
            for kind in (field.annotation, *options)
            if isinstance(kind, type) and issubclass(kind, BaseModel)
        ]
        if nested:
            yield from leaves(nested[0], f"{key}.")
        else:
            yield key, field


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested values into values by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        nested = isinstance(value, Mapping) and value
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def as_text(value: Any) -> str:
    """Write a setting's value much as `--set` takes it."""
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value)) or "[]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)


def words_in(settings: Settings) -> list[str]:
    """List every value of the settings as text, those in lists one by one."""
    values = flatten(settings.model_dump(mode="json")).values()
    return [word for value in values for word in as_text(value).split(", ")]


def plugin_modules(settings: Settings) -> set[str]:
    """Name the user's modules that settings mention as `module:name`."""
    return {word.partition(":")[0] for word in words_in(settings) if is_plugin(word)}


def explain_settings(settings: Settings) -> Iterator[tuple[str, str, str]]:
    """List each setting's dotted key, value and description."""
    values = settings.model_dump(mode="json", by_alias=True)
    for key, field in leaves(type(settings)):
        value: Any = values
        for part in key.split("."):
            value = (value or {}).get(part)
        yield key, as_text(value), field.description or ""


def parse(model: type[BaseModel], key: str, text: str) -> Any:
    """Read what a user typed for a setting: YAML, or for a list also its items between commas."""
    fields = dict(leaves(model))
    related = any(f"{key}.".startswith(f"{known}.") or known.startswith(f"{key}.") for known in fields)
    if not related:
        same_ending = [known for known in fields if key.rpartition(".")[2] == known.rpartition(".")[2]]
        raise InputError(f"There is no setting '{key}'. {suggest(next(iter(same_ending), key), fields)}")
    if key in fields and get_origin(fields[key].annotation) is tuple and not text.lstrip().startswith("["):
        return [item.strip() for item in text.split(",") if item.strip()]
    try:
        return YAML(typ="safe").load(text)
    except (YAMLError, ValueError):
        raise InputError(f"{key}: cannot read the value {text!r}. Write it as in params.yaml.") from None


def replace(settings: S, values: Mapping[str, Any]) -> S:
    """Return settings with the values at some dotted keys replaced, and checked again."""
    changed = settings.model_dump(exclude_unset=True, by_alias=True)
    for key, value in values.items():
        *parents, last = key.split(".")
        target = changed
        current: Any = settings
        for parent in parents:
            current = getattr(current, parent, None)
            given = target.get(parent)
            target[parent] = dict(given) if isinstance(given, dict) else _given(current)
            target = target[parent]
        target[last] = value
    return settings.check(changed)


def _given(default: Any) -> dict[str, Any]:
    if isinstance(default, BaseModel):
        return default.model_dump(exclude_unset=True, by_alias=True)
    return dict(default) if isinstance(default, Mapping) else {}
