"""`params.yaml`: its sections, and reading it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, Field, field_validator

from wattworth.connectors.settings import FetchSettings
from wattworth.errors import InputError, suggest
from wattworth.series.source import Source
from wattworth.settings import Settings, TimeZone
from wattworth.study import StudySettings
from wattworth.workspace import catalogue
from wattworth.workspace.yaml_file import read_sections

FORMAT = 1


def _cron(expression: str) -> str:
    """Accept what both cronsim and Prefect's scheduler can follow."""
    example = "'30 2 * * *' means 02:30 daily."
    try:
        CronSim(expression, datetime(2000, 1, 1))
    except CronSimError:
        raise ValueError(f"'{expression}' is no cron expression. {example}") from None
    fields = expression.upper().split()
    if len(fields) != 5:
        raise ValueError(f"'{expression}' has {len(fields)} fields. Give five: {example}")
    _, _, day_of_month, _, weekday = fields
    mixes_weekdays = "#" in weekday and not all("#" in each for each in weekday.split(","))
    if "W" in day_of_month or "L" in weekday or mixes_weekdays:
        raise ValueError(
            f"the scheduler cannot follow '{expression}'. Name plain days: '30 3 * * 5' means each Friday, "
            "and '30 3 * * 5#4' the month's fourth."
        )
    return expression


def _web_address(address: str) -> str:
    if not re.match(r"https?://\S+$|\$\{\w+\}\S*$", address):  # The message leaves out a possible secret.
        raise ValueError("give an address that starts with https://, or a variable such as ${HEARTBEAT_URL}.")
    return address


def _raw(kind: str) -> Any:
    return Field(
        (Source(path=f"data/raw/{kind}"),), min_length=1, description=f"Files or folders of {kind} data."
    )


class DataSettings(Settings):
    """Where each kind of data comes from."""

    market: tuple[Source, ...] = _raw("market")
    homes: tuple[Source, ...] = _raw("homes")
    system: tuple[Source, ...] = _raw("system")


class RetrainSettings(Settings):
    """When models are retrained, and how a challenger is judged."""

    cron: Annotated[str, AfterValidator(_cron)] | None = Field(
        "30 3 * * *", description="When `wattworth serve` retrains; null for never."
    )
    timezone: TimeZone = Field("Europe/Berlin", description="Time zone of the cron, and of “tomorrow”.")
    holdout_days: int = Field(
        28,
        ge=1,
        description="Latest days, in no model's training, on which a challenger must win; at least 3.",
    )
    confidence: float = Field(
        0.95, ge=0.5, lt=1, description="How sure a lead must be, to promote a challenger or to report drift."
    )
    stale_days: int | None = Field(
        7, ge=0, description="Age in days beyond which the newest data fails the retrain; null for any age."
    )


class DailySettings(Settings):
    """When `wattworth serve` plans and commits tomorrow."""

    enabled: bool = Field(True, description="Whether `wattworth serve` plans and commits each day.")
    minutes_before_gate: int = Field(
        30,
        ge=1,
        le=600,
        description="How long before the gate the market's data is fetched and its bids made.",
    )


class AlertSettings(Settings):
    """Who hears of a missed deadline, stale data, a failed retrain or drifting earnings."""

    to: tuple[str, ...] = Field(
        (),
        description="Apprise addresses, such as ntfys://my-topic. ${NAME} is an environment variable.",
    )
    heartbeat: Annotated[str, AfterValidator(_web_address)] | None = Field(
        None, description="A web address that is called after each good run, for an outside monitor."
    )
    drift_days: int = Field(
        28, ge=3, description="Latest settled days on which plans must keep up with the baseline."
    )


class RetainSettings(Settings):
    """How long the workspace keeps what it can do without."""

    days: int | None = Field(
        14,
        ge=1,
        le=36_500,
        description="Days for which caches, refused challengers and Prefect's history stay; null for ever.",
    )


class ComputeSettings(Settings):
    """Where cells run."""

    workers: int | None = Field(None, ge=1, description="Processes on this machine; null for one per core.")
    scheduler: str | None = Field(None, description="Address of a Dask scheduler to use instead.")


class PlatformSettings(Settings):
    """The sections that belong to no study."""

    format: int = Field(FORMAT, ge=1, description="Version of this file's layout.")
    data: DataSettings = DataSettings()
    retrain: RetrainSettings = RetrainSettings()
    daily: DailySettings = DailySettings()
    alerts: AlertSettings = AlertSettings()
    retain: RetainSettings = RetainSettings()
    fetch: FetchSettings = FetchSettings()
    compute: ComputeSettings = ComputeSettings()

    @field_validator("format")
    @classmethod
    def _not_from_the_future(cls, version: int) -> int:
        if version > FORMAT:
            raise ValueError(f"this Wattworth reads format {FORMAT}, not {version}. Upgrade Wattworth.")
        return version


@dataclass(frozen=True)
class Params:
    """The platform's settings, those of each study that is named, and by study what is wrong with them."""

    platform: PlatformSettings
    studies: dict[str, StudySettings]
    faults: dict[str, str]


def read_params(path: Path) -> tuple[PlatformSettings, dict[str, StudySettings]]:
    """Check a whole file, and return the platform's settings and those of each study that it names."""
    params = read_usable_params(path)
    for fault in params.faults.values():
        raise InputError(fault)
    return params.platform, params.studies


def read_usable_params(path: Path) -> Params:
    """Check a whole file. A mistake in one study's section is noted, and leaves the others usable."""
    sections = read_sections(path)
    known = [*PlatformSettings.model_fields, *catalogue.PACKAGES]
    try:
        if unknown := [str(name) for name in sections if name not in known]:
            raise InputError(f"there is no section '{unknown[0]}'. {suggest(unknown[0], known)}")
        given = {name: sections[name] for name in PlatformSettings.model_fields if sections.get(name)}
        params = Params(PlatformSettings.check(given), {}, {})
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    for study in (name for name in catalogue.PACKAGES if name in sections):
        try:
            params.studies[study] = study_settings(study, sections[study] or {}, params.platform.fetch)
        except InputError as error:
            params.faults[study] = f"{path.name}: {error}"
    return params


def study_settings(study: str, section: Any, fetch: FetchSettings) -> StudySettings:
    """Check a study's section. Where it names no bidding zone or place, those of `fetch` hold."""
    model: type[StudySettings] = catalogue.study(study).settings
    if isinstance(section, Mapping):
        if "zone" in model.model_fields:
            section = _with_fetched_zone(section, fetch)
        if "place" in model.model_fields:
            section = _with_fetched_places(section, fetch)
    return model.check(section, study)


def _with_fetched_zone(section: Mapping[str, Any], fetch: FetchSettings) -> Mapping[str, Any]:
    from wattworth.arbitrage.zones import ZONES

    if section.get("zone") is None and fetch.zone in ZONES:
        return {**section, "zone": fetch.zone}
    return section


def _with_fetched_places(section: Mapping[str, Any], fetch: FetchSettings) -> Mapping[str, Any]:
    own = section.get("place") or {}
    if not isinstance(own, Mapping) or any(value is not None for value in own.values()):
        return section
    completed = dict(section)
    for place in fetch.places:
        coordinates = {"latitude": place.latitude, "longitude": place.longitude}
        named = completed.get("places") or {}
        if not place.households:
            completed["place"] = {**own, **coordinates}
        elif isinstance(named, Mapping):
            completed["places"] = dict.fromkeys(place.households, coordinates) | dict(named)
    return completed
