"""The files that a study leaves in its output folder."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from wattworth.csvfile import to_csv
from wattworth.errors import InputError
from wattworth.files import write_together
from wattworth.report import Section, Table, render
from wattworth.runner.fingerprints import data_hash
from wattworth.runner.job import Job
from wattworth.runner.overrides import as_text, flatten
from wattworth.runner.workers import Failure
from wattworth.study import Outcome

FORMAT = 1
SYNTHETIC = "The data is synthetic: these figures show how the study works, and say nothing about the world."
_RECORD = "run.json"


def check_folder(out: Path) -> None:
    """Refuse, before any work is done, a folder that could not be written."""
    existing = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write into {out}: {existing} is no writable folder. Choose another --out.")


def with_provenance(
    outcome: Outcome, job: Job, failures: Mapping[str, Failure], notes: Sequence[str]
) -> Outcome:
    """End the report with what failed, how the data was read, the cells' `notes`, and the settings."""
    caveats = [SYNTHETIC] if job.data.synthetic else []
    sections = list(outcome.report.sections)
    if failures:
        left_out = "is left out" if len(failures) == 1 else "are left out"
        caveats.append(f"{len(failures)} of the cells failed and {left_out}; see “Failed cells”.")
        failed = [(name, failure.message) for name, failure in failures.items()]
        sections.append(Section("Failed cells", [Table(pd.DataFrame(failed, columns=["cell", "why"]))]))
    notes = [*job.data.notes, *dict.fromkeys(notes)]
    sections.append(Section("Data", [Table(pd.DataFrame({"what was read, repaired and left out": notes}))]))
    values = flatten(job.settings.model_dump(mode="json", by_alias=True)) | dict(job.sweep)
    rows = [(key, as_text(value)) for key, value in values.items()]
    sections.append(Section("Settings", [Table(pd.DataFrame(rows, columns=["setting", "value"]))]))
    report = replace(outcome.report, sections=sections, caveats=[*caveats, *outcome.report.caveats])
    return replace(outcome, report=report)


def write_outputs(
    out: Path, job: Job, outcome: Outcome, failures: Mapping[str, Failure]
) -> dict[str, str | bytes]:
    """Write all of a study's files or none, remove those left by its last run, and return them by name."""
    files: dict[str, str | bytes] = {"report.html": render(outcome.report)}
    for name, table in {"results.csv": outcome.results, **outcome.tables}.items():
        files[name] = to_csv(table) if name.endswith(".csv") else table.to_parquet(index=False)
    files |= outcome.files
    files |= {f"figures/{chart.name}.png": chart.png for chart in outcome.report.charts()}
    metrics = {name: float(value) for name, value in outcome.metrics.items() if math.isfinite(value)}
    files["metrics.json"] = json.dumps(metrics, indent=2) + "\n"
    spot = {} if job.data.spot is None else {"spot": job.data.spot}
    record = {
        "format": FORMAT,
        "study": job.study.name,
        "settings": job.settings.model_dump(mode="json", by_alias=True),
        "sweep": job.sweep,
        "data_hash": data_hash({job.study.kind: job.data.frame, **spot}),
        "data_notes": job.data.notes,
        "synthetic": job.data.synthetic,
        "failed_cells": {name: vars(failure) for name, failure in failures.items()},
        "files": list(files),
    }
    files[_RECORD] = json.dumps(record, indent=2, ensure_ascii=False, default=str) + "\n"

    outdated = _last_runs_files(out) - set(files)
    write_together({out / name: content for name, content in files.items()})
    for path in [*out.glob("*"), *out.glob("figures/*")]:
        if path.relative_to(out).as_posix() in outdated:
            path.unlink()
    return files


def _last_runs_files(out: Path) -> set[str]:
    try:
        return set(json.loads((out / _RECORD).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
