"""How the inner loops are compiled."""

import inspect
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

ZERO = cast(int, np.int64(0))
"""Starts a count. From a literal 0, Numba would compile each callee once more, for that literal."""

_IMPORT = re.compile(r"^from (wattworth\S*) import", re.MULTILINE)
_LAST_EDITS: dict[str, float] = {}
"""For each module with compiled functions, when it or a module that it builds on was last edited."""


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if there is a folder to write it to."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compile a function that makes no array. Calls and reference counts would outweigh its work."""
    return _compile(function, _nrt=False, forceinline=True)


def summing(function: Function) -> Function:
    """Compile a function whose sums may be taken in any order, and so in vectors."""
    return _compile(function, fastmath=True)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        dispatcher = njit(cache=True, **options)(function)
    except RuntimeError:
        return cast(Function, njit(**options)(function))
    _drop_outdated(function.__module__, Path(dispatcher.stats.cache_path))
    return cast(Function, dispatcher)


@cache
def _drop_outdated(module: str, cache_folder: Path) -> None:
    """Numba notices an edit of a function's own file, but not of the files whose functions it calls."""
    source = _source_of(module)
    imported = [name for name in _IMPORT.findall(source.read_text(encoding="utf-8")) if name in sys.modules]
    edits = [_LAST_EDITS.get(name) or _source_of(name).stat().st_mtime for name in imported]
    _LAST_EDITS[module] = max([source.stat().st_mtime, *edits])
    for index in cache_folder.glob(f"{source.stem}.*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < _LAST_EDITS[module]:
                index.unlink()


def _source_of(module: str) -> Path:
    return Path(inspect.getfile(sys.modules[module]))
