"""A study with its data, settings and sweep, checked before any work or server starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from wattworth.errors import InputError
from wattworth.runner.overrides import as_text, parse, replace
from wattworth.series.dataset import Dataset
from wattworth.study import Study, StudySettings

MOST_CELLS_IN_A_SWEEP = 20_000


@dataclass(frozen=True, eq=False)
class Variant:
    """One combination of the swept values. A job without a sweep has one variant, without a name."""

    swept: Mapping[str, Any]
    settings: StudySettings

    @property
    def name(self) -> str:
        return variant_name(self.swept)


def variant_name(swept: Mapping[str, Any]) -> str:
    """Name swept values briefly, as in `capacity_mwh=2`. Keys keep their sections if they need them."""
    endings = [key.rpartition(".")[2] for key in swept]
    keys = endings if len(set(endings)) == len(endings) else swept
    return " ".join(f"{key}={as_text(value)}" for key, value in zip(keys, swept.values(), strict=True))


@dataclass(frozen=True)
class Job:
    """All that one run of a study will do."""

    study: Study[Any]
    settings: StudySettings
    data: Dataset
    sweep: Mapping[str, Sequence[Any]]
    variants: Sequence[Variant]

    @property
    def name(self) -> str:
        return f"{self.study.name} sweep of {', '.join(self.sweep)}" if self.sweep else self.study.name


def with_preset(study: Study[Any], settings: StudySettings, preset: str | None) -> StudySettings:
    """Put the thesis's values in place of the user's, if the preset `published` is asked for."""
    return replace(settings, study.published) if preset == "published" else settings


def parse_sweep(study: Study[Any], axes: Sequence[tuple[str, str]]) -> dict[str, list[Any]]:
    """Read pairs such as `battery.capacity_mwh` and `1, 2, 4`. Semicolons part values that hold commas."""
    sweep: dict[str, list[Any]] = {}
    for key, text in axes:
        if key in sweep:
            raise InputError(f"{key} is swept twice. Give all its values together.")
        values = [value.strip() for value in text.split(";" if ";" in text else ",")]
        sweep[key] = [parse(study.settings, key, value) for value in values if value]
    _check_size(prod(map(len, sweep.values())))
    return sweep


def _check_size(combinations: int, cells_each: int = 1) -> None:
    """Refuse a sweep past the limit. Before the data is read, each combination counts as one cell."""
    if combinations * cells_each > MOST_CELLS_IN_A_SWEEP:
        raise InputError(
            f"This sweep has at least {combinations * cells_each:,} cells in {combinations:,} combinations, "
            f"and the limit is {MOST_CELLS_IN_A_SWEEP:,}. Sweep fewer settings or fewer values."
        )


def plan_job(
    study: Study[Any],
    settings: StudySettings,
    data: Dataset,
    sweep: Mapping[str, Sequence[Any]] | None = None,
) -> Job:
    """Check each combination of the values in `sweep` against the data, or say why it cannot run."""
    sweep = sweep or {}
    for key, values in sweep.items():
        if not values or any(values.count(value) > 1 for value in values):
            raise InputError(f"The sweep of {key} needs one or more values, each given once.")
    count = prod(len(values) for values in sweep.values())
    variants = []
    for values in product(*sweep.values()):
        swept = dict(zip(sweep, values, strict=True))
        try:
            variants.append(Variant(swept, replace(settings, swept) if swept else settings))
            cells = study.check(variants[-1].settings, data)
        except InputError as error:
            raise InputError(f"At {variant_name(swept)}: {error}" if swept else str(error)) from None
        if sweep:
            _check_size(count, cells)
    return Job(study, settings, data, sweep, variants)
