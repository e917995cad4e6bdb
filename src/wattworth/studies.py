"""The four studies as functions: a table and settings in, tables and the report out, with no server."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Protocol

import pandas as pd

from wattworth.errors import InputError, suggest
from wattworth.flows.job import JobResult, run_directly
from wattworth.report import render
from wattworth.runner.executor import Executor
from wattworth.runner.job import plan_job, with_preset
from wattworth.runner.outputs import check_folder
from wattworth.runner.overrides import flatten, replace
from wattworth.runner.workers import LocalWorkers, ThisProcess
from wattworth.series.reading import from_frame
from wattworth.study import Outcome
from wattworth.workspace import catalogue


class StudyResult:
    """What a study found. In a notebook, it shows itself as its report.

    Attributes:
        answer: The report's first sentences.
        results: The table of `results.csv`. Each further table that the command writes is an attribute
            named like its file, such as `schedules` or `sizing`.
        tables: All those tables, by these names.
        summary: The few rows that the command prints.
        metrics: The headline figures of `metrics.json`.
        failures: Why each task that failed did so, by its name. Its rows are missing from the tables.
    """

    def __init__(self, result: JobResult, outcome: Outcome) -> None:
        self._result = result
        self._report = outcome.report
        self.answer = result.answer
        self.results = outcome.results
        self.summary = outcome.summary
        self.tables = {"results": outcome.results} | {Path(k).stem: v for k, v in outcome.tables.items()}
        self.metrics = {name: float(value) for name, value in outcome.metrics.items()}
        self.failures = {name: failure.message for name, failure in result.failures.items()}

    @cached_property
    def report(self) -> str:
        """The page `report.html`, with its figures inside it."""
        return render(self._report)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the files that the command would write into `folder`."""
        check_folder(Path(folder))
        self._result.save(Path(folder))

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables: dict[str, pd.DataFrame] = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"This study has no table '{name}'. {suggest(name, tables)}")
        return tables[name]

    def __repr__(self) -> str:
        return self.answer

    def _repr_html_(self) -> str:
        return f'<iframe sandbox srcdoc="{escape(self.report)}" style="width:100%;height:45rem"></iframe>'


class StudyFunction(Protocol):
    """The signature that the four functions share."""

    def __call__(
        self,
        data: "pd.DataFrame | pd.Series[float]",
        *,
        preset: Literal["published"] | None = None,
        sweep: Mapping[str, Sequence[Any]] | None = None,
        workers: int = 1,
        cache: str | PathLike[str] | None = None,
        **settings: Any,
    ) -> StudyResult: ...


_DOCUMENTATION = """{purpose}

Args:
    data: A table on an index of the intervals' starts, as `read_series` returns it, with {columns}.
    preset: "published" starts from the values of the study's thesis instead of the defaults.
    sweep: Values to try, by dotted key. Every combination is run and ranked.
    workers: Processes to compute in. With more than 1, a script needs `if __name__ == "__main__":`.
    cache: A folder that keeps finished computations for later calls. By default, nothing is written.
    **settings: The keys of the section `{name}` in `params.yaml`, which itself is not read.

Raises:
    InputError: If the data or the settings are unfit, or if every computation failed.

Example:
    ```python
    run_{name}(read_series("{example}).results
    ```
"""


def _study_function(name: str, purpose: str, columns: str, example: str) -> StudyFunction:
    def run(
        data: "pd.DataFrame | pd.Series[float]",
        *,
        preset: Literal["published"] | None = None,
        sweep: Mapping[str, Sequence[Any]] | None = None,
        workers: int = 1,
        cache: str | PathLike[str] | None = None,
        **settings: Any,
    ) -> StudyResult:
        if preset not in (None, "published"):
            raise InputError(f"preset: there is no '{preset}'. Give 'published', or leave it out.")
        if not isinstance(workers, int) or workers < 1:
            raise InputError(f"workers: got {workers!r}. Give a whole number of 1 or more.")
        study = catalogue.study(name)
        chosen = replace(
            with_preset(study, study.settings(), preset), flatten(settings) if preset else settings
        )
        axes = {key: pd.Series(values, dtype=object).tolist() for key, values in (sweep or {}).items()}
        job = plan_job(study, chosen, from_frame(data, study.kind, chosen.timezone), axes)
        processes = LocalWorkers(workers) if workers > 1 else ThisProcess()
        with closing(Executor(processes, Path(cache) if cache else None)) as executor:
            result = run_directly(job, executor)
        failed = [f"{task}: {failure.message}" for task, failure in result.failures.items()]
        if result.outcome is None:
            raise InputError(f"Every computation failed. {failed[0]}")
        if failed:
            warnings.warn(f"{len(failed)} of the tasks failed and are left out. {failed[0]}", stacklevel=2)
        return StudyResult(result, result.outcome)

    run.__name__ = run.__qualname__ = f"run_{name}"
    run.__doc__ = _DOCUMENTATION.format(name=name, purpose=purpose, columns=columns, example=example)
    return run


_SYSTEM = "`demand_mw`, and `pv` or `wind` as shares of capacity"

run_arbitrage = _study_function(
    "arbitrage",
    "Find what a battery earns on the day-ahead, intraday and reserve markets, against perfect foresight.",
    "`price_eur_mwh`",
    'prices.csv"), years=[2025], battery={"capacity_mwh": 4}',
)
run_prosumers = _study_function(
    "prosumers",
    "Find the forecast, control and battery that give a home the lowest bill.",
    "`load_kwh`, and `household` for several homes",
    'meter.csv"), tariff={"buy_per_kwh": 0.30, "sell_per_kwh": 0.08}',
)
run_aggregation = _study_function(
    "aggregation", "Test which representative days build the right plants.", _SYSTEM, 'de.csv"), days=[12]'
)
run_parameters = _study_function(
    "parameters", "Find the statistics that drive a capacity plan.", _SYSTEM, 'de.csv"), bundles=2000'
)
