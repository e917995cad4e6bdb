"""Where cells run: processes here, or a Dask cluster. Workers need no server and no shared disk."""

import multiprocessing
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from queue import LifoQueue
from threading import Thread
from typing import Protocol

import psutil
from threadpoolctl import threadpool_limits

from wattworth.environment import collect_garbage_rarely, use_one_thread
from wattworth.errors import InputError
from wattworth.runner.cache import pack
from wattworth.runner.fingerprints import code_hashes
from wattworth.study import Cell


@dataclass(frozen=True)
class Failure:
    """Why a cell has no result: a sentence for the user, and the traceback if the fault is in code."""

    message: str
    details: str = ""


class FlowResult(Protocol):
    """What any flow has to say when it is over: a sentence, and by task why it failed."""

    @property
    def answer(self) -> str: ...

    @property
    def failures(self) -> Mapping[str, Failure]: ...


_STARTED_AHEAD = 4  # A small study on a large machine needs no more.
_WORKER_DIED = Failure("its worker died each time, perhaps for lack of memory. Try fewer --workers.")


class Workers(Protocol):
    """Computes cells. `compute` waits for its cell, and is called from many threads."""

    count: int
    in_process: bool = False

    def compute(self, cell: Cell) -> bytes | Failure: ...

    def start(self, module: str) -> None:
        """Let workers that are slow to start do so now, and import a module, without waiting for them."""
        return

    def close(self) -> None: ...


def _compute(cell: Cell) -> bytes | Failure:
    started = time.perf_counter()
    try:
        return pack(cell.compute(), time.perf_counter() - started)
    except InputError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}", traceback.format_exc())


class ThisProcess(Workers):
    """No workers: the caller computes each cell itself, as suits a notebook or a debugger."""

    count = 1
    in_process = True

    def compute(self, cell: Cell) -> bytes | Failure:
        with threadpool_limits(1):
            return _compute(cell)

    def close(self) -> None:
        """There is nothing to end."""


def _start_worker() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends its workers.
    use_one_thread()
    collect_garbage_rarely()
    threadpool_limits(1)
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    Thread(target=end_with_parent, daemon=True).start()


def _import(module: str) -> None:
    import_module(module)


class _Process:
    """One worker, started on first use. A pool of one, so that its death costs no other cell."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._worker: psutil.Process | None = None
        self._busy = False

    def start(self, module: str) -> None:
        self._started().submit(_import, module)

    def compute(self, cell: Cell) -> bytes | Failure:
        self._busy = True
        pool = self._started()
        self._worker = self._worker or psutil.Process(pool.submit(os.getpid).result())
        packed = pool.submit(_compute, cell).result()
        self._busy = False
        return packed

    def _started(self) -> ProcessPoolExecutor:
        if self._pool is None:
            self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)
        return self._pool

    def stop(self) -> None:
        """Kill a worker in the middle of a cell. An idle one ends by itself, and so frees its semaphores."""
        pool = self._pool
        worker = self._worker
        self._pool = None
        self._worker = None
        if worker and self._busy:
            with suppress(psutil.NoSuchProcess):
                worker.kill()
        if pool:
            pool.shutdown(cancel_futures=True)


class LocalWorkers(Workers):
    """Processes on this machine. A cell whose process dies gets one more try in a new one."""

    def __init__(self, count: int | None = None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.count = count or cores or 1
        self._closed = False
        self._processes = [_Process() for _ in range(self.count)]
        self._idle: LifoQueue[_Process] = LifoQueue()
        for process in self._processes:
            self._idle.put(process)

    def start(self, module: str) -> None:
        for process in self._processes[-_STARTED_AHEAD:]:
            process.start(module)

    def compute(self, cell: Cell) -> bytes | Failure:
        process = self._idle.get()
        try:
            for _ in range(2):
                if self._closed:
                    raise CancelledError
                try:
                    return process.compute(cell)
                except (BrokenExecutor, psutil.NoSuchProcess):
                    process.stop()
            return _WORKER_DIED
        finally:
            self._idle.put(process)

    def close(self) -> None:
        self._closed = True
        for process in self._processes:
            process.stop()


def _compute_remotely(cell: Cell, code: str) -> bytes | Failure:
    if code_hashes(cell).stored != code:
        return Failure(
            "its Dask worker has other code. Install the same versions and plug-ins on every worker."
        )
    use_one_thread()
    return ThisProcess().compute(cell)


class ClusterWorkers(Workers):
    """A Dask cluster. Its scheduler gives the cells of a dead worker to another."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("A cluster needs Dask. Install Wattworth with its extra, [cluster].") from None
        try:
            self._client = Client(address, timeout=20, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"No Dask scheduler answers at {address}. Check --scheduler.") from None
        self.count = sum(self._client.nthreads().values())
        if not self.count:
            self.close()
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start some with `dask worker`."
            )
        self._executor = self._client.get_executor(pure=False)

    def compute(self, cell: Cell) -> bytes | Failure:
        from distributed import KilledWorker

        try:
            outcome: bytes | Failure = self._executor.submit(
                partial(_compute_remotely, cell, code_hashes(cell).stored)
            ).result()
        except KilledWorker:
            return _WORKER_DIED
        return outcome

    def close(self) -> None:
        self._client.close()
