"""Hashes of a cell's data, settings and code: if none has changed, neither has its result."""

import ast
import json
import sys
from collections.abc import Mapping
from functools import cache
from hashlib import md5, sha256
from importlib.metadata import version
from importlib.util import find_spec, resolve_name
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock

import pandas as pd

from wattworth.series import save_dataset
from wattworth.series.dataset import Dataset
from wattworth.study import Cell

_PARSING = Lock()  # In Python 3.11, `ast.parse` can fail while another thread runs it.
_LIBRARIES = (
    "highspy",
    "holidays",
    "lightgbm",
    "numba",
    "numpy",
    "optuna",
    "pandas",
    "pvlib",
    "scikit-learn",
    "scipy",
    "tslearn",
)


def digest(*parts: object) -> str:
    """Hash values that JSON can hold."""
    return sha256(json.dumps(parts).encode()).hexdigest()[:32]


def data_hash(frames: Mapping[str, pd.DataFrame]) -> str:
    """Hash tables by their values, names and types, wherever and however they lie in memory."""
    parts = []
    for name, frame in sorted(frames.items()):
        rows = pd.util.hash_pandas_object(frame).to_numpy()
        types = [f"{column}: {dtype}" for column, dtype in frame.dtypes.items()]
        parts.append([name, types, str(frame.index.dtype), sha256(rows.tobytes()).hexdigest()])
    return digest(*parts)


def data_version(data: Dataset) -> str:
    """Return the MD5 of the data as a prepared file, under which DVC keeps that file."""
    with TemporaryDirectory() as folder:
        save_dataset(data, path := Path(folder, "prepared.parquet"))
        return md5(path.read_bytes(), usedforsecurity=False).hexdigest()


def code_hash(cell: Cell) -> str:
    """Hash the cell's function and plug-ins, the code they import from us or the user, and libraries."""
    modules = {cell.function.__module__, *(path.split(":")[0] for path in cell.plugins)}
    with _PARSING:
        return digest(cell.function.__qualname__, cell.plugins, sources_hash(frozenset(modules)))


def cell_key(cell: Cell, data: str, code: str) -> str:
    """Return the name under which a cell's result is cached, given the hashes of its data and code."""
    return digest(cell.settings.model_dump_json(), data, code)


@cache
def sources_hash(modules: frozenset[str]) -> str:
    """Hash some modules, what they import from their own packages or the working folder, and libraries."""
    packages = {"wattworth", *(module.split(".")[0] for module in modules)}
    sources: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        package = module.split(".")[0]
        if module in sources or not (package in packages or _is_in_working_folder(package)):
            continue
        if path := _source_file(module):
            source = path.read_bytes()
            sources[module] = sha256(source).hexdigest()
            waiting += _imports(source, module if path.name == "__init__.py" else module.rpartition(".")[0])
    return digest(sorted(sources.items()), [version(library) for library in _LIBRARIES])


def _is_in_working_folder(package: str) -> bool:
    return Path(f"{package}.py").is_file() or Path(package, "__init__.py").is_file()


def _source_file(module: str) -> Path | None:
    """Find a module's source without importing it."""
    if file := getattr(sys.modules.get(module), "__file__", None):
        return Path(file) if file.endswith(".py") else None
    package, *inner = module.split(".")
    if package == "wattworth" and inner[:1] in (["flows"], ["tasks"]):  # A checkout keeps these apart.
        package = f"{package}.{inner.pop(0)}"
    spec = find_spec(package) if package not in sys.modules or inner else None
    folders = [Path(folder) for folder in (spec and spec.submodule_search_locations) or [package]]
    candidates = [Path(spec.origin)] if spec and spec.origin and not inner else []
    for stem in (folder.joinpath(*inner) for folder in folders):
        candidates += [stem.with_suffix(".py"), stem / "__init__.py"]
    return next((path for path in candidates if path.suffix == ".py" and path.is_file()), None)


@cache
def _imports(source: bytes, package: str) -> tuple[str, ...]:
    names: list[str] = []
    nodes: list[ast.AST] = [ast.parse(source)]
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [module, *(f"{module}.{alias.name}" for alias in node.names)]
        else:
            nodes += [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]
    return tuple(names)
