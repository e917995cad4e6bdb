import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from commands import run
from own_forecasts import GOOD, through
from small import last_days, write_params
from wattworth.files import write_atomically
from wattworth.operations import retention
from wattworth.operations.data_archive import DataArchive
from wattworth.operations.ledger import entries, index
from wattworth.runner.fingerprints import data_hash, data_version
from wattworth.series import load_dataset, save_dataset
from wattworth.series.reading import from_frame
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace
from wattworth.workspace.dvc_cache import cached_path

pytestmark = pytest.mark.xdist_group("operations")


def prune(root, days_later):
    workspace = Workspace.open(root)
    return retention.prune(workspace, Store(workspace.mlruns), datetime.now(UTC) + timedelta(days_later))


def models(root):
    return len(list(root.glob("mlruns/artifacts/**/model.skops")))


def version_of(root):
    return data_version(Workspace.open(root).read("market"))


def test_pruning_keeps_the_champion_the_ledger_and_the_data_of_both(crowned, night, command, monkeypatch):
    versions = {"champion": version_of(crowned)}
    for day, use in ((21, "ledger"), (22, "commit"), (23, "nothing"), (24, "workspace")):
        through(crowned, f"2024-12-{day}")
        assert night(crowned).table["verdict"].tolist() == ["refused"]
        versions[use] = version_of(crowned)
        if use == "ledger":
            command("plan --commit --day 2024-12-22")
            planned_from = Workspace.open(crowned).read("market").frame
        if use == "commit":
            run(crowned, "git", "add", "dvc.lock")
            run(crowned, "git", "-c", "user.name=a", "-c", "user.email=a@localhost", "commit", "-m", "Data")
    write_atomically(cell := crowned / ".wattworth/cache/v1/ab/abc.zip", b"result")
    ledger = command("ledger --format csv").out

    assert prune(crowned, 13) == retention.Pruned()
    write_params(crowned, arbitrage=GOOD, retain={"days": None})
    assert prune(crowned, 1000) == retention.Pruned()
    write_params(crowned, arbitrage=GOOD)
    assert models(crowned) == 6
    prune(crowned, 30)
    assert (models(crowned), cell.exists()) == (2, False)
    kept = {use for use, version in versions.items() if cached_path(crowned, version).exists()}
    assert kept == {"champion", "ledger", "commit", "workspace"}

    monkeypatch.setattr(retention, "_WORTH_ARCHIVING_BYTES", 0)
    assert prune(crowned, 30).archived == 1
    assert not cached_path(crowned, versions["ledger"]).exists()
    command(f"ledger --data {versions['ledger']}")
    (exported,) = crowned.glob("results/ledger/data-*.parquet")
    pd.testing.assert_frame_equal(load_dataset(exported).frame, planned_from, check_freq=False)
    assert command("ledger --format csv").out == ledger
    assert json.loads(command("plan --day 2024-12-25 --format json").out)["plans"][0]["model"] == "champion 1"


def test_versions_in_the_archive_share_their_earlier_months(tmp_path):
    homes = last_days("homes", 100)
    archive = DataArchive(tmp_path)
    for end in ("2024-12-20", "2024-12-21"):
        data = from_frame(homes[homes.index < end], "homes")
        save_dataset(data, cached_path(tmp_path, version := data_version(data)))
        assert archive.add(version)
        cached_path(tmp_path, version).unlink()
        assert data_hash({"rows": archive.load(version).frame}) == data_hash({"rows": data.frame})
    assert len(list(archive.folder.glob("months/*"))) == len(["September", "October", "November"]) + 2


def test_a_plan_reads_no_entry_of_a_day_that_is_settled(root, command, monkeypatch):
    for day in range(10, 16):
        command(f"plan --commit --day 2024-12-{day}")
    read = []
    for module in (entries, index):
        real = module.read_json
        monkeypatch.setattr(module, "read_json", lambda path, real=real: read.append(path.stem) or real(path))
    command("plan --commit --day 2024-12-16")
    assert set(read) == {"2024-12-15", "2024-12-16"}
