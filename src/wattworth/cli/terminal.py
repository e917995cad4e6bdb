"""What commands print for people."""

import sys
from collections.abc import Mapping
from pathlib import Path
from shutil import get_terminal_size
from textwrap import fill
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from wattworth.runner.workers import Failure

_MOST_FAILURES = 20


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def say(text: str) -> None:
    """Print a paragraph, wrapped if a person is reading."""
    width = min(get_terminal_size().columns, 110)
    wrapped = fill(_printable(text), width, break_on_hyphens=False, break_long_words=False)
    print(wrapped if sys.stdout.isatty() else _printable(text), flush=True)


def show_table(frame: "pd.DataFrame", most: int | None = None) -> None:
    """Print a table with aligned columns, or its first `most` rows."""
    from wattworth.report.headings import table_in_words

    table = table_in_words(frame.iloc[:most])
    rows = [[_printable(str(text)) for text in row] for row in (list(table.frame.columns), *table.rows())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    print()
    for row in rows:
        cells = zip(row, widths, table.numeric(), strict=True)
        aligned = [text.rjust(width) if is_number else text.ljust(width) for text, width, is_number in cells]
        print("  ".join(aligned).rstrip())
    if len(frame) > len(table.frame):
        print(f"... and {len(frame) - len(table.frame):,} more rows")
    print(flush=True)


def show_failures(failures: Mapping[str, "Failure"]) -> int:
    """Name the cells that failed, and return the exit status."""
    for name, failure in list(failures.items())[:_MOST_FAILURES]:
        print(_printable(f"Failed: {name}: {failure.message}"), file=sys.stderr)
    if len(failures) > _MOST_FAILURES:
        print(f"... and {len(failures) - _MOST_FAILURES} more, all named in the report.", file=sys.stderr)
    return 1 if failures else 0


def nearby(path: Path) -> Path:
    """Shorten a path to how it is reached from the working folder."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
