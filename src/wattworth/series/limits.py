"""Sizes past which a file is refused, because a mistake is likelier than data."""

from contextlib import suppress
from pathlib import Path

import psutil

from wattworth.series.log import ReadLog

MAX_BYTES = 2 * 1024**3
"""Of one file, or of all that one archive unpacks to."""

MAX_PACKING_RATIO = 200
"""Unpacked bytes per packed byte. It applies beyond `SMALL_ARCHIVE_BYTES`."""

SMALL_ARCHIVE_BYTES = 64 * 1024**2

MAX_ROWS = 30_000_000
"""Of one table, and of the tidy series once its gaps have rows."""

MAX_COLUMNS = 16_384
"""As in a spreadsheet."""

MAX_LINE_BYTES = 4 * 1024**2

MAX_SHEET_CELLS = 50_000_000

MAX_BLOCKS = 1000
"""Tables under each other in one file, or lists of different names in JSON and XML."""

MAX_DEPTH = 50
"""Of nesting in JSON and XML."""

MAX_VALUES = 10_000_000
"""In JSON and XML, which are read value by value."""

FIRST_YEAR = 1900
LAST_YEAR = 2199

MAX_STRAY_DAYS = 90
"""How far one or two rows may lie from all the others."""

MAX_GAP_DAYS = 3660

_BYTES_PER_ROW = 150
_BYTES_PER_CELL = 30
_COPIES_OF_TEXT = 3


def check_table(rows: int, columns: int, log: ReadLog, text_bytes: int = 0) -> None:
    """Refuse a table that is too long or too wide, before it is laid out."""
    if columns > MAX_COLUMNS:
        raise log.error(f"it has more than {MAX_COLUMNS:,} columns, the limit. Split it, or use rows.")
    if rows > MAX_ROWS:
        raise log.error(f"it has more than {MAX_ROWS:,} rows, the limit. Split it by year or by home.")
    needed = rows * (_BYTES_PER_ROW + columns * _BYTES_PER_CELL) + _COPIES_OF_TEXT * text_bytes
    check_memory(needed, f"its {rows:,} rows", log)


def check_memory(needed: int, what: str, log: ReadLog) -> None:
    """Refuse work that the process has no memory for."""
    if needed > SMALL_ARCHIVE_BYTES and needed > (room := memory_left()):
        raise log.error(
            f"{what} need about {needed >> 20:,} MiB, and the limit of memory leaves {room >> 20:,} MiB. "
            "Split it by year or by home, or allow more memory."
        )


def memory_left() -> int:
    """Return the bytes that the machine, the container and the process's own limits still allow."""
    process = psutil.Process()
    used = process.memory_info()
    rooms = [psutil.virtual_memory().total - used.rss]
    with suppress(OSError, ValueError):
        rooms.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - used.rss)
    if hasattr(process, "rlimit"):
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                rooms.append(limit - taken)
    return max(0, min(rooms))
