"""Hashes of a cell's data, settings and code: if none has changed, neither has its result."""

import ast
import json
import sys
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from hashlib import md5, sha256
from importlib import metadata
from importlib.util import find_spec, resolve_name
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from types import CodeType, FunctionType

import numpy as np
import pandas as pd

from wattworth.series.dataset import Dataset, save_dataset
from wattworth.study.cells import Cell, CellInput

_PARSING = Lock()  # In Python 3.11, `ast.parse` can fail while another thread runs it.
_ALWAYS_USED = frozenset({"numpy", "pandas", "scipy"})
_DISTRIBUTIONS = {
    "pyomo": ("pyomo", "highspy"),
    "pypsa": ("pypsa", "linopy", "xarray", "highspy"),
    "sklearn": ("scikit-learn",),
}
"""What an import stands for, where that is not just the distribution of its own name."""
_CONSTANTS = (bool, int, float, str, bytes, type(None))


def digest(*parts: object) -> str:
    """Hash values that JSON can hold."""
    return sha256(json.dumps(parts).encode()).hexdigest()[:32]


def data_hash(inputs: Mapping[str, CellInput]) -> str:
    """Hash tables, arrays and bytes by their values, names and types, however they lie in memory."""
    return digest(*([name, *_description(inputs[name])] for name in sorted(inputs)))


def _description(value: CellInput) -> list[object]:
    if isinstance(value, bytes):
        return [sha256(value).hexdigest()]
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, sha256(np.ascontiguousarray(value).data).hexdigest()]
    rows = pd.util.hash_pandas_object(value).to_numpy()
    types = [f"{column}: {dtype}" for column, dtype in value.dtypes.items()]
    return [types, str(value.index.dtype), sha256(rows.tobytes()).hexdigest()]


def data_version(data: Dataset) -> str:
    """Return the MD5 of the data as a prepared file, under which DVC keeps that file."""
    with TemporaryDirectory() as folder:
        save_dataset(data, path := Path(folder, "prepared.parquet"))
        return md5(path.read_bytes(), usedforsecurity=False).hexdigest()


@dataclass(frozen=True)
class CodeHashes:
    """A cell's code as it is `stored` on disk, libraries included, and its plug-ins as they are `loaded`.

    The two part ways in a notebook, between an edit and the reload.
    """

    stored: str
    loaded: str


def code_hashes(cell: Cell) -> CodeHashes:
    """Hash the cell's function and plug-ins, the code they import from us or the user, and libraries."""
    plugins = {path.partition(":")[0] for path in cell.plugins}
    imports = _follow_imports({cell.function.__module__, *plugins})
    users = plugins | {module for module in imports.sources if _is_in_working_folder(_package_of(module))}
    loaded = [list(_definitions(sys.modules[name], name)) for name in sorted(users & sys.modules.keys())]
    return CodeHashes(digest(cell.function.__qualname__, cell.plugins, imports.hash()), digest(loaded))


def sources_hash(modules: Collection[str]) -> str:
    """Hash some modules, what they import from their own packages or the working folder, and libraries."""
    return _follow_imports(modules).hash()


@dataclass(frozen=True)
class _Imports:
    """The hash of each module's source, and the names under which these import libraries."""

    sources: Mapping[str, str]
    libraries: Collection[str]

    def hash(self) -> str:
        names = {name for library in self.libraries for name in _DISTRIBUTIONS.get(library, (library,))}
        return digest(sorted(self.sources.items()), [(name, _version(name)) for name in sorted(names)])


def _follow_imports(modules: Collection[str]) -> _Imports:
    packages = {"wattworth", *map(_package_of, modules)}
    sources: dict[str, str] = {}
    libraries = set(_ALWAYS_USED)
    seen: set[str] = set()
    waiting = set(modules)
    while waiting:
        module = waiting.pop()
        seen.add(module)
        package = _package_of(module)
        if package not in packages and not _is_in_working_folder(package):
            libraries.add(package)
        elif source := (_our_source if package == "wattworth" else _read_source)(module):
            sources[module] = source.hash
            waiting |= source.imports - seen
    return _Imports(sources, libraries - sys.stdlib_module_names)


@dataclass(frozen=True)
class _Source:
    hash: str
    imports: frozenset[str]


def _read_source(module: str) -> _Source | None:
    path = _source_file(module)
    if path is None:
        return None
    text = path.read_bytes()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    with _PARSING:
        return _Source(sha256(text).hexdigest(), frozenset(_imports(text, package)))


_our_source = cache(_read_source)
"""Our own modules are not reloaded, so they are read once. A user's are read anew for each run."""


@cache
def _version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def _definitions(owner: object, module: str) -> Iterator[object]:
    """Describe the functions, classes and constants of a loaded module or class."""
    for name, member in sorted(vars(owner).items()):
        value = getattr(member, "__func__", member)
        if isinstance(value, FunctionType):
            defaults = [default for default in value.__defaults__ or () if isinstance(default, _CONSTANTS)]
            yield name, _instructions(value.__code__), repr(defaults)
        elif isinstance(value, type) and value.__module__ == module and not isinstance(owner, type):
            yield name, list(_definitions(value, module))
        elif isinstance(value, _CONSTANTS) and not name.startswith("__"):
            yield name, repr(value)


def _instructions(code: object) -> object:
    """Describe compiled code, or one of its constants, without its file and line numbers."""
    if isinstance(code, CodeType):
        return code.co_code.hex(), code.co_names, [_instructions(constant) for constant in code.co_consts]
    return sorted(map(repr, code)) if isinstance(code, frozenset) else repr(code)


def _package_of(module: str) -> str:
    return module.partition(".")[0]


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
