import errno
import json
import os

import pandas as pd
import pytest

from toy_study import STUDY, ToySettings, prices, toy
from wattworth.errors import InputError
from wattworth.flows.job import run_directly
from wattworth.runner.executor import Executor
from wattworth.runner.job import plan_job
from wattworth.runner.outputs import check_folder
from wattworth.runner.workers import LocalWorkers
from wattworth.series.dataset import Dataset

pytestmark = pytest.mark.xdist_group("toy workers")


@pytest.fixture(scope="module")
def shared():
    shared = {}
    yield shared
    for workers in shared.values():
        workers.close()


@pytest.fixture
def run(tmp_path, shared):
    def run(data=None, sweep=None, **settings):
        job = plan_job(STUDY, ToySettings(**settings), data or prices(), sweep)
        try:
            result = run_directly(
                job, Executor(shared.setdefault("workers", LocalWorkers(2)), tmp_path / "cache"), toy
            )
        except OSError:
            shared.clear()  # An error ends the workers.
            raise
        result.save(tmp_path / "out")
        return result

    return run


def counts(result):
    return result.computed, result.cached, list(result.failures)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_results_come_in_the_order_of_the_cells(run, tmp_path):
    run(days=(3, 1, 2))
    assert (
        tmp_path / "out/results.csv"
    ).read_text() == "cell,profit_eur\nday 3,15.0\nday 1,5.0\nday 2,10.0\n"
    assert json.loads((tmp_path / "out/metrics.json").read_text()) == {"profit_eur": 30}


def test_a_rerun_computes_nothing_and_writes_the_same_bytes(run, tmp_path):
    assert counts(run()) == (3, 0, [])
    first = contents(tmp_path / "out")
    assert counts(run()) == (0, 3, [])
    assert contents(tmp_path / "out") == first


def test_only_cells_whose_data_or_settings_changed_are_computed_again(run):
    run()
    changed = prices().frame
    changed.iloc[0] += 1
    assert counts(run(Dataset(changed))) == (1, 2, [])
    assert counts(run(title="renamed")) == (0, 3, [])
    assert counts(run(pack={"size_mwh": 2})) == (3, 0, [])


def test_a_damaged_cache_entry_is_computed_again(run, tmp_path):
    run()
    entry = next((tmp_path / "cache").rglob("*.zip"))
    entry.write_bytes(entry.read_bytes()[:100])
    assert counts(run()) == (1, 2, [])


@pytest.mark.parametrize(
    ("fault", "why"),
    [("bug", "ZeroDivisionError: no battery"), ("input", "Too little history."), ("die", "its worker died")],
)
def test_a_failed_cell_is_named_and_the_others_finish(run, tmp_path, fault, why):
    result = run(fault=fault)
    assert counts(result) == (2, 0, ["earn 2"])
    assert list(result.outcome.results["cell"]) == ["day 1", "day 3"]
    assert why in (tmp_path / "out/report.html").read_text()


def test_a_cell_whose_worker_dies_once_is_tried_again(run, tmp_path):
    result = run(fault=f"die{tmp_path / 'died'}")
    assert (tmp_path / "died").exists()
    assert counts(result) == (3, 0, [])


def test_nothing_is_written_if_every_cell_fails(run, tmp_path):
    assert run(days=(2,), fault="bug").outcome is None
    assert not (tmp_path / "out").exists()


def test_the_report_says_how_data_was_read_and_whether_it_is_synthetic(run, tmp_path):
    assert "synthetic" not in run().save(tmp_path)["report.html"]
    page = run(prices(synthetic=True)).save(tmp_path)["report.html"]
    assert "The data is synthetic" in page
    assert "Read as hourly prices." in page
    assert page.count("A note.") == 1


def test_a_run_removes_its_last_runs_files_but_not_the_users(run, tmp_path):
    run(title="old")
    (tmp_path / "out/figures/mine.png").write_text("mine")
    run(title="new")
    assert {path.name for path in (tmp_path / "out/figures").iterdir()} == {"mine.png", "new.png"}


@pytest.mark.parametrize("writes_that_fit", range(8))
def test_a_full_disk_damages_nothing_already_stored(run, tmp_path, monkeypatch, writes_that_fit):
    run()
    stored = contents(tmp_path / "out")
    room = iter(range(writes_that_fit))

    def sync(descriptor):
        if next(room, None) is None:
            os.ftruncate(descriptor, 7)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full, pytest.raises(OSError, match="No space left"):  # noqa: PT012
        full.setattr(os, "fsync", sync)
        run(pack={"size_mwh": 2})
    assert contents(tmp_path / "out") == stored
    assert run(pack={"size_mwh": 2}).outcome.metrics == {"profit_eur": 120}


def test_a_sweep_stacks_results_under_the_swept_settings(run, tmp_path):
    result = run(sweep={"pack.size_mwh": [1, 4], "days": [[1], [1, 3]]})
    table = pd.read_csv(tmp_path / "out/results.csv", dtype={"days": str})
    assert list(table) == ["pack.size_mwh", "days", "cell", "profit_eur"]
    assert list(table["profit_eur"]) == [5, 5, 15, 20, 20, 60]
    assert counts(result) == (4, 2, [])  # Day 1 is shared by two points of each size.
    assert result.answer.startswith("size_mwh=4 days=1,3 wins among 4 variants, with 80 €.")
    assert result.outcome.summary["profit_eur"].tolist() == [80, 20, 20, 5]


def test_an_absurd_sweep_is_refused_with_its_number_of_cells(run):
    with pytest.raises(InputError, match="3,000,000 cells"):
        run(sweep={"pack.size_mwh": list(range(1000)), "pack.losses": list(range(1000))})


def test_a_bad_point_of_a_sweep_is_named_before_any_work(run, tmp_path):
    with pytest.raises(InputError, match=r"At days=0: There is no day 0"):
        run(sweep={"days": [[1], [0]]})
    assert not (tmp_path / "cache").exists()


def test_an_output_folder_below_a_file_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--out"):
        check_folder(tmp_path / "file" / "out")


def test_a_variant_in_which_every_cell_fails_is_left_out_of_the_ranking(run):
    result = run(days=(2,), sweep={"fault": ["bug", ""]})
    assert (list(result.failures), len(result.variants)) == (["earn 2 · fault=bug"], 1)
