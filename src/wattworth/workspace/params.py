"""`params.yaml`: its sections, and reading it."""

import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from charset_normalizer.utils import identify_sig_or_bom
from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, Field, field_validator
from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import YAMLError
from ruamel.yaml.events import AliasEvent, CollectionEndEvent, CollectionStartEvent

from wattworth.connectors.settings import FetchSettings
from wattworth.errors import InputError, suggest
from wattworth.series.source import Source
from wattworth.settings import Settings, TimeZone
from wattworth.study import StudySettings
from wattworth.workspace import catalogue

FORMAT = 1

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 256 * 1024, 50, 100_000
"""The limits of a file. An alias counts as deep and as large as what it stands for."""


def _cron(expression: str) -> str:
    try:
        CronSim(expression, datetime(2000, 1, 1))
    except CronSimError:
        raise ValueError(f"'{expression}' is no cron expression. '30 2 * * *' means 02:30 daily.") from None
    return expression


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
    drift_days: int = Field(
        28, ge=3, description="Latest settled days on which plans must keep up with the baseline."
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
    fetch: FetchSettings = FetchSettings()
    compute: ComputeSettings = ComputeSettings()

    @field_validator("format")
    @classmethod
    def _not_from_the_future(cls, version: int) -> int:
        if version > FORMAT:
            raise ValueError(f"this Wattworth reads format {FORMAT}, not {version}. Upgrade Wattworth.")
        return version


def read_params(path: Path) -> tuple[PlatformSettings, dict[str, StudySettings]]:
    """Check a whole file, and return the platform's settings and those of each study that it names."""
    sections = _read_yaml(path)
    known = [*PlatformSettings.model_fields, *catalogue.PACKAGES]
    try:
        if unknown := [str(name) for name in sections if name not in known]:
            raise InputError(f"there is no section '{unknown[0]}'. {suggest(unknown[0], known)}")
        platform = {name: sections[name] for name in PlatformSettings.model_fields if sections.get(name)}
        return PlatformSettings.check(platform), {
            name: catalogue.study(name).settings.check(sections[name] or {}, name)
            for name in catalogue.PACKAGES
            if name in sections
        }
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _read_yaml(path: Path) -> dict[Any, Any]:
    try:
        sections = YAML(typ="safe").load(_within_limits(path))
    except InputError:
        raise
    except (YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path.name}, line {mark.line + 1}" if mark else path.name
        if isinstance(error, DuplicateKeyError):
            raise InputError(f"{place}: this key is given twice. Keep one.") from None
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f"{place}: {problem}. Write `key: value`, and indent with spaces.") from None
    if sections is not None and not isinstance(sections, dict):
        raise InputError(f"{path.name} holds no sections. Start from the one that `wattworth init` writes.")
    return sections or {}


def _within_limits(path: Path) -> str:
    """Return a file's text, once a pass that builds nothing has found it within the limits."""
    cure = "Start from the one that `wattworth init` writes."
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path.name} is larger than {MAX_BYTES >> 10} KiB, the limit. {cure}")
    text = _with_spaces(_decode(path.read_bytes()))
    values = 0
    anchors: dict[str, tuple[int, int]] = {}  # the values and the depth that each stands for
    opened: list[tuple[str, int]] = []  # the anchor of each open collection, and the values before it
    depths = [0]  # the greatest depth within each open collection
    for event in YAML(typ="safe", pure=True).parse(text):
        size, depth = 1, 0
        if isinstance(event, CollectionStartEvent):
            opened.append((event.anchor, values))
            depths.append(0)
            anchors[event.anchor] = (MAX_VALUES, 0)  # An alias within its own anchor has no end.
        elif isinstance(event, CollectionEndEvent):
            (anchor, before), size, depth = opened.pop(), 0, depths.pop() + 1
            anchors[anchor] = (values - before, depth)
        elif isinstance(event, AliasEvent):
            size, depth = anchors.get(event.anchor, (1, 0))
        values, depths[-1] = values + size, max(depths[-1], depth)
        place = f"{path.name}, line {event.start_mark.line + 1}"
        if len(opened) + depth > MAX_DEPTH:
            raise InputError(f"{place}: it is nested more than {MAX_DEPTH} deep, the limit. {cure}")
        if values > MAX_VALUES:
            raise InputError(
                f"{place}: with its aliases it has more than {MAX_VALUES:,} values, the limit. {cure}"
            )
    return text


def _with_spaces(text: str) -> str:
    """Take tabs in an indent, and the no-break spaces of text copied from a page, for spaces."""
    return re.sub(
        r"(?m)^[ \t\xa0]+|(?<=:)\xa0", lambda blank: blank[0].replace("\xa0", " ").expandtabs(2), text
    )


def _decode(content: bytes) -> str:
    """Follow a byte-order mark; else take UTF-8, or the code page that Windows editors save in."""
    marked, _ = identify_sig_or_bom(content)
    try:
        return content.decode(marked or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError:
        return content.decode("cp1252")
