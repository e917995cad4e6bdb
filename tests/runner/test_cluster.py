import json
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import pytest

from commands import eventually, start
from toy_study import STUDY, ToySettings, prices, toy
from wattworth.errors import InputError
from wattworth.flows.job import run_directly
from wattworth.runner.executor import Executor
from wattworth.runner.job import plan_job
from wattworth.runner.workers import ClusterWorkers, LocalWorkers

SUPPORT = str(Path(__file__).parents[1] / "support")
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path):
    """Start a scheduler, and give its address and a function that adds a worker in a folder of its own."""
    with ExitStack() as running:

        def dask(name, *words):
            (tmp_path / name).mkdir()
            process = start(tmp_path / name, sys.executable, "-m", "dask", *words, *LOCAL, PYTHONPATH=SUPPORT)
            running.enter_context(process)
            running.callback(process.kill)
            return process

        def add_worker(name):
            worker = dask(name, "worker", address, "--nthreads=1", "--no-nanny")
            assert any("Registered to" in line for line in worker.stdout)
            return psutil.Process(worker.pid)

        about = tmp_path / "scheduler.json"
        dask("scheduler", "scheduler", "--port=0", "--scheduler-file", about)
        address = json.loads(eventually(lambda: about.exists() and about.read_text()))["address"]
        yield address, add_worker


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster, tmp_path):
    address, add_worker = cluster
    with pytest.raises(InputError, match="has no workers"):
        ClusterWorkers(address)
    workers = [add_worker(name) for name in ("one", "two")]
    job = plan_job(STUDY, ToySettings(fault=f"die{tmp_path / 'died'}"), prices())

    with closing(Executor(ClusterWorkers(address))) as executor:
        remote = run_directly(job, executor, toy)
    assert sorted(worker.status() == psutil.STATUS_ZOMBIE for worker in workers) == [False, True]
    with closing(Executor(LocalWorkers(1))) as executor:
        local = run_directly(job, executor, toy)
    assert remote.computed == 3
    assert remote.save(tmp_path / "remote") == local.save(tmp_path / "local")
