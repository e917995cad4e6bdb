import json
import os
import shutil
import sqlite3
from contextlib import closing
from zipfile import ZipFile

import pytest

from own_forecasts import GOOD, through
from small import write_params
from wattworth.operations.backup import MANIFEST
from wattworth.workspace import Workspace, scaffold
from wattworth.workspace.dvc_cache import cached_path

pytestmark = pytest.mark.xdist_group("operations")


def planned(command, day):
    return json.loads(command(f"plan --day {day} --format json").out)["plans"][0]


def files(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_a_backup_brings_back_champion_ledger_and_data_in_another_folder(crowned, command, monkeypatch):
    command("plan --commit --day 2024-12-21")
    through(crowned, "2024-12-21")
    ledger, plan = command("ledger --format csv").out, planned(command, "2024-12-22")
    command("backup ../plant.zip")
    crowned.rename(crowned.with_name("lost"))
    (new := crowned.with_name("new")).mkdir()
    monkeypatch.chdir(new)
    command("restore ../plant.zip")
    assert command("ledger --format csv").out == ledger
    assert planned(command, "2024-12-22") == plan
    assert plan["model"] == "champion 1"
    assert cached_path(new, plan["data_version"]).exists()
    assert (new / ".dvc/config").exists()


def test_a_backup_holds_no_secret(crowned, command):
    addresses = ["mailtos://me:hunter2@example.org", "mailtos://me:${MAIL_PASSWORD}@example.org"]
    write_params(
        crowned, arbitrage=GOOD, alerts={"to": addresses, "heartbeat": "https://example.org/hunter2"}
    )
    for name in (".env", "data/raw/.env", ".dvc/config.local", ".wattworth/alerts.json", "notes.txt"):
        (crowned / name).write_text("hunter2")
    assert "${WATTWORTH_ALERT_1}" in command("backup plant.zip").out
    with ZipFile("plant.zip") as archive:
        assert not [name for name in archive.namelist() if b"hunter2" in archive.read(name)]
        archive.extract("params.yaml", "out")
    assert Workspace.open(crowned / "out").params.alerts.to == ("${WATTWORTH_ALERT_1}", addresses[1])


def test_the_database_is_copied_as_it_is_committed_while_another_process_writes(crowned, command, tmp_path):
    with closing(sqlite3.connect(crowned / "mlruns/mlflow.db")) as writer:
        with writer:  # This is in the write-ahead log alone, which a plain copy would miss.
            writer.execute("UPDATE experiments SET name = 'done' WHERE name = 'Default'")
        writer.execute("UPDATE experiments SET name = 'half done' WHERE name = 'done'")
        command("backup plant.zip")
    with ZipFile("plant.zip") as archive:
        copy = archive.extract("mlruns/mlflow.db", tmp_path / "out")
    with closing(sqlite3.connect(copy)) as database:
        assert ("done",) in database.execute("SELECT name FROM experiments").fetchall()


def test_a_damaged_database_replaces_no_good_backup_and_is_repaired_from_it(crowned, command, monkeypatch):
    command("backup plant.zip")
    good = (crowned / "plant.zip").read_bytes()
    crowned = shutil.copytree(crowned, crowned.with_name("unopened"))  # MLflow keeps its connections.
    monkeypatch.chdir(crowned)
    os.truncate("mlruns/mlflow.db", 0)
    assert "is damaged" in command("backup plant.zip", 2).err
    assert (crowned / "plant.zip").read_bytes() == good
    through(crowned, "2024-12-21")
    command("restore plant.zip --only mlruns --overwrite")
    assert planned(command, "2024-12-22")["model"] == "champion 1"


def test_nothing_is_overwritten_unasked(crowned, command):
    assert "is no backup" in command("backup params.yaml", 2).err
    command("backup ../plant.zip")
    through(crowned, "2024-12-21")
    (crowned / "results/retrain/report.html").unlink()
    before = files(crowned)
    assert "would overwrite" in command("restore ../plant.zip", 2).err
    assert files(crowned) == before


@pytest.mark.parametrize(
    "name", ["../outside", "{outside}", "data/../../outside", "link/outside", ".git/config", ".dvc/config"]
)
def test_a_restore_writes_nothing_outside_the_folder(tmp_path, command, monkeypatch, name):
    (folder := tmp_path / "new").mkdir()
    (folder / "link").symlink_to(tmp_path)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(scaffold, "create", lambda root: [])
    with ZipFile(tmp_path / "odd.zip", "w") as archive:
        archive.writestr(MANIFEST, json.dumps({"format": 1, "made_at": "2025-01-01T00:00"}))
        archive.writestr("params.yaml", "")
        archive.writestr(name.format(outside=tmp_path / "outside"), "text")
    assert "Nothing was restored" in command("restore ../odd.zip --overwrite", 2).err
    assert sorted(path.name for path in [*tmp_path.iterdir(), *folder.iterdir()]) == [
        "link",
        "new",
        "odd.zip",
    ]


def test_a_truncated_backup_restores_nothing(crowned, command):
    command("backup plant.zip")
    os.truncate("plant.zip", 5000)
    assert "is damaged, or no backup" in command("restore plant.zip --into ../new", 2).err
    assert not crowned.with_name("new").exists()
