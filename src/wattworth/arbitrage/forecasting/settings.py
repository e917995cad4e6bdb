"""The settings of the price forecast."""

import re
from typing import Literal

from pydantic import Field, field_validator

from wattworth.settings import Settings

AT_THE_GATE = "gate"
MEASURED = "measured"
PUBLICATION_TIME = re.compile(r"(?P<day>D(?P<days>[-+]\d\d?)? )?(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)")
"""A Central European time on the day before delivery, or on a day counted from it, as in `D-2 18:00`."""


class Forecasting(Settings):
    """How the tradable strategies forecast tomorrow's prices."""

    gate_hour: int = Field(
        12,
        ge=0,
        le=23,
        description="Hour of timezone at which tomorrow's bids are due. In a known zone, 12 stands for the "
        "gate of its auction.",
    )
    known_at: dict[str, str] = Field(
        default_factory=dict,
        description="Your own times of publication by column, such as {wind_forecast_mw: '09:00'}: Central "
        "European time on the day before delivery, or gate.",
    )
    inputs: Literal["all", "prices"] = Field(
        "all", description="Forecast from all the columns that are known by then, or from prices alone."
    )
    refit_days: int | None = Field(
        None,
        ge=1,
        description="Days between two fits; empty for 61, or up to 183 with a long history of forecast "
        "columns. It is 14 at most until there is half a year of history.",
    )
    training_days: int = Field(1456, ge=56, le=7300, description="Most days of history in a fit.")
    champion: str = Field(
        "forecast", description="The strategy that the nightly retrain fits and plans with."
    )

    @field_validator("known_at")
    @classmethod
    def _readable_times(cls, known_at: dict[str, str]) -> dict[str, str]:
        for column, text in known_at.items():
            if text not in (AT_THE_GATE, MEASURED) and not PUBLICATION_TIME.fullmatch(text):
                raise ValueError(
                    f"{column} has '{text}', which is no time. Write one in quotes, such as '09:00' for the "
                    "day before delivery or 'D-2 18:00' for the day before that, or else "
                    f"{AT_THE_GATE} or {MEASURED}."
                )
        return known_at
