"""Where things lie in a workspace, and what its `params.yaml` says."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from wattworth.errors import InputError
from wattworth.files import write_atomically
from wattworth.runner.executor import Executor
from wattworth.runner.workers import ClusterWorkers, LocalWorkers
from wattworth.series import read_dataset
from wattworth.series.dataset import Dataset, Kind
from wattworth.series.source import Source
from wattworth.study import StudySettings
from wattworth.workspace.params import PlatformSettings, read_params, read_usable_params, study_settings

PARAMS = "params.yaml"
SCRATCH = ".wattworth"


def find_root() -> Path:
    """Return the working folder, which must have been set up as a workspace."""
    if not Path(PARAMS).is_file():
        raise InputError(f"This folder has no {PARAMS}. Go to a workspace, or make one: wattworth init DIR")
    return Path.cwd()


def scratch_path(root: Path, name: str) -> Path:
    """Return a path in `.wattworth/`, which holds the cache, locks, logs and Prefect's database."""
    folder = root / SCRATCH
    if not (folder / ".gitignore").exists():
        write_atomically(folder / ".gitignore", "*\n")
    return folder / name


@dataclass(frozen=True)
class Workspace:
    """A folder that studies run in. Without a `params.yaml`, every setting has its default.

    `faults` says, by study, what is wrong with a section that was left out of `studies`.
    """

    root: Path
    params: PlatformSettings
    studies: Mapping[str, StudySettings]
    faults: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def open(cls, root: Path = Path(), *, lenient: bool = False) -> Self:
        """Read the settings. If `lenient`, a mistake in a study's section is one of the `faults`."""
        root = root.absolute()
        if not (root / PARAMS).is_file():
            return cls(root, PlatformSettings(), {})
        if lenient:
            params = read_usable_params(root / PARAMS)
            return cls(root, params.platform, params.studies, params.faults)
        return cls(root, *read_params(root / PARAMS))

    @classmethod
    def find(cls, *, lenient: bool = False) -> Self:
        """Open the working folder, which must have been set up as a workspace."""
        return cls.open(find_root(), lenient=lenient)

    @property
    def raw(self) -> Path:
        return self.root / "data" / "raw"

    @property
    def mlruns(self) -> Path:
        return self.root / "mlruns"

    @property
    def ledger(self) -> Path:
        return self.root / "ledger"

    def prepared(self, kind: Kind) -> Path:
        return self.root / "data" / "prepared" / f"{kind}.parquet"

    def results(self, name: str) -> Path:
        return self.root / "results" / name

    def scratch(self, name: str) -> Path:
        return scratch_path(self.root, name)

    def executor(
        self, workers: int | None = None, scheduler: str | None = None, *, cached: bool = True
    ) -> "closing[Executor]":
        """Return the workers asked for, or else those of `params.yaml`.

        A retrain's cells are not `cached`: each night's are new, and MLflow keeps their models.
        """
        if not (workers or scheduler):
            workers = self.params.compute.workers
            scheduler = self.params.compute.scheduler
        chosen = ClusterWorkers(scheduler) if scheduler else LocalWorkers(workers)
        return closing(Executor(chosen, self.scratch("cache") if cached else None))

    def now(self) -> datetime:
        """Return the time in the zone of the schedules."""
        return datetime.now(ZoneInfo(self.params.retrain.timezone))

    def settings(self, study: str) -> StudySettings:
        """Return a study's settings, which are its defaults if `params.yaml` has no section for it."""
        if study in self.faults:
            raise InputError(self.faults[study])
        return self.studies.get(study) or study_settings(study, {}, self.params.fetch)

    def sources(self, kind: Kind) -> list[Source]:
        """List the files and folders of a kind, leaving out its folder in `data/raw` while that is empty."""
        own_folder = self.raw / kind
        is_empty = all(path.name.startswith(".") for path in own_folder.glob("*"))
        sources = []
        for source in getattr(self.params.data, kind):
            path = self.root / source.path
            if not (is_empty and path == own_folder):
                sources.append(source.model_copy(update={"path": path}))
        return sources

    def read(self, kind: Kind, timezone: str | None = None) -> Dataset:
        """Read a kind's raw data. Until there is some, the synthetic sample stands in, marked as such."""
        if sources := self.sources(kind):
            return read_dataset(sources, kind, timezone)
        from wattworth.sample import SAMPLES

        sample = SAMPLES[kind]()
        note = f"data/raw/{kind} holds no files, so the synthetic sample stands in."
        return Dataset(sample.frame, (note, *sample.notes), synthetic=True)
