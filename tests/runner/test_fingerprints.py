import importlib
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from toy_study import prices
from wattworth.runner import fingerprints
from wattworth.runner.executor import Executor
from wattworth.runner.fingerprints import data_hash, sources_hash
from wattworth.runner.workers import ThisProcess
from wattworth.settings import Settings
from wattworth.study import Cell, CellResult, load_plugin


def test_equal_tables_hash_alike_however_they_were_built():
    values = np.arange(6.0).reshape(3, 2)
    whole = pd.DataFrame(values, columns=["a", "b"])
    pieced = pd.concat([pd.DataFrame({"a": values[:, 0]}), pd.DataFrame({"b": values[:, 1]})], axis=1)
    assert data_hash({"x": whole}) == data_hash({"x": pieced})


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame + 1e-9,
        lambda frame: frame.iloc[::-1],
        lambda frame: frame.tz_convert("UTC"),
        lambda frame: frame.shift(freq="1h"),
        lambda frame: frame.add_suffix("_2"),
    ],
    ids=["value", "order", "zone", "time", "name"],
)
def test_any_change_to_a_table_changes_its_hash(change):
    assert data_hash({"x": prices().frame}) != data_hash({"x": change(prices().frame)})


def test_code_hash_follows_imports_and_ignores_other_files(tmp_path):
    script = (
        "from wattworth.runner.fingerprints import code_hashes; from wattworth.study import Cell, is_plugin;"
        "print(code_hashes(Cell('c', is_plugin, None, {}, ('mine:forecast',))).stored)"
    )

    def hash_with(**files):
        for name, text in files.items():
            (tmp_path / f"{name}.py").write_text(text)
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)

    first = hash_with(mine="def forecast():\n    from rules import rule\n", rules="rule = 1", other="x = 1")
    assert hash_with(other="x = 2") == first
    assert hash_with(rules="rule = 2") != first


def echo(settings, array, blob):
    return CellResult(arrays={"twice": 2 * array}, blobs={"reversed": blob[::-1]})


def test_arrays_and_bytes_go_through_a_cell_and_the_cache(tmp_path):
    def run(array, blob):
        cell = Cell("echo", echo, Settings(), {"array": array, "blob": blob})
        return Executor(ThisProcess(), tmp_path).run(cell)

    array = np.arange(6).reshape(2, 3)
    assert not run(array, b"abc").cached
    again = run(np.asfortranarray(array), b"abc")
    assert again.cached
    assert again.result.arrays["twice"].tolist() == [[0, 2, 4], [6, 8, 10]]
    assert again.result.blobs == {"reversed": b"cba"}
    assert not run(array.reshape(3, 2), b"abc").cached
    assert not run(array, b"abd").cached


def test_bytes_are_hashed_without_a_copy():
    blob = bytes(10_000_000)
    tracemalloc.start()
    data_hash({"network": blob})
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100_000


def ask_plugin(settings):
    return CellResult({"answer": load_plugin("notebook_rule:answer")()})


def test_a_plugin_that_is_edited_and_reloaded_gives_its_new_result(tmp_path, monkeypatch, request):
    def answer():
        cell = Cell("ask", ask_plugin, Settings(), {}, ("notebook_rule:answer",))
        execution = Executor(ThisProcess(), tmp_path / "cache").run(cell)
        return execution.result.metrics["answer"], execution.cached

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    request.addfinalizer(lambda: sys.modules.pop("notebook_rule"))
    (tmp_path / "notebook_rule.py").write_text("def answer():\n    return 1\n")
    module = importlib.import_module("notebook_rule")
    assert answer() == (1, False)
    assert answer() == (1, True)
    (tmp_path / "notebook_rule.py").write_text("def answer():\n    return 20\n")
    assert answer() == (1, False), "the old code still runs, and must not pass for the new"
    importlib.reload(module)
    assert answer() == (20, False)
    assert answer() == (20, True)


@pytest.mark.parametrize(
    ("library", "study"),
    [("pypsa", "networks"), ("linopy", "networks"), ("pyomo", "aggregation"), ("rainflow", "arbitrage")],
)
def test_an_upgrade_changes_the_hash_of_the_code_that_uses_the_library(library, study, monkeypatch):
    def hashes():
        return sources_hash({f"wattworth.flows.{study}"}), sources_hash({"wattworth.series.grid"})

    user, bystander = hashes()
    installed = fingerprints._version
    monkeypatch.setattr(fingerprints, "_version", lambda name: "999" if name == library else installed(name))
    assert hashes()[0] != user
    assert hashes()[1] == bystander
