"""The base of every settings model, and how its complaints are worded."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Self, get_origin
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from wattworth.errors import InputError, suggest


class Settings(BaseModel):
    """Frozen settings. One model checks `params.yaml`, `--set` and the form in the Prefect UI."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, populate_by_name=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, values: Any) -> Any:
        """Refuse unknown keys, and take a lone value where a list belongs as a list of one."""
        if not isinstance(values, Mapping):
            return values
        named = {field.alias or name: field for name, field in cls.model_fields.items()}
        checked = {}
        for key, value in values.items():
            if (field := named.get(key) or cls.model_fields.get(key)) is None:
                context = {"key": str(key), "cure": suggest(str(key), named)}
                raise PydanticCustomError("unknown_key", "there is no such setting. {cure}", context)
            lone = get_origin(field.annotation) is tuple and isinstance(value, str | int | float | dict)
            checked[key] = [value] if lone else value
        return checked

    @classmethod
    def check(cls, values: Any, where: str = "") -> Self:
        """Build the settings, or raise an `InputError` that names the key, with `where` before it."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(explain(error, where)) from None


def explain(error: ValidationError, where: str = "") -> str:
    """Word the first of Pydantic's complaints as `key: what is wrong`."""
    fault = error.errors()[0]
    path = [where, *(str(part) for part in fault["loc"] if not isinstance(part, int))]
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] == "unknown_key":
        path.append(fault["ctx"]["key"])
    elif fault["type"] == "missing":
        reason = "this setting is required; add it."
    elif fault["type"] != "value_error":
        reason = f"got {fault['input']!r}, but {reason}."
    key = ".".join(filter(None, path))
    return f"{key}: {reason}" if key else reason


@cache
def zone_names() -> Mapping[str, str]:
    """Return each time zone's name under its spelling in lower case. Listing them reads the disk."""
    return {zone.lower(): zone for zone in available_timezones()}


def _known_zone(name: str) -> str:
    zones = zone_names()
    if name.lower() not in zones:
        raise ValueError(f"'{name}' is no time zone. Give a name such as Europe/Berlin or UTC.")
    return zones[name.lower()]


TimeZone = Annotated[str, AfterValidator(_known_zone)]
"""The IANA name of a time zone."""
