import json

import pytest

from commands import eventually
from grids import one_node
from wattworth.networks.writing import to_netcdf

pytestmark = pytest.mark.xdist_group("served")


def test_expand_is_a_flow_with_a_task_for_each_group_of_weeks(served, tmp_path):
    (tmp_path / "town.nc").write_bytes(to_netcdf(one_node()))
    served.run(tmp_path, "wattworth", "expand", "town.nc", "--gap=0.05", "--workers=1")
    assert json.loads((tmp_path / "results/expand/metrics.json").read_text())["gap"] <= 0.05
    (run,) = served.runs_of("expand", "COMPLETED")

    def names():  # The server stores tasks a few seconds late.
        tasks = served.ask("task_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})
        return {task["name"] for task in tasks}

    assert eventually(
        lambda: (
            {"solve master 1", "operate weeks 2-3, round 1", "add cuts 1", "solve whole model 2"} <= names()
        )
    )
