"""An electric car as users describe it."""

from pathlib import PurePath
from typing import Any

from pydantic import Field, field_validator

from wattworth.settings import Settings

ASSUMED_POWER_KW = 11.0
"""A wallbox on three phases of 16 A."""


class Car(Settings):
    """A car that charges at home. It is planned if `sessions` or `power_kw` is set."""

    sessions: str | None = Field(
        None, description="File of charging sessions, with the columns time (plug-in), plug_out and ev_kwh."
    )
    power_kw: float | None = Field(
        None, gt=0, description="Most charging power, in kW; by default the file's charger_kw, or else 11."
    )
    driver: str | None = Field(
        None,
        description="Whose sessions to take from a file with a column household; by default the home's own.",
    )
    in_load: bool | None = Field(
        None,
        description="Whether the readings of load include these sessions; by default the readings tell.",
    )

    @field_validator("sessions", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, PurePath) else value

    @property
    def is_planned(self) -> bool:
        """Whether charging is planned, and so kept out of the forecast of load."""
        return self.sessions is not None or self.power_kw is not None
