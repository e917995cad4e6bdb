import sys

import pytest

from commands import run

STAGES = "stages:\n  code:\n    cmd: wattworth prepare code\n    params: [fetch]\n"
READ_A_DATE = "from ruamel.yaml import YAML; print(type(YAML(typ='safe').load('2024-01-01')).__name__)"


@pytest.fixture
def workspace(tmp_path):
    root = tmp_path / "plant"
    (root / ".dvc").mkdir(parents=True)
    (root / ".dvc/config").write_text("[core]\n    no_scm = true\n    check_update = false\n")
    (root / "dvc.yaml").write_text(STAGES)
    (root / "params.yaml").write_text("fetch: {since: 2024-01-01}\n")
    return root


@pytest.mark.parametrize("program", [["dvc"], [sys.executable, "-u", "-m", "dvc"]], ids=["script", "module"])
def test_dvc_reads_a_bare_date_also_from_another_folder(workspace, program):
    assert "code" in run(workspace.parent, *program, "--cd", "plant", "stage", "list", "--fail")


def test_another_project_meets_dvc_as_it_is(workspace):
    (workspace / "dvc.yaml").write_text(STAGES.replace("wattworth", "other"))
    assert "Unsupported value of type 'date'" in run(workspace, "dvc", "stage", "list", "--fail", status=255)


@pytest.mark.parametrize("words", [["dvc"], ["script.py", "dvc"]], ids=["name", "argument"])
def test_other_programs_keep_their_dates(workspace, words):
    (workspace / words[0]).write_text(READ_A_DATE + "; import sys; print('dvc' in sys.modules)")
    assert run(workspace, sys.executable, *words).split() == ["date", "False"]
