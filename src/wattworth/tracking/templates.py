"""Empty databases of MLflow and Prefect, kept in the user's cache.

Each library makes a new database by running all its migrations, which takes seconds. A copy takes none.
"""

import os
import sqlite3
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from wattworth.files import write_atomically

_NO_CACHE = (OSError, RuntimeError, sqlite3.Error)  # No home folder, no right to write, or a damaged file.


def copy_template(library: str, database: Path) -> bool:
    """Make a new database from the library's template, and tell whether there was a sound one."""
    with suppress(*_NO_CACHE):
        template = _template(library)
        with closing(sqlite3.connect(f"{template.as_uri()}?immutable=1", uri=True)) as source:
            is_sound = source.execute("PRAGMA quick_check").fetchall() == [("ok",)]
            source.execute("SELECT version_num FROM alembic_version")
        if is_sound:
            write_atomically(database, template.read_bytes())
            return True
    return False


def keep_template(library: str, database: Path) -> None:
    """Keep a database that has just been migrated, and holds no run yet, as the library's template."""
    with suppress(*_NO_CACHE), closing(sqlite3.connect(database)) as source:
        write_atomically(_template(library), source.serialize())


def _template(library: str) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
    return cache / "wattworth" / f"{library}-{version(library)}.db"
