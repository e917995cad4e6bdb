"""Keeping the processes of `wattworth serve` alive, and telling when one was not."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

from wattworth.servers.child import Child

_LONGEST_PAUSE_SECONDS = 300
_CALM_SECONDS = 3600


@dataclass
class _History:
    """When a child was last restarted, and how long to wait before the next time."""

    restarted_at: float = -inf
    pause: float = 0.0


class Supervisor:
    """Restarts each child that has stopped, at growing intervals if it keeps stopping.

    `tell` hears of the first stop, and again only once the child has run for an hour.
    """

    def __init__(
        self,
        children: Sequence[Child],
        tell: Callable[[str], object],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._histories = {child: _History() for child in children}
        self._tell = tell
        self._clock = clock

    def look(self) -> None:
        for child, history in self._histories.items():
            since_restart = self._clock() - history.restarted_at
            if not child.has_stopped or since_restart < history.pause:
                continue
            is_news = since_restart >= _CALM_SECONDS
            history.pause = 2.0 if is_news else min(2 * history.pause, _LONGEST_PAUSE_SECONDS)
            history.restarted_at = self._clock()
            try:
                child.restart()
                outcome = "and is restarted whenever it does"
            except OSError as error:
                outcome = f"and cannot be restarted yet ({error.strerror})"
            if is_news:
                self._tell(f"{child.name} has stopped, {outcome}. The reason is at the end of {child.log}.")
