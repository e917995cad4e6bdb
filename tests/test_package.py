import ast
import re
import shutil
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import wattworth
from commands import run

CHECKOUT = Path(__file__).parents[1]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
FOLDERS = {"src/wattworth": "wattworth", "flows": "wattworth/flows", "tasks": "wattworth/tasks"}


def normal(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def test_every_lower_bound_is_the_version_that_the_tests_run_on():
    lines = (CHECKOUT / "constraints.txt").read_text().splitlines()
    pins = {normal(line): line.split("==")[1] for line in lines if "==" in line}
    extras = PROJECT["optional-dependencies"]
    for requirement in (*PROJECT["dependencies"], *extras["cluster"], *extras["postgres"]):
        if bound := re.search(r">=([\w.]+)", requirement):
            assert bound[1] == pins[normal(requirement)], requirement


def test_every_library_that_is_imported_is_required():
    imported = set()
    for path in (path for folder in FOLDERS for path in (CHECKOUT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [n.name for n in node.names]
                imported |= {name.split(".")[0] for name in names}
    declared = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["pypsa"]]
    required = {normal(each) for each in declared} | {"distributed", "pydantic-core"}
    providers = packages_distributions()
    foreign = imported - sys.stdlib_module_names - {"wattworth"}
    assert [name for name in foreign if not required & set(map(normal, providers[name]))] == []


def test_every_public_name_loads_and_is_documented():
    page = (CHECKOUT / "docs/python-api.md").read_text(encoding="utf-8")
    for name in wattworth.__all__:
        assert getattr(wattworth, name).__doc__
        assert f"`{name}" in page


def test_help_imports_no_heavy_library(tmp_path):
    script = (
        "import sys; from wattworth.cli import main; main([])\n"
        "print({'numpy', 'pandas', 'prefect', 'mlflow', 'pydantic'} & set(sys.modules))"
    )
    assert run(tmp_path, sys.executable, "-c", script).endswith("set()\n")


def test_the_wheel_holds_the_whole_package_and_nothing_else_and_runs(tmp_path):
    source, wanted = tmp_path / "source", {"wattworth-dvc.pth"}
    for folder, installed in FOLDERS.items():
        copy = shutil.copytree(
            CHECKOUT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        wanted |= {f"{installed}/{path.relative_to(copy)}" for path in copy.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "setup.py", "README.md", "src/wattworth-dvc.pth"):
        shutil.copy(CHECKOUT / name, source / name)
    run(source, sys.executable, "-m", "build", "--wheel", "--no-isolation")
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted
        wheel.extractall(tmp_path / "site")

    def installed(*words):
        return run(tmp_path, sys.executable, *words, PYTHONPATH=str(tmp_path / "site"))

    assert installed("-c", "import wattworth.tasks as t; print(t.__file__)").startswith(
        str(tmp_path / "site")
    )
    installed("-m", "wattworth", "init", ".")
    installed("-m", "wattworth", "aggregation", "--years=2024", "--days=4", "--scenarios=pv", "--direct")
    assert "synthetic" in (tmp_path / "results/aggregation/report.html").read_text(encoding="utf-8")
