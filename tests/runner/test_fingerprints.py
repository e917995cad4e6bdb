import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from toy_study import prices
from wattworth.runner.fingerprints import data_hash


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
        "from wattworth.runner.fingerprints import code_hash; from wattworth.study import Cell, is_plugin;"
        "print(code_hash(Cell('c', is_plugin, None, {}, ('mine:forecast',))))"
    )

    def hash_with(**files):
        for name, text in files.items():
            (tmp_path / f"{name}.py").write_text(text)
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)

    first = hash_with(mine="def forecast():\n    from rules import rule\n", rules="rule = 1", other="x = 1")
    assert hash_with(other="x = 2") == first
    assert hash_with(rules="rule = 2") != first
