"""A file to read, with the options that settle what the file itself leaves open."""

import re
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from wattworth.settings import Settings, TimeZone

DateOrder = Literal["day-first", "month-first"]
StampedAt = Literal["start", "end"]
Readings = Literal["interval", "counter"]
DecimalMark = Literal["point", "comma"]

_MINUTES = {"min": 1, "m": 1, "h": 60, "d": 1440}


class Source(Settings):
    """A file or a folder of files. A bare path stands for a source without options."""

    path: Path = Field(description="A file, or a folder whose files are all read.")
    column: tuple[str, ...] = Field(
        default=(),
        description="Part of the name of the column, sensor or zone to read; a list reads several.",
    )
    as_: tuple[str, ...] = Field(
        default=(),
        alias="as",
        description="What each chosen column holds, with its unit, such as load_kwh, pv_w or price_eur_mwh.",
    )
    unit: str | None = Field(
        default=None,
        description="The unit of columns that state none, such as W, kW, Wh, kWh, EUR/MWh or ct/kWh.",
    )
    timezone: TimeZone | None = Field(
        default=None, description="The zone of times that have no offset, such as Europe/Berlin."
    )
    step: str | None = Field(
        default=None, description="The step to convert to, such as 15min or 1h. By default, the file's own."
    )
    dates: DateOrder | None = Field(
        default=None, description="Whether 01/02/2024 is 1 February (day-first) or 2 January (month-first)."
    )
    stamps: StampedAt | None = Field(
        default=None, description="Whether a row's time marks the start or the end of its interval."
    )
    readings: Readings | None = Field(
        default=None, description="Whether energies are per interval, or the running total of a counter."
    )
    decimal: DecimalMark | None = Field(
        default=None, description="The decimal mark: whether 1.234 is about one (point) or 1234 (comma)."
    )
    encoding: str | None = Field(default=None, description="The text encoding, such as cp1250.")
    sheet: str | None = Field(default=None, description="The worksheet to read, in a workbook of several.")
    household: str | None = Field(
        default=None, description="The name of the home that the file describes, if no column gives it."
    )

    @property
    def is_plain(self) -> bool:
        """Whether the source has no option beside its path."""
        return self == Source(path=self.path)

    @model_validator(mode="before")
    @classmethod
    def _accept_a_bare_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | PathLike) else value

    @field_validator("column", "as_", mode="before")
    @classmethod
    def _accept_one_text(cls, value: Any) -> Any:
        if value is None:
            return ()
        return (value,) if isinstance(value, str | int) else value

    @field_validator("step")
    @classmethod
    def _check_step(cls, text: str | None) -> str | None:
        if text is not None:
            parse_step(text)
        return text

    @model_validator(mode="after")
    def _pair_names_with_columns(self) -> Self:
        if self.as_ and len(self.as_) != max(len(self.column), 1):
            raise ValueError("give one 'as' for each 'column', in the same order.")
        return self


def parse_step(text: str) -> timedelta:
    """Turn `15min`, `1h` or `1d` into a duration that divides a day."""
    match = re.fullmatch(r"(\d{0,4})\s*(min|m|h|d)", text.strip().lower())
    minutes = int(match[1] or 1) * _MINUTES[match[2]] if match else 0
    if minutes == 0 or 1440 % minutes:
        raise ValueError(f"'{text}' is no step that divides a day. Give one such as 15min, 1h or 1d.")
    return timedelta(minutes=minutes)
