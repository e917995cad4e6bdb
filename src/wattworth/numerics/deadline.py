"""A time limit that holds inside a long computation, and lets Ctrl-C through."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from math import inf
from typing import TypeVar

Result = TypeVar("Result")

_POLL_SECONDS = 0.1


class OutOfTimeError(Exception):
    """A computation was cut off by its deadline."""


class Deadline:
    """The moment at which a computation must end, so many `seconds` of wall time from its making."""

    def __init__(self, seconds: float = inf) -> None:
        self._end = time.monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        return max(self._end - time.monotonic(), 0)

    def expire(self) -> None:
        """Bring the moment forward to the present. Any thread may do so."""
        self._end = -inf

    def check(self) -> None:
        """Raise an `OutOfTimeError` if the moment has come."""
        if not self.seconds_left:
            raise OutOfTimeError

    def run(self, compute: Callable[[], Result], cancel: Callable[[], None]) -> Result:
        """Return what `compute` returns, or have `cancel` end it early and raise an `OutOfTimeError`.

        Python sees no signal while compiled code runs. So that code gets a thread, and this one watches.
        """
        self.check()
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(compute)
            try:
                while not wait([running], _POLL_SECONDS).done:
                    self.check()
            except BaseException:
                cancel()
                raise
        return running.result()


class _NoDeadline(Deadline):
    """Computes in the caller's own thread, for as long as it takes."""

    def expire(self) -> None:
        raise TypeError("This deadline is shared, and cannot expire.")

    def run(self, compute: Callable[[], Result], cancel: Callable[[], None]) -> Result:
        return compute()


NO_DEADLINE: Deadline = _NoDeadline()
