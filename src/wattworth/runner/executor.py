"""Looking a cell up in the cache, or else having a worker compute it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

from wattworth.runner.cache import Cache, unpack
from wattworth.runner.fingerprints import CodeHashes, code_hashes, data_hash, digest
from wattworth.runner.workers import Failure, Workers
from wattworth.study import Cell, CellResult


@dataclass(frozen=True)
class Execution:
    """What became of a cell, with the hashes that say what it was computed from."""

    result: CellResult | Failure
    hashes: Mapping[str, str]
    cached: bool = False
    seconds: float = 0.0


class Executor:
    """Workers, behind a cache if there is a folder for one."""

    def __init__(self, workers: Workers, cache: Path | None = None) -> None:
        self.workers = workers
        self._cache = Cache(cache) if cache else None
        self._in_flight: dict[str, Lock] = {}
        self._code: dict[object, CodeHashes] = {}

    def run(self, cell: Cell) -> Execution:
        """Return a cell's result. Equal cells are computed once, even if they are asked for together."""
        data = data_hash(cell.data)
        code = self._code_hashes(cell)
        key = digest(cell.settings.model_dump_json(), data, code.stored, code.loaded)
        hashes = {"data_hash": data, "code_hash": code.stored}
        with self._in_flight.setdefault(key, Lock()):
            if self._cache and (found := self._cache.get(key)):
                return Execution(found[0], hashes, cached=True, seconds=found[1])
            packed = self.workers.compute(cell)
            if isinstance(packed, Failure):
                return Execution(packed, hashes)
            if self._cache:
                self._cache.put(key, packed)
        result, seconds = unpack(packed)
        return Execution(result, hashes, seconds=seconds)

    def _code_hashes(self, cell: Cell) -> CodeHashes:
        """Hash each function's code once in a run. The next run has a new executor, and so sees an edit."""
        used = (cell.function, cell.plugins)
        if used not in self._code:
            self._code[used] = code_hashes(cell)
        return self._code[used]

    def close(self) -> None:
        """End the workers at once, also in the middle of a cell."""
        self.workers.close()
